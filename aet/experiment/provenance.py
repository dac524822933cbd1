"""What a run was made with."""

import os
import platform
import subprocess
from functools import cache
from importlib import metadata
from pathlib import Path
from typing import Any

from aet.base.cache import PACKAGE
from aet.experiment.config import RunConfig
from aet.experiment.identity import code_version, input_hashes

_PACKAGES = (
    "aet dolfinx-solver-real fenics-dolfinx fenics-ffcx petsc4py mpi4py mpich gmsh numpy scipy "
    "scikit-image meshio hydra-core mlflow pandas"
)


def describe(config: RunConfig, config_dirs: list[str]) -> dict[str, Any]:
    return {
        "seed": config.noise.get("seed"),
        "ranks": config.ranks,
        "code_version": code_version(config),
        "inputs": input_hashes(config),
        "config_dirs": config_dirs,
        "python": platform.python_version(),
        "platform": platform.platform(),
        "packages": _versions(),
        "git": _git_state(Path.cwd()),
        "aet_git": _git_state(PACKAGE.parent) if (PACKAGE.parent / ".git").exists() else None,
    }


@cache
def _versions() -> dict[str, str]:
    found = (distribution for name in _PACKAGES.split() for distribution in metadata.distributions(name=name))
    return {distribution.name: distribution.version for distribution in found}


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
