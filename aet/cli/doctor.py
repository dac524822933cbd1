"""aet doctor: try each part that a run needs, and name the remedy for each fault."""

import argparse
import shlex
from collections.abc import Callable

from aet.base.errors import InputError
from aet.cli import checkups
from aet.store.attempt import Attempt
from aet.store.settling import waiting_results

_CHECKS: dict[str, Callable[[], str]] = {
    "DOLFINx": checkups.dolfinx,
    "MPI": checkups.mpi,
    "compiler": checkups.compiler,
    "gmsh": checkups.gmsh,
    "arithmetic": checkups.arithmetic,
    "threads": checkups.threads,
    "solver": checkups.solver,
    "store": checkups.store,
}


def main(arguments: list[str]) -> int:
    argparse.ArgumentParser("aet doctor", description=__doc__).parse_args(arguments)
    are_sound = [_try_part(name, check) for name, check in _CHECKS.items()]
    are_sound += [_show_waiting(attempt) for attempt in waiting_results()]
    return 0 if all(are_sound) else 1


def _try_part(name: str, check: Callable[[], str]) -> bool:
    """Print how the part is, and return whether runs can use it."""
    try:
        print(f"ok     {name}: {check()}", flush=True)
    except InputError as error:
        is_usable = isinstance(error, checkups.Drawback)
        cause, _, remedy = str(error).partition("; ")
        print(f"{'WARN ' if is_usable else 'FAULT'}  {name}: {cause}\n       remedy: {remedy}", flush=True)
        return is_usable
    return True


def _show_waiting(attempt: Attempt) -> bool:
    """Name a result that is not yet in its store, and return whether it can be expected to get there."""
    waiting = f"result: {attempt.title}, in {attempt.folder}, is not yet in {attempt.store}"
    if not attempt.refusal:
        print(f"ok     {waiting}; the next command on that store will log it")
        return True
    print(f"FAULT  {waiting}\n       cause: {attempt.refusal}")
    print(
        "       remedy: mend that cause (HTTP 413 is a limit on uploads), have MLFLOW_TRACKING_URI name "
        "that store, and run: "
        f"aet report {shlex.quote(attempt.config.name)}\n"
        f"       or, to keep only its folder and stop trying, delete {attempt.home}"
    )
    return False
