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
    history: list[Record]
    origin: Origin


@dataclasses.dataclass
class Writer:
    """Every rank calls `save`, and the first writes."""

    path: Path
    space: OrderedSpace
    _encoded: list[str] = dataclasses.field(default_factory=list)

    def save(self, progress: Progress, history: list[Record], origin: Origin) -> None:
        arrays: dict[str, Any] = {}
        numbers = {}
        for field in dataclasses.fields(progress.state):
            value = getattr(progress.state, field.name)
            if isinstance(value, np.ndarray) and value.ndim:
                arrays[f"state.{field.name}"] = self.space.gather(value.astype(float))
            else:
                numbers[field.name] = value.item() if isinstance(value, np.generic | np.ndarray) else value
        if self.space.comm.rank > 0:
            return
        counters = {field.name: getattr(progress, field.name) for field in dataclasses.fields(Progress)}
        counters["state"] = None  # which is stored beside them
        rest = {
            "state": numbers,
            "progress": counters,
            "folder": origin.folder,
            "arithmetic": origin.arithmetic,
        }
        arrays["json"] = np.frombuffer(self._with_history(rest, history).encode(), np.uint8)
        try:
            write_arrays(self.path, arrays)
        except OSError as error:
            log.warning("could not write the checkpoint %s: %s", self.path, first_line(error))

    def _with_history(self, rest: dict[str, Any], history: list[Record]) -> str:
        """As JSON. A history may grow to many thousand records, so each but the last is encoded only once."""
        kept = max(0, len(self._encoded) - 1)
        self._encoded[kept:] = map(json.dumps, history[kept:])
        unclosed = json.dumps(rest).removesuffix("}")
        return f'{unclosed}, "history": [{",".join(self._encoded)}]}}'


def load(path: Path, space: OrderedSpace, start: Progress) -> Checkpoint | None:
    """The checkpoint at `path`, if there is a sound one. Its state has the class of the one in `start`."""
    stored = from_first_rank(partial(read_intact_arrays, path))
    if not stored:
        if path.exists():
            log.warning("the checkpoint %s is damaged; starting again from the first sweep", path)
        return None
    rest = json.loads(stored.pop("json").tobytes())
    arrays = {name.removeprefix("state."): space.restrict(field) for name, field in stored.items()}
    state = dataclasses.replace(start.state, **rest["state"], **arrays)
    return Checkpoint(
        progress=Progress(**rest["progress"] | {"state": state}),
        history=rest["history"],
        origin=Origin(rest["folder"], rest.get("arithmetic")),
    )
