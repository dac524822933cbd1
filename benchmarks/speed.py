"""Steps and short runs, in turns with their baselines. Prints ratios of medians, and their spread.

python benchmarks/speed.py [ROUNDS]
"""

import contextlib
import os
import statistics
import subprocess
import sys
from collections import defaultdict
from pathlib import Path

import meshio
from plain_dolfinx import Floor, PlainStep
from versions import Version, show, versions

import aet

LEGACY_PYTHON, LEGACY_SCRIPT = "/usr/bin/python3", Path(__file__).resolve().with_name("legacy_fenics.py")
AGAINST_THE_RELEASE = {
    "L1": ["noise.level=0.008", "method=landweber"],
    "Landweber-TV, β = 1": ["penalty=tv", "penalty.beta=1", "method=landweber", "noise.level=0.04"],
    "TPG-TV, brain": ["penalty=tv", "phantom=brain"],
}
ALONE = {
    "TPG-L1": [],
    "TPG-TV": ["penalty=tv"],
    "TPG-TV, by DOLFINx": ["penalty=tv", "solver.assembly=dolfinx"],
    "Landweber-L1": AGAINST_THE_RELEASE["L1"],
    "Landweber-L1, by DOLFINx": [*AGAINST_THE_RELEASE["L1"], "solver.assembly=dolfinx"],
    "fine": ["mesh=fine"],
}
SWEEP_RUNS = 8


def in_a_sweep(version: Version) -> float:
    """What one more short run adds to a serial sweep, with its iteration, picture and logging."""
    few, many = (
        version.run("-m", "--force", f"noise.seed=range({count})", "hydra/launcher=basic").seconds
        for count in (2, 2 + SWEEP_RUNS)
    )
    return (many - few) / SWEEP_RUNS


def has_legacy_fenics(mesh: aet.Mesh) -> bool:
    probe = [LEGACY_PYTHON, "-c", "import dolfin"]
    if not os.path.exists(LEGACY_PYTHON) or subprocess.run(probe, capture_output=True).returncode:
        print("legacy FEniCS is skipped: Debian's python3-dolfin is not installed")
        return False
    with contextlib.redirect_stderr(None):
        meshio.Mesh(mesh.points, [("triangle", mesh.cells)]).write("disk.xml")
    return True


def measure(both: dict[str, Version], rounds: int) -> dict[str, list[float]]:
    mesh = aet.Disk().build()
    plain, legacy = PlainStep(mesh), has_legacy_fenics(mesh)
    floor = Floor(plain)
    samples: dict[str, list[float]] = defaultdict(list)
    for version in both.values():
        version.run("penalty=tv")  # makes the store, and compiles
    for number in range(1, rounds + 1):
        print(f"round {number} of {rounds}", flush=True)
        for name, overrides in AGAINST_THE_RELEASE.items():
            for age, version in both.items():
                samples[f"{name}: {age}"].append(version.run(*overrides).step)
        for age, version in both.items():
            samples[f"a short run in a sweep: {age}"].append(in_a_sweep(version))
        for name, overrides in ALONE.items():
            samples["plain DOLFINx"].append(plain.seconds(4))
            samples["floor"].append(floor.seconds(50))
            samples[name].append(both["now"].run(*overrides).step)
        if legacy:
            said = subprocess.check_output([LEGACY_PYTHON, str(LEGACY_SCRIPT), "disk.xml", "5"])
            samples["legacy FEniCS"].append(float(said.split()[-1]))
    return samples


def main(rounds: str = "5") -> None:
    with versions() as both:
        samples = measure(both, int(rounds))
    t = {name: statistics.median(values) for name, values in samples.items()}
    print("\nmedians, in ms")
    show({name: 1e3 * seconds for name, seconds in t.items()})
    print("\nratios")
    compared = [*AGAINST_THE_RELEASE, "a short run in a sweep"]
    show({f"released / now: {name}": t[f"{name}: released"] / t[f"{name}: now"] for name in compared})
    pairs = [
        *(("plain DOLFINx", name) for name in ("TPG-L1", "TPG-TV", "TPG-TV, brain: now")),
        ("legacy FEniCS", "TPG-L1"),
        ("Landweber-L1, by DOLFINx", "Landweber-L1"),
        ("TPG-TV, by DOLFINx", "TPG-TV"),
        ("fine", "TPG-L1"),
    ]
    show({f"{slow} / {fast}": t[slow] / t[fast] for slow, fast in pairs if slow in t})
    print("\nreleased / now, round by round")
    for name in compared:
        turns = zip(samples[f"{name}: released"], samples[f"{name}: now"], strict=True)
        print(f"{name:32}", *(f"{released / now:7.2f}" for released, now in turns))


if __name__ == "__main__":
    main(*sys.argv[1:])
