"""Meshes in memory go in, and DOLFINx's functions come out."""

import gc
import os
import subprocess
import sys

import meshio
import numpy as np
import pytest
from helpers import COARSE
from saving import csv_text

import aet
from aet.fem.backend import MPI, basix, dolfinx, ufl

GEOMETRY = aet.phantom("geometry")
CELLS = dolfinx.mesh.CellType


def second_order_square():
    points = np.array([[0, 0], [1, 0], [0, 1], [1, 1], [0.5, 0.5], [0, 0.5], [0.5, 0], [0.5, 1], [1, 0.5]])
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 2, shape=(2,)))
    return dolfinx.mesh.create_mesh(MPI.COMM_SELF, [[0, 1, 2, 4, 5, 6], [1, 2, 3, 7, 8, 4]], element, points)


def square_in_space(heights):
    """As Gmsh's models arrive by default."""
    element = ufl.Mesh(basix.ufl.element("Lagrange", "triangle", 1, shape=(3,)))
    points = np.c_[[0.0, 1, 0, 1], [0, 0, 1, 1], heights]
    return dolfinx.mesh.create_mesh(MPI.COMM_SELF, [[0, 1, 2], [1, 2, 3]], element, points)


DOMAINS = {
    "triangles": lambda: dolfinx.mesh.create_rectangle(MPI.COMM_SELF, [[1, 2], [3, 3]], [9, 5]),
    "quadrilaterals": lambda: dolfinx.mesh.create_unit_square(MPI.COMM_SELF, 6, 5, CELLS.quadrilateral),
    "tetrahedra": lambda: dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 3, 4, 3),
    "second order": second_order_square,
    "triangles in space": lambda: square_in_space(heights=[2, 2, 2, 2]),
}


@pytest.mark.parametrize("name", DOMAINS)
@pytest.mark.parametrize("is_kept", [True, False])
def test_values_come_back_at_their_own_coordinates(name, is_kept):
    domain = DOMAINS[name]()
    data = aet.simulate(aet.Shapes(), domain)
    volume = dolfinx.fem.assemble_scalar(dolfinx.fem.form(1 * ufl.dx(domain)))
    assert data.mesh.volumes.sum() == pytest.approx(volume)
    if not is_kept:
        domain = None
        gc.collect()
    slopes = [1, 10, 100][: data.mesh.dimension]
    function = aet.to_function(data, data.mesh.points @ slopes)
    assert isinstance(function, dolfinx.fem.Function) and (function.function_space.mesh is domain) == is_kept
    coordinates = function.function_space.tabulate_dof_coordinates()[:, : len(slopes)]
    np.testing.assert_allclose(function.x.array, coordinates @ slopes, atol=1e-12)


def test_a_mesh_gives_the_same_data_in_each_form(tmp_path):
    domain = DOMAINS["triangles"]()
    mesh = aet.Mesh(domain.geometry.x[:, :2], domain.geometry.dofmaps[0])
    meshio.Mesh(domain.geometry.x, [("triangle", mesh.cells)]).write(tmp_path / "a.vtu")

    class Source:
        def build(self):
            return domain

        def finer(self, mesh):
            domain.topology.create_entities(1)
            return dolfinx.mesh.uniform_refine(domain)

    expected = aet.simulate(GEOMETRY, aet.MeshFile(tmp_path / "a.vtu"))
    (tmp_path / "a.csv").write_text(
        csv_text(["x", "y", "H1", "H2", "H3"], np.c_[mesh.points, expected.measured.T])
    )
    for given in (domain, mesh, Source()):
        np.testing.assert_allclose(aet.simulate(GEOMETRY, given).measured, expected.measured, rtol=1e-9)
        loaded = aet.load(tmp_path / "a.csv", given, noise=aet.Gaussian(0.02))
        np.testing.assert_allclose(loaded.measured, expected.measured, rtol=1e-5)
    by_hand = aet.Dataset(domain, expected.measured, expected.currents, 0.02)
    assert by_hand.mesh.fingerprint == expected.mesh.fingerprint


def test_a_mesh_that_cannot_serve_is_refused(data):
    disk = COARSE.build()
    for message, mesh in {
        "not hexahedron cells": dolfinx.mesh.create_unit_cube(MPI.COMM_SELF, 1, 1, 1, CELLS.hexahedron),
        "not interval cells": dolfinx.mesh.create_unit_interval(MPI.COMM_SELF, 3),
        "1 of the mesh's points belong to no cell": aet.Mesh(np.r_[disk.points, [[2, 2]]], disk.cells),
        "not planar in x and y": square_in_space(heights=[0, 0, 0, 1]),
        "cells name nodes 1 to": aet.Mesh(disk.points, disk.cells + 1),
        "float64 cells": aet.Mesh(disk.points, 1.0 * disk.cells),
    }.items():
        with pytest.raises(aet.InputError, match=message):
            aet.simulate(GEOMETRY, mesh)
    with pytest.raises(aet.InputError, match="values must be an array with a value for each"):
        aet.to_function(data, data.sigma_true[1:])


@pytest.mark.parametrize("first", ["import dolfinx", "from petsc4py import PETSc"])
def test_dolfinx_may_be_imported_first(first):
    script = f"""{first}
import aet, dolfinx
assert aet.reconstruct(aet.simulate(aet.Shapes(), aet.Disk(0.1), noise=aet.Gaussian(0.1))).fits
import dolfinx.fem.petsc
"""
    environment = {name: value for name, value in os.environ.items() if name != "PETSC_OPTIONS"}
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, env=environment)
    (line,) = done.stderr.splitlines()
    assert done.returncode == 0 and line.endswith("[nothing_reconstructed]")
