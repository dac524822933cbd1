"""What a run was made with."""

import json
import os
import platform
import re
import subprocess
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from aet.base.arithmetic import numerical_packages, versions
from aet.base.cache import PACKAGE
from aet.config.identity import Run, aet_code_version

_PACKAGES = "aet mpi4py scikit-image pillow meshio hydra-core mlflow pandas"
# The Dockerfile leaves these: a hash of the image's contents, and the commit that it was built from.
_BUILD = Path("/opt/aet/build")
_IMAGE_GIT = Path("/opt/aet/git.json")


def describe(run: Run) -> dict[str, Any]:
    return {
        "seed": run.config.noise.get("seed"),
        "ranks": run.config.ranks,
        "code_version": run.code_version,
        "inputs": run.inputs,
        "files": [asdict(file) for file in run.files],
        "config_dirs": run.config_dirs,
        **environment(),
        "git": _project_git(),
        "aet_git": _aet_git(),
    }


def environment() -> dict[str, Any]:
    """The software that runs are made with here."""
    return {
        "aet_code_version": aet_code_version(),
        "python": platform.python_version(),
        "platform": platform.platform(),
        "image": image(),
        "packages": versions(_PACKAGES) | numerical_packages(),
    }


def image() -> str | None:
    """The container's name, and the hash of its contents that the Dockerfile has left."""
    name = os.environ.get("AET_IMAGE") or os.environ.get("APPTAINER_CONTAINER")
    return f"{name} {_BUILD.read_text().strip()}" if name and _BUILD.is_file() else name


def _project_git() -> dict[str, Any] | None:
    """In a checkout of aet, a container runs its image's code, which the folder's commit need not name."""
    here = Path.cwd()
    repository = next((folder for folder in (here, *here.parents) if (folder / ".git").exists()), here)
    if _BUILD.is_file() and (repository / "aet/__init__.pyi").exists():
        return None
    return _git_state(here)


@cache  # as its code is loaded only once
def _aet_git() -> dict[str, Any] | None:
    if (PACKAGE.parent / ".git").exists():
        return _git_state(PACKAGE.parent)
    return json.loads(_IMAGE_GIT.read_text()) if _IMAGE_GIT.is_file() else None


def _git_state(folder: Path) -> dict[str, Any] | None:
    """The commit, and whether tracked files differ from it."""
    command = ["git", "--no-optional-locks", "status", "--porcelain=2", "--branch", "--untracked-files=no"]
    try:
        said = subprocess.check_output(command, cwd=folder, stderr=subprocess.DEVNULL, timeout=20)
    except (OSError, subprocess.SubprocessError):
        return None
    commit = re.search(rb"^# branch.oid ([0-9a-f]+)$", said, re.MULTILINE)  # none before the first
    is_dirty = any(not line.startswith(b"#") for line in said.splitlines())
    return {"commit": commit[1].decode(), "dirty": is_dirty} if commit else None
