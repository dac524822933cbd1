"""Removing a study, in an order that lets the same steps finish the job if they are cut short."""

import os
from collections.abc import Iterable
from contextlib import suppress

from aet.base.errors import InputError
from aet.store import database
from aet.store.attempt import Attempt
from aet.store.backend import Store, is_deleted
from aet.study.footprint import Footprint

_DEFAULT_EXPERIMENT = "0"  # which MLflow will not delete


def refuse_running(study: Footprint, waiting: Iterable[Attempt]) -> None:
    """For runs in other projects, which the study's lock does not see. A `waiting` result has ended."""
    ended = {attempt.id for attempt in waiting}
    for run in study.runs:
        if (
            run.info.status == "RUNNING"
            and not is_deleted(run.info)
            and run.data.tags["aet.attempt"] not in ended
        ):
            raise InputError(
                f"the study {study.experiment.name} is running, as its run {run.info.run_id} has not ended; "
                "if that run was lost, delete it in the dashboard first"
            )


def delete(
    store: Store, study: Footprint, remote: Iterable[tuple[str, str]], waiting: Iterable[Attempt]
) -> None:
    """Remove the footprint.

    Args:
        store: The MLflow store.
        study: What to remove.
        remote: The address and the name of each artifact that is not on this disk.
        waiting: Its results that the store has refused, which would bring it back.
    """
    for attempt in waiting:
        attempt.remove()
    # First, so that no sweep or report counts on a run whose files are going.
    with store.guarded():
        for run in study.runs:
            if not is_deleted(run.info):
                store.client.delete_run(run.info.run_id)
    for uri, name in remote:
        store.remove(uri, name)
    for path in study.files:
        path.unlink(missing_ok=True)
    for folder in sorted(study.folders, reverse=True):
        with suppress(OSError):  # it is gone, or holds something else
            folder.rmdir() if folder.is_absolute() else os.removedirs(folder)
    # Last, since the runs' records say where their files are.
    with store.guarded():
        if store.where.is_sql:
            database.purge(store.where, [run.info.run_id for run in study.runs])
        number = study.experiment.experiment_id
        has_others_runs = bool(store.client.search_runs([number], max_results=1))
        if not (has_others_runs or is_deleted(study.experiment) or number == _DEFAULT_EXPERIMENT):
            store.client.delete_experiment(number)
