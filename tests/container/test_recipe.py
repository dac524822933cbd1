"""What can be told of the container without an engine."""

import os
import subprocess
import tempfile
import tomllib
from pathlib import Path

import pytest
from helpers import ROOT
from packaging.requirements import Requirement


def pins(path):
    return dict(line.split("==") for line in (ROOT / path).read_text().split())


def test_the_image_pins_what_runs_need_to_the_hosts_versions():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    extras = project["project"]["optional-dependencies"]
    needed = project["tool"]["hatch"]["metadata"]["hooks"]["custom"]["common"]
    needed += extras["optuna"] + extras["postgresql"]
    in_the_image = pins("docker/requirements.lock")
    assert in_the_image.items() < pins("requirements.lock").items(), "run make lock"
    assert {Requirement(each).name for each in needed} <= in_the_image.keys(), "run make lock"
    assert not {*extras["dev"], *extras["docs"]} & in_the_image.keys()


@pytest.mark.skipif(os.getuid() != 0, reason="a rootful engine starts the entrypoint as root")
@pytest.mark.parametrize(("named", "expected"), [("4321:8765", "4321 8765"), ("", "0 0")])
def test_under_a_rootful_engine_the_entrypoint_becomes_the_user(named, expected):
    with tempfile.TemporaryDirectory() as folder:
        Path(folder).chmod(0o755)
        Path(folder, "aet").write_text('#!/bin/sh\necho "$(id -u) $(id -G)" "$#" "$2"\n')
        Path(folder, "aet").chmod(0o755)
        environment = {"PATH": f"{folder}:{os.defpath}", "AET_USER": named}
        command = ["setpriv", "--clear-groups", ROOT / "docker/entrypoint", "run", "name=a b"]
        assert subprocess.check_output(command, env=environment, text=True) == f"{expected} 2 name=a b\n"


def test_without_an_engine_the_command_says_so(tmp_path):
    environment = os.environ | {"DOCKER_HOST": f"unix://{tmp_path}/no.sock"}
    done = subprocess.run([ROOT / "docker/run", "doctor"], env=environment, capture_output=True, text=True)
    assert done.returncode == 1 and "no Docker engine can be reached" in done.stderr
