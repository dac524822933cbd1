"""What a run was made with."""

import os
import platform
import subprocess
from pathlib import Path
from typing import Any

from aet.base.arithmetic import NUMERICAL_PACKAGES, versions
from aet.base.cache import PACKAGE
from aet.experiment.config import RunConfig
from aet.experiment.identity import code_version, input_hashes

_PACKAGES = f"aet {NUMERICAL_PACKAGES} mpi4py scikit-image pillow meshio hydra-core mlflow pandas"


def describe(config: RunConfig, config_dirs: list[str]) -> dict[str, Any]:
    return {
        "seed": config.noise.get("seed"),
        "ranks": config.ranks,
        "code_version": code_version(config),
        "inputs": input_hashes(config),
        "config_dirs": config_dirs,
        "python": platform.python_version(),
        "platform": platform.platform(),
        "packages": versions(_PACKAGES),
        "git": _git_state(Path.cwd()),
        "aet_git": _git_state(PACKAGE.parent) if (PACKAGE.parent / ".git").exists() else None,
    }


def _git_state(folder: Path) -> dict[str, Any] | None:
    """The commit, and whether tracked files differ from it."""

    def git(*arguments: str) -> str:
        environment = os.environ | {"GIT_OPTIONAL_LOCKS": "0"}
        options: dict[str, Any] = {
            "cwd": folder,
            "env": environment,
            "stderr": subprocess.DEVNULL,
            "timeout": 20,
        }
        return str(subprocess.check_output(["git", *arguments], text=True, **options)).strip()

    try:
        return {"commit": git("rev-parse", "HEAD"), "dirty": bool(git("status", "--porcelain", "-uno"))}
    except (OSError, subprocess.SubprocessError):
        return None
