"""The arguments that every command with a config takes."""

import argparse
from pathlib import Path

from aet.base.errors import InputError
from aet.launch.application import Application
from aet.launch.outcome import Display


def add_config_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("overrides", nargs="*", help="key=value, as for aet run")
    parser.add_argument("--config-dir", "-cd", help="a folder with your own configs and modules")
    parser.add_argument("--config-path", "-cp", help="another such folder, which is searched first")
    parser.add_argument("--config-name", "-cn", default="config", help="the main config; default: config")


def config_dirs(args: argparse.Namespace) -> list[str]:
    folders = {"--config-path": args.config_path, "--config-dir": args.config_dir}
    for flag, folder in folders.items():
        if folder and not Path(folder).is_dir():
            raise InputError(f"{flag} {folder} is not a folder")
    return [*filter(None, folders.values())]


def application(args: argparse.Namespace, display: Display, force: bool = False) -> Application:
    return Application(args.overrides, config_dirs(args), display, force, args.config_name)
