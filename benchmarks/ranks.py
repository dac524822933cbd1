"""A step's time on 1 rank over its time on 2, through the command, as medians of runs in turns.

python benchmarks/ranks.py [ROUNDS]
"""

import statistics
import sys
from pathlib import Path

import gmsh
from versions import Version, versions

FEW_SWEEPS = "stop.max_sweeps=10"
CASES = {
    "paper, L1": [],
    "paper, TV": ["penalty=tv"],
    "fine, L1": ["mesh=fine"],
    "fine, TV": ["mesh=fine", "penalty=tv", FEW_SWEEPS],
    "a gmsh file with electrodes, L1": [
        "mesh=file",
        "mesh.path=../tank.msh",
        "currents=electrodes",
        "currents.count=3",
    ],
    "nested, L1": ["mesh.size=0.002", FEW_SWEEPS],
    "ball, L1": ["mesh=ball", "phantom=spheres", "noise.level=0.04"],
}


def write_tank(path: Path) -> None:
    """A disk of about 100,000 nodes, which has no coarser mesh that it was halved from."""
    gmsh.initialize()
    gmsh.option.setNumber("General.Terminal", 0)
    gmsh.model.occ.addDisk(0, 0, 0, 0.5, 0.5)
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMax", 0.003)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(path))
    gmsh.finalize()


def compare(name: str, version: Version, rounds: int) -> None:
    turns = [[version.run(*CASES[name], f"ranks={ranks}") for ranks in (1, 2)] for _ in range(rounds)]
    one, two = (statistics.median(run.step for run in runs) for runs in zip(*turns, strict=True))
    by_round = " ".join(f"{serial.step / parallel.step:.2f}" for serial, parallel in turns)
    kinds = " / ".join(run.results[0]["preconditioner"] for run in turns[0])
    nodes = turns[0][0].results[0]["nodes"]
    print(
        f"{name}, {nodes} nodes, {kinds}: {1e3 * one:.1f} ms / {1e3 * two:.1f} ms = {one / two:.2f}; "
        f"by round {by_round}",
        flush=True,
    )


def main(rounds: str = "5") -> None:
    with versions() as both:
        write_tank(Path("tank.msh"))
        both["now"].run("penalty=tv")  # makes the store, and compiles
        for name in CASES:
            compare(name, both["now"], int(rounds))


if __name__ == "__main__":
    main(*sys.argv[1:])
