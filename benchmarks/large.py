"""Large runs from cold caches to their stored results. Needs 10 GiB of memory.

python benchmarks/large.py
"""

from versions import Measured, show, versions

MILLION = ["mesh.size=0.00095"]
RUNS = {
    "a million nodes": MILLION,
    "the ball": ["mesh=ball", "mesh.size=0.0155", "phantom=spheres", "noise.level=0.04"],
}


def describe(name: str, run: Measured) -> None:
    result = run.results[0]
    print(
        f"{name}: {result['nodes']} nodes, {result['n_delta']} sweeps, {result['stop_reason']}, "
        f"e_L1 {result['e_L1']:.3f}, iteration {result['solve_seconds']:.0f} s, whole {run.seconds:.0f} s, "
        f"{run.memory:.0f} MB; by rank {[round(peak) for _, peak in sorted(run.rank_memory.items())]}",
        flush=True,
    )


def main() -> None:
    with versions() as both:
        version = both["now"]
        version.run()  # makes the store
        for name, overrides in RUNS.items():
            describe(name, version.run(*overrides, "ranks=2", cold=True))
        # A looser tolerance ends these sooner, and the peak comes before that.
        one, four = (version.run(*MILLION, "noise.level=0.2", f"ranks={n}", cold=True) for n in (1, 4))
        describe("1 rank", one)
        describe("4 ranks", four)
        others = max(peak for rank, peak in four.rank_memory.items() if rank > 0)
    show({"memory of a later rank of 4 / of the only rank": others / one.rank_memory[0]})


if __name__ == "__main__":
    main()
