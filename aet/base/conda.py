"""The conda environment that this Python comes from, if any. A venv on top of it counts as well."""

import os
import shlex
import shutil
import sys
from importlib.util import find_spec
from pathlib import Path


def is_conda() -> bool:
    """Whether DOLFINx comes from there too. The wheel uses nothing of an environment that it is laid over."""
    return _records().is_dir() and find_spec("dolfinx_solver") is None


def conda_packages(names: str) -> dict[str, str]:
    """The version and build of those of these packages that conda has installed."""
    if not is_conda():
        return {}
    installed = (record.stem.rsplit("-", 2) for record in sorted(_records().glob("*-*-*.json")))
    return {name: f"{version} {build}" for name, version, build in installed if name in names.split()}


def conda_install(*arguments: str) -> str:
    """The command that gives that environment these packages."""
    if Path(sys.base_prefix, "recipe.txt").exists():  # `make setup` made it, and its list has them all
        return f"rm -r {shlex.quote(sys.base_prefix)} && make setup"
    # The installers make the tools shell functions, and name the programs in variables.
    tools = ("micromamba", os.environ.get("MAMBA_EXE", ""), "mamba")
    tool = next(filter(shutil.which, tools), "conda")
    return shlex.join([tool, "install", "--prefix", sys.base_prefix, "-c", "conda-forge", *arguments])


def _records() -> Path:
    return Path(sys.base_prefix, "conda-meta")
