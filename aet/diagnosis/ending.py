"""How the iteration ended, and which iterate it returned."""

from dataclasses import dataclass

from aet.base.findings import Finding
from aet.base.text import rough_percent
from aet.diagnosis.checks import Checks, found
from aet.inverse.iteration import Progress, Stop


@dataclass(frozen=True, eq=False, kw_only=True)
class Ending:
    """A run at its end.

    Attributes:
        returned: The iterate that is the result.
        last: Where the iteration ended, which under `stop.monitor` may be later.
        tolerance: τ times the mean noise level.
        is_monitored: Whether the score of `stop.monitor` had a value, and so chose the result.
        has_start: Whether the user gave one.
    """

    stop: Stop
    returned: Progress
    last: Progress
    tolerance: float
    is_monitored: bool = False
    has_start: bool = False


ending_checks = Checks[Ending]()


@ending_checks.add
def diverged(ending: Ending) -> Finding | None:
    last = ending.last
    if last.state.stop != "diverged":
        return None
    cause = last.failure or f"the residual rose from {last.lowest_residual:.3g} to {last.state.residual:.3g}"
    message = f"the iteration diverged after {last.n} sweeps ({cause})"
    if ending.returned.state.stop != "diverged":
        return found("warning", f"{message}, past its best iterate", sweeps=last.n)
    advice = "lower method.step, or check the units of the currents and the data"
    return found("poor_fit", f"{message}: {advice}", sweeps=last.n)


@ending_checks.add
def nothing_reconstructed(ending: Ending) -> Finding | None:
    residual = ending.returned.state.residual
    if ending.returned.n > 0 or ending.returned.state.stop == "diverged":
        return None
    if ending.last.n > 0:
        cause = (
            f"{ending.stop.monitor} was best there: an error may rise before it falls, so raise stop.patience"
        )
    elif ending.last.state.stop == "stalled":
        cause = f"no step lowers its residual of {rough_percent(residual)}"
    elif ending.has_start:
        message = "initial is returned, since it already explains the data to within their noise"
        return found("note", message, residual=residual, tolerance=ending.tolerance)
    else:
        cause = (
            f"the method accepted its residual of {rough_percent(residual)}, at a tolerance of "
            f"{rough_percent(ending.tolerance)}: either the body is uniform, or noise hides its features, "
            "or noise.level or data.model_error is too high"
        )
    message = f"the start is returned, since {cause}"
    return found("warning", message, residual=residual, tolerance=ending.tolerance)


@ending_checks.add
def max_sweeps(ending: Ending) -> Finding | None:
    """Above the tolerance, the findings about the residual say more."""
    if ending.last.state.stop != "max_sweeps" or ending.returned.state.residual > ending.tolerance:
        return None
    message = f"the mean residual meets its tolerance, but the run ended at stop.max_sweeps={ending.last.n}"
    return found(
        "note", f"{message}, and not by a stopping rule: raise that to let it finish", sweeps=ending.last.n
    )


@ending_checks.add
def monitor_unused(ending: Ending) -> Finding | None:
    name = ending.stop.monitor
    if name and not ending.is_monitored:
        return found("warning", f"stop.monitor={name} has no value, so the last iterate is returned")
    if name and ending.returned.n == ending.last.n and ending.last.state.stop == "discrepancy":
        message = (
            f"the discrepancy principle ended the run while {name} was still improving: "
            "stop.discrepancy=false lets it go on"
        )
        return found("warning", message, sweeps=ending.last.n)
    return None


@ending_checks.add
def discrepancy_ignored(ending: Ending) -> Finding | None:
    if ending.stop.discrepancy or ending.last.state.stop != "discrepancy":
        return None
    message = "the method stopped in spite of stop.discrepancy=false, so it tests more than equation.delta"
    return found("warning", message, sweeps=ending.last.n)
