"""aet run: one reconstruction, or several with -m."""

import argparse
from collections.abc import Mapping
from typing import TYPE_CHECKING

from aet.base.console import say
from aet.base.errors import InputError
from aet.cli import completion
from aet.cli.arguments import add_config_arguments, application
from aet.cli.outcomes import conclude, summarise
from aet.cli.progress import progress
from aet.launch.sweep import Sweep
from aet.store.backend import Store

if TYPE_CHECKING:
    from aet.report.runs import StoredSweep

# Hydra's flags that print something in place of a run.
_SHOWING = ("help", "hydra_help", "version", "cfg", "info")


def conclude_sweep(sweep: Sweep, loaded: "Mapping[str, StoredSweep] | None" = None) -> int:
    """Prepare its studies for the dashboard, and say how its runs went. Returns the exit status.

    `loaded` has any studies that were read since the sweep ended.
    """
    from aet.dashboard.study import prepare  # a lone run need not import pandas

    for name in sweep.plans:
        prepare(Store(), name, say, (loaded or {}).get(name))
    if sweep.home and (best := sweep.home / "optimization_results.yaml").is_file():
        print(best.read_text(encoding="utf-8"), end="")
        say(f"the sweeper's result is {best}")
    return summarise(sweep.outcomes.values())


def _parser() -> argparse.ArgumentParser:
    """Hydra's flags are read here first, since its own parser takes no override after a flag."""
    parser = argparse.ArgumentParser("aet run", add_help=False)
    add_config_arguments(parser)
    for switch in (
        "--force",
        "--multirun -m",
        "--run -r",
        "--help -h",
        "--hydra-help",
        "--version",
        "--resolve",
        "--shell-completion -sc",
    ):
        parser.add_argument(*switch.split(), action="store_true")
    parser.add_argument("--cfg", "-c", choices=["job", "hydra", "all"])
    parser.add_argument("--package", "-p")
    parser.add_argument("--info", "-i", nargs="?", const="all")
    parser.add_argument("--experimental-rerun")
    return parser


def main(arguments: list[str]) -> int:
    args = _parser().parse_intermixed_args(arguments)
    if args.experimental_rerun:
        raise InputError("aet run has no --experimental-rerun; aet rerun repeats a stored run")
    if args.shell_completion:
        return completion.main(args.overrides)
    with progress() as display:
        app = application(args, display, args.force)
        if shown := next((name for name in _SHOWING if getattr(args, name)), None):
            flags = [
                shown,
                *["package"] * bool(args.package),
                *["resolve"] * (args.resolve and shown in ("cfg", "help")),
            ]
            app.show(*(_flag(name, getattr(args, name)) for name in flags))
            return 0
        app.start(args.multirun)
    return conclude(app.outcome) if app.outcome else conclude_sweep(app.sweep)


def _flag(name: str, value: str | bool) -> str:
    return f"--{name.replace('_', '-')}" + ("" if value is True else f"={value}")
