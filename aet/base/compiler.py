"""The C compiler that builds forms and kernels as a run needs them, and the folder that keeps them."""

import os
import shlex
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

from aet.base.conda import conda_install, is_conda
from aet.base.environment import cache_home, is_noexec
from aet.base.errors import InputError


def compiler_command() -> list[str]:
    """The one that DOLFINx uses too."""
    return shlex.split(os.environ.get("CC") or sysconfig.get_config_var("CC") or "cc")


def check_compiler() -> str:
    """The compiler's path, if it can read Python's headers. Otherwise, name the cause and the remedy."""
    program, *options = compiler_command()
    found = shutil.which(program)
    if found is None:
        remedy = "unset CC, or set it to a C compiler" if os.environ.get("CC") else _how_to_install()
        raise InputError(f"the C compiler {program} is not found; {remedy}")
    command = [found, *options, "-I", sysconfig.get_path("include"), "-fsyntax-only", "-x", "c", "-"]
    done = subprocess.run(command, input="#include <Python.h>\n", capture_output=True, text=True, check=False)
    if done.returncode:
        errors = [line.partition("error: ")[2] for line in done.stderr.splitlines() if "error: " in line]
        cause = errors[0] if errors else f"exit status {done.returncode}"
        raise InputError(f"the C compiler {program} does not work: {cause}; {_how_to_install()}")
    return found


def forms_folder() -> Path:
    """Where compiled code is kept."""
    folder = cache_home() / "aet" / "forms"
    if is_noexec(folder):
        raise InputError(
            f"compiled forms cannot be loaded from {folder}, which is on a noexec mount; "
            "set XDG_CACHE_HOME to a folder from which programs may run"
        )
    return folder


def _how_to_install() -> str:
    if sys.platform == "darwin":
        return "xcode-select --install"
    return conda_install("c-compiler") if is_conda() else "apt-get install gcc libc6-dev python3-dev"
