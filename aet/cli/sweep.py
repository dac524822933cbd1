"""aet sweep: a named multirun, then its report."""

import argparse

from aet.cli.report import report
from aet.cli.run import Application, add_config_arguments, summarise
from aet.experiment.plan import longest_first
from aet.experiment.store import StoreError


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "aet sweep", description="Run a sweep on all cores, then write its report."
    )
    parser.add_argument("name", help="the NAME of experiments/NAME.yaml, or the path of your own YAML file")
    add_config_arguments(parser)
    parser.add_argument("--force", action="store_true", help="repeat finished runs, and ignore checkpoints")
    args = parser.parse_intermixed_args(arguments)
    app = Application(args.config_dir, [f"+experiment={args.name}", *args.overrides])
    name, outcomes = app.sweep(args.force, longest_first)
    try:
        if any(outcome.status != "refused" for outcome in outcomes):
            report(name, only_planned=True)
    except StoreError as error:
        raise StoreError(f"{error}; once it is back, run: aet report {name}") from None
    finally:
        status = summarise(outcomes)
    return status
