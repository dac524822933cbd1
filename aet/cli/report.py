"""aet report: tables, figures and the page, from MLflow alone."""

import argparse
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from aet.base.console import say
from aet.base.errors import InputError, require
from aet.config.schema import Report, check_name
from aet.store.backend import Store
from aet.store.settling import settle

if TYPE_CHECKING:
    from aet.report.runs import StoredSweep

_OVERRIDES = (
    "report.baseline=METHOD, report.columns=[NAME,...], report.average_over=[KEY,...] or report.figures=false"
)


def report(name: str, after_sweep: bool = False, overrides: Mapping[str, str] | None = None) -> "StoredSweep":
    """Write a study's report, and print its tables. Returns the study as it was read.

    Args:
        name: The study's.
        after_sweep: Print only the runs that the sweep has planned, and leave a current report as it is.
        overrides: Replace the sweep's own keys under `report.`.
    """
    from aet.report.current import Printout, Receipt
    from aet.report.labels import report_folder
    from aet.report.runs import load_sweep

    store = Store()
    settle(store, say)
    target = report_folder(name)
    sweep = load_sweep(store, name, overrides)
    _check_baseline(sweep, is_required="report.baseline" in (overrides or {}))
    _check_average_over(sweep, is_required="report.average_over" in (overrides or {}))
    server = store.address if store.is_server else None
    receipt = Receipt(sweep, target, server)
    printout: Printout | None = receipt.printout() if after_sweep else None
    if printout is None:
        from aet.report.build import write_report  # Matplotlib is slow to import

        printout = write_report(store, sweep, target, say, server)
        receipt.write(printout)
    print(printout.planned if after_sweep else printout.stored, flush=True)
    if after_sweep and printout.planned != printout.stored:
        say(f"the store holds other configurations under this name too; the files in {target} cover them all")
    say(f"the report is {target / 'report.html'}")
    return sweep


def _check_baseline(sweep: "StoredSweep", is_required: bool) -> None:
    methods = list(sweep.runs["method"].unique())
    if sweep.baseline in methods:
        return
    choices = " or ".join(methods)
    message = f"no run has the method {sweep.baseline}; for comparisons, set report.baseline to {choices}"
    if is_required:
        raise InputError(message)
    if sweep.baseline != Report.baseline or sweep.runs["variant"].nunique() > 1:
        say(message)


def _check_average_over(sweep: "StoredSweep", is_required: bool) -> None:
    from aet.report.axes import key_of

    known = {*map(key_of, [*sweep.shared, *sweep.axes]), *Report.average_over}
    for key in (key for key in map(key_of, sweep.average_over) if key not in known):
        axes = ", ".join(map(key_of, sweep.axes)) or "none"
        message = f"report.average_over names {key}, which is not one of the study's axes: {axes}"
        if is_required:
            raise InputError(message)
        say(message)


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("aet report", description="Rebuild results/NAME/ from the MLflow store.")
    parser.add_argument("name", help="the sweep's name; single runs are under `runs`")
    parser.add_argument("overrides", nargs="*", help=f"{_OVERRIDES}, for this report only")
    args = parser.parse_args(arguments)
    name = args.name
    overrides = {}
    for override in args.overrides:
        key, _, value = override.partition("=")
        is_known = key in ("report.baseline", "report.columns", "report.average_over") and value != ""
        is_known |= key == "report.figures" and value.lower() in ("true", "false")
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
