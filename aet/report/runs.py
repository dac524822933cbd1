"""A sweep as MLflow holds it: one run for each configuration, and the axes along which they vary."""

import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, fields, replace
from operator import itemgetter
from typing import Any

import pandas as pd

from aet.base.errors import InputError
from aet.config.schema import OPERATIONAL, Report
from aet.reconstruction.measures import MEASURES, Measure
from aet.reconstruction.options import VALIDATION
from aet.report.axes import averaged_axes, axis_of, find_axes, group_keys, ordered, sets_the_problem
from aet.report.labels import value_label
from aet.report.measures import E_L1, PSNR, own_score
from aet.store.backend import Store
from aet.store.folder import CONVERGED
from aet.store.logged import LoggedRun
from aet.store.upgrade import upgraded_parameters

_IGNORED = (*OPERATIONAL, "save_every", *(f"report.{each.name}" for each in fields(Report)))
_ALWAYS_LISTED = ("phantom", "noise_level", "seed", "penalty", "method")
# These keep their places in runs.csv, for programs that count its columns.
_FIRST_RESULTS = (
    "stop_reason n_delta e_L1 e_TV PSNR SSIM solve_seconds steps residual tolerance model_error run_id fits "
    "solves stopped_by_truth"
)
# The column that tells a run's data from those of the runs that it is averaged with.
DRAW = "run.draw"


@dataclass(frozen=True, eq=False)
class StoredSweep:
    """The runs that are stored under one name.

    Attributes:
        runs: Parameters as text, measures, and a `stop_reason` that may also be failed, killed, running or
            missing. A run is `sound` if it converged and fits. Its `variant` names its method, with the
            settings of that which vary. `code.aet` is the version of aet's code, and `code.users` lists the
            user's own classes. `run.logged` is its `LoggedRun`, `run.ended` is false if it is missing or
            running, and `run.anchor` is its place in the page.
        axes: The parameters that tell the runs apart.
        averaged: Those of them that the tables average over.
        average_over: The axes that `report.average_over` names, whether they vary or not.
        shared: Those that all runs have alike.
        unshared: The names of all the others, also those that follow from an axis.
        own_scores: The scores that configs added, by `scores` or `holdout`.
        baseline: The method that the others are compared with.
        columns: The results that its tables show, or none for all of them.
        has_figures: Whether its report has any.
        records: MLflow's runs, also those that do not count.
        superseded: How many other runs repeat a configuration.
        planned: The part that the last sweep set out to make, if the store holds more than that. In a study
            with averaged axes, it includes the other runs on the same data.
    """

    name: str
    experiment_id: str
    runs: pd.DataFrame
    axes: list[str]
    averaged: list[str]
    average_over: list[str]
    shared: dict[str, str]
    unshared: list[str]
    own_scores: list[Measure]
    baseline: str
    columns: list[str]
    has_figures: bool
    records: list[Any]
    superseded: int = 0
    planned: "StoredSweep | None" = None

    def axes_but(self, *names: str) -> list[str]:
        """Those that tell the rows of the tables apart, which are all but the averaged ones."""
        return [axis for axis in self.axes if axis not in (*names, *self.averaged)]

    @property
    def method_settings(self) -> list[str]:
        """The axes that are keys of a method."""
        return [axis for axis in self.axes_but() if axis.startswith("method.")]

    @property
    def scores(self) -> list[Measure]:
        """The measures of an image's quality that any of its runs has."""
        built_in = [each for each in MEASURES.values() if each.score]
        return [each for each in (*built_in, *self.own_scores) if self.runs[each.name].notna().any()]

    @property
    def main_scores(self) -> list[Measure]:
        """Those that comparisons show. The first ranks the methods."""
        by_name = {score.name: score for score in self.scores}
        asked = [name for name in dict.fromkeys(self.columns) if name in by_name]
        usual = [score.name for score in (PSNR, *(self.own_scores or [E_L1])) if score.name in by_name]
        return [by_name[name] for name in asked or usual]

    @property
    def measures(self) -> list[Measure]:
        """The columns of its tables. Its own scores follow the built-in ones."""
        shown = [each for each in self.built_in_measures if each.heading]
        after = 1 + max(place for place, each in enumerate(shown) if each.score)
        return [*shown[:after], *self.own_scores, *shown[after:]]

    @property
    def built_in_measures(self) -> list[Measure]:
        """Without the optional ones that none of its runs has."""
        return [
            each for each in MEASURES.values() if not each.is_optional or self.runs[each.name].notna().any()
        ]

    @property
    def noise_levels(self) -> pd.Series:
        """Each run's as a number, also if it came from a data file."""
        return pd.to_numeric(self.runs["noise_level"], errors="coerce").fillna(self.runs["noise_used"])

    def listing(self) -> pd.DataFrame:
        """What `runs.csv` holds."""
        further = [each.name for each in (*self.own_scores, *self.built_in_measures)]
        columns = [*_ALWAYS_LISTED, *self.axes, *_FIRST_RESULTS.split(), *further, "findings"]
        return self.runs.assign(noise_level=self.noise_levels)[list(dict.fromkeys(columns))]


def load_sweep(store: Store, name: str, overrides: Mapping[str, str] | None = None) -> StoredSweep:
    """Of repeats, the latest that finished counts, unless the last sweep set out to replace it.

    Args:
        store: The MLflow store.
        name: The sweep's name there.
        overrides: Replace the keys under `report.` that were given last.
    """
    experiment = store.require_experiment(name)
    stored, plan = store.runs(experiment.experiment_id), store.plan(experiment)
    timed = [(run.info.start_time, run.data.params) for run in stored if run.data.params]
    timed += [(plan["time"], cell["parameters"]) for cell in plan["cells"]]
    if not timed:
        raise InputError(f"the sweep {name!r} has no runs in {store.address}")
    _, newest = max(timed, key=itemgetter(0))
    wishes = _wishes({**newest, **(overrides or {})})
    ignored = {*_IGNORED, *_unvaried_score_keys(parameters for _, parameters in timed)}
    planned = {_configuration(cell["parameters"], ignored): cell for cell in plan["cells"]}
    repeats = defaultdict(list)
    for run in stored:
        key = _configuration(run.data.params, ignored)
        differs = key in planned and planned[key]["identity"] != run.data.tags["aet.identity"]
        if run.data.params and not (differs and run.info.start_time < plan["time"]):
            repeats[key].append(run)
    parameters, outcomes = [], []
    for key in dict.fromkeys([*planned, *repeats]):
        run = max(
            repeats[key], key=lambda run: (run.info.status == "FINISHED", run.info.start_time), default=None
        )
        # The experiment may have had other names.
        given = run.data.params if run else planned[key]["parameters"]
        parameters.append(upgraded_parameters(given) | {"name": name})
        outcomes.append(_outcome(run))

    whole = _sweep_of(parameters, outcomes, wishes, ignored, experiment.experiment_id, stored)
    places = _places_of_last_sweep(parameters, len(planned), whole)
    part = None
    if 0 < len(places) < len(outcomes):
        own_parameters, own_outcomes = ([each[k] for k in places] for each in (parameters, outcomes))
        part = _sweep_of(own_parameters, own_outcomes, wishes, ignored, experiment.experiment_id, stored)
    superseded = len(stored) - sum(bool(outcome["run_id"]) for outcome in outcomes)
    return replace(whole, superseded=superseded, planned=part)


def _wishes(parameters: Mapping[str, str]) -> Report:
    """From the text that MLflow or a command has for each key under `report.`."""
    columns = re.findall(r"\w+", parameters.get("report.columns", ""))
    average_over = parameters.get("report.average_over", str(Report.average_over))
    return Report(
        baseline=parameters.get("report.baseline", Report.baseline),
        columns=[name for name in columns if name != "null"],
        figures=parameters.get("report.figures", "true").lower() == "true",
        average_over=tuple(re.findall(r"[\w.-]+", average_over)),
    )


def _places_of_last_sweep(parameters: list[dict[str, str]], planned: int, whole: StoredSweep) -> list[int]:
    """The planned runs, which come first. Means are only compared, so their stored rivals join them."""
    if not whole.averaged:
        return list(range(planned))
    axes = [axis for axis in whole.axes if sets_the_problem(axis)]
    problems = [tuple(each.get(axis) for axis in axes) for each in parameters]
    of_plan = set(problems[:planned])
    return [place for place, problem in enumerate(problems) if problem in of_plan]


def _sweep_of(
    parameters: list[dict[str, str]],
    outcomes: list[dict[str, Any]],
    wishes: Report,
    ignored: Collection[str],
    experiment_id: str,
    records: list[Any],
) -> StoredSweep:
    settings = pd.DataFrame(parameters).fillna("")
    own_scores = _own_scores(settings, outcomes)
    results = _with_users_parts(_results(outcomes, own_scores), settings)
    average_over = [axis_of(key) for key in wishes.average_over]
    axes = find_axes(settings, ignored, average_over)
    if _mixes_code(results):
        axes.insert(0, "code_version")
    runs = ordered(pd.concat([settings, results], axis=1), axes)
    averaged = averaged_axes(runs, axes, average_over)
    runs["variant"] = _variants(runs, [axis for axis in axes if axis not in averaged])
    runs[DRAW] = group_keys(runs, filter(sets_the_problem, averaged))
    return StoredSweep(
        name=parameters[0]["name"],
        experiment_id=experiment_id,
        runs=runs,
        axes=axes,
        averaged=averaged,
        average_over=average_over,
        shared={key: values.iloc[0] for key, values in sorted(settings.items()) if values.nunique() == 1},
        unshared=[key for key, values in sorted(settings.items()) if values.nunique() > 1],
        own_scores=own_scores,
        baseline=wishes.baseline,
        columns=wishes.columns or [],
        has_figures=wishes.figures,
        records=records,
    )


def _results(outcomes: list[dict[str, Any]], own_scores: list[Measure]) -> pd.DataFrame:
    numbers = [*MEASURES, "noise_used", *(each.name for each in own_scores)]
    texts = ["stop_reason", "run_id", "artifact_uri", "code_version", "code.aet", "findings"]
    results = pd.DataFrame(outcomes).reindex(columns=[*numbers, *texts, "run.logged"])
    results[texts] = results[texts].astype(object).fillna("")
    results["run.anchor"] = [f"run-{run_id or number}" for number, run_id in enumerate(results["run_id"])]
    results["run.ended"] = ~results["stop_reason"].isin(["missing", "running"])
    results["converged"] = results["stop_reason"].isin(CONVERGED)
    results["fits"] = [logged.fits for logged in results["run.logged"]]
    results["poor"] = [logged.fits is False for logged in results["run.logged"]]
    results["sound"] = results["converged"] & ~results["poor"]
    results["stopped_by_truth"] = [logged.stopped_by_truth for logged in results["run.logged"]]
    return results


def _own_scores(settings: pd.DataFrame, outcomes: list[dict[str, Any]]) -> list[Measure]:
    names = [found[1] for key in settings if (found := re.fullmatch(r"scores\.(\w+)\._target_", key))]
    if VALIDATION not in names and pd.to_numeric(settings["holdout"]).any():
        names.append(VALIDATION)
    maximised = {name for outcome in outcomes for name in outcome["scores.higher_is_better"]}
    return [
        own_score(name, name in maximised, [each.get(name, 0) for each in outcomes]) for name in sorted(names)
    ]


def _unvaried_score_keys(all_parameters: Iterable[Mapping[str, str]]) -> set[str]:
    """A score that no run monitors changes no result, so a run with it replaces the one without it."""
    values = defaultdict(set)
    for parameters in all_parameters:
        for key, value in parameters.items():
            values[key].add(value)
    unvaried = {key for key, found in values.items() if key.startswith("scores.") and len(found) == 1}
    monitored = tuple(f"scores.{name}." for name in values["stop.monitor"])
    return {key for key in unvaried if key.endswith("._target_") or not key.startswith(monitored)}


def _variants(runs: pd.DataFrame, axes: list[str]) -> pd.Series:
    """As in `TPG, alpha = 6.0`."""
    names = pd.Series([value_label("method", method) for method in runs["method"]])
    for axis in (axis for axis in axes if axis.startswith("method.")):
        varies = runs.groupby("method")[axis].transform("nunique") > 1
        names[varies] += f", {axis.removeprefix('method.')} = " + runs.loc[varies, axis]
    return names


def _outcome(run: Any) -> dict[str, Any]:
    """Of MLflow's run, or of None for one that was only planned."""
    logged = LoggedRun.of(run) if run else LoggedRun()
    tags = run.data.tags if run else {}
    return (run.data.metrics if logged.has_result else {}) | {
        "run.logged": logged,
        "stop_reason": logged.stop_reason,
        "run_id": logged.run_id,
        "artifact_uri": run.info.artifact_uri if logged.has_result else "",
        "code_version": tags.get("code_version"),
        "code.aet": tags.get("aet.code_version"),
        "findings": " ".join(dict.fromkeys(each.code for each in logged.findings)),
        "scores.higher_is_better": tags.get("higher_is_better", "").split(","),
    }


def _configuration(stored: Mapping[str, str], ignored: Collection[str]) -> tuple[tuple[str, str], ...]:
    """A file counts by its hash, not by its path."""
    parameters = upgraded_parameters(stored)
    deciding = (key for key in sorted(parameters) if key not in ignored and f"{key}_hash" not in parameters)
    return tuple((key, parameters[key]) for key in deciding)


def _with_users_parts(results: pd.DataFrame, settings: pd.DataFrame) -> pd.DataFrame:
    targets = settings.filter(like="_target_").to_numpy()
    users = pd.Series(
        [" ".join(each for each in row if each and not each.startswith("aet.")) for row in targets]
    )
    # Earlier releases stored one version for both, which is aet's own if the user had no part in it.
    aet_code = results["code.aet"].mask((results["code.aet"] == "") & (users == ""), results["code_version"])
    return results.assign(**{"code.users": users, "code.aet": aet_code})


def _mixes_code(results: pd.DataFrame) -> bool:
    """Runs that use different parts of the user's have different code by nature; others should not."""
    known = results[results["code_version"] != ""]
    has_two_aets = len(set(known["code.aet"]) - {""}) > 1
    return has_two_aets or bool((known.groupby("code.users")["code_version"].nunique() > 1).any())
