"""aet report: tables, figures and the page, from MLflow alone."""

import argparse
from pathlib import Path

from aet.cli.console import say
from aet.experiment.config import check_name
from aet.experiment.store import Store
from aet.experiment.tracking import settle


def report(name: str) -> None:
    from aet.report.build import build_report

    store = Store()
    settle(store, say)
    target = Path("results", name)
    print(build_report(store, name, target, say), flush=True)
    say(f"the report is {target / 'report.html'}")


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("aet report", description="Rebuild results/NAME/ from the MLflow store.")
    parser.add_argument("name", help="the sweep's name; single runs are under `runs`")
    name = parser.parse_args(arguments).name
    name = Path(name).stem if name.lower().endswith((".yaml", ".yml")) else name
    check_name(name)
    report(name)
    return 0
