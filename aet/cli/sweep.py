"""aet sweep: a named multirun, then its report."""

import argparse

from aet.cli.arguments import add_config_arguments, application, config_dirs
from aet.cli.progress import progress
from aet.cli.report import report
from aet.cli.run import conclude_sweep
from aet.config.experiments import with_sequels
from aet.store.backend import StoreError


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser(
        "aet sweep", description="Run a sweep on all cores, then write its report."
    )
    parser.add_argument("name", help="the NAME of experiments/NAME.yaml, or the path of your own YAML file")
    add_config_arguments(parser)
    parser.add_argument("--force", action="store_true", help="repeat finished runs, and ignore checkpoints")
    args = parser.parse_intermixed_args(arguments)
    args.overrides.insert(0, f"+experiment={with_sequels(args.name, config_dirs(args))}")
    with progress() as display:
        app = application(args, display, args.force)
        app.start(multirun=True)
    loaded = {}
    try:
        for name in dict.fromkeys(
            name for (name, _), each in app.sweep.outcomes.items() if each.status != "refused"
        ):
            loaded[name] = report(name, after_sweep=True)
    except StoreError as error:
        raise StoreError(f"{error}; once that is mended, run: aet report {name}") from None
    finally:
        status = conclude_sweep(app.sweep, loaded)
    return status
