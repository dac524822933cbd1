"""One reconstruction, from its first sweep or its checkpoint to its folder."""

import logging
import math
import resource
import shutil
import socket
from collections import Counter
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from aet.base.arithmetic import arithmetic, arithmetic_with_packages
from aet.base.arrays import Array
from aet.base.cache import digest
from aet.base.files import write_json
from aet.fem.backend import MPI
from aet.fem.forward import electrode_voltages
from aet.fem.whole import Whole, combined
from aet.geometry.body import Body
from aet.geometry.drives import Electrodes
from aet.inverse.iteration import Progress, begin, iterate
from aet.problem.dataset import Dataset
from aet.problem.metrics import Scorer, similarity
from aet.problem.scaled import ScaledProblem
from aet.problem.verdict import Verdict
from aet.store import folder
from aet.store.attempt import Attempt
from aet.store.folder import Record
from aet.worker import checkpoint

log = logging.getLogger("aet")
WORLD = MPI.COMM_WORLD


class Reconstruction:
    """Every rank solves and scores, and rank 0 writes. `warnings` grows as the run gives them."""

    def __init__(self, attempt: Attempt, data: Whole[Dataset], warnings: list[str]) -> None:
        self._warnings = warnings
        self._attempt, self._config, self._data = attempt, attempt.config, data
        self._folder = attempt.folder
        config = attempt.config
        self._method, self._penalty = config.build("method"), config.build("penalty")
        self._scaled = ScaledProblem(data, config.p, config.stop.tau, config.bounds, config.solver)
        space, truth = self._scaled.space, data.map(lambda whole: whole.sigma_true)
        self._truth = space.dealt(truth) if truth.ask(lambda whole: whole is not None) else None
        self._scorer = Scorer(space, self._truth)
        self._history: list[Record] = []
        # MPI sums within each host first.
        hosts = Counter(WORLD.allgather(socket.gethostname()))
        self._arithmetic = arithmetic() | {"ranks_per_host": list(hosts.values())}
        self._origin = checkpoint.Origin(
            str(attempt.folder), digest(arithmetic_with_packages(), self._arithmetic)
        )
        relative = np.ones(1) if self._truth is None else self._truth / self._scaled.background
        if space.any(config.bounds.clip(relative) != relative):
            log.warning("the truth leaves the box of bounds.lower and bounds.upper, so it is out of reach")

    def solve(self) -> None:
        start = progress = self._start()
        writer = checkpoint.Writer(self._attempt.checkpoint, self._scaled.space)
        for progress in iterate(self._scaled.problem, self._method, self._penalty, self._config.stop, start):
            self._observe(progress)
            if progress.state.stop or progress.n % self._config.checkpoint_every == 0:
                writer.save(progress, self._history, self._origin)
                # A continued run has no warm starts. Dropping them here too makes the two agree exactly.
                self._scaled.forget()
        sigma = self._scaled.conductivity(progress.state.sigma)
        verdict = self._scaled.verdict(progress, [each["residual"] or math.inf for each in self._history])
        # Without a truth, the picture shows what σ leaves unexplained.
        known = self._scaled.known
        is_shown = (self._truth is None or known.signals) and progress.state.stop != "diverged"
        found = self._scaled.fitted(progress.state.sigma) if is_shown else Whole(dict[str, Array]())
        if issubclass(known.drive, Electrodes):
            body = combined(lambda data, whole: Body(data.mesh, data.drive, whole), self._data, sigma)
            voltages = electrode_voltages(body)
            found = found.map(lambda whole: whole | {"electrode_voltages": voltages})
        combined(partial(self._write, progress), self._scaled.settled(), verdict, sigma, found)

    def _start(self) -> Progress:
        start = begin(self._scaled.problem, self._method, self._penalty)
        stored = checkpoint.load(self._attempt.checkpoint, self._scaled.space, start)
        if stored and stored[2].arithmetic != self._origin.arithmetic:
            self._origin = replace(self._origin, arithmetic=None)
            log.warning(
                "other ranks or packages began this run, so no repeat will have its bits; see --force"
            )
        self._data.map(partial(self._open_folder, Path(stored[2].folder) if stored else None))
        if stored is None:
            self._observe(start)
            return start
        progress, self._history, _ = stored
        self._scaled.forget()
        log.warning("continuing from the checkpoint at sweep %d", progress.n)
        for record in self._history[:-1] if WORLD.rank == 0 else ():
            self._attempt.journal.write(record=record)
        return progress

    def _open_folder(self, earlier: Path | None, data: Dataset) -> None:
        """`earlier` is the folder of the attempt that this one continues."""
        same = earlier is not None and earlier.resolve() == self._folder.resolve()
        folder.clear(self._folder, keep_iterates=same)
        hashes = {"mesh_hash": data.mesh.fingerprint, "data_hash": digest(data.measured)}
        bits = {"arithmetic": self._arithmetic, "mixed_arithmetic": self._origin.arithmetic is None}
        write_json(self._folder / folder.PROVENANCE, self._attempt.provenance | hashes | bits)
        folder.write_config(self._folder, self._config.to_dict())
        if earlier and not same and (earlier / folder.ITERATES).is_dir():
            shutil.copytree(earlier / folder.ITERATES, self._folder / folder.ITERATES, dirs_exist_ok=True)
        self._attempt.journal.write(tolerance=self._tolerance())

    def _observe(self, progress: Progress) -> None:
        """A record is sent once the next exists, since the stop still corrects the last one's residual."""
        errors = self._scorer.errors(self._scaled.background * progress.state.sigma)
        if self._config.save_every and progress.n % self._config.save_every == 0:
            sigma = self._scaled.conductivity(progress.state.sigma)
            path = self._folder / folder.ITERATES / f"sweep_{progress.n:06d}.vtu"
            combined(
                lambda data, whole: folder.write_volume(path, data.mesh, {"sigma": whole}), self._data, sigma
            )
        if WORLD.rank > 0:
            return
        if progress.state.stop:
            self._history.pop()
        elif self._history:
            self._attempt.journal.write(record=self._history[-1])
        residual = progress.state.residual if np.isfinite(progress.state.residual) else None
        self._history.append(
            {"sweep": progress.n, "seconds": progress.seconds, "residual": residual} | errors
        )

    def _tolerance(self) -> float:
        return self._config.stop.tau * float(self._scaled.known.levels.mean())

    def _write(
        self, progress: Progress, data: Dataset, verdict: Verdict, sigma: Array, found: dict[str, Array]
    ) -> None:
        verdict.warn()
        data.save(self._folder / folder.FIELDS, sigma=sigma, **found)
        folder.write_history(self._folder, self._history)
        densities = () if data.signals else data.measured
        fields = {"sigma": sigma} | {f"H{number}": row for number, row in enumerate(densities, 1)}
        if data.sigma_true is not None:
            fields |= {"sigma_true": data.sigma_true, "error": sigma - data.sigma_true}
        folder.write_volume(self._folder / folder.VOLUME, data.mesh, fields)
        model_error = data.model_error if data.measured_model_error is None else data.measured_model_error
        result = {
            "run_id": None,
            "n_delta": progress.n,
            "stop_reason": progress.state.stop,
            **{name: self._history[-1][name] for name in folder.CURVES},
            "SSIM": similarity(data.mesh, data.sigma_true, sigma),
            "steps": progress.state.steps,
            "solve_seconds": progress.seconds,
            "tolerance": self._tolerance(),
            "noise_level": data.noise_level,
            "model_error": float(np.max(model_error)),
            "background": data.background,
            "sound_speed": data.sound_speed,
            "alpha": getattr(progress.state, "alpha", None),
            "nodes": len(sigma),
            "peak_memory_mb": _peak_memory_mb(),
            "fits": verdict.fits,
            "warnings": self._warnings + ([] if verdict.fits else [verdict.complaint()]),
            "attempt": self._attempt.id,
        }
        write_json(self._folder / folder.RESULT, result)


def _peak_memory_mb() -> float:
    """Of this rank. On Linux, getrusage would report the parent's peak if that was higher."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
