"""The time of the uncertainty map over that of the reconstruction, as the median of some runs of the command.

python benchmarks/uncertainty.py [ROUNDS]
"""

import statistics
import sys

from versions import versions

SETTING = ["method=variational", "penalty=tv", "noise.level=0.04", "data.truth=sharp", "uncertainty=true"]
CASES = {
    "the whole boundary": [],
    "180°": ["currents=limited"],
    "120°": ["currents=limited", "currents.angle=120"],
    "120°, local weights": ["currents=limited", "currents.angle=120", "method.weighting=local"],
    "90°": ["currents=limited", "currents.angle=90"],
}


def main(rounds: str = "5") -> None:
    with versions() as both:
        for name, overrides in CASES.items():
            results = [both["now"].run(*SETTING, *overrides).results[0] for _ in range(int(rounds))]
            ratios = [each["uncertainty_seconds"] / each["solve_seconds"] for each in results]
            seconds = statistics.median(each["uncertainty_seconds"] for each in results)
            by_round = " ".join(f"{ratio:.1f}" for ratio in ratios)
            print(
                f"{name}: {seconds:.1f} s, {statistics.median(ratios):.1f} times; by round {by_round}",
                flush=True,
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
