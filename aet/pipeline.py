"""The stages of one reconstruction, for `aet.reconstruct` and for the worker.

They are: prepare the problem, run the method, map the uncertainty, and check what came of each.
All ranks must go through them together.
"""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from aet.base.findings import Finding, gravest_first, input_warnings, poor_fit_line, tell
from aet.calibration.echoes import match_echoes
from aet.data.dataset import Dataset
from aet.diagnosis.coverage import coverage_checks
from aet.diagnosis.echoes import echo_checks
from aet.diagnosis.ending import Ending, ending_checks
from aet.diagnosis.evidence import measure_coverage, measure_fit, measure_start, measure_traces
from aet.diagnosis.fit import fit_checks
from aet.diagnosis.instrument import instrument_checks
from aet.diagnosis.parts import Faults, part_checks
from aet.diagnosis.setup import Setup, setup_checks
from aet.fem.ranks import broadcast, from_first_rank
from aet.fem.settings import Solver
from aet.inverse.iteration import Progress, Stop, begin
from aet.inverse.method import Method
from aet.inverse.parametrisation import PARAMETRISATIONS
from aet.inverse.penalties import L2, Penalty
from aet.inverse.problem import Bounds, Diverged
from aet.inverse.variational import Variational
from aet.reconstruction.background import find_background
from aet.reconstruction.driver import Finish, run_method
from aet.reconstruction.history import History
from aet.reconstruction.holdout import holding_out
from aet.reconstruction.iterate import Callback, Iterate
from aet.reconstruction.measures import MEASURES, SCORES
from aet.reconstruction.monitor import Monitor
from aet.reconstruction.options import VALIDATION
from aet.reconstruction.preparation import UnscaledProblem
from aet.reconstruction.result import Reconstruction
from aet.reconstruction.scaled import ScaledProblem
from aet.reconstruction.scores import Score, on_whole_mesh
from aet.reconstruction.scoring import Scoring
from aet.reconstruction.unknown import parametrised, starting_from
from aet.setup.fields import conductivity_on
from aet.uncertainty.mapping import Uncertainty, map_uncertainty


def prepare(unscaled: UnscaledProblem) -> tuple[ScaledProblem, list[Finding]]:
    """The problem with its sound speed and background, and the findings that need no sweep."""
    unscaled, echoes = match_echoes(unscaled)
    background = find_background(unscaled)
    scaled = unscaled.prepared(background.value)
    return scaled, echo_checks(echoes) + setup_checks(Setup(scaled.data, background, unscaled.bounds))


class Reconstructor:
    """A prepared run. It logs each finding once, as soon as it is known. The arguments are `reconstruct`'s.

    Attributes:
        scaled: The problem.
        history: Scores each iterate. A resumed run is given its earlier records.
        monitor: Keeps the best iterate, if `stop` asks for it.
    """

    def __init__(
        self,
        data: Dataset,
        method: Method,
        penalty: Penalty,
        *,
        stop: Stop,
        bounds: Bounds,
        solver: Solver,
        p: float,
        scores: Mapping[str, Score],
        initial: object,
        parameter: str,
        holdout: float,
    ) -> None:
        self.method = method
        self.penalty = penalty
        self.history = History(Scoring(scores))
        self.monitor = Monitor(stop, self.history)
        self.monitor.check(data)
        scaled, self._early_findings = prepare(UnscaledProblem.of(data, p, stop, bounds, solver))
        with input_warnings() as of_start:
            if initial is not None:
                scaled = starting_from(scaled, conductivity_on(initial, data.mesh, "initial"))
        self.scaled = parametrised(scaled, PARAMETRISATIONS[parameter])
        if holdout:
            self.scaled, validation = holding_out(self.scaled, holdout, data.noise_seed)
            self.history.scoring.own = {**scores, VALIDATION: validation}
        self.tolerance = stop.tau * float(data.levels.mean())
        self._start_gap = 0.0
        self._told = {*data.findings, *of_start}
        self._early_findings += broadcast(of_start)  # only the first rank has read the file
        self._tell(self._early_findings)

    def begin(self) -> Progress:
        """The method's first state."""
        first = begin(self.scaled.problem, self.method, self.penalty)
        self._start_gap = measure_start(self.scaled.problem, first.state.sigma)
        return first

    def check(self) -> None:
        """In place of a run, log what it would find at the start."""
        self.begin()
        uniform = self.scaled.interior_data(self.scaled.conductivity(self.scaled.problem.uniform))
        self._tell(coverage_checks(measure_coverage(self.scaled, uniform, self.method)))
        self._tell(part_checks(self._faults()))

    def run(self, callbacks: Sequence[Callback], start: Progress | None = None) -> Finish:
        """Run the method, from its first state or from `start`."""

        def tell_faults(iterate: Iterate) -> None:
            self._tell(part_checks(self._faults()))

        watchers = [tell_faults, *callbacks]
        return run_method(
            self.scaled, self.method, self.penalty, self.monitor, watchers, start or self.begin()
        )

    def result(self, finish: Finish, uncertainty: bool, show: Callable[[int], None]) -> Reconstruction:
        """Check and score where `run` ended. `show` is given each iteration of the `uncertainty` map."""
        returned = finish.returned
        findings = [*self._early_findings, *self._checked(finish), *self.scaled.data.findings]
        self._tell(gravest_first(findings))
        faults = self._faults()
        mapped = None
        if uncertainty and returned.state.stop != "diverged":
            try:
                mapped = map_uncertainty(self.scaled, returned.state.sigma, show)
                faults = replace(faults, is_map_unconverged=not mapped.has_converged)
            except Diverged as error:  # which must not cost the result
                faults = replace(faults, map_failure=str(error))
        findings += part_checks(faults)
        self._tell(findings)
        return Reconstruction(
            sigma=finish.sigma,
            n_delta=returned.n,
            stop_reason=returned.state.stop,
            residual=returned.residual,
            steps=returned.state.steps,
            solve_seconds=returned.seconds,
            fits=not poor_fit_line(findings),
            sound_speed=self.scaled.data.sound_speed,
            solves=returned.solves,
            stopped_by_truth=self.monitor.uses_truth,
            sigma_uncertainty=mapped.deviation if mapped else None,
            determined_share=mapped.measures["determined_share"] if mapped else None,
            findings=gravest_first(findings),
            measures=self._measures(finish, mapped),
            mesh=self.scaled.data.mesh,
            _history_rows=self.history.rows(),
        )

    def _checked(self, finish: Finish) -> list[Finding]:
        ending = Ending(
            stop=self.monitor.stop,
            returned=finish.returned,
            last=finish.end,
            tolerance=self.tolerance,
            is_monitored=self.monitor.is_active,
            has_start=self.scaled.problem.start is not None,
        )
        fit = measure_fit(self.scaled, finish, self.history.residuals)
        findings = ending_checks(ending) + fit_checks(fit)
        if finish.interior is not None and fit.stop_reason != "diverged":
            traces = measure_traces(self.scaled, finish.sigma, residual_is_met=not poor_fit_line(findings))
            findings += instrument_checks(traces)
            findings += coverage_checks(measure_coverage(self.scaled, finish.interior, self.method))
        return findings

    def _faults(self) -> Faults:
        solver = self.scaled.system.solver
        is_plain = getattr(type(self.penalty), "denoise", None) is L2.denoise
        return Faults(
            is_unregularised=isinstance(self.method, Variational) and is_plain,
            start_gap=self._start_gap,
            failed_scores=[*self.history.scoring.failures.items()],
            uneven_scores=self.history.scoring.uneven,
            unused_options=solver.unused_options,
            has_schwarz_stalled=solver.has_stalled or self.scaled.variation.has_stalled,
        )

    def _measures(self, finish: Finish, mapped: Uncertainty | None) -> dict[str, float | None]:
        data = self.scaled.data
        returned = finish.returned
        scoring = self.history.scoring
        of_iterate = self.history.records[returned.n]
        measured_error = data.measured_model_error if data.is_simulated else None
        measures = {
            "n_delta": returned.n,
            "solves": returned.solves,
            "solve_seconds": returned.seconds,
            "steps": returned.state.steps,
            "residual": returned.residual if math.isfinite(returned.residual) else None,
            "tolerance": self.tolerance,
            "model_error": float(np.max(data.model_error if measured_error is None else measured_error)),
        }
        measures |= {name: None if name in scoring.failures else of_iterate[name] for name in scoring.scores}
        final_scores = {name: score for name, score in SCORES.items() if name not in measures}
        truth = None if returned.truth is None else data.sigma_true
        measures |= from_first_rank(lambda: on_whole_mesh(final_scores, finish.sigma, truth, data.mesh))
        if mapped:
            measures |= {name: mapped.measures.get(name) for name in MEASURES if MEASURES[name].is_optional}
        return measures

    def _tell(self, findings: Sequence[Finding]) -> None:
        if self.scaled.space.comm.rank == 0:
            tell(findings, self._told)
        self._told.update(findings)
