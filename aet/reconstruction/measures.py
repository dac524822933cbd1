"""The numbers that describe a result.

Each is declared here once. `result.json`, MLflow, the tables and the keys `score` and `report.columns` all
take it from `MEASURES`.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import KW_ONLY, dataclass

from aet.base.errors import InputError, require
from aet.reconstruction import scores
from aet.reconstruction.scores import TruthScore


@dataclass(frozen=True)
class Measure:
    """One number of a result.

    Attributes:
        name: Its name in files, in MLflow and in `Reconstruction.measures`.
        heading: Its name in tables, or "" if they do not show it.
        label: Its name on a figure's axis.
        digits: The decimals that a table shows. None shows four significant digits.
        higher_is_better: Which value is the best.
        score: What computes it from the truth, if anything does.
        is_optional: Whether only runs with `uncertainty=true` have it.
    """

    name: str
    heading: str = ""
    label: str = ""
    digits: int | None = None
    _: KW_ONLY
    higher_is_better: bool = False
    score: TruthScore | None = None
    is_optional: bool = False

    @property
    def sign(self) -> int:
        """Times this, a better value is a higher one."""
        return 1 if self.higher_is_better else -1

    def text(self, value: float, spread: float = math.nan) -> str:
        if math.isnan(value):
            return "–"
        if self.digits is None:
            number = f"{value:#.4g}".removesuffix(".")
            return number if math.isnan(spread) else f"{number} ± {spread:.2g}"
        if math.isnan(spread):
            return f"{value:.{self.digits}f}"
        digits = self.digits or 1
        return f"{value:.{digits}f} ± {spread:.{digits}f}"


def _score(name: str, score: TruthScore, label: str, digits: int) -> Measure:
    return Measure(name, name, label, digits, higher_is_better=score.higher_is_better, score=score)


def _of_the_map(name: str, heading: str = "", label: str = "", digits: int = 2) -> Measure:
    return Measure(name, heading, label, digits, higher_is_better=bool(heading), is_optional=True)


# In the order of the tables' columns.
MEASURES = {
    each.name: each
    for each in (
        Measure("n_delta", "n_δ", r"$n_\delta$", digits=0),
        _score("e_L1", scores.L1Error(), "$e_{L^1}$", digits=5),
        _score("e_TV", scores.VariationError(), "$e_{TV}$", digits=5),
        _score("PSNR", scores.PSNR(), "PSNR (dB)", digits=2),
        _score("SSIM", scores.SSIM(), "SSIM", digits=3),
        _of_the_map("determined_share", "Determined", "determined share"),
        _of_the_map("within_two_deviations", "Within 2 dev.", "errors within two deviations"),
        _of_the_map("error_correlation", "Correlation", "rank correlation with the error"),
        _of_the_map("error_ratio", "Error ratio", "error of the less certain half", digits=1),
        _of_the_map("uncertainty_width"),
        _of_the_map("uncertainty_seconds"),
        Measure("solves", "Solves", "PDE solves", digits=0),
        Measure("solve_seconds", "Time (s)", "solver time (s)", digits=2),
        Measure("steps", digits=0),
        Measure("residual", label="relative residual"),
        Measure("tolerance"),
        Measure("model_error"),
    )
}
SCORES = {name: each.score for name, each in MEASURES.items() if each.score}
# Every iterate gets these. The others need the whole mesh and take longer than a sweep.
SWEEP_SCORES = {name: score for name, score in SCORES.items() if not score.needs_whole_mesh}

# A user's score becomes a column beside the measures and these, in the history or the tables.
_OTHER_COLUMNS = re.compile(
    r"sweep|seconds|noise_used|noise_level|phantom|mesh|currents|quantity|noise|data|penalty|method|seed|seeds"
    r"|variant|baseline|p|name|ranks|time_limit|checkpoint_every|save_every|uncertainty|stop_reason"
    r"|stopped_by_truth|converged|fits|findings|poor|poor_fits|sound|run_id|artifact_uri|code_version"
    r"|format_version|paired_seeds|speedup_.*|.*_std"
)


def check_names(names: Iterable[object]) -> None:
    """Refuse names for a user's own scores that could not be columns and MLflow metrics."""
    for name in names:
        allowed = "a letter, followed by up to 39 letters, digits or underscores"
        is_word = isinstance(name, str) and re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII)
        require(bool(is_word), "the name of a score", allowed, name)
        if name in MEASURES or _OTHER_COLUMNS.fullmatch(str(name)):
            raise InputError(f"scores.{name} needs another name, since the results have a column {name}")
