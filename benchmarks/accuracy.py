"""How far the runs of two stored sweeps differ, such as `quick` and its repeat at a tight tolerance.

python benchmarks/accuracy.py quick tight
"""

import sys

from aet.report.runs import load_sweep
from aet.store.backend import Store

ROW = ["phantom", "penalty", "method", "noise_level"]


def main(name: str, reference: str) -> None:
    runs, tight = (
        load_sweep(Store(), each).runs.set_index(ROW)[["n_delta", "e_L1"]] for each in (name, reference)
    )
    both = runs.join(tight.add_suffix("_tight"), how="inner")
    both["e_L1 change, %"] = 100 * (both.e_L1 / both.e_L1_tight - 1)
    same_count = (both.n_delta - both.n_delta_tight).abs() <= (0.02 * both.n_delta_tight).clip(lower=1)
    within = same_count & (both["e_L1 change, %"].abs() <= 1)
    print(f"{within.sum()} of {len(both)} rows keep n_delta within 2 % or one sweep, and e_L1 within 1 %")
    print(f"median change in e_L1: {both['e_L1 change, %'].abs().median():.2f} %")
    print(both[~within].to_string())


if __name__ == "__main__":
    main(*sys.argv[1:])
