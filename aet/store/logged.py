"""A run as MLflow holds it, in the words that the dashboard and the report share."""

import shlex
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from aet.base.findings import Finding, gravest_first, poor_fit_line
from aet.store.folder import BY_TRUTH, CONVERGED
from aet.store.upgrade import earlier_findings

LONGEST_TAG = 5000
# The verdict on a run that has no fault.
FITS = "fits"
# What each `stop_reason` says. The last four stand in for it where a run has no result.
ENDINGS = {
    "discrepancy": "it stopped by the usual rule, once its residual had fallen to the level of the noise",
    "converged": "the method stopped by its own rule",
    "monitor": "the monitored score stopped improving, and the best iterate was returned",
    "stalled": "the residual stopped falling while it was above its tolerance",
    "max_sweeps": "it reached stop.max_sweeps before any other rule ended it",
    "diverged": "the residual grew, or the iteration broke down",
    "failed": "an error ended it",
    "killed": "it was stopped from outside, or at its time limit",
    "running": "it has not ended yet",
    "missing": "it was planned, but has not been started",
}


@dataclass(frozen=True)
class LoggedRun:
    """How a run went, and how to repeat it.

    Attributes:
        run_id: Its id in the store, or "" if it was only planned.
        stop_reason: One of `ENDINGS`, or a reason that a user's method gave.
        has_result: Whether it got as far as a result, which may have diverged.
        stopped_by_truth: Whether a score that uses the truth chose that result.
        findings: Without their evidence, which is only in `result.json`.
        error: Why it has no result.
        command: The `aet run` that makes it alone. Reruns and the runs of earlier releases have none.
    """

    run_id: str = ""
    stop_reason: str = "missing"
    has_result: bool = False
    stopped_by_truth: bool = False
    findings: tuple[Finding, ...] = ()
    error: str = ""
    command: str = ""

    @classmethod
    def of(cls, run: Any, status: str = "") -> "LoggedRun":
        """`status` is the one that MLflow's `run` is about to get, if it is being closed."""
        tags = run.data.tags
        status = status or run.info.status
        has_result = "stop_reason" in tags and (status == "FINISHED" or tags["stop_reason"] == "diverged")
        return cls(
            run_id=run.info.run_id,
            stop_reason=tags["stop_reason"] if has_result else status.lower(),
            has_result=has_result,
            stopped_by_truth=has_result and tags.get("stopped_by_truth") == "true",
            findings=findings_of(run) if has_result else (),
            error=tags.get("error", ""),
            command=tags.get("aet.command", ""),
        )

    @property
    def fits(self) -> bool | None:
        return not poor_fit_line(self.findings) if self.has_result else None

    @property
    def verdict(self) -> str:
        """`FITS`, or else the faults in capitals, so that they stand out in a table."""
        if not self.has_result or self.stop_reason == "diverged":
            return self.stop_reason.upper()
        faults = {"POOR FIT": not self.fits, "NOT CONVERGED": self.stop_reason not in CONVERGED}
        return ", ".join(fault for fault, applies in faults.items() if applies) or FITS

    @property
    def ending(self) -> str:
        """A sentence on how it ended."""
        words = ENDINGS.get(self.stop_reason, f"the method stopped with the reason {self.stop_reason}")
        cause = f": {self.error.removesuffix('.')}" if self.error else ""
        truth = f" Its result was {BY_TRUTH}." if self.stopped_by_truth else ""
        return f"{words[0].upper()}{words[1:]}{cause}.{truth}"

    @property
    def commands(self) -> dict[str, str]:
        """Those that repeat it, each under what it does. They are given in the project's folder."""
        commands = {}
        if self.has_result:
            rerun = f"rerun {shlex.quote(self.run_id)}"
            commands["Repeat it from its stored config, and compare the results"] = f"aet {rerun}"
            commands["The same in the container"] = f"docker/run {rerun}"
        if self.command:
            commands["Make it from today's config files (with another name= if you change a setting)"] = (
                self.command
            )
        return commands


def finding_tags(findings: Iterable[Finding]) -> dict[str, str]:
    """`findings` lists the codes, and `finding.CODE` has a line `severity: message` for each of that code."""
    lines = defaultdict(list)
    for each in findings:
        lines[each.code].append(f"{each.severity}: {' '.join(each.message.splitlines())}"[:LONGEST_TAG])
    # Whole lines are kept, as many as fit.
    tags = {f"finding.{code}": ("\n".join(lines[code]) + "\n")[: LONGEST_TAG + 1] for code in lines}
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
