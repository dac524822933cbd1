"""One attempt's record in MLflow."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from aet.base.errors import first_line
from aet.base.files import FORMAT_VERSION, read_json, write_json
from aet.base.findings import Finding, gravest_first
from aet.config.schema import RunConfig
from aet.reconstruction.history import CURVES, Record
from aet.reconstruction.measures import MEASURES
from aet.store import folder
from aet.store.attempt import Attempt
from aet.store.backend import Store
from aet.store.folder import CONVERGED
from aet.store.upgrade import earlier_findings

_LONGEST_TAG = 5000
_METRICS_AT_ONCE = 1000


class Tracker:
    """Every method may raise a StoreError, and may be called again after one."""

    def __init__(self, store: Store, attempt: Attempt) -> None:
        self._store, self._attempt, self._folder = store, attempt, attempt.folder
        self._info: Any = None
        self._curves = (*CURVES, "solves", *attempt.config.scores)
        self._logged = -1

    def exists(self) -> bool:
        """Look for the run that this attempt opened earlier."""
        if self._info is None:  # its experiment may have been renamed since
            for run in self._store.runs(None, f"tags.`aet.attempt` = '{self._attempt.id}'"):
                with self._store.guarded():
                    logged = self._store.client.get_metric_history(run.info.run_id, "seconds")
                self._logged = max((metric.step for metric in logged), default=-1)
                self._describe(run.info)
        return self._info is not None

    def is_running(self) -> bool:
        return self.exists() and self._info.status == "RUNNING"

    def log(self, history: Iterable[Record]) -> None:
        """Open the run if need be, and add the records that it does not have yet."""
        if not self.exists():
            self._open()
        fresh = [record for record in history if record["sweep"] > self._logged]
        names = (*self._curves, "seconds")
        size = _METRICS_AT_ONCE // len(names)
        for batch in (fresh[first : first + size] for first in range(0, len(fresh), size)):
            self._batch([(name, record.get(name), record["sweep"]) for record in batch for name in names], {})
            self._logged = batch[-1]["sweep"]

    def publish(self, result: dict[str, Any], say: Callable[[str], None]) -> None:
        """Draw and log a finished folder. The status is set last, so a FINISHED run is always whole."""
        try:
            if not (self._folder / folder.PICTURE).exists():
                mark = f" ({folder.BY_TRUTH})" if result["stopped_by_truth"] else ""
                mark += "" if result["fits"] else ": POOR FIT"
                folder.draw_picture(self._folder, self._attempt.title + mark)
            if result["calibration"]:
                folder.draw_calibration(self._folder, result["calibration"])
        except Exception as error:  # a data file's calibration may hold anything
            say(f"could not draw the picture: {first_line(error)}")
        history = folder.read_history(self._folder / folder.HISTORY)
        self.log(history)
        summary = [(name, result.get(name), 0) for name in MEASURES if name not in self._curves]
        summary.append(("noise_used", result["noise_level"], 0))  # noise_level is the parameter
        self._batch(summary + self._closing_points(history, result), self._result_tags(result))
        with self._store.guarded():
            write_json(self._folder / folder.RESULT, result | {"run_id": self._info.run_id})
        self._close(
            "FAILED" if result["stop_reason"] == "diverged" else "FINISHED", (*folder.OUTPUTS, folder.LOG)
        )
        self._attempt.checkpoint.unlink(missing_ok=True)
        self._attempt.remove()

    def abort(self, status: str, reason: str) -> None:
        self.log([])
        self._batch([], {"error": reason[:2000], "converged": "false"})
        self._close(status, (folder.LOG,))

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
            "warnings": "\n".join(result["warnings"])[-_LONGEST_TAG:],
            "stopped_by_truth": str(result["stopped_by_truth"]).lower(),
            "higher_is_better": ",".join(result["higher_is_better"]),
            "preconditioner": result["preconditioner"] or "",
            "mesh_hash": provenance["mesh_hash"],
            "data_hash": provenance["data_hash"],
        }
        return tags | _finding_tags(folder.findings_in(result))

    def _closing_points(self, history: list[Record], result: dict[str, Any]) -> list[tuple[str, Any, int]]:
        """MLflow takes a curve's last point for the run's value, so one that ends elsewhere gets another.

        That happens if an earlier iterate is returned, or if a score has stopped having a value.
        """
        returned = result | result["scores"]
        points = []
        for name in self._curves:
            logged = [record[name] for record in history if record.get(name) is not None]
            value = returned.get(name)
            if logged and value != logged[-1]:
                points.append((name, math.nan if value is None else value, len(history)))
        return points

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
        experiment_id = self._store.experiment_id(attempt.config.name)
        with self._store.guarded():
            texts = {key: str(value) for key, value in tags.items()}
            self._describe(
                self._store.client.create_run(experiment_id, tags=texts, run_name=attempt.title).info
            )

    def _describe(self, info: Any) -> None:
        from mlflow.entities import Param

        parameters = run_parameters(self._attempt.config, self._attempt.provenance["inputs"])
        with self._store.guarded():
            self._store.client.log_batch(info.run_id, params=[Param(*each) for each in parameters.items()])
        self._info = info

    def _batch(self, values: list[tuple[str, Any, int]], tags: Mapping[str, Any]) -> None:
        from mlflow.entities import Metric, RunTag

        now = int(1000 * time.time())
        metrics = [
            Metric(name, value, now, int(step))
            for name, value, step in values
            if value is not None and not math.isinf(value)
        ]
        with self._store.guarded():
            self._store.client.log_batch(
                self._info.run_id, metrics, tags=[RunTag(*each) for each in tags.items()]
            )

    def _close(self, status: str, names: Iterable[str]) -> None:
        paths = [path for name in names for path in (self._folder / name, *self._folder.glob(f"{name}/*"))]
        for path in filter(Path.is_file, paths):
            self._store.upload(self._info.artifact_uri, path, path.relative_to(self._folder).as_posix())
        with self._store.guarded():
            self._store.client.set_terminated(self._info.run_id, status)


def run_parameters(config: RunConfig, inputs: Mapping[str, str]) -> dict[str, str]:
    return config.parameters() | {f"{key}_hash": value for key, value in inputs.items()}


def finished_runs(store: Store, name: str, since: int, identity: str = "") -> dict[str, Any]:
    """The FINISHED runs that began at or after `since` milliseconds, by identity."""
    condition = f"attributes.status = 'FINISHED' AND attributes.start_time >= {since}"
    condition += f" AND tags.`aet.identity` = '{identity}'" if identity else ""
    runs = store.runs(store.experiment_id(name), condition)
    return {run.data.tags["aet.identity"]: run for run in runs}


def _finding_tags(findings: Iterable[Finding]) -> dict[str, str]:
    """`findings` lists the codes, and `finding.CODE` has a line `severity: message` for each of that code."""
    lines = defaultdict(list)
    for each in findings:
        lines[each.code].append(f"{each.severity}: {' '.join(each.message.splitlines())}"[:_LONGEST_TAG])
    # Whole lines are kept, as many as fit.
    tags = {f"finding.{code}": ("\n".join(lines[code]) + "\n")[: _LONGEST_TAG + 1] for code in lines}
    return {key: text.rpartition("\n")[0] for key, text in tags.items()} | {"findings": ",".join(lines)}


def findings_of(run: Any) -> tuple[Finding, ...]:
    """Those of a run in MLflow. Their evidence is only in its `result.json`."""
    tags = run.data.tags
    if "findings" not in tags:
        return tuple(
            earlier_findings(tags.get("warnings", "").splitlines(), "fits" in tags, run.data.metrics)
        )
    findings = []
    for code in filter(None, tags["findings"].split(",")):
        for line in tags.get(f"finding.{code}", "").splitlines():
            severity, _, message = line.partition(": ")
            findings.append(Finding(code, severity, message))
    return gravest_first(findings)
