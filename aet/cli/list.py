"""aet list: the stored studies, or the runs of one."""

import argparse
from contextlib import suppress

import pandas as pd
from rich.filesize import decimal

from aet.base.console import say
from aet.base.errors import InputError, require
from aet.base.text import fraction, listed
from aet.cli.terminal import local_time, print_rows
from aet.reconstruction.measures import MEASURES
from aet.report.runs import StoredSweep, load_sweep
from aet.store.backend import Store
from aet.store.settling import settle
from aet.study.footprint import Footprint, Inventory

_SCORES = ("n_delta", "e_L1", "e_TV", "PSNR")
_NONE = "-"


def main(arguments: list[str]) -> int:
    parser = argparse.ArgumentParser("aet list", description="List the stored studies, or the runs of one.")
    parser.add_argument("name", nargs="?", help="a study; single runs are under `runs`")
    parser.add_argument("filters", nargs="*", help="key=value or key=a,b, with a config key or `verdict`")
    args = parser.parse_args(arguments)
    store = Store()
    settle(store, say)
    if args.name is None:
        _list_studies(store)
    else:
        _list_runs(load_sweep(store, args.name), args.filters)
    return 0


def _list_studies(store: Store) -> None:
    studies = sorted(Inventory(store).footprints(), key=_last_use, reverse=True)
    if not studies:
        return say(f"there are no studies in {store.address}")
    rows = [["study", "runs", "poor fits", "last use", "size", ""]]
    for study in studies:
        runs, poor_fits, remark = _counts(store, study)
        last_use = local_time(_last_use(study))
        rows.append([study.experiment.name, str(runs), str(poor_fits), last_use, decimal(study.size), remark])
    print_rows(rows)


def _counts(store: Store, study: Footprint) -> tuple[int, int, str]:
    """Of the runs that count in its report, and of their poor fits, with a remark."""
    if study.is_in_trash:
        return 0, 0, "deleted in part; aet delete frees the space"
    with suppress(InputError):  # its first run has only just been opened
        runs = load_sweep(store, study.experiment.name).runs
        missing = (runs["run_id"] == "").sum()
        return len(runs) - missing, runs["poor"].sum(), f"{missing} more were planned" * bool(missing)
    return 0, 0, ""


def _last_use(study: Footprint) -> int:
    return int(max(run.info.end_time or run.info.start_time for run in study.runs))


def _list_runs(sweep: StoredSweep, filters: list[str]) -> None:
    runs = sweep.runs.assign(verdict=[logged.verdict for logged in sweep.runs["run.logged"]])
    keys = [*sweep.shared, *sweep.unshared, "verdict", "stop_reason", "code_version"]
    for given in filters:
        key, equals, values = given.partition("=")
        require(equals, "a filter", "key=value", given)
        if key not in keys:
            raise InputError(
                f"no run of {sweep.name} has the key {key}; try {listed([*sweep.axes, 'verdict'])}"
            )
        runs = runs[_has_any(runs[key], [values, *values.split(",")])]
    if runs.empty:
        return say(f"no run of {sweep.name} has {' '.join(filters)}")

    axes = sweep.axes or ["phantom", "penalty", "method"]
    scores = [*(MEASURES[name] for name in _SCORES), *sweep.own_scores]
    rows = [["id", *axes, *(score.name for score in scores), "verdict"]]
    for _, run in runs.iterrows():
        numbers = [_NONE if pd.isna(run[score.name]) else score.text(run[score.name]) for score in scores]
        settings = [run[axis] or _NONE for axis in axes]
        rows.append([run["run_id"] or _NONE, *settings, *numbers, run["verdict"]])
    print_rows(rows)
    if sweep.superseded:
        say(f"left out, since they repeat a configuration: {sweep.superseded} more")


def _has_any(column: pd.Series, wanted: list[str]) -> pd.Series:
    """A run may have two verdicts, with a comma between them."""
    meanings = set(map(_meaning, wanted))

    def matches(text: str) -> bool:
        return any(_meaning(each) in meanings for each in [text, *text.split(", ")])

    return column.map(matches).astype(bool)


def _meaning(text: str) -> float | str:
    """So that 2% matches 0.02, and true matches True."""
    with suppress(InputError):
        if "," not in text:  # which parts two values here, and is no decimal comma
            return fraction(text, "")
    return text.lower()
