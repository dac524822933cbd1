"""Each fault of an installation gets its own remedy."""

import json
import subprocess
import sys
from importlib import metadata
from pathlib import Path

import pytest

from aet.base.arithmetic import has_avx2
from aet.base.compiler import compiler_command
from aet.base.conda import conda_packages, is_conda
from aet.cli import doctor

needs_condas_gmsh = pytest.mark.skipif(not conda_packages("python-gmsh"), reason="needs conda's gmsh")


@pytest.fixture
def check(cli, monkeypatch):
    def call(*parts):
        with monkeypatch.context() as patch:
            patch.setattr(doctor, "_CHECKS", {name: doctor._CHECKS[name] for name in parts})
            return cli("doctor")

    return call


@pytest.fixture
def users_conda(tmp_path, monkeypatch):
    """The same packages, in an environment that `make setup` did not make."""
    (tmp_path / "conda-meta").symlink_to(Path(sys.base_prefix, "conda-meta"))
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))


def test_a_compiler_that_cc_names_in_vain_is_the_only_fault(check, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    done = check("DOLFINx", "MPI", "compiler", "gmsh", "store")
    assert done.status == 1 and done.out.count("ok   ") == 4
    assert "FAULT  compiler: the C compiler no-such-compiler is not found" in done.out
    assert "remedy: unset CC" in done.out


def test_a_missing_compiler_comes_from_where_python_came(check, monkeypatch, users_conda):
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setenv("PATH", "/nowhere")
    remedy = check("compiler").out.partition("remedy: ")[2]
    assert ("c-compiler" if is_conda() else "apt-get install gcc") in remedy


def test_a_compiler_without_the_c_librarys_headers_is_a_fault(check, monkeypatch):
    monkeypatch.setenv("CC", f"{compiler_command()[0]} -nostdinc")
    done = check("compiler")
    assert done.status == 1 and ".h" in done.out.partition("does not work: ")[2]


def test_several_threads_are_a_warning(check, monkeypatch):
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    done = check("threads")
    assert done.status == 0 and "WARN   threads" in done.out and "remedy: unset OMP_NUM_THREADS" in done.out


@pytest.mark.skipif(not Path(sys.base_prefix, "recipe.txt").exists(), reason="needs make setup's conda")
def test_an_environment_of_make_setup_is_made_again_from_its_lock(check, monkeypatch):
    monkeypatch.delenv("CC")
    monkeypatch.setenv("PATH", "/nowhere")
    assert f"remedy: rm -r {sys.base_prefix} && make setup" in check("compiler").out


@pytest.mark.skipif(not has_avx2(), reason="needs x86-64 with AVX2")
def test_another_blas_is_never_called_pinned(cli, check, monkeypatch, users_conda):
    assert "ok     arithmetic: pinned" in check("arithmetic").out
    library = Path("libmkl_core.so.2").absolute()
    subprocess.run(
        [*compiler_command(), "-shared", "-x", "c", "-o", library, "-"], input=b"int x;", check=True
    )
    Path("sitecustomize.py").write_text(f"import ctypes; ctypes.CDLL({str(library)!r})")
    monkeypatch.setenv("PYTHONPATH", str(Path.cwd()), prepend=":")

    said = check("arithmetic").out
    assert "WARN   arithmetic: not pinned" in said and library.name in said
    assert ("libblas=*=*openblas" if is_conda() else "on OpenBLAS") in said
    assert cli("run", "mesh=coarse", "noise.level=8%", "hydra.run.dir=out").status == 0
    provenance = json.loads(Path("out/provenance.json").read_text())
    assert library.name in provenance["blas"]
    assert not provenance["pinned_arithmetic"] and provenance["arithmetic"]["blas_pinned_to"] is None


@needs_condas_gmsh
def test_aet_does_not_ask_pip_for_a_gmsh_that_conda_has():
    assert not [each for each in metadata.requires("aet") if each.startswith("gmsh")]


@needs_condas_gmsh
def test_pips_gmsh_over_condas_is_to_be_removed(check, monkeypatch, users_conda):
    info = Path("site/gmsh-4.15.2.dist-info")
    info.mkdir(parents=True)
    (info / "METADATA").write_text("Name: gmsh\nVersion: 4.15.2\n")
    (info / "INSTALLER").write_text("pip\n")
    Path("site/gmsh.py").write_text("raise OSError('libXcursor.so.1: cannot open shared object file')")
    monkeypatch.syspath_prepend("site")
    monkeypatch.setenv("PYTHONPATH", "site", prepend=":")
    done = check("gmsh")
    assert done.status == 1 and "libXcursor" in done.out and "apt-get" not in done.out
    assert "pip uninstall gmsh && " in done.out and "--force-reinstall gmsh" in done.out
