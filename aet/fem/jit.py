"""Compiling forms into a cache that jobs share, and that a killed job cannot spoil."""

import os
from pathlib import Path
from typing import Any

from cffi import VerificationError
from filelock import FileLock

from aet.base.compiler import check_compiler
from aet.fem.backend import COMPILER_FLAGS, MPI, compiled_folder, dolfinx
from aet.fem.ranks import once_on_each_host


def compile_form(form: Any, comm: MPI.Comm) -> Any:
    """A UFL form as DOLFINx assembles it. All ranks must call this together."""
    folder = comm.bcast(compiled_folder())
    # A user can do nothing about warnings in generated code.
    options = {"cache_dir": folder, "cffi_extra_compile_args": [*COMPILER_FLAGS, "-w"]}
    # Each host may have a cache of its own.
    once_on_each_host(lambda: _fill_cache(folder, form, options), comm)
    return dolfinx.fem.form(form, jit_options=options)


def _fill_cache(folder: Path, form: Any, options: dict[str, Any]) -> None:
    """Clear what a killed compile has left, and compile the form unless the folder has it."""
    folder.mkdir(parents=True, exist_ok=True)
    with FileLock(folder / "lock"):
        # FFCx takes a source with no marker for another job's work, and waits on it until it times out.
        names = set(os.listdir(folder))
        for name in names:
            if name.endswith(".c") and f"{name}.cached" not in names:
                (folder / name).unlink()
        try:
            # Alone, so that no rank waits for another while it holds the lock.
            dolfinx.fem.compile_form(MPI.COMM_SELF, form, jit_options=options)
        except VerificationError:
            check_compiler()  # names the cause, if that is where it lies
            raise
