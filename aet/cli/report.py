"""aet report: tables, figures and the page, from MLflow alone."""

import argparse
from collections.abc import Mapping
from pathlib import Path

from aet.base.console import say
from aet.base.errors import require
from aet.config.schema import check_name
from aet.store.backend import Store
from aet.store.settling import settle

_OVERRIDES = "report.baseline=METHOD or report.columns=[NAME,...]"


def report(name: str, only_planned: bool = False, overrides: Mapping[str, str] | None = None) -> None:
    from aet.report.build import build_report
    from aet.report.labels import report_folder

    store = Store()
    settle(store, say)
    target = report_folder(name)
    printout = build_report(store, name, target, say, overrides or {})
    print(printout.planned if only_planned else printout.stored, flush=True)
    if only_planned and printout.planned != printout.stored:
        say(f"the store holds other configurations under this name too; the files in {target} cover them all")
    say(f"the report is {target / 'report.html'}")


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("aet report", description="Rebuild results/NAME/ from the MLflow store.")
    parser.add_argument("name", help="the sweep's name; single runs are under `runs`")
    parser.add_argument("overrides", nargs="*", help=f"{_OVERRIDES}, for this report only")
    args = parser.parse_args(arguments)
    name = args.name
    overrides = {}
    for override in args.overrides:
        key, _, value = override.partition("=")
        is_known = key in ("report.baseline", "report.columns") and value != ""
        require(is_known, "a report's override", _OVERRIDES, override)
        overrides[key] = value
    if Store().find_experiment(name) is None:
        if name.lower().endswith((".yaml", ".yml")):
            name = Path(name).stem  # the path that aet sweep was given
        elif Path(name).parent == Path("results"):
            name = Path(name).name
        check_name(name)
    report(name, overrides=overrides)
    return 0
