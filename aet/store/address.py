"""Where the store is: `mlflow.db` in the current folder, or MLFLOW_TRACKING_URI."""

import os
import re
import sqlite3
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from urllib.parse import unquote

_SQLITE = "sqlite:///"


@dataclass(frozen=True)
class Address:
    """uri: for MLflow. shown: without credentials or options. database: the file, if it is SQLite's."""

    uri: str
    shown: str
    database: Path | None = None
    secrets: frozenset[str] = frozenset()

    @classmethod
    def from_environment(cls) -> "Address":
        return cls.of(os.environ.get("MLFLOW_TRACKING_URI") or f"{_SQLITE}mlflow.db")

    @classmethod
    def of(cls, given: str) -> "Address":
        shown = re.sub(r"://.*@", "://", given).partition("?")[0]
        if given.startswith(_SQLITE):
            database, options = _split(given.removeprefix(_SQLITE))
            return cls(sqlite_uri(database, options), shown, database)
        if not (credentials := re.search(r"://([^:/]*):?(.*)@", given)):
            return cls(given, shown)
        user, password = map(unquote, credentials.groups())
        if given.startswith(("http://", "https://")):
            # MLflow quotes the address in its errors and warnings, so the credentials travel apart from it.
            os.environ.update(MLFLOW_TRACKING_USERNAME=user, MLFLOW_TRACKING_PASSWORD=password)
            os.environ["MLFLOW_TRACKING_URI"] = given = shown
        return cls(given, shown, secrets=frozenset(filter(None, {user, password, *credentials.groups()})))

    @property
    def is_sql(self) -> bool:
        """Whether it is a database that aet opens itself, and not a server of MLflow's."""
        return bool(re.match(r"(sqlite|postgresql|mysql|mssql)\b", self.uri))

    def without_secrets(self, text: str) -> str:
        for secret in sorted(self.secrets, key=len, reverse=True):  # one may be a part of another
            text = text.replace(secret, "***")
        return text

    def connect(self) -> Any:
        """To the SQLite file, with the options that MLflow will use."""
        if "?" not in self.uri:
            return sqlite3.connect(str(self.database), timeout=60)
        import sqlalchemy

        return sqlalchemy.create_engine(self.uri, poolclass=sqlalchemy.NullPool).raw_connection()


def sqlite_uri(database: Path, options: str = "") -> str:
    is_uri = "uri=true" in options.lower()
    path = database.as_uri() if is_uri else str(database)
    return _SQLITE + path.replace("%", "%25").replace("?", "%3F") + f"?{options}" * bool(options)


def _split(given: str) -> tuple[Path, str]:
    """The file and the options of `mlflow.db?timeout=60`. Earlier releases made a file of that whole name."""
    found = re.fullmatch(r"(.+)\?(\w+=[^/?]*)", given)
    if not found or os.path.isfile(given):
        return Path(given).absolute(), ""
    path, options = found.groups()
    return Path(path.removeprefix("file:") if "uri=true" in options.lower() else path).absolute(), options
