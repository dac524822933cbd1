"""One run, from its dataset or its checkpoint to its folder. Every rank solves, and the first writes."""

import logging
import time
from dataclasses import replace
from functools import partial

from aet.base.arithmetic import arithmetic, arithmetic_with_packages, why_not_pinned
from aet.base.arrays import Array
from aet.base.cache import CacheEntry, digest
from aet.config.schema import RunConfig
from aet.data.body import Body
from aet.data.dataset import Dataset
from aet.fem.forward import boundary_readings
from aet.fem.ranks import WORLD, ranks_per_host
from aet.pipeline import Reconstructor
from aet.reconstruction.driver import Finish
from aet.reconstruction.iterate import Callback
from aet.reconstruction.scaled import ScaledProblem
from aet.store.attempt import Attempt
from aet.worker import checkpoint, output
from aet.worker.callbacks import Checkpoints, JournalEntries, SavedIterates

log = logging.getLogger(__name__)


def reconstructor(config: RunConfig, data: Dataset) -> Reconstructor:
    """The run that a config describes, up to its first sweep."""
    return Reconstructor(
        replace(data, noise_seed=config.build("noise").seed),  # which a user's own source does not set
        config.build("method"),
        config.build("penalty"),
        stop=config.stop,
        bounds=config.bounds,
        solver=config.solver,
        p=config.p,
        scores=config.build_scores(),
        initial=config.build_start(),
        parameter=config.parameter,
        holdout=config.holdout,
    )


def solve(attempt: Attempt, data: Dataset, warnings: list[str]) -> None:
    """Reconstruct as the attempt's config says. `warnings` grows as the run gives them, and is stored."""
    config = attempt.config
    run = reconstructor(config, data)
    scaled = run.scaled
    start = run.begin()
    own_arithmetic = arithmetic() | {"ranks_per_host": ranks_per_host()}
    origin = checkpoint.Origin(str(attempt.folder), digest(arithmetic_with_packages(), own_arithmetic))

    stored = checkpoint.resume(attempt.checkpoint, scaled.space, start, run.monitor)
    if stored:
        if stored.origin.arithmetic != origin.arithmetic:
            origin = replace(origin, arithmetic=None)
            log.warning(
                "other ranks or packages began this run, so no repeat will have its bits; see --force"
            )
        log.warning("continuing from the checkpoint at sweep %d", stored.progress.n)
        start = stored.progress
        scaled.forget()

    is_pinned = not any(WORLD.allgather(why_not_pinned()))
    callbacks: list[Callback] = []
    if WORLD.rank == 0:
        earlier = stored.origin.folder if stored else None
        is_mixed = origin.arithmetic is None
        output.open_folder(attempt, data, earlier, own_arithmetic, is_pinned=is_pinned, is_mixed=is_mixed)
        attempt.journal.write(tolerance=run.tolerance, clock_start=time.time() - start.seconds)
        _advise_on_ranks(attempt, scaled)
        journal = JournalEntries(attempt.journal, run.history)
        journal.catch_up()
        callbacks.append(journal)
    if config.save_every:
        callbacks.append(SavedIterates(attempt.folder, data.mesh, every=config.save_every))
    writer = checkpoint.Writer(attempt.checkpoint, scaled.space, run.monitor)
    callbacks.append(Checkpoints(writer, origin, scaled, every=config.checkpoint_every))

    finish = run.run(callbacks, start)
    writer.save(finish.end, origin)
    predictions = _predictions(scaled, finish)
    result = run.result(finish, config.uncertainty, partial(_tell_of_map, attempt))
    if WORLD.rank == 0:
        attempt.journal.write(cache=list(CacheEntry.used))
        output.write_results(attempt, run, result, finish.returned.state, predictions, warnings)


def _tell_of_map(attempt: Attempt, iteration: int) -> None:
    if WORLD.rank == 0:
        attempt.journal.write(map_iteration=iteration)


def _advise_on_ranks(attempt: Attempt, scaled: ScaledProblem) -> None:
    """This is no warning about the result, so it is not stored with those."""
    if WORLD.size == 1 or scaled.system.preconditioner != "cholesky":
        return
    remedy = "with ranks=1, a study uses the cores for several runs at once"
    if attempt.config.solver.preconditioner != "auto":
        remedy += ", and on a large mesh solver.preconditioner=auto divides the solves"
    nodes = len(scaled.data.mesh.points)
    cause = f"each repeats the linear solves on all {nodes:,} nodes"
    attempt.journal.write(note=f"more ranks gain little here, as {cause}; {remedy}")


def _predictions(scaled: ScaledProblem, finish: Finish) -> dict[str, Array]:
    """What the model gives for the last σ, by its names in `fields.npz`."""
    data = scaled.data
    # Without a truth, the picture shows what σ leaves unexplained. With signals, it always does.
    is_shown = (data.sigma_true is None or data.signals) and finish.returned.state.stop != "diverged"
    fitted = {}
    if is_shown and finish.interior is not None:
        fitted = scaled.observation.fitted(finish.interior * scaled.units[:, None])
    return fitted | boundary_readings(Body(data.mesh, data.drive, finish.sigma))
