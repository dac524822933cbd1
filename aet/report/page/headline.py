"""The study's result in words, with which the page opens."""

from collections import Counter

import pandas as pd

from aet.report.labels import value_label
from aet.report.runs import StoredSweep, groups
from aet.report.section import Section
from aet.report.tables import cost_ratio, ratio_text
from aet.store.folder import BY_TRUTH

# Time is left to the tables, since it depends on what else the machine did.
_COSTS = {"sweeps": "sweeps", "solves": "PDE solves"}
_MOST_METHODS = 4


def comparisons(section: Section) -> list[str]:
    """A sentence for each method that is compared with the baseline, or else one on the sound runs."""
    sweep, summary = section.sweep, section.summary
    compared = summary[summary["baseline"] != ""]
    sentences = [_against_baseline(sweep, rows) for _, rows in groups(compared, ["method"])]
    sentences = [each for each in sentences if each] or _range_of_results(sweep)
    if len(sentences) > _MOST_METHODS:
        sentences[_MOST_METHODS:] = [f"The tables compare {len(sentences) - _MOST_METHODS} more."]
    if sentences and summary["stopped_by_truth"].any():
        sentences.append(f"Some or all of these results were {BY_TRUTH}.")
    return sentences


def verdicts(sweep: StoredSweep) -> tuple[str, str]:
    """A sentence on the runs that converged and fit, and one on the others if there are any."""
    total = len(sweep.runs)
    faults = Counter(logged.verdict for logged in sweep.runs.loc[~sweep.runs["sound"], "run.logged"])
    sound = total - faults.total()
    if not faults:
        whole = {1: "The run converged and fits its data.", 2: "Both runs converged and fit their data."}
        return whole.get(total, f"All {total} runs converged and fit their data."), ""
    counts = "; ".join(
        f"{verdict} for {count} run{'s' * (count > 1)}" for verdict, count in faults.most_common()
    )
    opening = f"{sound} of {total} runs converged and fit the data." if total > 1 else ""
    return opening, f"The verdict is {counts}."


def _against_baseline(sweep: StoredSweep, rows: pd.DataFrame) -> str:
    """Of one method's rows. Two runs can be compared if both converged and fit, after at least one sweep."""
    paired = rows[rows.apply(cost_ratio, axis=1, word="sweeps").notna()]
    if paired.empty:
        return ""
    method = paired["method"].iloc[0]
    subject = _named(method, paired["variant"])
    if method == sweep.baseline and paired["variant"].nunique() > 1:
        subject += " with its other settings"
    ratios = {noun: paired.apply(cost_ratio, axis=1, word=word).dropna() for word, noun in _COSTS.items()}
    costs = " and ".join(f"{_factor(each)} {noun}" for noun, each in ratios.items() if len(each))
    sentence = f"Compared with {_named(sweep.baseline, paired['baseline'])}, {subject} needs {costs}"
    if len(gains := paired["row.gain"].dropna()):
        sentence += f", and its PSNR is {_difference(gains)}"
    if "seed" in sweep.axes:
        sentence += ", on average over the seeds"
        counted, total = paired["paired_seeds"].sum(), rows["seeds"].sum()
    else:
        counted, total = len(paired), len(rows)
    if counted < total:
        return f"{sentence}. Only {counted} of its {total} runs could be compared."
    return f"{sentence}."


def _named(method: str, variants: pd.Series) -> str:
    """With its settings in brackets, if those are the same in all these rows."""
    name = value_label("method", method)
    settings = variants.iloc[0].removeprefix(name).removeprefix(", ")
    return f"{name} ({settings})" if settings and variants.nunique() == 1 else name


def _factor(speed_ups: pd.Series) -> str:
    is_faster = speed_ups.min() > 1
    low, high = _ends(speed_ups if is_faster else 1 / speed_ups)
    factors = _between(ratio_text(low, low), ratio_text(high, high))
    return f"{factors} times fewer" if is_faster else f"{factors} times as many"


def _difference(gains: pd.Series) -> str:
    low, high = _ends(gains.round(1))
    if low == high == 0:
        return "about the same"
    if low < 0 < high:
        return f"between {-low:.1f} dB lower and {high:.1f} dB higher"
    sizes = _between(*(f"{each:.1f}" for each in _ends(gains.abs())))
    return f"{sizes} dB {'lower' if low < 0 else 'higher'}"


def _range_of_results(sweep: StoredSweep) -> list[str]:
    sound = sweep.runs[sweep.runs["sound"]]
    if sound.empty:
        return []
    sweeps = _between(*(f"{each:.0f}" for each in _ends(sound["n_delta"])))
    which = "A run" if len(sound) == len(sweep.runs) else "A run that converged and fits"
    sentence = f"{which} takes {sweeps} sweeps"
    if len(psnr := sound["PSNR"].dropna()):
        decibels = _between(*(f"{each:.1f}" for each in _ends(psnr)))
        sentence += f" and reaches a PSNR of {decibels} dB"
    if len(psnr) > 1:
        best = sound.loc[psnr.idxmax()]
        setting = ", ".join(f"{axis} = {best[axis]}" for axis in sweep.axes if best[axis])
        sentence += f". The highest is that of the run with {setting}"
    return [sentence + "."]


def _ends(values: pd.Series) -> tuple[float, float]:
    return values.min(), values.max()


def _between(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"
