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
        print(f"{outcome.title}: {outcome.detail}\nresults are in {outcome.folder}", flush=True)
    if outcome.status != "finished" or outcome.poor_fit:
        say(_complaint(outcome))
    return outcome.exit_status


def summarise(outcomes: Collection[Outcome]) -> int:
    counts = Counter(outcome.status for outcome in outcomes)
    poor = sum(bool(outcome.poor_fit) for outcome in outcomes)
    listed = ", ".join(f"{count} {status}" for status, count in sorted(counts.items()))
    say(f"runs: {listed}" + f"; {poor} with a POOR FIT" * bool(poor))
    for line in dict.fromkeys(
        _complaint(each) for each in outcomes if each.status not in ("finished", "skipped") or each.poor_fit
    ):
        say(line)
    if unlogged := sum(outcome.unlogged for outcome in outcomes):
        say(f"results that were not logged when they finished: {unlogged}")
    return max(outcome.exit_status for outcome in outcomes)


def _complaint(outcome: Outcome) -> str:
    if outcome.status == "refused":
        return f"error: {outcome.detail}"
    if outcome.status in ("finished", "skipped"):
        return f"{outcome.title}: {outcome.poor_fit}; results are in {outcome.folder}"
    detail = "; ".join(filter(None, [outcome.detail, outcome.poor_fit]))
    if outcome.status == "not converged":
        return f"NOT CONVERGED {outcome.title}: {detail}; results are in {outcome.folder}"
    return f"{outcome.status.upper()} {outcome.title}: {detail}; see {Path(outcome.folder, folder.LOG)}"
