"""The same bits from the command, whatever the processor's kernels and the cache's history."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import finish, hanging, result, start, with_faults

import aet
from aet.base.arithmetic import pinned
from aet.store import agreement
from aet.store.recorded import Recorded

# Chaotic: a change in the data's last bit moves σ by several per cent.
RUN = ["run", "setting=paper", "mesh=coarse", "phantom=brain", "penalty=tv", "noise.level=0.08"]
# Enough for a last bit to show.
SHORT = "stop.max_sweeps=10"

MOVE = """
class Move:
    last = 1.0

    def __call__(self, iterate):
        moved, self.last = abs(iterate.sigma - self.last).max(), iterate.sigma.copy()
        return float(moved)
"""


def bits(folder):
    return np.load(Path(folder, "fields.npz"))["sigma"].tobytes()


def provenance(folder):
    return json.loads(Path(folder, "provenance.json").read_text())


@pytest.fixture
def run(cli, monkeypatch):
    def call(folder, *overrides, cache="cache"):
        monkeypatch.setenv("AET_CACHE", cache)
        done = cli(*RUN, *overrides, f"hydra.run.dir={folder}")
        assert done.status == 0, done.err
        return bits(folder)

    return call


@pytest.mark.skipif("OPENBLAS_CORETYPE" not in pinned({}), reason="needs x86-64 with AVX2")
def test_numpys_vector_kernels_and_openmps_threads_change_nothing(run, monkeypatch):
    """Without AVX-512 on this processor, switching AVX2 off is what would change NumPy's kernels."""
    found = {run("on", SHORT)}
    monkeypatch.setenv("OMP_NUM_THREADS", "2")  # the only variable that conda-forge's OpenBLAS obeys
    for number, kernels in enumerate(["X86_V4 AVX512_ICL AVX512_SPR", "X86_V3 X86_V4 AVX512_ICL AVX512_SPR"]):
        monkeypatch.setenv("NPY_DISABLE_CPU_FEATURES", kernels)
        found.add(run(f"off{number}", SHORT, cache=f"cold{number}"))
        assert provenance(f"off{number}") == provenance("on")
    used = provenance("on")["arithmetic"]
    assert len(found) == 1 and provenance("on")["pinned_arithmetic"]
    assert used["numpy_kernels"] == "X86_V3, baseline(X86_V2)"
    assert used["blas_kernels"] == "Sandybridge on 1 thread(s)"


def test_a_script_that_loads_numpy_first_gets_one_blas_thread_too():
    code = "import numpy, aet.fem.backend, aet.base.blas as b; print({x.threads for x in b.loaded_blas()})"
    unset = {name: value for name, value in os.environ.items() if not name.endswith("_THREADS")}
    assert subprocess.check_output([sys.executable, "-c", code], env=unset, text=True).strip() == "{1}"


@pytest.mark.slow
def test_each_rank_count_repeats_whoever_filled_the_cache(run):
    serial, parallel = run("a", SHORT, cache="by_one"), run("b", SHORT, "ranks=2", cache="by_two")
    assert run("c", SHORT, cache="by_two") == serial != parallel
    assert run("d", SHORT, "ranks=2", cache="by_one") == parallel


@pytest.mark.parametrize(
    ("choice", "kind"),
    [
        ("solver.preconditioner=cholesky", "cholesky"),
        pytest.param("solver.preconditioner=amg", "amg", marks=pytest.mark.slow),
        pytest.param("noise._target_=multigrid.noise", "geometric", marks=pytest.mark.slow),
        pytest.param("noise._target_=schwarz.noise", "schwarz", marks=pytest.mark.slow),
    ],
)
def test_a_continued_run_on_two_ranks_is_the_unbroken_one(cli, choice, kind):
    arguments = ["run", *with_faults(), "penalty=tv", "ranks=2", choice]
    arguments += ["+method.coast=true", "stop.max_sweeps=8"]
    Path("hang").touch()
    broken = start(*arguments)
    hanging(2)
    broken.terminate()
    finish(broken)
    Path("hang").unlink()
    assert "checkpoint at sweep 4" in cli(*arguments, "hydra.run.dir=continued").err
    said = cli(*arguments, "hydra.run.dir=unbroken").err
    assert "checkpoint" not in said and result("unbroken")["preconditioner"] == kind
    assert said.count("more ranks gain little") == (kind == "cholesky")
    assert bits("continued") == bits("unbroken") and provenance("continued") == provenance("unbroken")


@pytest.mark.slow
def test_rerun_tells_an_identical_a_sound_and_a_changed_repeat_apart(run, cli):
    run("two", "ranks=2")
    sound = cli("rerun", result("two")["run_id"], "--ranks", "1")
    assert sound.status == 0 and "agree within the spread" in sound.out and "probe 1" in sound.err

    run("out", SHORT)
    run_id = result("out")["run_id"]
    (stored,) = Path("mlruns").glob(f"*/{run_id}/artifacts")
    same = cli("rerun", run_id)
    assert same.status == 0 and "the results are identical" in same.out

    fields = dict(np.load(stored / "fields.npz"))
    np.savez(stored / "fields.npz", **fields | {"sigma": np.nextafter(fields["sigma"], 99)})
    last_bit = cli("rerun", run_id)
    assert last_bit.status == 1 and "should be identical" in last_bit.out
    assert cli("rerun", run_id, "--tolerance", "1e-9").status == 0

    np.savez(stored / "fields.npz", **fields | {"power_density": 1.001 * fields["power_density"]})
    (stored / "provenance.json").write_text(json.dumps(provenance(stored) | {"ranks": 2}))
    changed = cli("rerun", run_id)
    assert changed.status == 1 and "probe" not in changed.err, "other data need no probe"


@pytest.mark.slow
@pytest.mark.parametrize("cut", ["in the middle", "after the last sweep"])
def test_a_resumed_run_repeats_in_every_number(cli, cut):
    arguments = ["run", *with_faults(), "uncertainty=true", "+scores.move._target_=moving.Move"]
    Path("moving.py").write_text(MOVE)
    if cut == "in the middle":
        Path("hang").touch()
        broken = start(*arguments)
        hanging()
        broken.terminate()
        finish(broken)
        Path("hang").unlink()
    else:
        arguments.pop()
        Path("blocked/fields.vtu/in the way").mkdir(parents=True)
        assert cli(*arguments, "hydra.run.dir=blocked").status == 1
    assert "from the checkpoint" in cli(*arguments, "hydra.run.dir=out").err
    done = cli("rerun", result("out")["run_id"])
    assert "the results are identical" in done.out, done.out


@pytest.mark.parametrize(("changed", "needs_probe"), [("ranks", True), ("code_version", False)])
def test_no_probe_excuses_a_changed_method(data, changed, needs_probe):
    def recorded(penalty, p=1.1, **made_with):
        found = aet.reconstruct(data, aet.TPG(), penalty, p=p)
        made_with = dict.fromkeys(agreement._PROBLEM + agreement._ARITHMETIC) | made_with
        scores = vars(found) | aet.score(data, found.sigma) | {"scores": {}}
        return Recorded({}, scores, made_with, found.sigma, data.power_density, [], {})

    nudges = [number * agreement.NUDGE for number in range(1, agreement.PROBES + 1)]
    probes = [recorded(aet.TV(), 1.1 * (1 + nudge)) for nudge in nudges if needs_probe]
    verdict = agreement.judge(recorded(aet.TV(beta=0.04), **{changed: 2}), recorded(aet.TV()), None, probes)
    assert not verdict.agrees and verdict.needs_probe == needs_probe


def test_the_pinned_kernels_multiply_matrices_of_any_depth():
    code = (
        "from numpy import ones; assert all((ones((32, k)) @ ones((k, 121)) == k).all() for k in range(600))"
    )
    subprocess.run([sys.executable, "-c", code], env=pinned(os.environ), check=True)
