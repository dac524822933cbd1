"""A factor on each rank's part, with a coarse grid, held to the factor of the whole."""

from types import SimpleNamespace

import numpy as np
import pytest
from fem.test_ranks import on_ranks
from scipy import sparse

import aet
from aet.fem.coarse_grid import grid_interpolation
from aet.fem.fused.model import FusedAssembly
from aet.fem.preconditioner import choose
from aet.fem.space import P1Space


@pytest.mark.parametrize("ranks", [2, pytest.param(3, marks=pytest.mark.slow)])
def test_it_gives_the_whole_factors_results_in_few_iterations(ranks, tmp_path):
    found = on_ranks(ranks, tmp_path, "schwarz_on_ranks.py")
    for name in ("flux", "voltages", "electrodes", "tv", "nested", "stalled"):
        by_parts, by_whole = found[name]
        assert not np.array_equal(by_parts, by_whole), name
        np.testing.assert_allclose(by_parts, by_whole, rtol=1e-5, err_msg=name)
    assert "preconditioner" in found["told"]
    assert np.array_equal(found["again"], found["tv"][0])
    assert found["iterations"].max() <= 20, "for eleven digits"
    assert list(found["analyses"]) == [4, 2], "once for each factor of the PDE and of the prox"


def graded(points):
    return points * np.linalg.norm(2 * points, axis=1, keepdims=True) ** 2


@pytest.mark.parametrize("shape", [np.array, graded, lambda points: points * [1, 1 / 300]])
def test_the_grid_has_independent_columns_and_holds_linear_functions(shape):
    disk = aet.Disk(0.02).build()
    space = P1Space(aet.Mesh(shape(disk.points), disk.cells))
    interpolation = grid_interpolation(FusedAssembly(space).stiffness(), spacings=8)
    dense = sparse.csr_array(interpolation.getValuesCSR()[::-1], interpolation.getSize()).toarray()
    assert 10 < dense.shape[1] < space.size / 10
    assert np.linalg.matrix_rank(dense) == dense.shape[1]
    np.testing.assert_allclose(dense.sum(axis=1), 1)

    has_all_corners = np.count_nonzero(dense, axis=1) == 3
    assert has_all_corners.mean() > 0.9
    rows, points = dense[has_all_corners], space.cells.points[has_all_corners]
    np.testing.assert_allclose(rows @ np.linalg.lstsq(rows, points)[0], points, atol=1e-10)


@pytest.mark.parametrize(
    ("nodes", "dimension", "ranks", "options", "kind"),
    [
        (84_000, 2, 1, {}, "cholesky"),
        (8_000, 2, 2, {}, "cholesky"),
        (84_000, 2, 2, {}, "schwarz"),
        (84_000, 2, 2, {"ksp_monitor": ""}, "schwarz"),
        (84_000, 2, 2, {"ksp_type": "cg"}, "amg"),
        (84_000, 2, 2, {"pc_gamg_threshold": 0.01}, "amg"),
        (84_000, 2, 2, {"pc_type": "hypre"}, "custom"),
        (1_000_000, 2, 2, {}, "amg"),
        (1_000_000, 2, 8, {}, "schwarz"),
        (84_000, 3, 2, {}, "amg"),
    ],
)
def test_the_choice_for_a_mesh_without_levels(nodes, dimension, ranks, options, kind):
    space = SimpleNamespace(size=nodes, dimension=dimension, comm=SimpleNamespace(size=ranks), levels=[])
    matrix = SimpleNamespace(space=space, block=1, petsc=SimpleNamespace(getSize=lambda: (nodes, nodes)))
    assert choose(matrix, aet.Solver(petsc=options)) == kind
