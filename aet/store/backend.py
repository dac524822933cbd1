"""The MLflow store, and its experiments."""

import re
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any

from filelock import FileLock

from aet.base.environment import prefer
from aet.base.errors import DISK_FULL, InputError, first_line, is_disk_full
from aet.base.files import atomic, check_version, read_json, require_writable, write_json
from aet.base.scratch import scratch_folder
from aet.base.text import listed
from aet.store import artifacts, schema
from aet.store.address import Address, sqlite_uri
from aet.store.provenance import image
from aet.store.remedies import remedy_for

PLAN = "plan.json"
_PAGE = 1000
_ID_LENGTH = 32


class StoreError(Exception):
    """The store cannot be reached or written. The message holds no credentials."""

    def __init__(self, message: str, remedy: str = "") -> None:
        super().__init__(f"{message}; {remedy}" if remedy else message)
        self.remedy = remedy


def runs_route(experiment_id: str) -> str:
    """The end of a link to the dashboard's table of a study's runs."""
    return f"#/experiments/{experiment_id}/runs?workflowType=machine_learning"


def is_aets(run: Any) -> bool:
    """Other programs may log to the same experiment."""
    return "aet.format_version" in run.data.tags


def is_run_id(text: str) -> bool:
    """Whether it could be one, or the beginning of one."""
    return bool(re.fullmatch("[0-9a-f]+", text))


def is_deleted(entity: Any) -> bool:
    """Whether MLflow has this experiment, or the run with this `info`, in its trash."""
    return bool(entity.lifecycle_stage == "deleted")


def configure_mlflow() -> None:
    prefer(
        MLFLOW_DISABLE_TELEMETRY="true",
        MLFLOW_MODEL_CATALOG_URI="",
        MLFLOW_LOGGING_LEVEL="CRITICAL",  # it would log the traceback of each error that it raises
        MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT="true",
        MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR="false",
        # MLflow's own limits would stall a run for minutes on a server that is gone.
        MLFLOW_HTTP_REQUEST_MAX_RETRIES="2",
        MLFLOW_HTTP_REQUEST_BACKOFF_FACTOR="1",
        MLFLOW_HTTP_REQUEST_TIMEOUT="30",
    )


class Store:
    """Nothing is imported or opened until it is needed."""

    def __init__(self) -> None:
        configure_mlflow()
        self.where = where = Address.from_environment()
        self.address, self.database, self.uri = where.shown, where.database, where.uri
        self.is_server = self.uri.startswith(("http://", "https://"))
        project = self.database.parent if self.database else Path.cwd()
        self.shelf = artifacts.Shelf(project, is_shared=self.database is None) if where.is_sql else None

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except (InputError, StoreError):
            raise
        except Exception as error:  # from MLflow, SQLAlchemy, requests or the file system
            cause = (
                DISK_FULL if is_disk_full(error, self.database) else self.where.without_secrets(str(error))
            )
            message = f"the MLflow store {self.address} cannot be used: {first_line(Exception(cause))}"
            raise StoreError(message, remedy_for(error)) from None

    def check(self, migrate: bool = True) -> bool:
        """Refuse a store that cannot be written; a local one without importing MLflow. True if outdated."""
        try:
            with self.guarded():
                if self.database is None:
                    self.client.search_experiments(max_results=1)
                    return False
                require_writable(self.database.parent, setting="MLFLOW_TRACKING_URI")
                self.database.parent.mkdir(parents=True, exist_ok=True)
                if self.database.exists():
                    with closing(self.where.connect()) as connection:
                        connection.execute("BEGIN IMMEDIATE")
                        connection.execute("PRAGMA user_version = 0")
                        connection.rollback()
                if (outdated := schema.is_outdated(self.where)) and migrate:
                    self.open()
                return outdated
        except StoreError as error:
            if error.remedy or DISK_FULL in str(error):
                raise InputError(str(error)) from None
            remedy = "MLFLOW_TRACKING_URI must name a writable SQLite file, or a database or server that runs"
            raise InputError(f"{error}; {remedy}") from None

    @cached_property
    def client(self) -> Any:
        from mlflow import MlflowClient

        with self._lock():
            if schema.is_outdated(self.where) and self.database:
                schema.migrate(self.database)
            if self.database and not self.database.exists():
                # Built aside and moved into place, since a half-made schema can never be opened.
                with atomic(self.database) as scratch:
                    MlflowClient(sqlite_uri(scratch)).search_experiments()
            client = MlflowClient(self.uri)
            if self.database and not image():  # a container's paths would serve nothing outside it
                artifacts.follow_move(self.database)
        return client

    def open(self) -> None:
        with self.guarded():
            _ = self.client

    def find_experiment(self, name: str) -> Any:
        with self.guarded():
            if self.database and not self.database.exists():
                return None
            return self.client.get_experiment_by_name(name)

    def require_experiment(self, name: str) -> Any:
        experiment = self.find_experiment(name)
        if experiment is None or is_deleted(experiment):
            known = ", ".join(each.name for each in self.experiments() if each.name != "Default") or "none"
            raise InputError(f"the store {self.address} has no sweep named {name!r}; it has: {known}")
        return experiment

    def latest_experiment(self) -> Any:
        """The one that has the newest run, or None if there are no runs."""
        experiments = {each.experiment_id: each for each in self.experiments()}
        with self.guarded():
            runs = self.client.search_runs(list(experiments), max_results=1) if experiments else []
        return experiments[runs[0].info.experiment_id] if runs else None

    def experiment_id(self, name: str) -> str:
        """Creates the experiment if need be. A deleted one blocks its name, so it is renamed."""
        with self.guarded():
            client = self.client
            with self._lock():
                experiment = client.get_experiment_by_name(name)
                if experiment and not is_deleted(experiment):
                    return str(experiment.experiment_id)
                if experiment:
                    client.restore_experiment(experiment.experiment_id)
                    client.rename_experiment(
                        experiment.experiment_id, f"{name} (deleted {experiment.experiment_id})"
                    )
                    client.delete_experiment(experiment.experiment_id)
                self._create_experiment(name)
                return str(client.get_experiment_by_name(name).experiment_id)

    def runs(self, experiment_id: str | None, condition: str = "", deleted_too: bool = False) -> list[Any]:
        """Every matching run of aet's, oldest first; without an id, from any experiment."""
        ids = (
            [experiment_id]
            if experiment_id
            else [each.experiment_id for each in self.experiments(deleted_too)]
        )
        if not ids:
            return []
        matching = self._paged(
            lambda **page: self.client.search_runs(ids, condition, _view(deleted_too), **page)
        )
        found = [run for run in matching if is_aets(run)]
        for run in found:
            check_version(run.data.tags["aet.format_version"], f"run {run.info.run_id}")
        return sorted(found, key=lambda run: run.info.start_time)

    def require_run(self, prefix: str) -> Any:
        """The run with this id, or the only one whose id begins so. A deleted one needs its whole id."""
        is_whole = len(prefix) == _ID_LENGTH
        condition = f"attributes.run_id LIKE '{prefix}%'"
        found = self.runs(None, condition, deleted_too=is_whole) if is_run_id(prefix) else []
        if not found:
            raise InputError(f"no run {prefix!r} is found in {self.address}; aet list shows what it has")
        if len(found) > 1:
            ids = listed(run.info.run_id for run in found)
            raise InputError(
                f"{len(found)} runs have an id that begins with {prefix}; give more of it: {ids}"
            )
        return found[0]

    def experiments(self, deleted_too: bool = False) -> list[Any]:
        if self.database and not self.database.exists():
            return []
        return self._paged(lambda **page: self.client.search_experiments(_view(deleted_too), **page))

    def location(self, experiment_id: str) -> str:
        """The address of an experiment's own artifacts."""
        with self.guarded():
            return str(self.client.get_experiment(experiment_id).artifact_location)

    def locate(self, uri: str) -> Path | None:
        """The folder of these artifacts, or None if only MLflow can reach them."""
        return self.shelf.locate(uri) if self.shelf else None

    def artifact_sizes(self, uri: str, folder: str = "") -> dict[str, int]:
        """The bytes of each file directly in that folder of the artifacts, by its whole name."""
        with self.guarded():
            entries = self._repository(uri).list_artifacts(folder or None)
        return {entry.path: entry.file_size for entry in entries if not entry.is_dir}

    def remove(self, uri: str, name: str) -> None:
        with self.guarded():
            self._repository(uri).delete_artifacts(name)

    def upload(self, uri: str, path: Path, name: str) -> None:
        with self.guarded():
            if local := self.locate(uri):
                artifacts.keep(path, local / name)
            else:
                self._repository(uri).log_artifact(str(path), name.rpartition("/")[0] or None)

    def fetch(self, uri: str, name: str, scratch: Path) -> Path:
        """A local path to the artifact; from a server, it is downloaded into `scratch`."""
        if local := self.locate(uri):
            return local / name
        with self.guarded():
            return Path(self._repository(uri).download_artifacts(name, tempfile.mkdtemp(dir=scratch)))

    def save_plan(self, name: str, cells: list[dict[str, Any]]) -> None:
        """Keep what the sweep set out to run beside its runs, so that a report can tell what is missing."""
        with self.guarded(), scratch_folder() as scratch:
            experiment_id = self.experiment_id(name)
            plan = {"time": round(1000 * time.time()), "experiment": experiment_id, "cells": cells}
            write_json(scratch / PLAN, plan)
            self.upload(self.location(experiment_id), scratch / PLAN, PLAN)

    def plan(self, experiment: Any) -> dict[str, Any]:
        """The last sweep's `cells`, and the `time` in milliseconds at which it began."""
        with self.guarded(), scratch_folder() as scratch:
            location = experiment.artifact_location
            if PLAN in self.artifact_sizes(location):
                plan = read_json(self.fetch(location, PLAN, scratch))
                if (plan.get("experiment") or self._planner(experiment, plan)) == experiment.experiment_id:
                    return plan
            return {"time": 0, "cells": []}

    def _planner(self, experiment: Any, plan: dict[str, Any]) -> str:
        """In earlier releases, a renamed experiment shared its folder with the next one of its old name."""
        folder, others = experiment.artifact_location, self.experiments(deleted_too=True)
        sharing = [each for each in others if each.artifact_location == folder]
        earlier = [each for each in sharing if each.creation_time <= plan["time"]]
        return str(max(earlier, key=lambda each: each.creation_time, default=experiment).experiment_id)

    def _paged(self, search: Callable[..., Any]) -> list[Any]:
        with self.guarded():
            found = [*(page := search(max_results=_PAGE))]
            while page.token:
                found += (page := search(max_results=_PAGE, page_token=page.token))
        return found

    def _repository(self, uri: str) -> Any:
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        local = self.locate(uri)
        return get_artifact_repository(local.as_uri() if local else uri, tracking_uri=self.uri)

    def _create_experiment(self, name: str) -> None:
        location = self.shelf.new_location() if self.shelf else None
        try:
            self.client.create_experiment(
                name, location, {"mlflow.experimentKind": "custom_model_development"}
            )
        except Exception:
            if (
                self.client.get_experiment_by_name(name) is None
            ):  # else another client of the server was first
                raise

    def _lock(self) -> Any:
        return FileLock(f"{self.database}.lock") if self.database else nullcontext()


def _view(deleted_too: bool) -> Any:
    from mlflow.entities import ViewType

    return ViewType.ALL if deleted_too else ViewType.ACTIVE_ONLY
