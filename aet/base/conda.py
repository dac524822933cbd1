"""The conda environment that this Python comes from, if any. A venv on top of it counts as well."""

import shlex
import sys
from pathlib import Path


def is_conda() -> bool:
    return _records().is_dir()


def conda_packages(names: str) -> dict[str, str]:
    """The version and build of those of these packages that conda has installed."""
    installed = (record.stem.rsplit("-", 2) for record in sorted(_records().glob("*-*-*.json")))
    return {name: f"{version} {build}" for name, version, build in installed if name in names.split()}


def conda_install(*arguments: str) -> str:
    """The command that installs packages into that environment."""
    return shlex.join(["conda", "install", "--prefix", sys.base_prefix, "-c", "conda-forge", *arguments])


def _records() -> Path:
    return Path(sys.base_prefix, "conda-meta")
