"""A study of short runs, a simulation and an uncertainty map, in turns with an earlier release.

python benchmarks/study.py [ROUNDS]
"""

import statistics
import sys
from collections import defaultdict
from pathlib import Path

from versions import AET, RELEASE, Version, show, versions

SHORT_RUNS = Path(__file__).resolve().with_name("short_runs.yaml")
BARE_STUDY = SHORT_RUNS.with_name("bare_study.py")
RUNS = 100
RUNS_PER_SEED = 4
MAP = ["mesh=ball", "phantom=spheres", "noise.level=0.04", "method=variational", "penalty=tv"]
# Each phantom is new, so the cache never has its data.
SIMULATE = """
import random, time, aet

def simulate():
    slope = random.random()
    aet.simulate(lambda points: 1 + slope * points[:, 0], aet.Disk(size=0.02))

simulate()
began = time.perf_counter()
for _ in range(20):
    simulate()
print((time.perf_counter() - began) / 20)
"""


def sweep_command(name: str, runs: int) -> list[str]:
    return [AET, "sweep", str(SHORT_RUNS), f"name={name}", f"noise.seed=range({runs // RUNS_PER_SEED})"]


def measure(version: Version, name: str) -> dict[str, float]:
    """In seconds."""
    return {
        "the study, with its report": version.call(*sweep_command(name, RUNS)).seconds,
        "the same command again": version.call(*sweep_command(name, RUNS)).seconds,
        "one more phantom": float(version.call(sys.executable, "-c", SIMULATE).printed.split()[-1]),
        "the uncertainty map": version.run(*MAP, "uncertainty=true").results[0]["uncertainty_seconds"],
    }


def bare(version: Version) -> float:
    command = [sys.executable, str(BARE_STUDY), "-m", "hydra/launcher=joblib", f"+seed=range({RUNS})"]
    return version.call(*command).seconds


def main(rounds: str = "3") -> None:
    samples: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    floors = []
    with versions() as both:
        for version in both.values():
            version.call(*sweep_command("first", RUNS_PER_SEED))  # makes the store and the data, and compiles
        for number in range(int(rounds)):
            for age, version in both.items():
                for task, seconds in measure(version, f"round_{number}").items():
                    samples[task][age].append(seconds)
                    print(f"round {number + 1}, {age}: {task} takes {seconds:.3f} s", flush=True)
            floors.append(bare(both["now"]))
    medians = {task: {age: statistics.median(times[age]) for age in times} for task, times in samples.items()}
    print(f"\n{RELEASE} / now, from the medians")
    show({task: times["released"] / times["now"] for task, times in medians.items()})
    floor = statistics.median(floors)
    print(f"\nbare Hydra and MLflow take {floor:.1f} s")
    show({"the study / bare Hydra and MLflow": medians["the study, with its report"]["now"] / floor})


if __name__ == "__main__":
    main(*sys.argv[1:])
