"""The last lines of a command that made runs, and its exit status."""

from collections import Counter
from collections.abc import Collection
from pathlib import Path

from aet.base.console import say
from aet.base.errors import InputError
from aet.launch.outcome import Outcome
from aet.store import folder


def conclude(outcome: Outcome) -> int:
    if outcome.status == "refused":
        raise InputError(outcome.detail)
    if outcome.status == "finished":
        print(f"{outcome.title}: {outcome.detail}\nresults are in {outcome.folder}")
    else:
        say(_complaint(outcome))
    return outcome.exit_status


def summarise(outcomes: Collection[Outcome]) -> int:
    counts = Counter(outcome.status for outcome in outcomes)
    say("runs: " + ", ".join(f"{count} {status}" for status, count in sorted(counts.items())))
    for line in dict.fromkeys(
        _complaint(each) for each in outcomes if each.status not in ("finished", "skipped")
    ):
        say(line)
    if unlogged := sum(outcome.unlogged for outcome in outcomes):
        say(f"results that were not logged when they finished: {unlogged}")
    return max(outcome.exit_status for outcome in outcomes)


def _complaint(outcome: Outcome) -> str:
    if outcome.status == "refused":
        return f"error: {outcome.detail}"
    if outcome.status == "not converged":
        advice = "raise stop.max_sweeps, or check noise.level, data.model_error and bounds"
        return f"NOT CONVERGED {outcome.title}: {outcome.detail}; {advice}; results are in {outcome.folder}"
    return (
        f"{outcome.status.upper()} {outcome.title}: {outcome.detail}; see {Path(outcome.folder, folder.LOG)}"
    )
