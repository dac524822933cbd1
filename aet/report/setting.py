"""A sweep's setting in one paragraph, from the parameters that its runs were stored with."""

import inspect
import re
from string import Formatter

import pandas as pd

import aet
from aet.base.text import rough_percent
from aet.config.schema import as_parameter
from aet.report.axes import groups
from aet.report.labels import enumerated, value_label
from aet.report.runs import StoredSweep
from aet.store.folder import BY_TRUTH

# How a shipped part reads. Its other keys follow in brackets. A user's own part goes by its name.
_PHRASES = {
    "aet.Disk": "a disk with mesh size {size}",
    "aet.Ball": "a ball with mesh size {size}",
    "aet.MeshFile": "the mesh of {path}",
    "aet.LinearCurrents": "{count} linear boundary currents",
    "aet.LinearVoltages": "{count} linear boundary voltages",
    "aet.LimitedCurrents": "{count} currents on an arc of {angle}°",
    "aet.ElectrodeCurrents": "{pattern} currents through {electrodes} electrodes",
    "aet.PowerDensity": "power densities",
    "aet.CurrentDensity": "current densities",
    "aet.CrossTerms": "cross terms of the power density",
    "aet.Simulation": "simulated from a {truth} truth",
    "aet.Ultrasound": "simulated as ultrasound signals",
    "aet.Measurements": "read from {path}",
    "aet.Gaussian": "Gaussian",
    "aet.Impulse": "impulsive on a fraction {fraction} of the nodes",
}
# Methods go by the names of their config files, as in the tables. These two names need explaining.
_METHODS = {"tpg": "the two-point gradient method TPG", "levenberg_marquardt": "Levenberg-Marquardt, LM"}
_SYMBOLS = {"alpha": "α", "beta": "β"}
# These are told in a sentence of their own, or are what the phrase has said already.
_TOLD_ELSEWHERE = ("noise.level", "noise.seed", "phantom.name")
# A shipped part's key is left out if it has one of these values by default, and no run changes it.
_OFF = (None, False, "auto", "uniform")
# These are off at their default of 1.
_FACTORS = ("gain", "impedance_factor")
# These keys get a sentence unless all runs have the first value.
_IF_SET = {
    "initial": ("null", "The start is {}."),
    "parameter": ("linear", "The parametrisation of σ is {}."),
    "holdout": ("0", "A share of {} of the data is hidden from the method."),
}


def setting_paragraph(sweep: StoredSweep) -> str:
    runs = sweep.runs
    sentences = [
        f"The data are {_parts(runs, 'quantity')}, {_parts(runs, 'data')}.",
        _all_of(runs, "phantom", "phantoms"),
        _sentence("The body is", _parts(runs, "mesh")),
        _sentence("It is driven by", _parts(runs, "currents")),
        _noise(sweep),
        f"Residuals are measured in the Lᵖ norm with p = {_values(runs, 'p')}.",
        _all_of(runs, "penalty", "penalties"),
        _all_of(runs, "method", "methods"),
        *(
            text.format(_values(runs, key))
            for key, (off, text) in _IF_SET.items()
            if _values(runs, key) != off
        ),
        f"The conductivity stays between {_values(runs, 'bounds.lower')} and {_values(runs, 'bounds.upper')} "
        "times the background.",
        _stop(runs),
        _model_error(runs),
    ]
    return " ".join(filter(None, sentences))


def _sentence(opening: str, rest: str) -> str:
    return f"{opening} {rest}." if rest else ""


def _all_of(runs: pd.DataFrame, part: str, plural: str) -> str:
    opening = f"The {part} is" if runs[part].nunique() == 1 else f"The {plural} are"
    return _sentence(opening, _parts(runs, part, "and"))


def _noise(sweep: StoredSweep) -> str:
    runs = sweep.runs
    levels = enumerated(value_label("noise_level", level) for level in runs["noise_level"].unique())
    seeds = runs["seed"].unique()
    fewest = min(alike["seed"].nunique() for _, alike in groups(runs, sweep.axes_but("seed")))
    draws = (
        f"{'up to ' * (fewest < len(seeds))}{len(seeds)} draws" if len(seeds) > 1 else f"the seed {seeds[0]}"
    )
    if _values(runs, "data._target_") == "aet.Measurements":
        return f"Their relative noise level is {levels.replace('from data', 'taken from the data')}."
    return f"The noise is {_parts(runs, 'noise')}, at a relative level of {levels}, with {draws}."


def _stop(runs: pd.DataFrame) -> str:
    sentences = []
    cases = groups(runs, ["stop.discrepancy", "stop.monitor"])
    for values, alike in cases:
        subject = "A run" if len(cases) == 1 else f"In {len(alike)} of the {len(runs)} cases, a run"
        ends = []
        if values["stop.discrepancy"] == "True":
            ends.append(f"by the discrepancy principle with τ = {_values(alike, 'stop.tau')}")
        if (alike["stop_reason"] == "converged").any():
            ends.append("once its method has converged")
        monitored = values["stop.monitor"]
        if monitored != "null":
            score = _phrase(f"scores.{monitored}", monitored, alike)
            ends.append(f"once {score} has not improved for {_values(alike, 'stop.patience')} sweeps")
        ends.append(f"after {_values(alike, 'stop.max_sweeps')} sweeps at most")
        sentences.append(f"{subject} ends {', or '.join(ends)}.")
        if monitored in alike and alike[monitored].notna().any():
            truth = f", which is thus {BY_TRUTH}" if alike["stopped_by_truth"].any() else ""
            sentences.append(f"It returns the iterate with the best {monitored}{truth}.")
    return " ".join(sentences)


def _model_error(runs: pd.DataFrame) -> str:
    for_noise_alone = pd.to_numeric(runs["stop.tau"]) * runs["noise_used"]
    allowed = runs.loc[runs["tolerance"] > 1.0001 * for_noise_alone, "model_error"]
    if allowed.empty:
        return ""
    cases = "The" if len(allowed) == runs["tolerance"].count() else "In some cases, the"
    return f"{cases} tolerance also allows for a model error of up to {rough_percent(allowed.max())}."


def _parts(runs: pd.DataFrame, part: str, conjunction: str = "or") -> str:
    """Each choice that the runs have for a part of the config, with its keys."""
    target = f"{part}._target_"  # which a part lacks if a data file stands in for it
    choices = groups(runs, [part])
    phrases = [_phrase(part, values[part], alike) for values, alike in choices if _values(alike, target)]
    return enumerated(phrases, conjunction)


def _phrase(part: str, choice: str, runs: pd.DataFrame) -> str:
    keys = [key for key in sorted(runs) if key.startswith(f"{part}.") and not key.endswith("_hash")]
    values = {key.removeprefix(f"{part}."): _values(runs, key) for key in keys if key not in _TOLD_ELSEWHERE}
    target = values.pop("_target_", "")
    template = _METHODS.get(choice, "") if part == "method" else _PHRASES.get(target, "")
    named = [name for _, name, _, _ in Formatter().parse(template) if name]
    if template and all(values.get(name) for name in named):
        phrase = template.format_map({name: values.pop(name) for name in named})
    else:
        phrase = value_label(part, choice)
    off = _off_by_default(target)
    rest = [
        f"{_SYMBOLS.get(key, key)} = {value}"
        for key, value in values.items()
        if value not in ("", off.get(key))
    ]
    if part in ("method", "penalty") and _is_renamed(choice, target):
        rest.insert(0, target.removeprefix("aet."))
    return f"{phrase} ({'; '.join(rest)})" if rest else phrase


def _is_renamed(choice: str, target: str) -> bool:
    """Whether a config file of the user's gives a shipped class another name."""
    return target.startswith("aet.") and target.lower() != f"aet.{choice.replace('_', '')}"


def _off_by_default(target: str) -> dict[str, str]:
    """A shipped part's keys that do nothing until they are set, with their defaults as text."""
    name = target.removeprefix("aet.")
    if name == target or name not in dir(aet):
        return {}
    defaults = {key: each.default for key, each in inspect.signature(getattr(aet, name)).parameters.items()}
    return {
        key: as_parameter(value).removesuffix(".0")
        for key, value in defaults.items()
        if value in _OFF or key in _FACTORS
    }


def _values(runs: pd.DataFrame, key: str) -> str:
    """Those that a parameter takes, in words."""
    found = [value for value in runs[key].unique() if value] if key in runs else []
    words = [re.sub(r"^(-?\d+)\.0$", r"\1", value) for value in found]
    is_range = len(words) > 3 and words[0].isdecimal()
    if is_range and words == [str(int(words[0]) + step) for step in range(len(words))]:
        return f"{words[0]} to {words[-1]}"
    return enumerated(words)
