import json
import subprocess

import numpy as np
import pytest
from helpers import ROOT

from aet.launch.mpi import python_command
from aet.launch.process import child_environment


def on_ranks(ranks, folder, script="on_ranks.py"):
    """Each rank count simulates its own data, in a cache of its own."""
    command = python_command(
        ranks, "mpiexec -n", [str(ROOT / "tests/fem" / script), str(folder / f"{ranks}.npz"), str(ranks)]
    )
    environment = child_environment() | {"AET_CACHE": str(folder / f"cache{ranks}")}
    subprocess.run(command, check=True, timeout=600, env=environment)
    return dict(np.load(folder / f"{ranks}.npz"))


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    return on_ranks(1, tmp_path_factory.mktemp("serial"))


@pytest.fixture(scope="module")
def serial_forms(tmp_path_factory):
    return on_ranks(1, tmp_path_factory.mktemp("serial"), "forms_on_ranks.py")


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_data_and_reconstructions_do_not_depend_on_the_ranks(ranks, serial, tmp_path):
    parallel = on_ranks(ranks, tmp_path)
    shares = parallel.pop("shares")
    assert len(shares) == ranks and shares.sum() == pytest.approx(1) and shares.min() > 0.5 / ranks
    for name, values in parallel.items():
        if name.endswith("adjoint"):
            assert values < 1e-9
        else:
            np.testing.assert_allclose(
                values, serial[name], rtol=1e-8 if "data" in name else 1e-5, err_msg=name
            )


@pytest.mark.slow
@pytest.mark.parametrize("ranks", [2, 3])
def test_the_forms_do_not_depend_on_the_ranks(ranks, serial_forms, tmp_path):
    parallel = on_ranks(ranks, tmp_path, "forms_on_ranks.py")
    assert parallel.keys() == serial_forms.keys()
    for name, values in parallel.items():
        np.testing.assert_allclose(values, serial_forms[name], rtol=1e-5, atol=1e-9, err_msg=name)
    for found in (serial_forms, parallel):
        checks = np.array([values for name, values in found.items() if name.endswith("checks")])
        assert len(checks) == 18 and (checks[:, 0] < 1e-9).all() and (checks[:, 1] > 1.9).all()


def test_finished_solves_do_not_pile_up_on_several_ranks():
    command = python_command(2, "mpiexec -n", [str(ROOT / "tests/fem/leftovers.py")])
    held = json.loads(subprocess.check_output(command, timeout=600, env=child_environment()))
    assert max(held["factors"]) <= 1
    assert held["loads"] == [False] * 3


@pytest.mark.slow
def test_the_priors_do_not_depend_on_the_ranks(tmp_path):
    serial, parallel = (on_ranks(ranks, tmp_path, "priors_on_ranks.py") for ranks in (1, 2))
    assert len(parallel) == 10
    for name, values in parallel.items():
        np.testing.assert_allclose(values, serial[name], rtol=1e-5, atol=1e-8, err_msg=name)
