"""aet report: tables, figures and the page, from MLflow alone."""

import argparse
from pathlib import Path

from aet.base.console import say
from aet.config.schema import check_name, is_folder_name
from aet.store.backend import Store
from aet.store.settling import settle


def report(name: str, only_planned: bool = False) -> None:
    from aet.report.build import build_report
    from aet.report.labels import file_stem

    store = Store()
    settle(store, say)
    # MLflow's dashboard can rename an experiment to anything.
    target = Path("results", name if is_folder_name(name) else file_stem(name))
    printout = build_report(store, name, target, say)
    print(printout.planned if only_planned else printout.stored, flush=True)
    if only_planned and printout.planned != printout.stored:
        say(f"the store holds other configurations under this name too; the files in {target} cover them all")
    say(f"the report is {target / 'report.html'}")


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("aet report", description="Rebuild results/NAME/ from the MLflow store.")
    parser.add_argument("name", help="the sweep's name; single runs are under `runs`")
    name = parser.parse_args(arguments).name
    if Store().find_experiment(name) is None:
        if name.lower().endswith((".yaml", ".yml")):
            name = Path(name).stem  # the path that aet sweep was given
        check_name(name)
    report(name)
    return 0
