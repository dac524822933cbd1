"""Machines that are not set up as a developer's is."""

import os
import re
import subprocess
from pathlib import Path

import pytest
from helpers import BIN, Finished, assert_refused, finish, in_own_mounts, result, start

import aet
from aet.base.conda import is_conda
from aet.base.errors import DISK_FULL

QUICK = ["run", "mesh=coarse", "noise.level=8%", "hydra.run.dir=out"]


@pytest.mark.slow
def test_a_notebooks_backend_and_a_missing_home_change_nothing(project):
    odd = {"MPLBACKEND": "module://matplotlib_inline.backend_inline", "HOME": str(project / "gone")}
    inherited = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "MPL"))}
    done = finish(start(*QUICK, env=inherited | odd))
    # Compiling in an empty home can take so long that a line of progress falls due.
    said = re.sub(r"(?m)^(preparing the mesh|sweep \d|drawing and logging).*\n", "", done.err)
    assert (done.status, said) == (0, "")
    assert Path("out/picture.png").exists() and not Path("gone").exists()
    assert list(Path(".aet/home/.cache/aet/forms").glob("*/*.so"))


def test_a_read_only_home_falls_back_on_the_projects(project):
    code = "from aet.base.environment import *; use_writable_home(); print(os.environ['XDG_CACHE_HOME'])"
    script = f'mount -t tmpfs -o ro none /mnt; env -u XDG_CACHE_HOME HOME=/mnt {BIN}/python -c "{code}"'
    assert in_own_mounts(script).stdout.strip() == str(project / ".aet/home/.cache")


def test_a_cache_that_cannot_run_programs_falls_back_on_the_projects(project):
    code = "from aet.fem.backend import compiled_folder; print(compiled_folder())"
    script = f'mount -t tmpfs -o noexec none /mnt; XDG_CACHE_HOME=/mnt {BIN}/python -c "{code}"'
    assert in_own_mounts(script).stdout.startswith(str(project / ".aet/home/.cache/aet/forms"))


def test_a_project_that_cannot_run_programs_either_is_told_so(project):
    mounted = "mount -t tmpfs -o noexec none /mnt; cp mlflow.db /mnt; cd /mnt"
    done = in_own_mounts(f"{mounted}; XDG_CACHE_HOME=/mnt {BIN}/aet {' '.join(QUICK)}")
    assert_refused(Finished(done.returncode, done.stdout, done.stderr), "noexec", "set XDG_CACHE_HOME")


def test_a_folder_that_the_user_may_not_write_is_named_as_the_cause(project):
    without_privileges = "setpriv --bounding-set=-all --inh-caps=-all"
    done = in_own_mounts(f"mount -t tmpfs -o mode=555 none /mnt; cd /mnt; {without_privileges} {BIN}/aet run")
    assert_refused(Finished(done.returncode, done.stdout, done.stderr), "may not write to /mnt")
    assert "MLFLOW_TRACKING_URI" not in done.stderr


def test_an_output_is_checked_before_the_work_and_without_making_its_folder(cli):
    Path("purged").symlink_to("nowhere")
    assert_refused(cli("simulate", "--output", "purged/data.npz"), "purged is not a folder")
    assert_refused(cli("simulate", "--output", "new/data.npz", "nokey=1"), "nokey")
    assert not Path("new").exists()


def test_a_run_without_a_compiler_names_the_remedy(cli, monkeypatch, project):
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setenv("XDG_CACHE_HOME", str(project / "empty"))
    assert_refused(cli(*QUICK, "ranks=2"), "no-such-compiler is not found", "unset CC")


@pytest.mark.skipif(not is_conda(), reason="only conda brings a compiler")
def test_a_dolfinx_script_compiles_its_form_with_nothing_on_the_path(project):
    code = """if True:
        import dolfinx, ufl
        from mpi4py import MPI
        square = dolfinx.mesh.create_unit_square(MPI.COMM_WORLD, 2, 2)
        print(dolfinx.fem.assemble_scalar(dolfinx.fem.form(ufl.SpatialCoordinate(square)[0] * ufl.dx)))
    """
    bare = {"HOME": str(project), "PATH": "/nowhere"}
    assert float(subprocess.check_output([BIN / "python", "-c", code], env=bare)) == pytest.approx(0.5)


@pytest.mark.parametrize(
    "options", [{"pc_type": "parms"}, {"pc_type": "cholesky", "pc_factor_mat_solver_type": "mkl_pardiso"}]
)
def test_a_package_that_petsc_lacks_is_named_with_those_that_it_has(data, options):
    *_, missing = options.values()
    with pytest.raises(aet.InputError, match=f"asks for {missing}, which this PETSc lacks .*mumps"):
        aet.reconstruct(data, solver=aet.Solver(petsc=options))


@pytest.mark.slow
@pytest.mark.parametrize("full", ["out", "mlruns"])
def test_a_full_disk_is_called_so_in_one_line(cli, full):
    Path(full).mkdir()
    done = in_own_mounts(f"mount -t tmpfs -o size=64k none {full}; {BIN}/aet {' '.join(QUICK)}")
    (line,) = done.stderr.splitlines()
    assert DISK_FULL in line and done.returncode == (full == "out")
    if full == "mlruns":
        assert "logged the result that was waiting" in cli(*QUICK[:-1]).err


def test_a_disk_that_fills_under_the_store_gives_no_traceback(project):
    size = Path("mlflow.db").stat().st_size + 150_000
    script = (
        f"mount -t tmpfs -o size={size} none /mnt; cp mlflow.db /mnt; cd /mnt; {BIN}/aet {' '.join(QUICK)}"
    )
    lines = in_own_mounts(script).stderr.splitlines()
    assert lines and all(DISK_FULL in line for line in lines)


def test_a_petsc_option_that_nothing_used_is_named(cli, monkeypatch):
    monkeypatch.setenv("PETSC_OPTIONS", "-ksp_typo gmres -log_view :log.txt")
    options = "+solver.petsc={ksp_tpye:gmres,pc_factor_mat_ordering_type:rcm,ksp_max_it:50}"
    done = cli(*QUICK, options, "penalty=tv", "ranks=2")
    assert done.status == 0 and result("out")["stop_reason"] == "discrepancy"
    (finding,) = result("out")["findings"]
    named = re.findall(r"-ksp_\w+|solver\.petsc\.\w+", finding["message"])
    assert finding["code"] == "unused_option" and named == ["solver.petsc.ksp_tpye", "-ksp_typo"]
    assert done.err.count(finding["message"]) == 1


@pytest.mark.parametrize("has_metadata", [False, True])
def test_an_older_dolfinx_gets_one_message(project, has_metadata):
    Path("old/dolfinx").mkdir(parents=True)
    Path("old/dolfinx/__init__.py").write_text("__version__ = '0.9.0'")
    if has_metadata:
        (info := Path("old/dolfinx_solver_real-0.9.0.dist-info")).mkdir()
        (info / "METADATA").write_text("Name: dolfinx-solver-real\nVersion: 0.9.0\n")
    path = os.pathsep.join(filter(None, ["old", os.environ.get("PYTHONPATH")]))
    done = finish(start(*QUICK, env=os.environ | {"PYTHONPATH": path}))
    assert_refused(done, "DOLFINx 0.9.0", "needs 0.11")
    assert len(done.err.splitlines()) == 1
