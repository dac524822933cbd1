"""Shell completion. Hydra's script asks `aet -sc query=SHELL` about the line in COMP_LINE."""

import argparse
import os
from contextlib import suppress

from aet.base.errors import InputError
from aet.cli.arguments import add_config_arguments, application
from aet.cli.main import COMMANDS
from aet.cli.progress import Lines
from aet.config.experiments import known_experiments
from aet.config.sources import offer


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
    with suppress(InputError, argparse.ArgumentError):  # an unfinished line gets no suggestions
        args = parser.parse_known_intermixed_args(typed[2:])[0]
        sweeps = known_experiments([*filter(None, [args.config_path, args.config_dir])])
        if not command or (command in (["sweep"], ["report"]) and not args.overrides):
            print(
                *(name for name in (sweeps if command else COMMANDS) if name.startswith(word)), sep=separator
            )
        elif command[0] in ("run", "sweep", "simulate") and not word.startswith("-"):
            for name in sweeps:
                offer(name, {}, group="experiment", package="_global_")
            given, args.overrides = [each for each in args.overrides if "=" in each], []
            os.environ["COMP_LINE"] = " ".join(["aet", "--multirun", *given, word])
            application(args, Lines()).show("-sc", *arguments)
    return 0
