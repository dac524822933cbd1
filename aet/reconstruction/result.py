"""What a run returns, in Python and in a worker alike."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING

from aet.base.arrays import Array
from aet.base.findings import Finding
from aet.geometry.mesh import Mesh
from aet.reconstruction.history import Record, as_frame

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """The result of `reconstruct`.

    Attributes:
        sigma: The conductivity, in the data's units and the order of `data.mesh`.
        n_delta: The number of sweeps that changed it.
        stop_reason: "discrepancy", "converged", "monitor", "stalled", "max_sweeps" or "diverged".
        residual: The mean over the patterns of ‖H_i(σ) − y_i‖/‖y_i‖.
        steps: The number of single-pattern steps that were tried.
        solve_seconds: The time that the method took, without the callbacks.
        fits: Whether σ explains the data, which it does unless a finding is a "poor_fit".
        sound_speed: For data from pulses, the speed that was used.
        solves: The linear solves of the PDE that the method made, states and adjoints alike.
        stopped_by_truth: Whether a monitored score that uses the truth chose σ.
        sigma_uncertainty: With `uncertainty=True`, the standard deviation of log σ at each node, averaged
            over a small width. A run that has diverged has none.
        determined_share: The share of the body in which that is below 0.05.
        findings: All that aet has noticed about the data and the result, the gravest first.
        measures: The scores, your own too, the costs and the tolerance, by their names in `result.json`.
            One that is undefined, such as e_L1 without a truth, is None.
        mesh: The mesh of `sigma`, so that the result can start a run on another.
    """

    sigma: Array
    n_delta: int
    stop_reason: str
    residual: float
    steps: int
    solve_seconds: float
    fits: bool = True
    sound_speed: float | None = None
    solves: int = 0
    stopped_by_truth: bool = False
    sigma_uncertainty: Array | None = None
    determined_share: float | None = None
    _: KW_ONLY
    findings: tuple[Finding, ...] = ()
    measures: dict[str, float | None] = field(default_factory=dict)
    mesh: Mesh | None = field(default=None, repr=False)
    _history_rows: Sequence[Record] = field(default=(), repr=False)

    @cached_property
    def history(self) -> "DataFrame":
        """A row for the start and for each sweep, with the columns of `history.csv`."""
        return as_frame(self._history_rows)
