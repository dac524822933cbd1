"""How tables and figures name a run's measures."""

import math
import textwrap
from collections.abc import Iterable

from aet.reconstruction.measures import MEASURES, Measure

_LONGEST_LABEL = 20
_MOST_DIGITS = 7
_OTHER_HEADINGS = ("Phantom", "Penalty", "Method", "Stop", "Verdict", "Findings")
# By the headings of the tables. A config chooses the name e_L2, but the manual suggests it.
SYMBOLS = {each.heading: each.label for each in MEASURES.values() if each.label.startswith("$")}
SYMBOLS |= {"δ_e": r"$\delta_e$", "e_L2": "$e_{L^2}$"}


def own_score(name: str, higher_is_better: bool, values: Iterable[float]) -> Measure:
    """With the decimals that show four digits of the largest value, and three of the smallest."""
    exponents = [math.floor(math.log10(abs(value))) for value in values if 0 < abs(value) < math.inf] or [0]
    decimals = max(0, 3 - max(exponents), 2 - min(exponents))
    is_long = decimals > _MOST_DIGITS or max(exponents) > _MOST_DIGITS
    label = SYMBOLS.get(name) or textwrap.fill(name, _LONGEST_LABEL)
    is_taken = name in (*(each.heading for each in MEASURES.values()), *_OTHER_HEADINGS)
    heading = f"scores.{name}" if is_taken else name
    return Measure(name, heading, label, None if is_long else decimals, higher_is_better=higher_is_better)


# The measures that figures and speed-ups name.
SWEEPS, SOLVES, TIME, RESIDUAL = (
    MEASURES[name] for name in ("n_delta", "solves", "solve_seconds", "residual")
)
E_L1, E_TV, PSNR, SSIM = (MEASURES[name] for name in ("e_L1", "e_TV", "PSNR", "SSIM"))
# The costs that methods are compared in, by the word that ends their speed-up's name.
COSTS = {"sweeps": SWEEPS, "solves": SOLVES, "time": TIME}
