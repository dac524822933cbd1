"""What the tables' symbols and words mean."""

from collections.abc import Sequence

from aet.report.formats import Table
from aet.report.runs import StoredSweep
from aet.store.logged import ENDINGS

# By the words with which a heading begins.
MEANINGS = {
    "δ_e": "The noise level: the norm of the noise, relative to that of the exact data.",
    "n_δ": "The number of sweeps that led to the result. A sweep is one pass over the current patterns.",
    "Sweeps": "n_δ of the baseline, and after the slash that of the method.",
    "e_L1": "The L¹ norm of the error in σ, relative to that of the true σ. Lower is better.",
    "e_TV": "The relative difference between the total variations of σ and of the true σ. Lower is better, "
    "but a poor image can have the right total.",
    "PSNR": "The peak signal-to-noise ratio in dB. 6 dB more means half the root-mean-square error.",
    "SSIM": "The structural similarity to the true image, which is 1 at best.",
    "validation": "How far the result misses the data that were hidden from the method, in standard "
    "deviations of the noise. Lower is better, and 1 is about the least.",
    "Determined": "The share of the body in which the data determine σ.",
    "Within 2 dev.": "The share of the body in which the error is at most twice the uncertainty map.",
    "Correlation": "The rank correlation between the uncertainty map and the error.",
    "Error ratio": "The mean error in the less certain half of the body, over that in the other half.",
    "Solves": "The number of linear solves of the PDE.",
    "Time (s)": "The seconds of the iteration alone. They depend on the machine and its load.",
    "Speed-up": "The baseline's cost divided by the method's, on the same data.",
    "Published": "The values in arXiv:2402.11499, for comparison only.",
    "Behind the first": "By how much the first entry's score is better, on the same data.",
    "Best on": "On how many sets of data no other entry has a better score.",
    "Remarks": "The runs that failed, or did not converge or fit. They count in the row's means.",
    "Stop": "What ended the run. In a row of several runs, it counts the runs that ended in each way.",
    "Verdict": "“fits” if the run converged and explains its data. Otherwise what went wrong.",
    "Findings": "The codes of what aet has noticed. The run's own page has the messages.",
}
_OF_MEANS = {
    "±": "Under a mean, the standard deviation over the row's runs, which include those that went wrong.",
    "95 % interval": "The confidence interval of a mean. All runs on one phantom count as one sample.",
    "clearly": "The 95 % interval of the difference does not include 0.",
    "wins": "In how many pairs of runs on the same data the method has a better score than the baseline.",
}


def legend(sweep: StoredSweep, tables: Sequence[Table]) -> dict[str, str]:
    """For the headings that these tables have, the user's scores, and the ways in which the runs ended."""
    headings = {heading for table in tables for heading in table.headings}
    shown = {word: text for word, text in MEANINGS.items() if any(each.startswith(word) for each in headings)}
    for score in sweep.own_scores:
        better = "Higher" if score.higher_is_better else "Lower"
        is_users = f"scores.{score.name}._target_" in sweep.runs
        if is_users:
            shown[score.heading] = f"A score that the study's config adds. {better} is better."
    if any(table.best for table in tables):
        shown["Bold"] = "The best value on the same data."
    if sweep.averaged:
        shown |= _OF_MEANS
    for reason in sweep.runs["stop_reason"].unique():
        if reason in ENDINGS:
            shown[reason] = f"Of a run: {ENDINGS[reason]}."
    if sweep.runs["poor"].any():
        shown["POOR FIT"] = "The result does not explain its data. Its findings say why."
    if sweep.runs["stopped_by_truth"].any():
        shown["†"] = "A score that uses the truth chose the iterate, which no measurement would allow."
    return shown
