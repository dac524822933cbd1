"""The artifacts of a store that is a database. They lie in the project's `mlruns/`, wherever that is now.

MLflow keeps absolute paths, which hold for one mount only.
"""

import os
import re
import shutil
import sqlite3
import uuid
from contextlib import closing, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from urllib.parse import unquote

from aet.base.files import atomic

_OWN = re.compile(r"/(mlruns/[0-9a-f]{20}(/[0-9a-f]{32}/artifacts)?)$")
# Also with the experiment's number, where MLflow chose the place.
_ANY_LOCAL = re.compile(
    r"(?P<scheme>file://)?(?P<root>/.*|)/mlruns/(?P<experiment>[0-9a-f]+)(/(?P<run>[0-9a-f]{32}/artifacts))?"
)
# These are small, and may be edited or appended to in place.
_COPIED = (".json", ".yaml", ".log")


@dataclass(frozen=True)
class Shelf:
    """Where a database's artifacts are.

    Attributes:
        project: The folder that has `mlruns/`: that of a SQLite file, or else the current one.
        is_shared: Whether other projects may use the database too, and keep its artifacts in their folders.
    """

    project: Path
    is_shared: bool

    def new_location(self) -> str:
        """Of an experiment. It does not follow from the name, which may pass to another one."""
        folder = self.project / "mlruns" / uuid.uuid4().hex[:20]
        if self.is_shared:  # so that others see whose it is
            folder.mkdir(parents=True)
        return folder.as_uri()

    def locate(self, uri: str) -> Path | None:
        """The folder of an experiment's or a run's artifacts, or None if only MLflow can reach them."""
        if not self.is_shared:
            return self.project / found[1] if (found := _OWN.search(uri)) else None
        if not (found := _ANY_LOCAL.fullmatch(uri)):
            return None
        root = Path(unquote(found["root"]) if found["scheme"] else found["root"])
        experiment = Path("mlruns", found["experiment"])
        whole = experiment / (found["run"] or "")
        # What exists is used where it is. Nothing is made anew in the folder that a project has left.
        for path, project in product((whole, experiment), (root, self.project)):
            if os.path.exists(project / path):
                return project / whole
        return self.project / whole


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
    shelf = Shelf(database.parent, is_shared=False)
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        stored = connection.execute("SELECT experiment_id, artifact_location FROM experiments").fetchall()
        for number, old in stored:
            if (folder := shelf.locate(old or "")) and (new := folder.as_uri()) != old:
                connection.execute(
                    "UPDATE experiments SET artifact_location = ? WHERE experiment_id = ?", (new, number)
                )
                connection.execute(
                    "UPDATE runs SET artifact_uri = ? || '/' || run_uuid || '/artifacts' "
                    "WHERE experiment_id = ?",
                    (new, number),
                )
