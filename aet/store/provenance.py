"""What a run was made with."""

import os
import platform
import subprocess
from pathlib import Path
from typing import Any

from aet.base.arithmetic import numerical_packages, versions
from aet.base.cache import PACKAGE
from aet.config.identity import Run, aet_code_version

_PACKAGES = "aet mpi4py scikit-image pillow meshio hydra-core mlflow pandas"
_BUILD = Path("/opt/aet/build")


def describe(run: Run) -> dict[str, Any]:
    return {
        "seed": run.config.noise.get("seed"),
        "ranks": run.config.ranks,
        "code_version": run.code_version,
        "aet_code_version": aet_code_version(),
        "inputs": run.inputs,
        "config_dirs": run.config_dirs,
        "python": platform.python_version(),
        "platform": platform.platform(),
        "image": image(),
        "packages": versions(_PACKAGES) | numerical_packages(),
        "git": _git_state(Path.cwd()),
        "aet_git": _git_state(PACKAGE.parent) if (PACKAGE.parent / ".git").exists() else None,
    }


def image() -> str | None:
    """The container's name, and the hash of its contents that the Dockerfile has left."""
    name = os.environ.get("AET_IMAGE") or os.environ.get("APPTAINER_CONTAINER")
    return f"{name} {_BUILD.read_text().strip()}" if name and _BUILD.is_file() else name


def _git_state(folder: Path) -> dict[str, Any] | None:
    """The commit, and whether tracked files differ from it."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", *arguments]
        return subprocess.check_output(
            command, cwd=folder, stderr=subprocess.DEVNULL, text=True, timeout=20
        ).strip()

    try:
        return {"commit": git("rev-parse", "HEAD"), "dirty": bool(git("status", "--porcelain", "-uno"))}
    except (OSError, subprocess.SubprocessError):
        return None
