"""Parts of a run that have not worked as they were meant to: the penalty, a score, the solver or the map."""

from collections.abc import Sequence
from dataclasses import dataclass

from aet.base.findings import Finding
from aet.base.text import rough_percent
from aet.diagnosis import thresholds
from aet.diagnosis.checks import Checks, found


@dataclass(frozen=True, kw_only=True)
class Faults:
    """What the parts have reported so far.

    Attributes:
        is_unregularised: Whether the variational method has a penalty whose R is 0.
        start_gap: The distance of the first iterate from the user's start, over that of the uniform body.
        failed_scores: The name of each score that has raised an error, with when and why.
        uneven_scores: Those that differ between the ranks.
        unused_options: The options that PETSc has not read.
        has_schwarz_stalled: Whether multigrid has had to stand in for that preconditioner.
        map_failure: Why the uncertainty could not be mapped.
        is_map_unconverged: Whether its iteration reached its limit.
    """

    is_unregularised: bool = False
    start_gap: float = 0.0
    failed_scores: Sequence[tuple[str, str]] = ()
    uneven_scores: Sequence[str] = ()
    unused_options: Sequence[str] = ()
    has_schwarz_stalled: bool = False
    map_failure: str = ""
    is_map_unconverged: bool = False


part_checks = Checks[Faults]()


@part_checks.add
def unregularised(faults: Faults) -> Finding | None:
    message = (
        "the variational method leaves out a penalty's ‖σ‖²/2β, which is all of l2, so it fits the noise "
        "too: take penalty=tv, tgv or h1"
    )
    return found("warning", message) if faults.is_unregularised else None


@part_checks.add
def start_lost(faults: Faults) -> Finding | None:
    if faults.start_gap <= thresholds.LOST_START:
        return None
    message = (
        f"the first iterate differs from initial by {rough_percent(faults.start_gap)} of its contrast: a "
        "method must start at problem.initial, and a penalty with its own prox needs a subgradient there"
    )
    return found("warning", message, gap=faults.start_gap)


@part_checks.add
def score_failed(faults: Faults) -> Finding | None:
    causes = [f"the score {name} failed {cause}" for name, cause in faults.failed_scores]
    return found("warning", f"{'; '.join(causes)}; the run goes on without it") if causes else None


@part_checks.add
def score_differs(faults: Faults) -> Finding | None:
    if not faults.uneven_scores:
        return None
    message = (
        f"the score {', '.join(faults.uneven_scores)} differs between the ranks, and the first rank's is "
        "kept: sum with iterate.space, since each rank holds only a part of σ"
    )
    return found("warning", message)


@part_checks.add
def unused_option(faults: Faults) -> Finding | None:
    if not faults.unused_options:
        return None
    message = (
        f"PETSc did not use {', '.join(faults.unused_options)}: check the spelling, that the option applies, "
        "and that it is under solver.petsc, which aet's solvers read"
    )
    return found("warning", message)


@part_checks.add
def preconditioner(faults: Faults) -> Finding | None:
    message = "the Schwarz preconditioner has stalled, so algebraic multigrid stands in for it"
    return found("note", message) if faults.has_schwarz_stalled else None


@part_checks.add
def uncertainty(faults: Faults) -> Finding | None:
    if faults.map_failure:
        return found("warning", f"the uncertainty could not be mapped: {faults.map_failure}")
    message = "the iteration for the uncertainty has not converged, so the map may be too low"
    return found("warning", message) if faults.is_map_unconverged else None
