"""The product, through its command, in turns with its baselines. Prints ratios of medians.

python benchmarks/speed.py [ROUNDS]
"""

import contextlib
import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import meshio
from plain_dolfinx import Floor, PlainStep

import aet

COMMAND = str(Path(sys.executable).with_name("aet"))
LEGACY_PYTHON = "/usr/bin/python3"
RUNS = {
    "L1": [],
    "TV": ["penalty=tv"],
    "TV, brain": ["penalty=tv", "phantom=brain"],
    "fine": ["mesh=fine"],
    "fine, Cholesky": ["mesh=fine", "solver.preconditioner=cholesky"],
    "fine, 2 ranks": ["mesh=fine", "ranks=2"],
}
SWEEP_RUNS = 4


def timed(*arguments: str) -> float:
    began = time.perf_counter()
    subprocess.run([COMMAND, "run", *arguments], check=True, capture_output=True)
    return time.perf_counter() - began


def product(name: str, samples: dict[str, list[float]]) -> None:
    wall = timed(*RUNS[name], "hydra.run.dir=run")
    result = json.loads(Path("run/result.json").read_text())
    shutil.rmtree("run")
    samples[name].append(result["solve_seconds"] / result["steps"])
    samples[f"{name} memory"].append(result["peak_memory_mb"])
    samples[f"{name} outside"].append(wall - result["solve_seconds"])


def cost_within_a_sweep() -> float:
    """What one more run adds to a serial sweep, besides its iteration."""
    costs = []
    for count in (1, 1 + SWEEP_RUNS):
        wall = timed(
            "-m", "--force", f"noise.seed=range({count})", "hydra/launcher=basic", "hydra.sweep.dir=sweep"
        )
        costs.append(
            wall
            - sum(
                json.loads(path.read_text())["solve_seconds"] for path in Path("sweep").glob("*/result.json")
            )
        )
        shutil.rmtree("sweep")
    return (costs[1] - costs[0]) / SWEEP_RUNS


def measure(rounds: int) -> dict[str, float]:
    mesh = aet.Disk().build()
    plain = PlainStep(mesh)
    floor = Floor(plain)
    legacy = (
        os.path.exists(LEGACY_PYTHON)
        and not subprocess.run([LEGACY_PYTHON, "-c", "import dolfin"], capture_output=True).returncode
    )
    if legacy:
        with contextlib.redirect_stderr(None):
            meshio.Mesh(mesh.points, [("triangle", mesh.cells)]).write("disk.xml")
    else:
        print("legacy FEniCS is skipped: Debian's python3-dolfin is not installed")
    print("warming the caches", flush=True)
    for name in ("L1", "TV, brain", "fine"):
        product(name, defaultdict(list))

    samples: dict[str, list[float]] = defaultdict(list)
    for number in range(1, rounds + 1):
        print(f"round {number} of {rounds}", flush=True)
        for name in RUNS:
            samples["plain"].append(plain.seconds(8))
            samples["floor"].append(floor.seconds(50))
            product(name, samples)
        samples["sweep outside"].append(cost_within_a_sweep())
        if legacy:
            script = str(Path(__file__).with_name("legacy_fenics.py"))
            samples["legacy"].append(
                float(subprocess.check_output([LEGACY_PYTHON, script, "disk.xml", "5"]).split()[-1])
            )
    return {name: statistics.median(values) for name, values in samples.items()}


def main(rounds: str = "3") -> None:
    with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
        os.environ.pop("MLFLOW_TRACKING_URI", None)
        t = measure(int(rounds))
    print("\nmedian of one step")
    for name in ("legacy", "plain", "floor", *RUNS):
        if name in t:
            print(f"  {name:16}{1e3 * t[name]:8.2f} ms")
    print(f"  peak memory: {t['L1 memory']:.0f} MB on paper, {t['fine memory']:.0f} MB on fine\n")
    ratios = {
        "plain DOLFINx / L1 step": t["plain"] / t["L1"],
        "plain DOLFINx / TV step": t["plain"] / t["TV"],
        "plain DOLFINx / TV step on the brain": t["plain"] / t["TV, brain"],
        **({"legacy FEniCS / L1 step": t["legacy"] / t["L1"]} if "legacy" in t else {}),
        "L1 step / floor": t["L1"] / t["floor"],
        "fine / paper, time": t["fine"] / t["L1"],
        "fine / paper, memory": t["fine memory"] / t["L1 memory"],
        "best serial / 2 ranks, on fine": min(t["fine"], t["fine, Cholesky"]) / t["fine, 2 ranks"],
        "a run in a sweep, outside the iteration / plain step": t["sweep outside"] / t["plain"],
        "aet run, outside the iteration / plain step": t["L1 outside"] / t["plain"],
    }
    for name, ratio in ratios.items():
        print(f"{name:56}{ratio:7.2f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
