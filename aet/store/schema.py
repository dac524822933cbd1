"""MLflow's schema, which changes between its minor versions. MLflow itself would migrate with no backup."""

import re
import shutil
import sqlite3
from contextlib import closing
from functools import cache
from importlib import metadata, util
from pathlib import Path

from aet.base.console import say
from aet.base.errors import InputError
from aet.base.files import atomic
from aet.base.scratch import scratch_folder
from aet.store.address import Address, sqlite_uri


def is_outdated(address: Address) -> bool:
    """Whether `migrate` has work to do. A schema that it cannot help is refused."""
    revision, parents, mlflow = _revision(address), _migrations(), f"MLflow {metadata.version('mlflow')}"
    if revision is None or revision in parents.keys() - parents.values():
        return False
    if revision not in parents:
        file = address.database
        backups = ", ".join(sorted(p.name for p in file.parent.glob(f"{file.name}.*.backup"))) if file else ""
        raise InputError(
            f"the store {address.shown} has the schema {revision} of a newer MLflow, which {mlflow} "
            "cannot write; run: pip install --upgrade mlflow"
            + f" (or, without the runs logged since, go back to a backup: {backups})"
            * bool(backups)
        )
    if address.database is None:
        raise InputError(
            f"the store {address.shown} has an older schema than {mlflow} needs; "
            "back the database up, then run: mlflow db upgrade URI"
        )
    return True


def migrate(database: Path) -> None:
    """A copy is migrated and then written back in one transaction, so a failure changes nothing."""
    from mlflow.db import commands

    with closing(sqlite3.connect(database, timeout=60)) as live, scratch_folder(database.parent) as scratch:
        live.executescript("PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT")
        (revision,) = live.execute("SELECT version_num FROM alembic_version").fetchone()
        backup, copy = database.with_name(f"{database.name}.{revision}.backup"), scratch / "copy.db"
        number = 1
        while backup.exists():
            backup = database.with_name(f"{database.name}.{revision}-{(number := number + 1)}.backup")
        with closing(sqlite3.connect(scratch / "old.db")) as old:
            live.backup(old)
        shutil.copy(scratch / "old.db", copy)
        commands.main(["upgrade", sqlite_uri(copy)], standalone_mode=False)
        with atomic(backup) as kept:
            (scratch / "old.db").rename(kept)
            shutil.copymode(database, kept)
        with closing(sqlite3.connect(copy)) as migrated:
            migrated.backup(live)
    say(
        f"migrated {database.name} to the schema of MLflow {metadata.version('mlflow')}, "
        f"which older ones cannot open; its backup is {backup}"
    )


def _revision(address: Address) -> str | None:
    """None for a new store, and for one that is no database."""
    query = "SELECT version_num FROM alembic_version"
    if address.database:
        if not address.database.exists():
            return None
        with closing(sqlite3.connect(address.database, timeout=60)) as connection:
            versioned = connection.execute("PRAGMA table_info(alembic_version)").fetchone()
            row = versioned and connection.execute(query).fetchone()
            return row[0] if row else None
    if not address.is_sql:
        return None
    import sqlalchemy

    with sqlalchemy.create_engine(address.uri, poolclass=sqlalchemy.NullPool).connect() as connection:
        versioned = sqlalchemy.inspect(connection).has_table("alembic_version")
        return connection.exec_driver_sql(query).scalar() if versioned else None


@cache
def _migrations() -> dict[str, str | None]:
    """Each revision's parent. The scripts are read as text, since importing MLflow takes seconds."""
    package = util.find_spec("mlflow")
    scripts = Path(str(package and package.origin)).parent.glob("store/db_migrations/versions/*.py")
    pattern = r"^(down_)?revision\b.*= *['\"](\w+)"
    found = (dict(re.findall(pattern, path.read_text(encoding="utf-8"), re.MULTILINE)) for path in scripts)
    if not (parents := {each[""]: each.get("down_") for each in found if each}):
        raise InputError(f"aet cannot tell the schema of MLflow {metadata.version('mlflow')}; upgrade aet")
    return parents
