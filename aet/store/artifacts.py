"""The artifacts of a SQLite store. They lie in `mlruns/` beside it, wherever the project is mounted now.

MLflow keeps absolute paths, which hold for one mount only.
"""

import os
import re
import shutil
import sqlite3
import uuid
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from aet.base.files import atomic

_OWN = re.compile(r"/(mlruns/[0-9a-f]{20}(/[0-9a-f]{32}/artifacts)?)$")
# These are small, and may be edited or appended to in place.
_COPIED = (".json", ".yaml", ".log")


def new_location(database: Path) -> str:
    """Of an experiment. It does not follow from the name, which may pass to another one."""
    return (database.parent / "mlruns" / uuid.uuid4().hex[:20]).as_uri()


def locate(database: Path | None, uri: str) -> Path | None:
    return database.parent / found[1] if database and (found := _OWN.search(uri)) else None


def keep(source: Path, target: Path) -> None:
    """By a hard link where there can be one, so that the file takes its space once."""
    if target.exists() and target.samefile(source):
        return
    with atomic(target) as scratch:
        with suppress(OSError):
            if source.suffix not in _COPIED:
                return os.link(source, scratch)
        shutil.copyfile(source, scratch)


def follow_move(database: Path) -> None:
    """Mend the stored paths, for MLflow's own client."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        stored = connection.execute("SELECT experiment_id, artifact_location FROM experiments").fetchall()
        for number, old in stored:
            if (folder := locate(database, old or "")) and (new := folder.as_uri()) != old:
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (new, number)
                )
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' "
                    "WHERE experiment_id = ?",
                    (new, number),
                )


def dashboard() -> Any:
    """MLflow's server as `aet ui` starts it: it finds the artifacts whichever mount wrote their paths."""
    from mlflow.store.artifact.artifact_repository_registry import get_registered_artifact_repositories

    database, repositories = Path(os.environ["AET_DATABASE"]), get_registered_artifact_repositories()
    local = repositories["file"]

    def beside_the_store(uri: str, **more: Any) -> Any:
        return local(folder.as_uri() if (folder := locate(database, uri)) else uri, **more)

    repositories["file"] = beside_the_store
    from mlflow.server.fastapi_app import app

    return app
