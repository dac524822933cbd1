"""The typed config of one run."""

import dataclasses
import math
import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

import hydra
from hydra.errors import InstantiationException
from hydra.utils import instantiate

from aet.base.errors import InputError, first_line, require
from aet.base.text import percent
from aet.fem.settings import Solver
from aet.inverse.iteration import Stop
from aet.inverse.problem import Bounds
from aet.reconstruction.measures import MEASURES, check_names
from aet.reconstruction.monitor import check_monitor
from aet.reconstruction.options import VALIDATION, check_parameter, further_scores
from aet.reconstruction.scores import Score, higher_is_better

PARTS = ("phantom", "mesh", "currents", "quantity", "noise", "data", "penalty", "method")
USUAL_QUANTITY = {"_target_": "aet.PowerDensity"}
# These take a file or a run, although their names do not end in "path".
PICTURE_KEYS = ("initial", "penalty.edges")
# The choice of a part that a data file replaces.
FROM_FILE = "data file"
# These say how or where a run is made, and change its results by rounding at most.
OPERATIONAL = ("name", "ranks", "time_limit", "launcher", "score", "report")
OLD_HYDRA = hydra.__version__.startswith("1.3")
# A config is the user's own code. Hydra 1.4 would also ask for a list of all that its functions may return.
_TRUSTED: dict[str, Any] = (
    {} if OLD_HYDRA else {"_execution_whitelist_": vars(hydra.utils)["UNSAFE_DISABLE_EXECUTION_CHECKS"]}
)

type Part = dict[str, Any]


@dataclass(frozen=True)
class Report:
    """How a sweep's report is made.

    Attributes:
        baseline: The method that the others are compared with, by the name of its config file.
        columns: The results that its tables show, by their names in the CSV files. None shows all.
        figures: Whether it has figures and pictures, which take most of its time.
        average_over: The config keys that its tables average over.
    """

    baseline: str = "landweber"
    columns: list[str] | None = None
    figures: bool = True
    average_over: tuple[str, ...] = ("noise.seed", "phantom.seed")

    def __post_init__(self) -> None:
        for key in self.average_over:
            allowed = "a key other than method and penalty, which the tables compare"
            require(key not in ("method", "penalty"), "each of report.average_over", allowed, key)


def check_columns(columns: Iterable[str], own_scores: Iterable[str]) -> None:
    in_tables = [name for name, each in MEASURES.items() if each.heading]
    known = [*in_tables, *own_scores, "speedup_sweeps", "speedup_solves", "speedup_time"]
    for name in columns:
        require(name in known, "each of report.columns", f"one of {', '.join(known)}", name)


SECTIONS = {"stop": Stop, "bounds": Bounds, "solver": Solver, "report": Report}


@dataclass(frozen=True)
class RunConfig:
    """Each part is a `_target_` with its arguments, or None where the data come from a file that replaces it.

    choices: the name of each part's config file. scores: the user's own, each written like a part.
    """

    phantom: Part | None
    mesh: Part | None
    currents: Part | None
    noise: Part
    data: Part
    penalty: Part
    method: Part
    p: float
    stop: Stop
    bounds: Bounds
    solver: Solver
    name: str
    ranks: int
    time_limit: float | None
    checkpoint_every: int
    save_every: int
    launcher: dict[str, Any]
    choices: dict[str, str]
    score: str = "e_L1"
    quantity: Part = field(default_factory=USUAL_QUANTITY.copy)
    scores: dict[str, Part] = field(default_factory=dict)
    report: Report = Report()
    uncertainty: bool = False
    initial: str | Part | None = None
    parameter: str = "linear"
    holdout: float = 0.0

    def __post_init__(self) -> None:
        require(self.p > 1, "p", "above 1", self.p)
        require(self.ranks >= 1, "ranks", "1 or more", self.ranks)
        require(
            self.time_limit is None or self.time_limit > 0,
            "time_limit",
            "null or seconds above 0",
            self.time_limit,
        )
        require(self.checkpoint_every >= 1, "checkpoint_every", "1 or more", self.checkpoint_every)
        require(self.save_every >= 0, "save_every", "0 or more", self.save_every)
        check_names(self.scores)
        check_parameter(self.parameter)
        check_monitor(self.stop, self.further_scores)
        check_columns(self.report.columns or (), self.further_scores)
        measured = [name for name, each in MEASURES.items() if self.uncertainty or not each.is_optional]
        objectives = [*measured, *self.further_scores]
        with_holdout = "" if self.holdout else f" (holdout adds {VALIDATION})"
        require(
            self.score in objectives, "score", f"one of {', '.join(objectives)}{with_holdout}", self.score
        )

    @property
    def further_scores(self) -> list[str]:
        """The names of the user's own, and that of the held-out data."""
        return further_scores(self.scores, self.holdout)

    @classmethod
    def from_dict(cls, values: Mapping[str, Any]) -> "RunConfig":
        sections = {key: section(**values.get(key, {})) for key, section in SECTIONS.items()}
        return cls(**{**values, **sections})

    def to_dict(self) -> dict[str, Any]:
        return dataclasses.asdict(self)

    def build(self, part: str) -> Any:
        return _built(part, getattr(self, part))

    def build_start(self) -> object:
        """A phantom, a path or None."""
        return self.build("initial") if isinstance(self.initial, dict) else self.initial

    def build_scores(self) -> dict[str, Score]:
        return {name: _built(f"scores.{name}", node) for name, node in self.scores.items()}

    def worst_score(self) -> float:
        """What a run without a result returns to a sweeper."""
        if self.score in self.scores:
            is_maximised = higher_is_better(self.build_scores()[self.score])
        else:
            is_maximised = self.score in MEASURES and MEASURES[self.score].higher_is_better
        return -math.inf if is_maximised else math.inf

    @property
    def title(self) -> str:
        """Like `brain tv tpg 2%`."""
        words = [self.choices[part] for part in ("phantom", "penalty", "method")]
        if self.noise.get("level") is not None:
            words.append(percent(self.noise["level"]))
        if self.choices["currents"] in ("electrodes", "voltages"):
            words.append(self.choices["currents"])
        if self.quantity != USUAL_QUANTITY:
            words.append(self.choices["quantity"])
        if self.choices["data"] == "ultrasound":
            words.append("ultrasound")
        if self.currents and self.currents.get("angle", 360) != 360:
            words.append(f"{self.currents['angle']:g}°")
        if self.noise.get("seed"):
            words.append(f"seed {self.noise['seed']}")
        return " ".join(words)

    def parameters(self) -> dict[str, str]:
        """Every setting under its dotted key, and those worth filtering on under a short name too."""
        values = {k: v for k, v in self.to_dict().items() if k not in ("choices", "launcher", "score")}
        short = {"noise_level": self.noise.get("level"), "seed": self.noise.get("seed"), **self.choices}
        pictures = {"initial": self.initial, "penalty.edges": self.penalty.get("edges")}
        short |= {key: _in_short(node) for key, node in pictures.items() if isinstance(node, dict)}
        flat = dict(leaves(values)) | short
        return {
            re.sub(r"[^\w.\- ]|\.(?=\.)", "_", key)[:250]: as_parameter(value) for key, value in flat.items()
        }


def _in_short(node: Part) -> str:
    """As in `Image (scan.png, [1, 3])`, so that tables can name a part by one value."""
    arguments = [str(value) for key, value in node.items() if key != "_target_"]
    return f"{str(node.get('_target_', '')).removeprefix('aet.')} ({', '.join(arguments)})"


def _built(key: str, node: Part) -> Any:
    try:
        return instantiate(node, _convert_="all", **_TRUSTED)
    except InstantiationException as error:
        cause = error.__cause__ or error
        message = str(cause) if isinstance(cause, InputError) else f"{key}: {first_line(cause)}"
        raise InputError(message) from None


def check_name(name: str) -> None:
    """A sweep's name is also the name of its folder."""
    for character in name:
        if not character.isprintable():
            called = unicodedata.name(character, "a control character").lower()
            raise InputError(f"name {name!r} has the character U+{ord(character):04X} ({called}); retype it")
    allowed = "up to 100 characters with no slash or leading dot, and up to 255 bytes in UTF-8"
    require(is_folder_name(name), "name", allowed, name)


def is_folder_name(name: str) -> bool:
    printable = name.isprintable() and not re.search(r"^\.|[/\\]", name)
    return printable and 0 < len(name) <= 100 and len(name.encode()) <= 255


def leaves(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, Mapping):
            yield from leaves(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def targets(node: Any) -> list[str]:
    """Every `_target_` in a config, however deep."""
    if isinstance(node, Mapping):
        return ([str(node["_target_"])] if "_target_" in node else []) + targets(list(node.values()))
    return [target for each in node for target in targets(each)] if isinstance(node, list | tuple) else []


def as_parameter(value: Any) -> str:
    return "null" if value is None else str(value)[:6000]
