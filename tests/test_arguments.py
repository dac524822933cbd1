"""An argument of the wrong kind is named, with what it takes."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import COARSE

import aet

GEOMETRY = aet.phantom("geometry")
WRONG = {
    r"method must be .* aet.TPG\(\), not the class TPG; make an instance": lambda d: aet.reconstruct(
        d, aet.TPG
    ),
    r"method must be a method.* not an object of the class TV": lambda d: aet.reconstruct(d, aet.TV()),
    r"method must be a method.* not the class TV$": lambda d: aet.reconstruct(d, aet.TV),
    r"method must be a method.* not 'tpg'": lambda d: aet.reconstruct(d, "tpg"),
    r"penalty must be .* not the class TV; make": lambda d: aet.reconstruct(d, aet.TPG(), aet.TV),
    r"penalty must be .* not None": lambda d: aet.reconstruct(d, aet.TPG(), None),
    r"stop must be .* not the class Stop; make": lambda d: aet.reconstruct(d, stop=aet.Stop),
    r"stop must be .* not 20": lambda d: aet.reconstruct(d, stop=20),
    r"bounds must be .* class tuple": lambda d: aet.reconstruct(d, bounds=(0.1, 10)),
    r"solver must be .* not 'amg'": lambda d: aet.inverse_problem(d, solver="amg"),
    r"callback must be .* class list": lambda d: aet.reconstruct(d, callback=[print]),
    r"penalty must be .* class L1; make": lambda d: aet.TPG().start(aet.inverse_problem(d), aet.L1),
    r"problem must be .* class Dataset": lambda d: aet.Variational().start(d, aet.TV()),
    r"p must be a number, not '2'": lambda d: aet.reconstruct(d, p="2"),
    r"data must be .* aet.load, not 'data.npz'": lambda d: aet.reconstruct("data.npz"),
    r"data must be .* class ndarray": lambda d: aet.score(d.sigma_true, d),
    r"phantom must be .*aet.phantom\(.* not 'geometry'": lambda d: aet.simulate("geometry"),
    r"phantom must be .* not the class Shapes; make": lambda d: aet.simulate(aet.Shapes),
    r"phantom must be .* class Disk": lambda d: aet.simulate(COARSE),
    r"mesh must be .* not the class Disk; make": lambda d: aet.simulate(GEOMETRY, aet.Disk),
    r"mesh must be .*aet.MeshFile.* not 'tank.msh'": lambda d: aet.load("samples.csv", "tank.msh"),
    r"currents must be .* class Gaussian": lambda d: aet.simulate(GEOMETRY, COARSE, aet.Gaussian()),
    r"currents must be .* LinearCurrents; make": lambda d: aet.simulate(GEOMETRY, COARSE, aet.LinearCurrents),
    r"noise must be .*aet.Gaussian.* not 0.02": lambda d: aet.simulate(GEOMETRY, COARSE, noise=0.02),
    r"noise must be .* Impulse; make": lambda d: aet.load("data.npz", noise=aet.Impulse),
    r"ultrasound must be .* not True": lambda d: aet.simulate(GEOMETRY, COARSE, ultrasound=True),
    r"path must be .* class Dataset": lambda d: aet.load(d),
    r"sigma must be .* \d+ nodes.* shape \(3,\)": lambda d: aet.score(d, np.ones(3)),
    r"sigma must be .* class Reconstruction": lambda d: aet.plot(d, aet.reconstruct(d)),
}


@pytest.mark.parametrize("message", WRONG)
def test_a_wrong_argument_is_named(data, message):
    with pytest.raises(aet.InputError, match=message):
        WRONG[message](data)


def test_a_method_may_be_a_class_of_static_methods_that_needs_no_penalty(data):
    class Idle:
        @staticmethod
        def start(problem, penalty):
            return aet.State(sigma=problem.initial)

        @staticmethod
        def sweep(problem, penalty, state, n):
            return replace(state, stop="converged")

    assert aet.reconstruct(data, Idle, None).stop_reason == "converged"


def test_a_wrapper_passes_on_the_optional_hooks(data):
    class Wrapper:
        def __init__(self, inner):
            self.inner = inner

        def __call__(self, points):
            return self.inner(points)

        def __getattr__(self, name):
            return getattr(self.inner, name)

    assert aet.simulate(Wrapper(aet.Shapes(background=0.3)), COARSE).background == 0.3
    with pytest.raises(aet.InputError, match="would ignore the prox"):
        aet.reconstruct(data, Wrapper(aet.Variational()), type("Own", (aet.TV,), {"prox": print})())
