"""A run's progress on disk, in the mesh's node order, so that any rank count can go on from it."""

import dataclasses
import json
import logging
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from aet.base.errors import first_line
from aet.base.files import read_intact_arrays, write_arrays
from aet.fem.ranks import from_first_rank
from aet.inverse.iteration import Progress
from aet.reconstruction.history import Record
from aet.reconstruction.monitor import Monitor
from aet.reconstruction.ordering import OrderedSpace

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Origin:
    """Where a checkpoint comes from.

    Attributes:
        folder: That of the attempt that wrote it.
        arithmetic: A hash of the one that all sweeps so far had. None if they had several, or an unknown one.
    """

    folder: str
    arithmetic: str | None


class Checkpoint(NamedTuple):
    progress: Progress
    origin: Origin


@dataclasses.dataclass
class Writer:
    """Saves a progress with the monitor's best iterate and its history. Every rank calls `save`."""

    path: Path
    space: OrderedSpace
    monitor: Monitor
    _encoded: list[str] = dataclasses.field(default_factory=list)

    def save(self, progress: Progress, origin: Origin) -> None:
        arrays, rest = self._split(progress, "state.")
        if self.monitor.best:
            best_arrays, rest["best"] = self._split(self.monitor.best, "best.")
            arrays |= best_arrays
        if self.space.comm.rank > 0:
            return
        history = self.monitor.history
        rest |= {
            "folder": origin.folder,
            "arithmetic": origin.arithmetic,
            "failures": history.scoring.failures,
            "truth_readers": sorted(history.scoring.truth_readers),
        }
        arrays["json"] = np.frombuffer(self._with_history(rest, history.records).encode(), np.uint8)
        try:
            write_arrays(self.path, arrays)
        except OSError as error:
            log.warning("could not write the checkpoint %s: %s", self.path, first_line(error))

    def _split(self, progress: Progress, prefix: str) -> tuple[dict[str, Any], dict[str, Any]]:
        """The state's whole arrays, with `prefix` before their names, and all else as JSON takes it."""
        arrays = {}
        numbers = {}
        for field in dataclasses.fields(progress.state):
            value = getattr(progress.state, field.name)
            if isinstance(value, np.ndarray) and value.ndim:
                arrays[prefix + field.name] = self.space.gather(value.astype(float))
            else:
                numbers[field.name] = value.item() if isinstance(value, np.generic | np.ndarray) else value
        counters = {field.name: getattr(progress, field.name) for field in dataclasses.fields(Progress)}
        counters["state"] = None  # which is stored beside them
        return arrays, {"state": numbers, "progress": counters}

    def _with_history(self, rest: dict[str, Any], history: list[Record]) -> str:
        """As JSON. A history may grow to many thousand records, so each but the last is encoded only once."""
        kept = max(0, len(self._encoded) - 1)
        self._encoded[kept:] = map(json.dumps, history[kept:])
        unclosed = json.dumps(rest).removesuffix("}")
        return f'{unclosed}, "history": [{",".join(self._encoded)}]}}'


def resume(path: Path, space: OrderedSpace, start: Progress, monitor: Monitor) -> Checkpoint | None:
    """The checkpoint at `path`, if there is a sound one. The monitor and its history then get its past.

    Its state has the class of the one in `start`.
    """
    stored = from_first_rank(partial(read_intact_arrays, path))
    if not stored:
        if path.exists():
            log.warning("the checkpoint %s is damaged; starting again from the first sweep", path)
        return None
    rest = json.loads(stored.pop("json").tobytes())

    def joined(plain: dict[str, Any], prefix: str) -> Progress:
        names = [name for name in stored if name.startswith(prefix)]
        arrays = {name.removeprefix(prefix): space.restrict(stored[name]) for name in names}
        state = dataclasses.replace(start.state, **plain["state"], **arrays)
        return Progress(**plain["progress"] | {"state": state})

    monitor.best = joined(rest["best"], "best.") if "best" in rest else None
    monitor.history.records = rest["history"]
    scoring = monitor.history.scoring
    scoring.truth_readers = set(rest.get("truth_readers", ()))
    scoring.failures = rest.get("failures", {})
    return Checkpoint(progress=joined(rest, "state."), origin=Origin(rest["folder"], rest.get("arithmetic")))
