"""The study's result in words, with which the page opens."""

from collections import Counter

import pandas as pd

from aet.reconstruction.measures import Measure
from aet.report.axes import groups
from aet.report.labels import averaged_words, value_label
from aet.report.leaderboard import entry_name
from aet.report.measures import PSNR
from aet.report.paired import Paired, interval_text, signed
from aet.report.runs import StoredSweep
from aet.report.section import Section
from aet.report.statistics import Estimate
from aet.report.tables import cost_ratio, ratio_text
from aet.store.folder import BY_TRUTH

# Time is left to the tables, since it depends on what else the machine did.
_COSTS = {"sweeps": "sweeps", "solves": "PDE solves"}
_MOST_METHODS = 4


def comparisons(section: Section) -> list[str]:
    """Words on who leads and on each method against the baseline, or else on the sound runs."""
    sweep, summary = section.sweep, section.summary
    compared = groups(summary[summary["baseline"] != ""], ["method"])
    sentences = [_against_baseline(section, rows) for _, rows in compared]
    sentences = [each for each in sentences if each]
    if len(sentences) > _MOST_METHODS:
        sentences[_MOST_METHODS:] = [f"The tables compare {len(sentences) - _MOST_METHODS} more."]
    sentences = _leaders(section) + sentences or _range_of_results(sweep)
    if sweep.averaged and (section.pairs or section.entries):
        sentences.append(f"Means are over {averaged_words(sweep.averaged)}.")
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


def _leaders(section: Section) -> list[str]:
    sweep = section.sweep
    firsts = [entry for entry in section.entries if entry.rank == 1]
    seconds = [entry for entry in section.entries if entry.rank == 2]
    if not seconds:
        return []
    score = sweep.main_scores[0]
    if len(firsts) > 1:
        ((name, count),) = Counter(entry_name(sweep, entry) for entry in firsts).most_common(1)
        return [f"By its mean {score.heading}, {name} ranks first in {count} of {len(firsts)} settings."]
    first, second = firsts[0], seconds[0]
    mean = _amount(score, first.score.mean)
    why = f"behind it by {_amount(score, second.lag.mean)}{_interval(score, second.lag)}"
    if second.row.stand_ins > first.row.stand_ins:
        why = f"which failed in {second.row.stand_ins} of its runs"
    return [
        f"First is {entry_name(sweep, first)}, with a mean {score.heading} of {mean}. "
        f"Second is {entry_name(sweep, second)}, {why}."
    ]


def _against_baseline(section: Section, rows: pd.DataFrame) -> str:
    """Of one method's rows. The costs of two runs can be compared if both converged and fit."""
    sweep = section.sweep
    method = rows["method"].iloc[0]
    subject = _named(method, rows["variant"])
    if method == sweep.baseline and rows["variant"].nunique() > 1:
        subject += " with its other settings"
    paired = rows[rows.apply(cost_ratio, axis=1, word="sweeps").notna()]
    claims, ending = [], ""
    if len(paired):
        ratios = {noun: paired.apply(cost_ratio, axis=1, word=word).dropna() for word, noun in _COSTS.items()}
        costs = " and ".join(f"{_factor(each)} {noun}" for noun, each in ratios.items() if len(each))
        claims.append(f"needs {costs}")
    if sweep.averaged:
        pairs = [each for each in section.pairs if each.own.values["method"] == method]
        claims[:0] = _wins(sweep, pairs)
        counted, total = paired["paired_seeds"].sum(), rows["seeds"].sum()
        if 0 < counted < total:
            ending = f", in the {counted} of its {total} runs whose cost can be compared"
    else:
        if len(gains := paired["row.gain"].dropna()):
            ending = f", and its PSNR is {_difference(gains)}"
        if len(paired) < len(rows):
            ending += f". Only {len(paired)} of its {len(rows)} runs could be compared"
    opening = f"Compared with {_named(sweep.baseline, rows['baseline'])}, {subject}"
    return f"{opening} {'. It '.join(claims)}{ending}." if claims else ""


def _wins(sweep: StoredSweep, pairs: list[Paired]) -> list[str]:
    """A claim on the main score, if any runs can be compared in it."""
    if not pairs:
        return []
    score = sweep.main_scores[0]
    estimates = [found for each in pairs if (found := each.estimate(score)).n]
    if not estimates:
        return []
    wins, total = sum(each.wins(score) for each in pairs), sum(each.n for each in estimates)
    claim = f"has the better {score.heading} in {wins} of {total} runs. The mean difference is "
    low, high = _ends(pd.Series([each.mean for each in estimates]))
    claim += _between(signed(score, low), signed(score, high)) + _unit(score)
    if len(estimates) == 1 or all(each.samples < 2 for each in estimates):
        return [claim + _interval(score, estimates[0])]
    ends = [(score.sign * each.low, score.sign * each.high) for each in estimates]
    better = sum(first > 0 and second > 0 for first, second in ends)
    worse = sum(first < 0 and second < 0 for first, second in ends)
    return [
        f"{claim}: clearly better in {better} of {len(estimates)} comparisons, and clearly worse in {worse}"
    ]


def _unit(score: Measure) -> str:
    return " dB" if score is PSNR else ""


def _amount(score: Measure, value: float) -> str:
    return score.text(value) + _unit(score)


def _interval(score: Measure, found: Estimate) -> str:
    return f" (95 % interval: {interval_text(score, found)})" if found.samples > 1 else ""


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
