"""The optional packages of PETSc, and the message for options that ask for one that it lacks."""

import re
from collections.abc import Mapping
from typing import Any

from aet.base.errors import InputError
from aet.fem.backend import PETSc

# conda-forge's build has all of these.
_USUAL = ("cholmod", "hypre", "mumps", "superlu", "superlu_dist", "umfpack")
_NOT_FOUND = re.compile(r"(?:Unable to find requested \w+ type|Could not locate solver type) (\S+)")


def installed_packages() -> list[str]:
    return [name for name in _USUAL if PETSc.Sys.hasExternalPackage(name)]


def refusal(error: Exception, options: Mapping[str, Any]) -> InputError:
    """What to tell a user whose `solver.petsc` has led to PETSc's error."""
    found = _NOT_FOUND.search(str(error))
    if found and found[1] not in installed_packages():
        remedy = "use conda-forge's build, which has it" if found[1] in _USUAL else "check its spelling"
        installed = ", ".join(installed_packages()) or "none"
        return InputError(
            f"solver.petsc asks for {found[1]}, which this PETSc lacks (its packages: {installed}); "
            f"{remedy}, or choose another"
        )
    cause = str(error).splitlines()[-1].partition("] ")[2]
    return InputError(f"PETSc does not accept solver.petsc={options}" + (f": {cause}" if cause else ""))
