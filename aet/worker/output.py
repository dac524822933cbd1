"""A run's folder, as the first rank fills it."""

import resource
import shutil
from dataclasses import asdict
from pathlib import Path
from typing import Any

from aet.base.arrays import Array
from aet.base.blas import loaded_blas
from aet.base.cache import digest
from aet.base.files import write_json
from aet.base.interfaces import implements
from aet.data.dataset import Dataset
from aet.inverse.method import HasWeight, State
from aet.physics import is_power_density
from aet.pipeline import Reconstructor
from aet.reconstruction.measures import MEASURES, SCORES
from aet.reconstruction.options import VALIDATION
from aet.reconstruction.result import Reconstruction
from aet.reconstruction.scores import higher_is_better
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
    """Clear the folder, and write what the run is made from.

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


def write_results(
    attempt: Attempt,
    run: Reconstructor,
    result: Reconstruction,
    state: State,
    predictions: dict[str, Array],
    warnings: list[str],
) -> None:
    """The fields, the history and last of all `result.json`, which stands for a whole folder."""
    data = run.scaled.data
    own_scores = run.history.scoring.own
    mapped = {} if result.sigma_uncertainty is None else {"sigma_uncertainty": result.sigma_uncertainty}
    data.save(attempt.folder / folder.FIELDS, sigma=result.sigma, **predictions, **mapped)
    folder.write_history(attempt.folder, run.history)
    folder.write_volume(attempt.folder / folder.VOLUME, data.mesh, _for_paraview(data, result.sigma) | mapped)
    content = {
        "run_id": None,
        "stop_reason": result.stop_reason,
        "stopped_by_truth": result.stopped_by_truth,
        "fits": result.fits,
        **{name: result.measures[name] for name in MEASURES if name in result.measures},
        VALIDATION: result.measures[VALIDATION] if attempt.config.holdout else None,
        "scores": {name: result.measures[name] for name in (*SCORES, *own_scores)},
        "higher_is_better": [name for name, score in own_scores.items() if higher_is_better(score)],
        "preconditioner": run.scaled.system.preconditioner,
        "noise_level": data.noise_level,
        "background": data.background,
        "sound_speed": result.sound_speed,
        "alpha": state.alpha if implements(state, HasWeight) else None,
        "nodes": len(result.sigma),
        "peak_memory_mb": _peak_memory_mb(),
        "calibration": data.calibration,
        "findings": [asdict(each) for each in result.findings],
        "warnings": warnings,
        "attempt": attempt.id,
    }
    write_json(attempt.folder / folder.RESULT, content)


def _for_paraview(data: Dataset, sigma: Array) -> dict[str, Array]:
    fields = {"sigma": sigma}
    if not data.signals:
        symbol = "H" if is_power_density(data.quantity) else "data"
        fields |= {f"{symbol}{number}": row for number, row in enumerate(data.measured, 1)}
    if data.sigma_true is not None:
        fields |= {"sigma_true": data.sigma_true, "error": sigma - data.sigma_true}
    return fields


def _peak_memory_mb() -> float:
    """Of this rank. On Linux, getrusage would report the parent's peak if that was higher."""
    status = Path("/proc/self/status")
    if status.exists():
        return int(status.read_text().split("VmHWM:")[1].split()[0]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
