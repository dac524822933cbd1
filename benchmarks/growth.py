"""The time and the memory for each run, in a small study and in a large one. Each has a store of its own.

python benchmarks/growth.py [RUNS ...]
"""

import shutil
import sys
from dataclasses import replace

from study import sweep_command
from versions import AET, Measured, Version, versions


def measure(version: Version, runs: int) -> dict[str, Measured]:
    def call(*command: str) -> Measured:
        return version.call(*command, watch_memory=True)

    version.run("mesh=coarse")  # makes the store, and compiles
    measured = {"run": call(*sweep_command("study", runs)), "skip": call(*sweep_command("study", runs))}
    measured["list"] = call(AET, "list", "study")
    measured["list all studies"] = call(AET, "list")
    shutil.rmtree(version.home / ".aet/remembered")  # so that everything is drawn
    measured["report"] = call(AET, "report", "study")
    return measured


def main(*sizes: str) -> None:
    with versions() as both:
        for runs in map(int, sizes or (200, 2000)):
            version = replace(both["now"], home=both["now"].home.with_name(str(runs)))
            for task, each in measure(version, runs).items():
                print(
                    f"{runs} runs, {task}: {each.seconds:.1f} s and {each.memory:.0f} MB, "
                    f"or {1000 * each.seconds / runs:.1f} ms and {each.memory / runs:.2f} MB for each",
                    flush=True,
                )


if __name__ == "__main__":
    main(*sys.argv[1:])
