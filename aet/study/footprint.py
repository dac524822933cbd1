"""What a study has left in the store and this project, without what others need or aet did not write."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from fnmatch import fnmatch
from pathlib import Path
from typing import Any

from aet.base.cache import cache_folder
from aet.base.errors import InputError
from aet.base.files import portable
from aet.base.text import reading
from aet.config.modules import RESTORED
from aet.config.schema import is_folder_name
from aet.config.user_files import is_input
from aet.report import replacing
from aet.report.current import remembered_folder
from aet.report.labels import report_folder
from aet.store import database, folder
from aet.store.admission import PROBE
from aet.store.attempt import checkpoint_folder
from aet.store.backend import PLAN, Store, is_deleted
from aet.store.kept import KEPT, POOL

_HYDRAS_FILES = (".hydra/config.yaml", ".hydra/hydra.yaml", ".hydra/overrides.yaml")
_SWEEP_RECORD = "multirun.yaml"
_SWEEP_FILES = (".submitit/**/*", "optimization_results.yaml", folder.LOG, _SWEEP_RECORD)
_STUDY_ARTIFACTS = (f"{KEPT}/*", PLAN, PROBE)
_CACHE_TAG = "aet.cache"
# AET_CACHE may name a folder that has files of the user's too.
_CACHE_ENTRY = re.compile(r"[a-z-]+-[0-9a-f]{20}\.npz")


@dataclass
class Footprint:
    """What deleting a study removes.

    Attributes:
        experiment: MLflow's, which may be in its trash.
        runs: All of aet's runs in it, also repeated, failed and deleted ones.
        database_bytes: Their share of a SQLite file.
        files: On this disk. One that shows whose a folder is comes after the rest of that folder.
        folders: Those that aet has made for them, which go once they are empty.
        places: The outermost of those, to show to the user, by what they hold.
        remote: The addresses of artifacts that only MLflow can reach, each with the patterns of aet's files.
        spared: Files that would be among `files`, if they were not the input of a run.
        absent: Its runs' folders that are not here, since they were removed or are in another project.
    """

    experiment: Any
    runs: list[Any]
    database_bytes: float
    files: list[Path] = field(default_factory=list)
    folders: set[Path] = field(default_factory=set)
    places: dict[str, set[Path]] = field(default_factory=lambda: defaultdict(set))
    remote: dict[str, tuple[str, ...]] = field(default_factory=dict)
    spared: list[Path] = field(default_factory=list)
    absent: set[Path] = field(default_factory=set)

    @property
    def is_in_trash(self) -> bool:
        """Whether all its runs are, after deleting in the dashboard or an `aet delete` that was cut short."""
        return all(is_deleted(run.info) for run in self.runs)

    @property
    def size(self) -> int:
        """The bytes on this disk that deleting it frees. A file with a hard link elsewhere frees none."""
        stats = []
        for path in self.files:
            with suppress(FileNotFoundError):  # a running study removes its checkpoints
                stats.append(path.lstat())
        links = Counter((each.st_dev, each.st_ino) for each in stats)
        freed = {
            (each.st_dev, each.st_ino): each.st_size
            for each in stats
            if links[each.st_dev, each.st_ino] >= each.st_nlink
        }
        return round(sum(freed.values()) + self.database_bytes)

    def remote_sizes(self, store: Store) -> dict[tuple[str, str], int]:
        """The bytes of each remote file, by its address and name. This asks the store about every run."""
        sizes = {}
        for uri, patterns in self.remote.items():
            for inner in {pattern.rpartition("/")[0] for pattern in patterns}:
                for name, size in store.artifact_sizes(uri, inner).items():
                    if any(fnmatch(name, pattern) for pattern in patterns):
                        sizes[uri, name] = size
        return sizes


class Inventory:
    """Every study of a store. What is one study's depends on the others, so all are read at once."""

    def __init__(self, store: Store) -> None:
        self._store = store
        self._experiments = store.experiments(deleted_too=True)
        self._runs = store.runs(None, deleted_too=True)
        with store.guarded():
            self._database_bytes = database.bytes_of_runs(store.where)

    def footprints(self) -> list[Footprint]:
        """Of each study that has runs. Those in MLflow's trash count while they take up space."""
        found = map(self.footprint, self._experiments)
        return [each for each in found if each.runs and (each.size or not each.is_in_trash)]

    def footprint(self, experiment: Any) -> Footprint:
        own = [run for run in self._runs if run.info.experiment_id == experiment.experiment_id]
        others = [
            run
            for run in self._runs
            if run.info.experiment_id != experiment.experiment_id and not is_deleted(run.info)
        ]
        database_bytes = sum(self._database_bytes.get(run.info.run_id, 0) for run in own)
        found = Footprint(experiment, own, database_bytes)
        self._add_artifacts(found)
        _add_run_folders(found)
        _add_reports(found)
        _add_working_files(found, cached=self._cached_for(own) - self._cached_for(others))

        inputs = _inputs(own + others)
        files = [path for path in dict.fromkeys(found.files) if not path.is_dir()]
        found.spared = [path for path in files if path.resolve() in inputs]
        found.files = [path for path in files if path not in found.spared]
        return found

    def _cached_for(self, runs: list[Any]) -> set[str]:
        """The cache's entries that they used. A run without the tag may have used any that no run names."""
        if all(_CACHE_TAG in run.data.tags for run in runs):
            return _named_entries(runs)
        unnamed = {path.name for path in cache_folder().glob("*.npz")} - _named_entries(self._runs)
        return _named_entries(runs) | unnamed

    def _add_artifacts(self, found: Footprint) -> None:
        location = found.experiment.artifact_location
        owned: dict[str, tuple[str, ...]] = {run.info.artifact_uri: folder.RUN_FILES for run in found.runs}
        # In earlier releases, a renamed study shared its folder with the next one of its old name.
        if [each.artifact_location for each in self._experiments].count(location) == 1:
            owned[location] = _STUDY_ARTIFACTS
        for uri, patterns in owned.items():
            if local := self._store.locate(uri):
                _add(found, portable(local), patterns)
                found.folders.add(portable(local).parent)
            else:
                found.remote[uri] = patterns
        if (local := self._store.locate(location)) and local.exists():
            found.places["artifacts"].add(portable(local))
            pooled = [POOL / path.name for path in local.glob(f"{KEPT}/*")]
            # With a third link, another study has the file too.
            found.files += [path for path in pooled if path.exists() and path.stat().st_nlink == 2]


def is_folder_of(run: Any) -> bool:
    """Whether the run's folder still has its files, and not a later run's or the user's."""
    place = Path(run.data.tags["folder"])
    result, config = place / folder.RESULT, place / folder.CONFIG
    with suppress(InputError):  # a file that is missing, or that aet cannot read, proves nothing
        if result.exists():
            with reading(result):
                return folder.finished_result(place, run.data.tags["aet.attempt"]) is not None
        with reading(config):
            return bool(folder.read_config(config)["name"] == run.data.params["name"])
    return False


def _add(found: Footprint, place: Path, patterns: Iterable[str]) -> None:
    for pattern in patterns:
        matches = sorted(place.glob(pattern))
        found.files += matches
        found.folders |= {place, (place / pattern).parent, *(path.parent for path in matches)}


def _add_run_folders(found: Footprint) -> None:
    own: dict[Path, tuple[str, ...]] = {}
    for run in found.runs:
        place = Path(run.data.tags["folder"])
        found.folders |= {place, place / ".hydra", place / folder.ITERATES}
        if is_folder_of(run):
            own[place] = (*_HYDRAS_FILES, *folder.RUN_FILES)
        elif _has_only_the_log_of(run):
            own.setdefault(place, (*_HYDRAS_FILES, folder.LOG))
        elif not (place.exists() or is_deleted(run.info)):
            found.absent.add(place)
    for home in {place.parent for place in own}:
        runs_there = {path.parent for path in home.glob("*/.hydra")}
        if (home / _SWEEP_RECORD).exists() and runs_there <= own.keys():
            _add(found, home, _SWEEP_FILES)
            found.places["run folders"].add(home)
        else:
            found.places["run folders"] |= {place for place in own if place.parent == home}
    for place, patterns in own.items():
        _add(found, place, patterns)


def _has_only_the_log_of(run: Any) -> bool:
    """Whether its folder is as a failure before the first sweep left it."""
    place, error = Path(run.data.tags["folder"]), run.data.tags.get("error")
    if not (error and (place / folder.LOG).is_file()) or (place / folder.CONFIG).exists():
        return False
    return error in (place / folder.LOG).read_text(encoding="utf-8", errors="replace")


def _add_reports(found: Footprint) -> None:
    """Under each name that it has had, since the dashboard can rename it. Another may have that name now."""
    names = {run.data.params.get("name", "") for run in found.runs} | {found.experiment.name}
    for target in map(report_folder, names):
        listing = target / replacing.LISTING
        text = listing.read_text(encoding="utf-8", errors="replace") if listing.is_file() else ""
        if any(run.info.run_id in text for run in found.runs):
            found.files += replacing.files_of(target)
            found.folders |= {target, target / "figures"}
            found.places["the report"].add(target)


def _add_working_files(found: Footprint, cached: set[str]) -> None:
    if is_folder_name(name := found.experiment.name):
        for kind, place, pattern in (
            ("checkpoints", checkpoint_folder(name), "*"),
            ("restored copies", RESTORED / name, "**/*"),
        ):
            _add(found, place, [pattern])
            if any(place.glob(pattern)):
                found.places[kind].add(place)
    _add(found, remembered_folder(name), ["**/*"])
    cache = portable(cache_folder())
    entries = [
        path for path in cache.glob("*.npz") if path.name in cached and _CACHE_ENTRY.fullmatch(path.name)
    ]
    if entries and not cache.is_absolute():  # other projects may share one that is outside this
        found.files += entries
        found.places["cached data that only it used"].add(cache)


def _named_entries(runs: Iterable[Any]) -> set[str]:
    return {name for run in runs for name in run.data.tags.get(_CACHE_TAG, "").split()}


def _inputs(runs: Iterable[Any]) -> set[Path]:
    """Without the copies that aet has restored for repeats."""
    given = {Path(value) for run in runs for key, value in run.data.params.items() if is_input(key, value)}
    return {path.resolve() for path in given if not path.is_relative_to(RESTORED)}
