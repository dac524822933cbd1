"""aet report: tables, figures and the page, from MLflow alone."""

import argparse
from pathlib import Path

from aet.base.console import say
from aet.base.errors import require
from aet.config.schema import check_name, is_folder_name
from aet.store.backend import Store
from aet.store.settling import settle


def report(name: str, only_planned: bool = False, baseline: str | None = None) -> None:
    from aet.report.build import build_report
    from aet.report.labels import file_stem

    store = Store()
    settle(store, say)
    # MLflow's dashboard can rename an experiment to anything.
    target = Path("results", name if is_folder_name(name) else file_stem(name))
    printout = build_report(store, name, target, say, baseline)
    print(printout.planned if only_planned else printout.stored, flush=True)
    if only_planned and printout.planned != printout.stored:
        say(f"the store holds other configurations under this name too; the files in {target} cover them all")
    say(f"the report is {target / 'report.html'}")


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("aet report", description="Rebuild results/NAME/ from the MLflow store.")
    parser.add_argument("name", help="the sweep's name; single runs are under `runs`")
    parser.add_argument("override", nargs="?", metavar="report.baseline=METHOD", help="for this report only")
    args = parser.parse_args(arguments)
    name = args.name
    baseline = None
    if args.override is not None:
        key, _, baseline = args.override.partition("=")
        is_baseline = key == "report.baseline" and baseline != ""
        require(is_baseline, "a report's override", "report.baseline=METHOD", args.override)
    if Store().find_experiment(name) is None:
        if name.lower().endswith((".yaml", ".yml")):
            name = Path(name).stem  # the path that aet sweep was given
        check_name(name)
    report(name, baseline=baseline)
    return 0
