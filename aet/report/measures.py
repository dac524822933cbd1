"""What tables and figures show of a run, and how they name it."""

import math
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass

from aet.reconstruction.scores import SCORES

_LONGEST_LABEL = 20
_MOST_DIGITS = 7
# By the headings of the tables. A config chooses the name e_L2, but the manual suggests it.
SYMBOLS = {
    "n_δ": r"$n_\delta$",
    "δ_e": r"$\delta_e$",
    "e_L1": "$e_{L^1}$",
    "e_L2": "$e_{L^2}$",
    "e_TV": "$e_{TV}$",
}


@dataclass(frozen=True)
class Measure:
    """A column of results.

    Attributes:
        name: Its name in CSV files.
        heading: Its name in tables.
        label: Its name on a figure's axis.
        digits: The decimals that a table shows. None shows four significant digits.
        higher_is_better: Which value is the best.
    """

    name: str
    heading: str
    label: str
    digits: int | None
    higher_is_better: bool = False

    def text(self, value: float, spread: float = math.nan) -> str:
        if math.isnan(value):
            return "–"
        if self.digits is None:
            number = f"{value:#.4g}".removesuffix(".")
            return number if math.isnan(spread) else f"{number} ± {spread:.2g}"
        if math.isnan(spread):
            return f"{value:.{self.digits}f}"
        digits = self.digits or 1
        return f"{value:.{digits}f} ± {spread:.{digits}f}"


def own_score(name: str, higher_is_better: bool, values: Iterable[float]) -> Measure:
    """With the decimals that show four digits of the largest value, and three of the smallest."""
    exponents = [math.floor(math.log10(abs(value))) for value in values if 0 < abs(value) < math.inf] or [0]
    decimals = max(0, 3 - max(exponents), 2 - min(exponents))
    is_long = decimals > _MOST_DIGITS or max(exponents) > _MOST_DIGITS
    label = SYMBOLS.get(name) or textwrap.fill(name, _LONGEST_LABEL)
    return Measure(name, name, label, None if is_long else decimals, higher_is_better)


def _built_in_score(name: str, label: str, digits: int) -> Measure:
    return Measure(name, name, label, digits, higher_is_better=SCORES[name].higher_is_better)


SWEEPS = Measure("n_delta", "n_δ", SYMBOLS["n_δ"], digits=0)
SOLVES = Measure("solves", "Solves", "PDE solves", digits=0)
TIME = Measure("solve_seconds", "Time (s)", "solver time (s)", digits=2)
RESIDUAL = Measure("residual", "Residual", "relative residual", digits=5)
E_L1 = _built_in_score("e_L1", SYMBOLS["e_L1"], digits=5)
E_TV = _built_in_score("e_TV", SYMBOLS["e_TV"], digits=5)
PSNR = _built_in_score("PSNR", "PSNR (dB)", digits=2)
SSIM = _built_in_score("SSIM", "SSIM", digits=3)
BUILT_IN_SCORES = (E_L1, E_TV, PSNR, SSIM)
OF_THE_MAP = (
    Measure("determined_share", "Determined", "determined share", digits=2, higher_is_better=True),
    Measure(
        "within_two_deviations",
        "Within 2 dev.",
        "errors within two deviations",
        digits=2,
        higher_is_better=True,
    ),
    Measure(
        "error_correlation", "Correlation", "rank correlation with the error", digits=2, higher_is_better=True
    ),
    Measure("error_ratio", "Error ratio", "error of the less certain half", digits=1, higher_is_better=True),
)
# The costs that methods are compared in, by the word that ends their speed-up's name.
COSTS = {"sweeps": SWEEPS, "solves": SOLVES, "time": TIME}
