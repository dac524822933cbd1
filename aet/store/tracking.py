"""One attempt's record in MLflow."""

import math
import time
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property
from itertools import batched
from pathlib import Path
from typing import Any, NamedTuple

from aet.base.cache import CacheEntry
from aet.base.errors import first_line
from aet.base.files import FORMAT_VERSION, read_json, write_json
from aet.config.schema import RunConfig
from aet.reconstruction.history import CURVES, Record
from aet.reconstruction.measures import MEASURES
from aet.store import folder
from aet.store.attempt import Attempt
from aet.store.backend import Store
from aet.store.description import run_tags
from aet.store.folder import CONVERGED
from aet.store.kept import upload_copies
from aet.store.logged import LONGEST_TAG, finding_tags

# A longer command is left out, so that a description has room for the findings too.
_LONGEST_COMMAND = 2000
_METRICS_AT_ONCE = 1000


class _Point(NamedTuple):
    """A metric's value. `time` is when it was computed, in seconds since 1970."""

    name: str
    value: float | None
    step: int
    time: float


class Tracker:
    """Every method may raise a StoreError, and may be called again after one.

    Args:
        store: The MLflow store.
        attempt: The one to record.
        is_new: Whether it begins now, so that the store need not be searched for its run.
    """

    def __init__(self, store: Store, attempt: Attempt, is_new: bool = False) -> None:
        self._may_exist = not is_new
        self._store, self._attempt, self._folder = store, attempt, attempt.folder
        self._info: Any = None
        self._curves = (*CURVES, "solves", *attempt.config.further_scores)
        self._logged = -1

    def exists(self) -> bool:
        """Look for the run that this attempt opened earlier."""
        if self._info is None and self._may_exist:  # its experiment may have been renamed since
            for run in self._store.runs(None, f"tags.`aet.attempt` = '{self._attempt.id}'"):
                with self._store.guarded():
                    logged = self._store.client.get_metric_history(run.info.run_id, "seconds")
                self._logged = max((metric.step for metric in logged), default=-1)
                self._log_parameters(run.info)
        return self._info is not None

    def has_ended(self) -> bool:
        return self.exists() and self._info.status != "RUNNING"

    def log(
        self,
        history: Iterable[Record],
        last_points: Sequence[_Point] = (),
        tags: Mapping[str, str] | None = None,
    ) -> None:
        """Open the run if need be, and add the records that it does not have yet.

        Any `last_points` and `tags` go with the last of those, since each call to the store has its cost.
        """
        if not self.exists():
            self._open()
        fresh = [record for record in history if record["sweep"] > self._logged]
        size = _METRICS_AT_ONCE // (len(self._curves) + 1)
        *earlier, last = list(batched(fresh, size)) or [()]
        for records in earlier:
            self._add(records)
        if last or last_points or tags:
            self._add(last, last_points, tags)

    def publish(self, result: dict[str, Any], say: Callable[[str], None]) -> None:
        """Draw and log a finished folder. The status is set last, so a FINISHED run is always whole."""
        from aet.store.pictures import draw_calibration, draw_picture  # Matplotlib is slow to import

        try:
            if not (self._folder / folder.PICTURE).exists():
                draw_picture(
                    self._folder / folder.FIELDS, self._folder / folder.PICTURE, self._attempt.title, result
                )
            if result["calibration"]:
                draw_calibration(self._folder, result["calibration"])
        except Exception as error:  # a data file's calibration may hold anything
            say(f"could not draw the picture: {first_line(error)}")
        history = folder.read_history(self._folder / folder.HISTORY)
        summary = {name: result.get(name) for name in MEASURES if name not in self._curves}
        summary["noise_used"] = result["noise_level"]  # noise_level is the parameter
        points = [_Point(name, value, 0, self._time_of(history[-1])) for name, value in summary.items()]
        self.log(history, points + self._closing_points(history, result), self._result_tags(result))
        with self._store.guarded():
            write_json(self._folder / folder.RESULT, result | {"run_id": self._info.run_id})
        upload_copies(self._store, self._info.experiment_id, self._attempt.home, say)
        status = "FAILED" if result["stop_reason"] == "diverged" else "FINISHED"
        ended = (self._folder / folder.HISTORY).stat().st_mtime  # the result may have waited for days
        self._close(status, (*folder.OUTPUTS, folder.LOG), ended)
        self._attempt.checkpoint.unlink(missing_ok=True)
        self._attempt.remove()

    def abort(self, status: str, reason: str) -> None:
        self.log([], tags={"error": reason[:2000], "converged": "false"})
        self._close(status, (folder.LOG,), ended=time.time())

    def discard(self) -> None:
        if self._info is not None:
            with self._store.guarded():
                self._store.client.delete_run(self._info.run_id)

    def _result_tags(self, result: dict[str, Any]) -> dict[str, str]:
        provenance = read_json(self._folder / folder.PROVENANCE)
        tags = {
            "stop_reason": result["stop_reason"],
            "converged": str(result["stop_reason"] in CONVERGED).lower(),
            "fits": str(result["fits"]).lower(),
            "warnings": "\n".join(result["warnings"])[-LONGEST_TAG:],
            "stopped_by_truth": str(result["stopped_by_truth"]).lower(),
            "higher_is_better": ",".join(result["higher_is_better"]),
            "preconditioner": result["preconditioner"] or "",
            "mesh_hash": provenance["mesh_hash"],
            "data_hash": provenance["data_hash"],
            "aet.cache": " ".join(sorted({*self._told("cache", []), *CacheEntry.used})),
        }
        return tags | finding_tags(folder.findings_in(result))

    def _closing_points(self, history: list[Record], result: dict[str, Any]) -> list[_Point]:
        """MLflow takes a curve's last point for the run's value, so one that ends elsewhere gets another.

        That happens if an earlier iterate is returned, or if a score has stopped having a value.
        """
        returned = result | result["scores"]
        points = []
        for name in self._curves:
            logged = [record[name] for record in history if record.get(name) is not None]
            value = returned.get(name)
            if logged and value != logged[-1]:
                value = math.nan if value is None else value
                points.append(_Point(name, value, len(history), self._time_of(history[-1])))
        return points

    def _time_of(self, record: Record) -> float:
        return self._clock_start + float(record["seconds"])

    @cached_property
    def _clock_start(self) -> float:
        """When the history's seconds were 0. The workers of earlier releases did not tell."""
        return float(self._told("clock_start", self._attempt.began))

    def _told(self, key: str, otherwise: Any) -> Any:
        """What the worker has written to its journal under this key."""
        return next((entry[key] for entry in self._attempt.journal.news() if key in entry), otherwise)

    def _open(self) -> None:
        attempt, git = self._attempt, self._attempt.provenance["git"] or self._attempt.provenance["aet_git"]
        tags = {
            "aet.format_version": FORMAT_VERSION,
            "aet.attempt": attempt.id,
            "aet.identity": attempt.identity,
            "code_version": attempt.provenance["code_version"],
            "folder": attempt.folder,
        }
        if git:
            tags |= {"mlflow.source.git.commit": git["commit"], "git_dirty": str(git["dirty"]).lower()}
        if version := attempt.provenance.get("aet_code_version"):
            tags["aet.code_version"] = version
        if image := attempt.provenance.get("image"):
            tags["image"] = image
        if 0 < len(attempt.command) <= _LONGEST_COMMAND:
            tags["aet.command"] = attempt.command
        experiment_id = self._store.experiment_id(attempt.config.name)
        self._may_exist = True  # also if the store's answer gets lost
        with self._store.guarded():
            texts = {key: str(value) for key, value in tags.items()}
            run = self._store.client.create_run(
                experiment_id, start_time=_milliseconds(attempt.began), tags=texts, run_name=attempt.title
            )
        self._log_parameters(run.info)

    def _log_parameters(self, info: Any) -> None:
        from mlflow.entities import Param

        parameters = run_parameters(self._attempt.config, self._attempt.provenance["inputs"])
        with self._store.guarded():
            self._store.client.log_batch(info.run_id, params=[Param(*each) for each in parameters.items()])
        self._info = info

    def _add(
        self, records: Sequence[Record], further: Sequence[_Point] = (), tags: Mapping[str, str] | None = None
    ) -> None:
        points = [
            _Point(name, record.get(name), record["sweep"], self._time_of(record))
            for record in records
            for name in (*self._curves, "seconds")
        ]
        self._batch([*points, *further], tags or {})
        self._logged = records[-1]["sweep"] if records else self._logged

    def _batch(self, points: Iterable[_Point], tags: Mapping[str, Any]) -> None:
        from mlflow.entities import Metric, RunTag

        metrics = [
            Metric(each.name, each.value, _milliseconds(each.time), int(each.step))
            for each in points
            if each.value is not None and not math.isinf(each.value)
        ]
        with self._store.guarded():
            self._store.client.log_batch(
                self._info.run_id, metrics, tags=[RunTag(*each) for each in tags.items()]
            )

    def _close(self, status: str, names: Iterable[str], ended: float) -> None:
        paths = [path for name in names for path in (self._folder / name, *self._folder.glob(f"{name}/*"))]
        for path in filter(Path.is_file, paths):
            self._store.upload(self._info.artifact_uri, path, path.relative_to(self._folder).as_posix())
        with self._store.guarded():
            self._batch([], run_tags(self._store.client.get_run(self._info.run_id), status))
            self._store.client.set_terminated(self._info.run_id, status, _milliseconds(ended))


def _milliseconds(seconds: float) -> int:
    return int(1000 * seconds)


def run_parameters(config: RunConfig, inputs: Mapping[str, str]) -> dict[str, str]:
    return config.parameters() | {f"{key}_hash": value for key, value in inputs.items()}


def finished_runs(store: Store, name: str, since: int, identity: str = "") -> dict[str, Any]:
    """The FINISHED runs that began at or after `since` milliseconds, by identity."""
    condition = f"attributes.status = 'FINISHED' AND attributes.start_time >= {since}"
    condition += f" AND tags.`aet.identity` = '{identity}'" if identity else ""
    runs = store.runs(store.experiment_id(name), condition)
    return {run.data.tags["aet.identity"]: run for run in runs}
