"""Methods and callbacks get arrays in the mesh's node order, and must give arrays of its length."""

from dataclasses import replace

import numpy as np
import pytest

import aet


def test_sweeps_by_hand_are_scored_as_those_of_reconstruct(data):
    problem, method, penalty = aet.inverse_problem(data), aet.TPG(), aet.L1()
    state = method.start(problem, penalty)
    for n in range(15):
        state = method.sweep(problem, penalty, state, n)
    result = aet.reconstruct(data, method, penalty, stop=aet.Stop(max_sweeps=15))
    assert result.history.PSNR.iloc[-1] > result.history.PSNR[0] + 8
    assert aet.score(data, state.sigma)["PSNR"] == pytest.approx(result.history.PSNR.iloc[-1], abs=0.1)


def test_the_problems_arrays_are_the_datasets(data):
    problem = aet.inverse_problem(data)
    np.testing.assert_allclose(problem.space.weights, data.mesh.weights / data.mesh.extent**2)
    for equation, measured in zip(problem.equations, data.power_density, strict=True):
        np.testing.assert_allclose(equation.data / equation.data[0], measured / measured[0])
    assert problem.relative(problem.misfits(data.sigma_true)) == pytest.approx(0.04, rel=0.1)


def test_a_penalty_may_hold_a_field_in_the_meshs_order(data):
    is_left = data.mesh.points[:, 0] < 0

    class FixedOnTheLeft(aet.L2):
        def prox(self, problem, xi, near):
            return np.where(is_left, 1.0, super().prox(problem, xi, near))

    sigma = aet.reconstruct(data, penalty=FixedOnTheLeft(), stop=aet.Stop(max_sweeps=2)).sigma
    np.testing.assert_array_equal(sigma == 1, is_left)


@pytest.mark.parametrize("change", [-1, 5])
def test_an_array_of_the_wrong_length_reaches_no_kernel(data, change, monkeypatch):
    problem = aet.inverse_problem(data)
    right, operator = problem.initial, problem.equations[0].operator
    wrong, forward = np.ones(len(right) + change), operator.linearize(right)
    monkeypatch.delattr("aet.fem.cells.Kernels.run")
    for name, call in {
        "sigma": lambda: operator.linearize(wrong),
        "direction": lambda: forward.derivative(wrong),
        "dual": lambda: forward.adjoint(wrong),
        "z": lambda: problem.variation.value(wrong, 0.1),
        "target": lambda: aet.TV().prox(problem, wrong, right),
        "start": lambda: aet.TV().prox(problem, right, wrong),
        "pull": lambda: problem.variation.prox(right, wrong, 0.1, problem.bounds, right),
        "the array": lambda: problem.space.norm(wrong),
    }.items():
        with pytest.raises(aet.InputError, match=f"{name} has {len(wrong)} values, .* {len(right)} nodes"):
            call()


@pytest.mark.parametrize("name", ["power_density", "currents"])
@pytest.mark.parametrize("part", [np.s_[:2], np.s_[:, 1:]], ids=["patterns", "nodes"])
def test_a_dataset_whose_shapes_differ_is_refused(data, name, part):
    with pytest.raises(aet.InputError, match=f"the shapes do not match.* {len(data.mesh.points)} nodes"):
        aet.reconstruct(replace(data, **{name: getattr(data, name)[part]}))


def test_a_methods_sigma_is_relative_to_the_problems_background(caplog):
    data = aet.simulate(aet.Shapes(background=0.3), aet.Disk(0.1))
    problem = aet.inverse_problem(replace(data, background=None))
    caplog.clear()
    assert aet.score(data, problem.background * problem.initial)["e_L1"] < 0.02 and not caplog.text
    aet.score(data, problem.initial)
    assert "multiply it by problem.background" in caplog.text
