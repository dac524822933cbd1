"""Which DOLFINx `make setup` chooses. The routes themselves run in CI and in `make install-test`."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest
from helpers import ROOT

TOOLS = "bash cat cksum cp cut dirname grep mktemp paste rm sed tr"
LINUX, MAC = "Linux x86_64", "Darwin arm64"


def program(path, body):
    Path(path).write_text(f"#!/bin/sh\n{body}\n")
    Path(path).chmod(0o755)


@pytest.fixture
def setup(tmp_path, monkeypatch):
    """Runs the script on a machine that has only what is named. A route ends once it would install."""
    monkeypatch.chdir(tmp_path)
    shutil.copytree(ROOT / "scripts", "scripts")
    for name in ("conda.lock", "environment.yml"):
        shutil.copy(ROOT / name, name)
    for route in ("own", "wheel"):
        program(f"scripts/setup/{route}.sh", f"echo route {route}")
    Path("bin").mkdir()
    for tool in TOOLS.split():
        Path("bin", tool).symlink_to(shutil.which(tool))

    def call(platform=LINUX, dolfinx="", conda=None, wanted="", options=(), named_by=None):
        program("bin/uname", f"echo {platform}")
        program("bin/python3", f"echo {dolfinx}")
        if conda:
            program(
                f"bin/{conda}", 'for last; do :; done; cp "$last" asked.txt; echo route conda >&2; exit 1'
            )
        environment = {"PATH": str(tmp_path / "bin"), "HOME": str(tmp_path), "AET_DOLFINX": wanted}
        if named_by:  # off the path, as its installer leaves it
            environment[named_by] = str(Path("bin", conda).rename(f"own {conda}").absolute())
        done = subprocess.run(["scripts/setup.sh", *options], env=environment, capture_output=True, text=True)
        return done.stdout + done.stderr

    return call


@pytest.mark.parametrize(
    ("machine", "route"),
    [
        ({"dolfinx": "0.11.0", "conda": "micromamba"}, "own"),
        ({"dolfinx": "0.9.0", "conda": "mamba"}, "conda"),
        ({"conda": "conda"}, "conda"),
        ({"conda": "micromamba", "named_by": "MAMBA_EXE"}, "conda"),
        ({"conda": "conda", "named_by": "CONDA_EXE"}, "conda"),
        ({"conda": "micromamba", "wanted": "official"}, "conda"),
        ({"dolfinx": "0.11.0", "conda": "micromamba", "wanted": "wheel"}, "wheel"),
        ({}, "wheel"),
    ],
)
def test_the_first_route_that_applies_is_taken(setup, machine, route):
    assert re.findall(r"^route (\w+)", setup(**machine), re.MULTILINE) == [route]


def test_only_make_setup_moves_an_environment_from_the_wheel_to_conda(setup):
    Path(".venv/lib/python3.12/site-packages/dolfinx_solver").mkdir(parents=True)
    assert "route wheel" in setup(conda="micromamba", options=["--keep"])
    assert "route conda" in setup(conda="micromamba")


def test_a_failed_download_leaves_the_old_environment(setup):
    Path(".conda/conda-meta").mkdir(parents=True)
    assert "could not fetch" in setup(conda="micromamba")
    assert Path(".conda/conda-meta").exists()


@pytest.mark.parametrize("machine", [{"platform": MAC}, {"wanted": "official"}])
def test_without_a_route_it_says_what_to_install(setup, machine):
    assert "Install micromamba" in setup(**machine)


def test_linux_gets_the_pins_and_a_mac_the_same_packages_unpinned(setup):
    setup(conda="micromamba")
    pins = Path("asked.txt").read_text().split()
    assert all(re.fullmatch(r"[\w.-]+=[\w.!+]+=\w+", pin) for pin in pins)
    assert any(re.fullmatch(r"libblas=.*openblas", pin) for pin in pins)

    setup(platform=MAC, conda="micromamba")
    specs = Path("asked.txt").read_text().split()
    assert {"fenics-dolfinx=0.11", "libblas=*=*openblas", "python-gmsh"} <= set(specs)
    assert {re.split("[=>]", spec)[0] for spec in specs} < {pin.partition("=")[0] for pin in pins}
