"""A stored run, and the code that repeating it would call."""

import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import aet
from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.files import read_json
from aet.experiment import folder
from aet.experiment.config import targets
from aet.experiment.identity import local_source
from aet.experiment.store import Store, StoreError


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
        try:
            with store.guarded():
                if store.database and not store.database.exists():
                    raise StoreError(f"there is no {store.database.name} in {store.database.parent}")
                run = store.client.get_run(run_id)
        except StoreError as error:
            raise InputError(
                f"no run {run_id!r} is found in {store.address} ({str(error).rpartition('used: ')[2]})"
            ) from None
        if "stop_reason" not in run.data.tags:
            raise InputError(f"run {run_id} is {run.info.status} and has no result to repeat")
        with tempfile.TemporaryDirectory() as scratch:
            try:
                return cls._read(lambda name: store.fetch(run.info.artifact_uri, name, Path(scratch)))
            except FileNotFoundError as error:
                raise InputError(f"the artifact {error.filename} of run {run_id} is missing") from None

    @classmethod
    def _read(cls, locate: Callable[[str], Path]) -> "Recorded":
        result, provenance = (read_json(locate(name)) for name in (folder.RESULT, folder.PROVENANCE))
        fields = folder.Fields.read(locate(folder.FIELDS))
        return cls(
            folder.read_config(locate(folder.CONFIG)), result, provenance, fields.sigma, fields.measured
        )

    def foreign_code(self) -> list[str]:
        """What the config would import and call, other than aet's public parts."""
        own = {f"aet.{name}" for name in dir(aet)}
        return sorted(set(targets(self.config)) - own)


def is_users_own(target: str, config_dirs: list[str]) -> bool:
    """Whether the target is defined in a module in the current folder or in one that the user named."""
    source = local_source(target.partition(".")[0])
    if source is None or not any(
        source.is_relative_to(Path(each).absolute()) for each in [".", *config_dirs]
    ):
        return False
    # A path like module.os.system leaves the module through one of its imports.
    module = target.rpartition(".")[0].split(".")
    return module[0] != "aet" and any(
        source.parent.joinpath(*module).with_suffix(end).exists() for end in (".py", "")
    )
