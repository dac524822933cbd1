"""A run's folder, as the first rank fills it."""

import math
import resource
import shutil
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arrays import Array
from aet.base.blas import loaded_blas
from aet.base.cache import digest
from aet.base.determined import MAP_MEASURES
from aet.base.files import write_json
from aet.base.interfaces import implements
from aet.data.dataset import Dataset
from aet.inverse.method import HasWeight
from aet.physics import is_power_density
from aet.reconstruction.driver import Finish
from aet.reconstruction.history import History
from aet.reconstruction.scaled import ScaledProblem
from aet.reconstruction.scores import FINAL_SCORES, SCORES, higher_is_better, on_whole_mesh
from aet.reconstruction.uncertainty import Uncertainty
from aet.store import folder
from aet.store.attempt import Attempt


def open_folder(
    attempt: Attempt,
    data: Dataset,
    earlier: str | None,
    arithmetic: dict[str, Any],
    is_pinned: bool,
    is_mixed: bool,
) -> None:
    """Clear the folder, write what the run is made from, and tell the supervisor that it has begun.

    Args:
        attempt: Has the folder, the config and the provenance.
        data: Its mesh and values are recorded by their hashes.
        earlier: The folder of the attempt that this one continues, if any. Its saved iterates are kept.
        arithmetic: The kernels and ranks that this attempt computes with.
        is_pinned: Whether every rank has the kernels that are the same on all processors.
        is_mixed: Whether earlier sweeps were computed with others.
    """
    is_same = earlier is not None and Path(earlier).resolve() == attempt.folder.resolve()
    folder.clear(attempt.folder, keep_iterates=is_same)
    provenance = attempt.provenance | {
        "mesh_hash": data.mesh.fingerprint,
        "data_hash": digest(data.measured),
        "arithmetic": arithmetic,
        "blas": [str(library) for library in loaded_blas()],
        "pinned_arithmetic": is_pinned and not is_mixed,
        "mixed_arithmetic": is_mixed,
    }
    write_json(attempt.folder / folder.PROVENANCE, provenance)
    folder.write_config(attempt.folder, attempt.config.to_dict())
    if earlier and not is_same and Path(earlier, folder.ITERATES).is_dir():
        shutil.copytree(Path(earlier, folder.ITERATES), attempt.folder / folder.ITERATES, dirs_exist_ok=True)
    attempt.journal.write(tolerance=_tolerance(attempt, data))


def write_results(
    attempt: Attempt,
    scaled: ScaledProblem,
    finish: Finish,
    history: History,
    predictions: dict[str, Array],
    uncertainty: Uncertainty | None,
    warnings: list[str],
) -> None:
    """The fields, the history and last of all `result.json`, which stands for a whole folder."""
    data = scaled.data
    sigma = finish.sigma
    mapped = {"sigma_uncertainty": uncertainty.deviation} if uncertainty else {}
    data.save(attempt.folder / folder.FIELDS, sigma=sigma, **predictions, **mapped)
    folder.write_history(attempt.folder, history)
    folder.write_volume(attempt.folder / folder.VOLUME, data.mesh, _for_paraview(data, sigma) | mapped)
    returned = finish.returned
    state = returned.state
    scores = {name: history.records[returned.n][name] for name in history.scoring.scores}
    scores |= dict.fromkeys(history.scoring.failures)
    scores |= on_whole_mesh(FINAL_SCORES, sigma, data.sigma_true, data.mesh)
    verdict = finish.verdict
    model_error = data.model_error if data.measured_model_error is None else data.measured_model_error
    result = {
        "run_id": None,
        "n_delta": returned.n,
        "stop_reason": state.stop,
        "stopped_by_truth": finish.stopped_by_truth,
        "residual": returned.residual if math.isfinite(returned.residual) else None,
        **{name: scores[name] for name in SCORES},
        "scores": scores,
        "higher_is_better": [name for name, score in history.scoring.own.items() if higher_is_better(score)],
        "steps": state.steps,
        "solve_seconds": returned.seconds,
        "solves": returned.solves,
        "preconditioner": scaled.system.preconditioner,
        "tolerance": _tolerance(attempt, data),
        "noise_level": data.noise_level,
        "model_error": float(np.max(model_error)),
        "background": data.background,
        "sound_speed": data.sound_speed,
        "alpha": state.alpha if implements(state, HasWeight) else None,
        "nodes": len(sigma),
        "peak_memory_mb": _peak_memory_mb(),
        "calibration": data.calibration,
        "fits": verdict.fits,
        "warnings": warnings if verdict.fits else [*warnings, verdict.complaint()],
        "attempt": attempt.id,
    }
    if uncertainty:
        result |= dict.fromkeys(MAP_MEASURES) | uncertainty.measures
        result |= {"uncertainty_width": uncertainty.width, "uncertainty_seconds": uncertainty.seconds}
    write_json(attempt.folder / folder.RESULT, result)


def _for_paraview(data: Dataset, sigma: Array) -> dict[str, Array]:
    fields = {"sigma": sigma}
    if not data.signals:
        symbol = "H" if is_power_density(data.quantity) else "data"
        fields |= {f"{symbol}{number}": row for number, row in enumerate(data.measured, 1)}
    if data.sigma_true is not None:
        fields |= {"sigma_true": data.sigma_true, "error": sigma - data.sigma_true}
    return fields


def _tolerance(attempt: Attempt, data: Dataset) -> float:
    return attempt.config.stop.tau * float(data.levels.mean())


def _peak_memory_mb() -> float:
    """Of this rank. On Linux, getrusage would report the parent's peak if that was higher."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
