"""One attempt at a run, as the parent and the worker share it on disk.

A ticket is locked while its parent lives, and is removed once MLflow knows how the attempt ended. So a
ticket that is there and not locked is a run to settle: to log if it finished, and to mark KILLED if not.
"""

import json
import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from aet.base.files import read_json, write_json
from aet.experiment.config import RunConfig

STATE = Path(".aet")
TICKETS = STATE / "tickets"


@dataclass(frozen=True)
class Ticket:
    """Paths are relative to the project folder where they can be, so that it may move.

    store: the address of the tracking store. parent: the host and id of the process that the worker watches.
    """

    attempt: str
    config: RunConfig
    title: str
    identity: str
    folder: str
    provenance: dict[str, Any]
    store: str
    parent: tuple[str, int]

    @property
    def home(self) -> Path:
        return TICKETS / self.attempt

    @property
    def checkpoint(self) -> Path:
        return checkpoint_path(self.config.name, self.identity)

    @classmethod
    def read(cls, home: Path) -> "Ticket":
        stored = read_json(home / "ticket.json")
        stored.update(config=RunConfig.from_dict(stored["config"]), parent=tuple(stored["parent"]))
        return cls(**stored)

    @contextmanager
    def held(self) -> Iterator[None]:
        with FileLock(self.home / "lock"):
            write_json(self.home / "ticket.json", vars(self) | {"config": self.config.to_dict()})
            yield

    def remove(self) -> None:
        shutil.rmtree(self.home, ignore_errors=True)

    def emit(self, **event: Any) -> None:
        """Send a `note`, a `record`, the `tolerance` once the input is accepted, or `refused` or `failed`."""
        with (self.home / "events.jsonl").open("a", encoding="utf-8") as events:
            events.write(json.dumps(event) + "\n")

    def events(self, offset: int) -> tuple[list[dict[str, Any]], int]:
        """The whole lines written since `offset`, and the next offset."""
        try:
            with (self.home / "events.jsonl").open("rb") as events:
                events.seek(offset)
                whole, newline, _ = events.read().rpartition(b"\n")
        except FileNotFoundError:
            return [], offset
        return [json.loads(line) for line in whole.splitlines()], offset + len(whole + newline)


def checkpoint_path(name: str, identity: str) -> Path:
    return STATE / "checkpoints" / name / f"{identity}.npz"


def portable(path: Path) -> str:
    path = Path(os.path.abspath(path))
    return str(path.relative_to(Path.cwd()) if path.is_relative_to(Path.cwd()) else path)


def abandoned(before: Ticket | None = None) -> Iterator[Path]:
    """The homes of the tickets whose parent is gone, each locked while the caller settles it.

    before: only the earlier attempts at this run, waiting for those that another command is settling.
    """
    for path in sorted(TICKETS.glob("*/ticket.json")):
        if before and not _same_run(path, before):
            continue
        with suppress(Timeout, FileNotFoundError), FileLock(path.with_name("lock"), blocking=bool(before)):
            if path.exists():
                yield path.parent


def _same_run(path: Path, ticket: Ticket) -> bool:
    with suppress(OSError, ValueError, KeyError):
        other = read_json(path)
        return (other["identity"], other["config"]["name"]) == (ticket.identity, ticket.config.name)
    return False
