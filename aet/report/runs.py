"""A sweep as MLflow holds it: one run for each configuration, and the axes along which they vary."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from aet.base.errors import InputError
from aet.config.schema import LATER_KEYS, LATER_PARAMETERS, OPERATIONAL, PARTS, as_parameter, leaves
from aet.reconstruction.scores import SCORES
from aet.store.backend import Store
from aet.store.folder import CONVERGED
from aet.store.tracking import poor_fit

MEASURES = ("n_delta", *SCORES, "solve_seconds", "steps", "residual", "tolerance", "model_error")
_NAMED_AXES = (
    "phantom",
    "mesh",
    "data",
    "currents",
    "quantity",
    "noise",
    "noise_level",
    "penalty",
    "method",
    "seed",
)
_IGNORED = (*OPERATIONAL, "save_every")
_ALIASES = ("noise.level", "noise.seed")


@dataclass(frozen=True, eq=False)
class StoredSweep:
    """runs: parameters as text, measures, and a `stop_reason` that may be failed, killed, running or missing.

    axes: the parameters that tell the runs apart. shared: those that all runs have alike.
    superseded: how many other runs repeat a configuration.
    planned: the part that the last sweep set out to make, if the store holds more than that.
    """

    name: str
    experiment_id: str
    runs: pd.DataFrame
    axes: list[str]
    shared: dict[str, str]
    superseded: int = 0
    planned: "StoredSweep | None" = None

    def axes_but(self, *names: str) -> list[str]:
        return [axis for axis in self.axes if axis not in names]


def load_sweep(store: Store, name: str) -> StoredSweep:
    """Of repeats, the latest that finished counts, unless the last sweep set out to replace it."""
    experiment = store.require_experiment(name)
    stored, plan = store.runs(experiment.experiment_id), store.plan(experiment)
    planned = {_configuration(cell["parameters"]): cell for cell in plan["cells"]}
    repeats = defaultdict(list)
    for run in stored:
        key = _configuration(run.data.params)
        differs = key in planned and planned[key]["identity"] != run.data.tags["aet.identity"]
        if run.data.params and not (differs and run.info.start_time < plan["time"]):
            repeats[key].append(run)
    parameters, outcomes = [], []
    for key in dict.fromkeys([*planned, *repeats]):
        run = max(
            repeats[key], key=lambda run: (run.info.status == "FINISHED", run.info.start_time), default=None
        )
        # The experiment may have had other names.
        parameters.append(_completed(run.data.params if run else planned[key]["parameters"]) | {"name": name})
        outcomes.append(_outcome(run) if run else {"stop_reason": "missing"})
    if not outcomes:
        raise InputError(f"the sweep {name!r} has no runs in {store.address}")

    def first(count: int) -> StoredSweep:
        return _tabulate(name, experiment.experiment_id, parameters[:count], outcomes[:count])

    return replace(
        first(len(outcomes)),
        superseded=len(stored) - sum("run_id" in outcome for outcome in outcomes),
        planned=first(len(planned)) if 0 < len(planned) < len(outcomes) else None,
    )


def _tabulate(
    name: str, experiment_id: str, parameters: list[dict[str, str]], outcomes: list[dict[str, Any]]
) -> StoredSweep:
    settings = pd.DataFrame(parameters).fillna("")
    texts = ["stop_reason", "run_id", "artifact_uri", "code_version", "error"]
    results = pd.DataFrame(outcomes).reindex(columns=[*MEASURES, "noise_used", *texts])
    results[texts] = results[texts].astype(object).fillna("")
    results["converged"] = results["stop_reason"].isin(CONVERGED)
    results["fits"] = [outcome.get("fits") for outcome in outcomes]
    results["poor"] = [outcome.get("fits") is False for outcome in outcomes]
    axes = _axes(settings)
    if _mixes_code(settings, results["code_version"]):
        axes.insert(0, "code_version")
    shared = {key: values.iloc[0] for key, values in sorted(settings.items()) if values.nunique() == 1}
    runs = _ordered(pd.concat([settings, results], axis=1), axes)
    return StoredSweep(name, experiment_id, runs, axes, shared)


def _outcome(run: Any) -> dict[str, Any]:
    tags, status = run.data.tags, run.info.status
    whole = "stop_reason" in tags and (status == "FINISHED" or tags["stop_reason"] == "diverged")
    return (run.data.metrics if whole else {}) | {
        "stop_reason": tags["stop_reason"] if whole else status.lower(),
        "run_id": run.info.run_id,
        "artifact_uri": run.info.artifact_uri if whole else "",
        "code_version": tags.get("code_version"),
        "error": tags.get("error") or poor_fit(run),
        "fits": not poor_fit(run) if whole else None,
    }


def _completed(parameters: Mapping[str, str]) -> dict[str, str]:
    later = {part: LATER_KEYS.get(parameters.get(f"{part}._target_", ""), {}) for part in PARTS}
    return LATER_PARAMETERS | {key: as_parameter(value) for key, value in leaves(later)} | dict(parameters)


def _configuration(stored: Mapping[str, str]) -> tuple[tuple[str, str], ...]:
    """A file counts by its hash, not by its path."""
    parameters = _completed(stored)
    deciding = (key for key in sorted(parameters) if key not in _IGNORED and f"{key}_hash" not in parameters)
    return tuple((key, parameters[key]) for key in deciding)


def _axes(settings: pd.DataFrame) -> list[str]:
    """The named axes that vary, and each other key that varies without following from an earlier one."""
    axes = [axis for axis in _NAMED_AXES if settings[axis].nunique() > 1]
    others = sorted(set(settings) - {*_NAMED_AXES, *_ALIASES, *_IGNORED})
    for key in others:
        part = key.partition(".")[0]
        # A part's keys follow from the choice of that part; nothing else may hide behind the method or seed.
        parents = [axis for axis in axes if axis == part or axis not in _NAMED_AXES]
        if part == "data" and _follows(settings, key, ["phantom", "data"]):
            continue  # a data file is named as the phantom
        if not any(
            _follows(settings, key, [parent] + [part] * (part in PARTS)) for parent in parents or ["name"]
        ):
            axes.append(key)
    return sorted(
        axes, key=lambda axis: {"noise_level": 1, "penalty": 2, "method": 3, "seed": 4}.get(axis, 0)
    )


def _mixes_code(settings: pd.DataFrame, versions: pd.Series) -> bool:
    """Runs that use different parts of the user's have different code by nature; others should not."""
    targets = settings.filter(like="_target_")
    users = [
        tuple(each for each in row if not each.startswith("aet.") and each) for row in targets.to_numpy()
    ]
    known = {(parts, version) for parts, version in zip(users, versions, strict=True) if version}
    return len(known) > len({parts for parts, _ in known})


def _follows(settings: pd.DataFrame, key: str, parents: list[str]) -> bool:
    return bool(settings.groupby(list(dict.fromkeys(parents)))[key].nunique().max() == 1)


def _ordered(runs: pd.DataFrame, axes: list[str]) -> pd.DataFrame:
    """The paper's order: noise and arcs falling, other numbers rising, and names as the sweep lists them."""

    def rank(values: pd.Series) -> pd.Series:
        numbers = pd.to_numeric(values, errors="coerce")
        if numbers.notna().any():
            return -numbers if values.name in ("noise_level", "currents.angle", "mesh.size") else numbers
        first = [
            "geometry",
            "brain",
            "landweber",
            "tpg",
            "linear",
            "power_density",
            "gaussian",
            "representable",
        ]
        return values.map({name: place for place, name in enumerate(dict.fromkeys([*first, *values]))})

    return runs.sort_values(axes, key=rank, kind="stable", ignore_index=True) if axes else runs


def groups(runs: pd.DataFrame, axes: list[str]) -> list[tuple[dict[str, str], pd.DataFrame]]:
    """The runs split by the values of the axes, in their order."""
    if not axes:
        return [({}, runs)] if len(runs) else []
    return [(dict(zip(axes, values, strict=True)), group) for values, group in runs.groupby(axes, sort=False)]
