"""The `aet` command. Each subcommand is imported only when it is called."""

import importlib
import os
import sys

from aet.base.console import say
from aet.base.environment import collect_rarely, use_one_thread, use_writable_home
from aet.base.errors import DISK_FULL, InputError, is_disk_full
from aet.base.stopping import stoppable

COMMANDS = {
    "run": "one reconstruction, or several with -m (a Hydra application)",
    "sweep": "the multirun of experiments/NAME.yaml on all cores, then its report",
    "report": "rebuild a sweep's tables, figures and page from MLflow",
    "ui": "open the store in MLflow's dashboard",
    "list": "the stored studies, or the runs of one",
    "show": "one run's settings, scores, findings and files",
    "delete": "remove a study from the store and the disk",
    "export": "write a study as one archive, for others to read and repeat",
    "rerun": "repeat a run, a study or an archive, and compare the results",
    "simulate": "write simulated data as a file for data.path",
    "check": "read and check a run's mesh, drive and data, and draw them",
    "doctor": "check DOLFINx, MPI, the compiler, gmsh and the store",
}
USAGE = "\n".join(
    [
        "usage: aet COMMAND [--help] ...\n\nAcousto-electric tomography.\n",
        *(f"  {name:9} {summary}" for name, summary in COMMANDS.items()),
        '\nFor completion in bash: eval "$(aet -sc install=bash)"',
        "Exit status: 0 for success, 1 when a run fails or diverges, 2 for bad input.",
    ]
)


def main() -> int:
    command, *arguments = sys.argv[1:] or ["--help"]
    if command in ("-h", "--help"):
        print(USAGE)
        return 0
    if command == "--version":
        from importlib.metadata import version

        print(version("aet"))
        return 0
    if command in ("-sc", "--shell-completion"):
        command = "completion"
    elif command not in COMMANDS:
        say(f"error: the command must be one of {', '.join(COMMANDS)}, not {command!r}")
        return 2
    collect_rarely()
    use_one_thread()
    use_writable_home()
    os.environ["MPLBACKEND"] = "agg"  # a notebook passes on its own, which may not load here
    try:
        with stoppable():
            return _dispatch(command, arguments)
    except KeyboardInterrupt:
        say("interrupted; aet run, aet sweep and a study's rerun go on from here if repeated without --force")
        return 1


def _dispatch(command: str, arguments: list[str]) -> int:
    from aet.launch.mpi import refuse_mpi_parent
    from aet.store.backend import StoreError

    try:
        refuse_mpi_parent()
        return int(importlib.import_module(f"aet.cli.{command}").main(arguments))
    except InputError as error:
        say(f"error: {error}")
        return 2
    except BrokenPipeError:  # as in `aet list | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (StoreError, OSError) as error:
        say(f"error: {DISK_FULL if is_disk_full(error) else error}")
        return 1
