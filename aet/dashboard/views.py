"""A study's two saved views: the table of its results, and its curves.

MLflow does not document their format, so `make browser-test` guards it. MLflow fills in what they leave out.
"""

import json
from collections.abc import Iterable, Mapping
from typing import Any

from aet.reconstruction.measures import MEASURES
from aet.report.runs import StoredSweep
from aet.store.backend import runs_route
from aet.store.description import VERDICT

RESULTS = "aet-results"
CURVES_VIEW = "aet-curves"
_CURVES = ("e_L1", "residual", "PSNR", "e_TV")
_TAG = "mlflow.sharedViewState."
# In pixels: the table's characters, what a cell needs beside its text, the widest column, and an icon.
_CHARACTER = 7
_CAPITAL = 9
_MARGIN = 28
_WIDEST = 430
_ICON = 16
# MLflow prints all digits of a metric. This is as much of one as its column shows.
_NUMBER = "0.000000…"


def route(experiment_id: str, view: str = "") -> str:
    """The end of a link to a study's runs. MLflow shows its plain table if it cannot read the view."""
    shown = f"&viewStateShareKey={view}" if view else ""
    charts = "&compareRunsMode=CHART" if view == CURVES_VIEW else ""
    return runs_route(experiment_id) + shown + charts


def view_tags(sweep: StoredSweep, experiment: Any, run_names: Iterable[str]) -> dict[str, str]:
    """The tags that give an experiment the views. One that its user has saved in their place is left out."""
    # A view does not say whether its table or its charts are shown. A link does, and so does a button.
    state = _table(sweep, run_names) | _charts(sweep)
    tags = {}
    for key, name in {
        RESULTS: "aet: results",
        CURVES_VIEW: "aet: curves (then press the chart button)",
    }.items():
        if _is_ours_or_free(experiment.tags, _TAG + key):
            view = {"author": "aet", "name": name, "createdAt": experiment.creation_time}
            tags[_TAG + key] = json.dumps(view | {"state": json.dumps(state)})
    return tags


def _is_ours_or_free(tags: Mapping[str, str], key: str) -> bool:
    """A view that the dashboard saves names no author."""
    return key not in tags or tags[key].startswith('{"author": "aet"')


def column(axis: str) -> str:
    """How a view or a filter names one of a study's axes."""
    return f"tags.`{axis}`" if axis == "code_version" else f"params.`{axis}`"


def _table(sweep: StoredSweep, run_names: Iterable[str]) -> dict[str, Any]:
    runs = sweep.runs
    metrics = ["n_delta", "e_L1", "e_TV", "PSNR", *(score.name for score in sweep.own_scores)]
    if (runs["e_L1"].isna() & runs["residual"].notna()).any():  # without a truth, nothing else judges a run
        metrics.append("residual")
    widths = {f"tags.`{VERDICT}`": _width([VERDICT, *(logged.verdict for logged in runs["run.logged"])])}
    if runs["stopped_by_truth"].any():
        widths["tags.`stopped_by_truth`"] = _width(["stopped_by_truth"])
    widths |= {f"metrics.`{name}`": _width([name, _NUMBER]) for name in metrics}
    widths |= {column(axis): _width([axis, *runs[axis]]) for axis in sweep.axes}
    # MLflow's own duration, which it always shows, includes the start of the solver and the simulation.
    widths["metrics.`solve_seconds`"] = _width(["solve_seconds"])
    # It shows these two first. Of the date's column, the icon of the status is left.
    pinned = {"attributes.`Run Name`": _ICON + _width(run_names), "runDateAndNestInfo": _ICON + _MARGIN}
    return {
        "selectedColumns": list(widths),
        "columnOrder": [*pinned, *widths, "duration"],
        "columnWidths": pinned | widths,
        "orderByKey": "tags.`mlflow.runName`",
        "orderByAsc": True,
    }


def _width(texts: Iterable[str]) -> int:
    widths = [sum(_CAPITAL if each.isupper() else _CHARACTER for each in text) for text in texts]
    return min(_WIDEST, _MARGIN + max(widths, default=0))


def _charts(sweep: StoredSweep) -> dict[str, Any]:
    """Each curve against the sweep, and against the solver's time."""
    curves = [*(MEASURES[name] for name in _CURVES), *sweep.own_scores]
    sections = {"step": "Against the sweep", "metric": "Against the solver's seconds"}
    charts: list[dict[str, Any]] = [
        {
            "uuid": f"aet-{across}-{curve.name}",
            "metricSectionId": f"aet-{across}",
            "type": "LINE",
            "metricKey": curve.name,
            "scaleType": "linear" if curve.higher_is_better or (sweep.runs[curve.name] <= 0).any() else "log",
            "xAxisKey": across,
            # The points of earlier releases have the time of their upload, but their seconds are right.
            "selectedXAxisMetricKey": "seconds",
            "xAxisScaleType": "log",
            "useGlobalXaxisKey": False,
            "displayPoints": False,
            "lineSmoothness": 0,
            "range": {},
        }
        for across in sections
        for curve in curves
    ]
    return {
        "compareRunCharts": charts,
        "compareRunSections": [
            {"uuid": f"aet-{across}", "name": name, "display": True, "isReordered": True, "columns": 2}
            for across, name in sections.items()
        ],
        "isAccordionReordered": True,
        "runsHiddenMode": "SHOW_ALL",
    }
