"""Steps, in turns with plain DOLFINx. Prints their medians, and ratios of those.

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
LANDWEBER = ["noise.level=0.008", "method=landweber"]
CASES = {
    "Landweber-L1": LANDWEBER,
    "Landweber-L1, by DOLFINx": [*LANDWEBER, "solver.assembly=dolfinx"],
    "TPG-L1": [],
    "fine": ["mesh=fine"],
    "Landweber-TV, β = 1": ["penalty=tv", "penalty.beta=1", "method=landweber", "noise.level=0.04"],
    "TPG-TV": ["penalty=tv"],
    "TPG-TV, by DOLFINx": ["penalty=tv", "solver.assembly=dolfinx"],
    "TPG-TV, brain": ["penalty=tv", "phantom=brain"],
}


def has_legacy_fenics(mesh: aet.Mesh) -> bool:
    probe = [LEGACY_PYTHON, "-c", "import dolfin"]
    if not os.path.exists(LEGACY_PYTHON) or subprocess.run(probe, capture_output=True).returncode:
        print("legacy FEniCS is skipped: Debian's python3-dolfin is not installed")
        return False
    with contextlib.redirect_stderr(None):
        meshio.Mesh(mesh.points, [("triangle", mesh.cells)]).write("disk.xml")
    return True


def measure(version: Version, rounds: int) -> dict[str, list[float]]:
    mesh = aet.Disk().build()
    plain, legacy = PlainStep(mesh), has_legacy_fenics(mesh)
    floor = Floor(plain)
    samples: dict[str, list[float]] = defaultdict(list)
    version.run("penalty=tv")  # makes the store, and compiles
    for number in range(1, rounds + 1):
        print(f"round {number} of {rounds}", flush=True)
        for name, overrides in CASES.items():
            samples["plain DOLFINx"].append(plain.seconds(4))
            samples["floor"].append(floor.seconds(50))
            samples[name].append(version.run(*overrides).step)
        if legacy:
            said = subprocess.check_output([LEGACY_PYTHON, str(LEGACY_SCRIPT), "disk.xml", "5"])
            samples["legacy FEniCS"].append(float(said.split()[-1]))
    return samples


def main(rounds: str = "5") -> None:
    with versions() as both:
        samples = measure(both["now"], int(rounds))
    t = {name: statistics.median(values) for name, values in samples.items()}
    print("\nmedians, in ms")
    show({name: 1e3 * seconds for name, seconds in t.items()})
    print("\nratios")
    pairs = [
        *(("plain DOLFINx", name) for name in ("TPG-L1", "TPG-TV", "TPG-TV, brain")),
        ("legacy FEniCS", "TPG-L1"),
        ("Landweber-L1, by DOLFINx", "Landweber-L1"),
        ("TPG-TV, by DOLFINx", "TPG-TV"),
        ("fine", "TPG-L1"),
    ]
    show({f"{slow} / {fast}": t[slow] / t[fast] for slow, fast in pairs if slow in t})


if __name__ == "__main__":
    main(*sys.argv[1:])
