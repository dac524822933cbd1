"""A run's progress on disk, in the mesh's node order, so that any rank count can go on from it."""

import dataclasses
import json
import logging
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.errors import first_line
from aet.base.files import read_intact_arrays, write_arrays
from aet.fem.space import P1Space
from aet.fem.whole import Whole, on_first
from aet.inverse.iteration import Progress
from aet.store.folder import Record

log = logging.getLogger(__name__)


@dataclasses.dataclass(frozen=True)
class Origin:
    """folder: that of the attempt that wrote the checkpoint.

    arithmetic: a hash of the one that all sweeps so far had; None if they had several, or it is not known.
    """

    folder: str
    arithmetic: str | None


@dataclasses.dataclass
class Writer:
    """Of a history that grows, each record but the last is encoded once."""

    path: Path
    space: P1Space
    _encoded: list[str] = dataclasses.field(default_factory=list)

    def save(self, progress: Progress, history: list[Record], origin: Origin) -> None:
        state = {each.name: getattr(progress.state, each.name) for each in dataclasses.fields(progress.state)}
        nodal = {name: value for name, value in state.items() if isinstance(value, np.ndarray) and value.ndim}
        numbers = {
            name: value.item() if isinstance(value, np.generic | np.ndarray) else value
            for name, value in state.items()
            if name not in nodal
        }
        rows = self.space.collected(np.array([*nodal.values()], float))
        arrays = rows.map(
            lambda whole: {f"state.{name}": row for name, row in zip(nodal, whole, strict=True)}
        )
        arrays.map(lambda whole: self._write(whole, numbers, progress, history, origin))

    def _write(
        self,
        arrays: dict[str, Any],
        numbers: dict[str, Any],
        progress: Progress,
        history: list[Record],
        origin: Origin,
    ) -> None:
        kept = max(0, len(self._encoded) - 1)
        self._encoded[kept:] = map(json.dumps, history[kept:])
        rest = json.dumps({"state": numbers, "progress": {**vars(progress), "state": None}, **vars(origin)})
        text = f'{rest[:-1]}, "history": [{",".join(self._encoded)}]}}'
        try:
            write_arrays(self.path, arrays | {"json": np.frombuffer(text.encode(), np.uint8)})
        except OSError as error:
            log.warning("could not write the checkpoint %s: %s", self.path, first_line(error))


def load(path: Path, space: P1Space, start: Progress) -> tuple[Progress, list[Record], Origin] | None:
    """The stored progress, in the method's own class of state, with its history and origin."""
    stored: Whole[Any] = on_first(lambda: read_intact_arrays(path))
    if not stored.ask(bool):
        if path.exists():
            log.warning("the checkpoint %s is damaged; starting again from the first sweep", path)
        return None
    rest, names = stored.ask(lambda whole: (json.loads(whole.pop("json").tobytes()), [*whole]))
    arrays = {name.removeprefix("state."): space.dealt(stored.map(itemgetter(name))) for name in names}
    state = dataclasses.replace(start.state, **rest["state"], **arrays)
    origin = Origin(rest["folder"], rest.get("arithmetic"))
    return Progress(**rest["progress"] | {"state": state}), rest["history"], origin
