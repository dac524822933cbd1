"""Finished runs that are to be exported or repeated, from the store or from an archive."""

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any

from aet.base.errors import InputError, require
from aet.base.files import read_json
from aet.base.limits import MAX_ARCHIVE_BYTES
from aet.base.text import printable, reading
from aet.config.user_files import CONFIGS, UserFile, hash_of, places, stamp
from aet.reconstruction.measures import MEASURES
from aet.report.runs import StoredSweep
from aet.store import folder
from aet.store.backend import Store
from aet.store.kept import FindKept, files_in, kept_by
from aet.store.recorded import Recorded
from aet.store.upgrade import config_to_repeat
from aet.study.archive import RUNS, Manifest, unpacked

_LONGEST_TITLE = 200


@dataclass(frozen=True, eq=False)
class Original:
    """One such run. Its fields may be large, so only `recorded` reads them.

    Attributes:
        config: The one that repeats it.
        files: The user's files that it was made from.
        locate: Gives a local path to a file of its folder, by its name.
        find_kept: Gives one to a file that it has kept, by its hash.
    """

    run_id: str
    title: str
    config: dict[str, Any]
    provenance: dict[str, Any]
    files: list[UserFile]
    locate: Callable[[str], Path]
    find_kept: FindKept

    @classmethod
    def read(cls, run_id: str, title: str, locate: Callable[[str], Path], find_kept: FindKept) -> "Original":
        try:
            provenance = read_json(locate(folder.PROVENANCE))
            config = folder.read_config(locate(folder.CONFIG))
        except FileNotFoundError as error:
            raise InputError(f"the {Path(error.filename).name} of run {run_id} is missing") from None
        return cls(
            run_id=run_id,
            title=printable(title)[:_LONGEST_TITLE],
            # YAML also has bytes, which could become text only after they were checked for code.
            config=json.loads(json.dumps(config_to_repeat(config, provenance))),
            provenance=provenance,
            files=files_in(provenance),
            locate=locate,
            find_kept=find_kept,
        )

    @property
    def has_kept_files(self) -> bool:
        """Whether the release that made it did so."""
        return "files" in self.provenance

    def recorded(self) -> Recorded:
        try:
            return Recorded.read(self.locate)
        except FileNotFoundError as error:
            raise InputError(f"the {Path(error.filename).name} of run {self.run_id} is missing") from None

    def version_of(self, file: UserFile) -> Path | None:
        """The kept file, or else one with the same contents where it was or in the current folder."""
        for path in filter(None, [self.find_kept(file.sha256), Path(file.path), Path(Path(file.name).name)]):
            if path.is_file() and path.stat().st_size == file.size and hash_of(stamp(path)) == file.sha256:
                return path
        return None


def stored_originals(store: Store, runs: list[Any], scratch: Path) -> list[Original]:
    """Of MLflow's runs, which are of one study. A server's files are downloaded into `scratch`."""
    find_kept = kept_by(store, runs[0].info.experiment_id, scratch)
    return [
        Original.read(
            run_id=run.info.run_id,
            title=run.info.run_name,
            locate=cache(partial(store.fetch, run.info.artifact_uri, scratch=scratch)),
            find_kept=find_kept,
        )
        for run in runs
    ]


def runs_with_results(store: Store, sweep: StoredSweep) -> list[Any]:
    """MLflow's runs that count in the study's report, in its order."""
    stored = {run.info.run_id: run for run in store.runs(sweep.experiment_id)}
    runs = [stored[logged.run_id] for logged in sweep.runs["run.logged"] if logged.has_result]
    if not runs:
        raise InputError(f"no run of the study {sweep.name} has a result")
    return runs


@contextmanager
def archived_originals(path: Path) -> Iterator[tuple[Manifest, list[Original]]]:
    """All files are read first, so that a damaged one is refused before any run is made."""
    with unpacked(path) as (manifest, root):
        try:
            with reading(path, MAX_ARCHIVE_BYTES):
                originals = [_archived(root, run_id, title) for run_id, title in manifest.runs.items()]
        except InputError as error:  # the scratch folder means nothing to the user
            raise InputError(printable(str(error).replace(f"{root}/", ""))) from None
        yield manifest, originals


def _archived(root: Path, run_id: str, title: str) -> Original:
    kept: dict[str, Path] = {}
    original = Original.read(run_id, title, (root / RUNS / run_id).joinpath, kept.get)
    kept |= _packed_files(original, root)
    _check_numbers(original)
    return original


def _packed_files(original: Original, root: Path) -> dict[str, Path]:
    """Config files are only there to be read, and have had their paths taken out."""
    found = {}
    for file, place in places(original.files).items():
        if file.role != CONFIGS and (root / place).is_file():
            if hash_of(stamp(root / place)) != file.sha256:
                raise InputError(f"its {place} is damaged, or is not the file that was run")
            found[file.sha256] = root / place
    return found


def _check_numbers(original: Original) -> None:
    recorded = original.recorded()
    result = recorded.result
    require(isinstance(result["stop_reason"], str), "a run's stop_reason", "text", result["stop_reason"])
    numbers = [*(result.get(name) for name in MEASURES), *result["scores"].values()]
    are_numbers = all(isinstance(each, int | float | None) for each in numbers)
    arrays = [recorded.sigma, recorded.data, *recorded.other_fields.values()]
    if not (are_numbers and all(each.dtype.kind == "f" for each in arrays)):
        raise InputError(f"the results of run {original.run_id} are damaged, as they are not all numbers")
