"""The MLflow store: `mlflow.db` in the current folder, or MLFLOW_TRACKING_URI."""

import os
import re
import sqlite3
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager, nullcontext
from functools import cached_property
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from filelock import FileLock

from aet.base.cache import digest
from aet.base.environment import prefer
from aet.base.errors import InputError, first_line
from aet.base.files import atomic, check_version, read_json, write_json
from aet.base.scratch import scratch_folder

UI_PORT = 5000
_SQLITE = "sqlite:///"
_ARTIFACTS = "mlruns"
_PLAN = "plan.json"


class StoreError(Exception):
    """The store cannot be reached or written. The message holds no credentials."""


def runs_link(dashboard: str, experiment_id: str, run_id: str = "") -> str:
    """The dashboard's table of runs, or one run in it."""
    path = f"runs/{run_id}" if run_id else "runs"
    return f"{dashboard.rstrip('/')}/#/experiments/{experiment_id}/{path}?workflowType=machine_learning"


def configure_mlflow() -> None:
    prefer(
        MLFLOW_DISABLE_TELEMETRY="true",
        MLFLOW_MODEL_CATALOG_URI="",
        MLFLOW_LOGGING_LEVEL="ERROR",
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
        given = os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlflow.db"
        self.address = re.sub(r"://.*@", "://", given).partition("?")[0]
        self.database = Path(given.removeprefix(_SQLITE)).absolute() if given.startswith(_SQLITE) else None
        self.is_server = given.startswith(("http://", "https://"))
        self.uri = _sqlite_uri(self.database) if self.database else given
        credentials = re.search(r"://([^:/]*):?(.*)@", given) if not self.database else None
        self._secrets = (
            {form for secret in credentials.groups() for form in (secret, unquote(secret))}
            if credentials
            else set()
        )
        if credentials and self.is_server:
            # MLflow quotes the address in its errors and warnings, so the credentials travel apart from it.
            os.environ["MLFLOW_TRACKING_USERNAME"], os.environ["MLFLOW_TRACKING_PASSWORD"] = map(
                unquote, credentials.groups()
            )
            os.environ["MLFLOW_TRACKING_URI"] = self.uri = self.address

    @contextmanager
    def guarded(self) -> Iterator[None]:
        try:
            yield
        except (InputError, StoreError):
            raise
        except Exception as error:  # from MLflow, SQLAlchemy, requests or the file system
            cause = str(error)
            for secret in filter(None, self._secrets):
                cause = cause.replace(secret, "***")
            raise StoreError(
                f"the MLflow store {self.address} cannot be used: {first_line(Exception(cause))}"
            ) from None

    def check(self) -> None:
        """Refuse a store that cannot be written; a local one without importing MLflow."""
        try:
            with self.guarded():
                if self.database is None:
                    self.client.search_experiments(max_results=1)
                    return
                self.database.parent.mkdir(parents=True, exist_ok=True)
                tempfile.TemporaryFile(dir=self.database.parent).close()
                if self.database.exists():
                    with closing(sqlite3.connect(self.database, timeout=60)) as connection:
                        connection.execute("BEGIN IMMEDIATE")
                        connection.execute("PRAGMA user_version = 0")
                        connection.rollback()
        except StoreError as error:
            raise InputError(
                f"{error}; MLFLOW_TRACKING_URI must name a writable SQLite file or a running server"
            ) from None

    @cached_property
    def client(self) -> Any:
        from mlflow import MlflowClient

        with self._lock():
            if self.database and not self.database.exists():
                # Built aside and moved into place, since a half-made schema can never be opened.
                with atomic(self.database) as scratch:
                    MlflowClient(_sqlite_uri(scratch)).search_experiments()
            client = MlflowClient(self.uri)
            if self.database:
                _follow_move(self.database)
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
        if experiment is None or experiment.lifecycle_stage == "deleted":
            known = ", ".join(each.name for each in self._experiments() if each.name != "Default") or "none"
            raise InputError(f"the store {self.address} has no sweep named {name!r}; it has: {known}")
        return experiment

    def latest_experiment_id(self) -> str:
        with self.guarded():
            runs = self.client.search_runs(
                [each.experiment_id for each in self._experiments()], max_results=1
            )
        return str(runs[0].info.experiment_id) if runs else "0"

    def experiment_id(self, name: str) -> str:
        """Creates the experiment if need be. A deleted one blocks its name, so it is renamed."""
        with self.guarded():
            client = self.client
            with self._lock():
                experiment = client.get_experiment_by_name(name)
                if experiment is None:
                    self._create_experiment(name)
                elif experiment.lifecycle_stage == "deleted":
                    client.restore_experiment(experiment.experiment_id)
                    client.rename_experiment(
                        experiment.experiment_id, f"{name} (deleted {experiment.experiment_id})"
                    )
                    client.delete_experiment(experiment.experiment_id)
                    self._create_experiment(name)
                return str(client.get_experiment_by_name(name).experiment_id)

    def runs(self, experiment_id: str, condition: str = "") -> list[Any]:
        """Every matching run of aet's, oldest first."""
        found, token = [], None
        with self.guarded():
            while True:
                page = self.client.search_runs([experiment_id], condition, max_results=1000, page_token=token)
                found += [run for run in page if "aet.format_version" in run.data.tags]
                if not (token := page.token):
                    break
        for run in found:
            check_version(run.data.tags["aet.format_version"], f"run {run.info.run_id}")
        return sorted(found, key=lambda run: run.info.start_time)

    def artifacts(self, uri: str) -> Any:
        from mlflow.store.artifact.artifact_repository_registry import get_artifact_repository

        return get_artifact_repository(
            Path(local).as_uri() if (local := self._local(uri)) else uri, tracking_uri=self.uri
        )

    def fetch(self, uri: str, name: str, scratch: Path) -> Path:
        """A local path to the artifact; from a server, it is downloaded into `scratch`."""
        if local := self._local(uri):
            return Path(local, name)
        with self.guarded():
            return Path(self.artifacts(uri).download_artifacts(name, tempfile.mkdtemp(dir=scratch)))

    def save_plan(self, name: str, cells: list[dict[str, Any]]) -> None:
        """Keep what the sweep set out to run beside its runs, so that a report can tell what is missing."""
        with self.guarded(), scratch_folder() as scratch:
            location = self.client.get_experiment(self.experiment_id(name)).artifact_location
            write_json(
                Path(self._local(location) or scratch, _PLAN),
                {"time": round(1000 * time.time()), "cells": cells},
            )
            if not self._local(location):
                self.artifacts(location).log_artifact(str(scratch / _PLAN))

    def plan(self, experiment: Any) -> dict[str, Any]:
        """The last sweep's `cells`, and the `time` in milliseconds at which it began."""
        with self.guarded(), scratch_folder() as scratch:
            location = experiment.artifact_location
            if _PLAN not in [entry.path for entry in self.artifacts(location).list_artifacts()]:
                return {"time": 0, "cells": []}
            return read_json(self.fetch(location, _PLAN, scratch))

    def _experiments(self) -> list[Any]:
        with self.guarded():
            return (
                [] if self.database and not self.database.exists() else list(self.client.search_experiments())
            )

    def _create_experiment(self, name: str) -> None:
        location = _location(self.database, f"{_ARTIFACTS}/{digest(name)}") if self.database else None
        try:
            self.client.create_experiment(
                name, location, {"mlflow.experimentKind": "custom_model_development"}
            )
        except Exception:
            if (
                self.client.get_experiment_by_name(name) is None
            ):  # else another client of the server was first
                raise

    def _local(self, uri: str) -> str | None:
        """Where an artifact of a SQLite store lies now, wherever the folder was when it was logged."""
        if self.database and (below := _below_artifacts(uri)):
            return str(self.database.parent / below)
        return None

    def _lock(self) -> Any:
        return FileLock(f"{self.database}.lock") if self.database else nullcontext()


def _sqlite_uri(path: Path) -> str:
    return _SQLITE + str(path).replace("%", "%25").replace("?", "%3F")


def _below_artifacts(uri: str) -> str | None:
    found = re.search(rf"/({_ARTIFACTS}/[0-9a-f]{{20}}(/[0-9a-f]{{32}}/artifacts)?)$", uri)
    return found[1] if found else None


def _follow_move(database: Path) -> None:
    """MLflow stores absolute paths. Point them beside the database, so that its dashboard finds them too."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        for number, old in connection.execute(
            "SELECT experiment_id, artifact_location FROM experiments"
        ).fetchall():
            below = _below_artifacts(old or "")
            if below and (new := _location(database, below)) != old:
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (new, number)
                )
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' "
                    "WHERE experiment_id = ?",
                    (new, number),
                )


def _location(database: Path, below: str) -> str:
    return (database.parent / below).as_uri()
