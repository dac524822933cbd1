"""One attempt at a run, as its supervisor and its worker share it on disk.

Its ticket is locked while the supervisor lives, and is removed once MLflow knows how the attempt ended.
"""

import os
import shutil
import socket
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from aet.base.files import STATE, portable, read_json, write_json, write_text
from aet.base.scratch import clear_litter
from aet.config.identity import Run
from aet.config.schema import RunConfig
from aet.store.folder import ITERATES
from aet.store.journal import Journal
from aet.store.provenance import describe
from aet.store.upgrade import upgraded_ticket

_HOMES, _TICKET = STATE / "tickets", "ticket.json"
_REFUSAL = "refusal.txt"
_ISSUING = STATE / "locks" / "tickets"


@dataclass(frozen=True)
class Attempt:
    """store: the address of the tracking store. parent: the supervisor's host and process id.

    began: in seconds since 1970. command: as that of a `Run`.
    """

    id: str
    config: RunConfig
    title: str
    identity: str
    folder: Path
    provenance: dict[str, Any]
    store: str
    parent: tuple[str, int]
    began: float
    command: str

    @classmethod
    def at(cls, run: Run, folder: Path, store: str) -> "Attempt":
        return cls(
            id=uuid.uuid4().hex,
            config=run.config,
            title=run.title,
            identity=run.identity,
            folder=portable(folder),
            provenance=describe(run),
            store=store,
            parent=(socket.gethostname(), os.getpid()),
            began=time.time(),
            command=run.command,
        )

    @classmethod
    def read(cls, home: Path) -> "Attempt":
        ticket = upgraded_ticket(read_json(home / _TICKET), written=(home / _TICKET).stat().st_mtime)
        config = RunConfig.from_dict(ticket["config"])
        ticket.update(config=config, folder=Path(ticket["folder"]))
        return cls(ticket.pop("attempt"), **ticket)

    @property
    def home(self) -> Path:
        return _HOMES / self.id

    @property
    def checkpoint(self) -> Path:
        return checkpoint_path(self.config.name, self.identity)

    @property
    def journal(self) -> Journal:
        """Of the worker's news, such as `record`, `note`, `cache`, `refused` or `failed`."""
        return Journal(self.home / "events.jsonl")

    @property
    def refusal(self) -> str:
        """Why the store last failed to take the result, or ""."""
        path = self.home / _REFUSAL
        return path.read_text(encoding="utf-8") if path.is_file() else ""

    def note_refusal(self, cause: str) -> None:
        with suppress(OSError):  # the cause may be a full disk
            write_text(self.home / _REFUSAL, cause)

    @contextmanager
    def held(self) -> Iterator[None]:
        ticket = vars(self) | {"config": self.config.to_dict(), "folder": str(self.folder)}
        with ExitStack() as stack:
            with FileLock(_ISSUING):
                stack.enter_context(FileLock(self.home / "lock"))
                write_json(self.home / _TICKET, {"attempt": ticket.pop("id"), **ticket})
            yield

    def remove(self) -> None:
        clear_litter([self.folder, self.folder / ITERATES, self.checkpoint.parent])
        shutil.rmtree(self.home, ignore_errors=True)


def checkpoint_folder(name: str) -> Path:
    return STATE / "checkpoints" / name


def checkpoint_path(name: str, identity: str) -> Path:
    return checkpoint_folder(name) / f"{identity}.npz"


def abandoned(before: Attempt | None = None) -> Iterator[Path]:
    """The homes of the attempts whose supervisor is gone, each locked while the caller settles it.

    before: only the earlier attempts at this run, waiting for those that another command is settling.
    """
    for path in sorted(_HOMES.glob(f"*/{_TICKET}")):
        if before and not _same_run(path, before):
            continue
        with suppress(Timeout, FileNotFoundError), FileLock(path.with_name("lock"), blocking=bool(before)):
            if path.exists():
                yield path.parent
    for home in _HOMES.glob("*"):
        if not (home / _TICKET).exists():  # cut short while it was made or removed
            with FileLock(_ISSUING):
                if not (home / _TICKET).exists():
                    shutil.rmtree(home, ignore_errors=True)


def _same_run(path: Path, attempt: Attempt) -> bool:
    with suppress(OSError, ValueError, KeyError):
        other = read_json(path)
        return (other["identity"], other["config"]["name"]) == (attempt.identity, attempt.config.name)
    return False
