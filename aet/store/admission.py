"""Asking the store whether it will take a study's runs, before any is solved."""

from contextlib import closing, suppress

from aet.base.errors import InputError
from aet.base.files import require_writable
from aet.base.scratch import scratch_folder
from aet.store.backend import Store, StoreError

# An empty artifact of the study. It stays if its user may write there, but not delete.
PROBE = "write_test"
_TAG = "aet.write_test"


def require_admission(store: Store, name: str) -> None:
    """Refuse a store that cannot be used, or in which this user cannot add to the study."""
    store.check()
    try:
        with store.guarded():
            if not _has_own_shelf(store, name):
                _write_to(store, name)
    except StoreError as error:
        raise InputError(f"runs of the study {name} cannot be stored, so none is started: {error}") from None


def _has_own_shelf(store: Store, name: str) -> bool:
    """Whether its artifacts lie beside a SQLite file. This spares the slow import of MLflow."""
    if store.database is None:
        return False
    row = None
    if store.database.exists():
        query = "SELECT artifact_location FROM experiments WHERE name = ? AND lifecycle_stage = 'active'"
        with closing(store.where.connect()) as connection, suppress(Exception):  # it may have no tables yet
            row = connection.execute(query, (name,)).fetchone()
    folder = store.locate(row[0]) if row else store.database.parent / "mlruns"
    if folder:
        require_writable(folder, setting="MLFLOW_TRACKING_URI")
    return folder is not None


def _write_to(store: Store, name: str) -> None:
    """A server asks for the same right to tag a study as to add a run to it."""
    experiment_id = store.experiment_id(name)
    store.client.set_experiment_tag(experiment_id, _TAG, "passed")
    location = store.location(experiment_id)
    with scratch_folder() as scratch:
        (scratch / PROBE).touch()
        store.upload(location, scratch / PROBE, PROBE)
    with suppress(StoreError):
        store.remove(location, PROBE)
