"""A finished run's files, from its folder or from the store."""

import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.files import STATE, atomic, portable, read_json
from aet.base.scratch import scratch_folder
from aet.reconstruction.history import Record
from aet.store import folder
from aet.store.backend import Store

_DOWNLOADED = STATE / "downloaded"


@dataclass(frozen=True, eq=False)
class Recorded:
    """What repeats are compared in. `other_fields` has any truth and any uncertainty map."""

    config: dict[str, Any]
    result: dict[str, Any]
    provenance: dict[str, Any]
    sigma: Array
    data: Array
    history: list[Record]
    other_fields: dict[str, Array]

    @classmethod
    def in_folder(cls, path: Path) -> "Recorded":
        return cls.read(path.joinpath)

    @classmethod
    def in_store(cls, store: Store, run_id: str) -> "Recorded":
        with artifacts_of(store, run_id) as locate:
            return cls.read(locate)

    @classmethod
    def read(cls, locate: Callable[[str], Path]) -> "Recorded":
        """`locate` gives a local path to a file, by its name in the run's folder."""
        result = folder.read_result(locate(folder.RESULT))
        fields = folder.Fields.read(locate(folder.FIELDS))
        others = {"sigma_true": fields.sigma_true, "sigma_uncertainty": fields.uncertainty}
        return cls(
            config=folder.read_config(locate(folder.CONFIG)),
            result=result,
            provenance=read_json(locate(folder.PROVENANCE)),
            sigma=fields.sigma,
            data=fields.measured,
            history=folder.read_history(locate(folder.HISTORY)),
            other_fields={name: each for name, each in others.items() if each is not None},
        )


def finished_run(store: Store, run_id: str) -> Any:
    """MLflow's run with this id, or with one that begins so."""
    run = store.require_run(run_id)
    if "stop_reason" not in run.data.tags:
        raise InputError(f"run {run_id} is {run.info.status} and has no result")
    return run


def fields_of(run_id_or_folder: str) -> Path:
    """A lasting local path to a finished run's `fields.npz`. A server's file is downloaded."""
    if Path(run_id_or_folder).is_dir():
        return Path(run_id_or_folder, folder.FIELDS)
    store = Store()
    run = finished_run(store, run_id_or_folder)
    if local := store.locate(run.info.artifact_uri):
        return portable(local / folder.FIELDS)
    downloaded = _DOWNLOADED / f"{run.info.run_id}.npz"
    if not downloaded.is_file():
        with artifacts_of(store, run.info.run_id) as locate, atomic(downloaded) as scratch:
            shutil.copyfile(locate(folder.FIELDS), scratch)
    return downloaded


@contextmanager
def artifacts_of(store: Store, run_id: str) -> Iterator[Callable[[str], Path]]:
    """Yield a function that gives a local path to a finished run's file, by its name in the run's folder."""
    run = finished_run(store, run_id)
    with scratch_folder() as scratch:
        try:
            yield partial(store.fetch, run.info.artifact_uri, scratch=scratch)
        except FileNotFoundError as error:
            raise InputError(f"the artifact {error.filename} of run {run_id} is missing") from None
