"""Shell completion. Hydra's script asks `aet -sc query=SHELL` about the line in COMP_LINE."""

import argparse
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from aet.base.errors import InputError
from aet.cli.arguments import add_config_arguments, application
from aet.cli.main import COMMANDS
from aet.cli.progress import Lines
from aet.config.experiments import known_experiments
from aet.config.sources import offer
from aet.store.backend import Store, StoreError

_TAKING_A_NAME = ("sweep", "report", "ui", "list", "show", "delete", "export", "rerun")


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("aet -sc", exit_on_error=False, add_help=False)
    add_config_arguments(parser)
    if not any(each.startswith("query=") for each in arguments):
        if [each.partition("=")[0] for each in arguments] not in (["install"], ["uninstall"]):
            raise InputError("shell completion takes install=SHELL or uninstall=SHELL, as in install=bash")
        application(parser.parse_args([]), Lines()).show("-sc", *arguments)
        return 0

    *typed, word = (os.environ.get("COMP_LINE", "").lstrip() + "|").split()
    command, word, separator = typed[1:2], word[:-1], " " if "query=bash" in arguments else "\n"
    with suppress(InputError, StoreError, argparse.ArgumentError):  # an unfinished line gets no suggestions
        args = parser.parse_known_intermixed_args(typed[2:])[0]
        sweeps = known_experiments([*filter(None, [args.config_path, args.config_dir])])
        if not command or (command[0] in _TAKING_A_NAME and not args.overrides):
            names = _names(command[0], sweeps) if command else COMMANDS
            # The shell expands what it is offered, and a store's names may be anyone's.
            plain = [name for name in names if name.startswith(word) and re.fullmatch(r"[\w.+-]+", name)]
            print(*plain, sep=separator)
        elif command[0] in ("run", "sweep", "simulate") and not word.startswith("-"):
            for name in sweeps:
                offer(name, {}, group="experiment", package="_global_")
            given, args.overrides = [each for each in args.overrides if "=" in each], []
            os.environ["COMP_LINE"] = " ".join(["aet", "--multirun", *given, word])
            application(args, Lines()).show("-sc", *arguments)
    return 0


def _names(command: str, sweeps: Iterable[str]) -> list[str]:
    """What the command takes as its first argument."""
    if command == "sweep":
        return list(sweeps)
    studies, run_ids = _stored_names()
    if command == "show":
        return run_ids
    if command == "rerun":
        return [*studies, *sorted(map(str, Path().glob("*.zip"))), *run_ids]
    return studies


def _stored_names() -> tuple[list[str], list[str]]:
    """Of the studies, and the ids of the runs. A database is asked directly, since MLflow loads slowly."""
    from aet.store import database

    store = Store()
    if store.database and not store.database.exists():
        return [], []
    with store.guarded():
        if store.where.is_sql:
            return database.study_names(store.where), database.run_ids(store.where)
        return [each.name for each in store.experiments()], [run.info.run_id for run in store.runs(None)]
