"""A stored run, and the code that repeating it would call."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import aet
from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.files import read_json
from aet.base.scratch import scratch_folder
from aet.config.schema import targets
from aet.store import folder
from aet.store.backend import Store, StoreError


@dataclass(frozen=True, eq=False)
class Recorded:
    config: dict[str, Any]
    result: dict[str, Any]
    provenance: dict[str, Any]
    sigma: Array
    data: Array

    @classmethod
    def in_folder(cls, path: Path) -> "Recorded":
        return cls._read(lambda name: path / name)

    @classmethod
    def in_store(cls, store: Store, run_id: str) -> "Recorded":
        with artifacts_of(store, run_id) as locate:
            return cls._read(locate)

    @classmethod
    def _read(cls, locate: Callable[[str], Path]) -> "Recorded":
        result, provenance = folder.read_result(locate(folder.RESULT)), read_json(locate(folder.PROVENANCE))
        fields = folder.Fields.read(locate(folder.FIELDS))
        return cls(
            folder.read_config(locate(folder.CONFIG)), result, provenance, fields.sigma, fields.measured
        )

    def foreign_code(self) -> list[str]:
        """What the config would import and call, other than aet's public parts."""
        own = {f"aet.{name}" for name in dir(aet)}
        return sorted(set(targets(self.config)) - own)


@contextmanager
def artifacts_of(store: Store, run_id: str) -> Iterator[Callable[[str], Path]]:
    """Yield a function that gives a local path to a finished run's file, by its name in the run's folder."""
    try:
        with store.guarded():
            if store.database and not store.database.exists():
                raise StoreError(f"there is no {store.database.name} in {store.database.parent}")
            run = store.client.get_run(run_id)
    except StoreError as error:
        cause = str(error).rpartition("used: ")[2]
        raise InputError(f"no run {run_id!r} is found in {store.address} ({cause})") from None
    if "stop_reason" not in run.data.tags:
        raise InputError(f"run {run_id} is {run.info.status} and has no result")
    with scratch_folder() as scratch:
        try:
            yield partial(store.fetch, run.info.artifact_uri, scratch=scratch)
        except FileNotFoundError as error:
            raise InputError(f"the artifact {error.filename} of run {run_id} is missing") from None
