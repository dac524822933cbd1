"""A valid file round-trips. A damaged one is refused, or reads the same."""

import meshio
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from PIL import Image
from saving import csv_text, save_mat73
from scipy.spatial import Delaunay

import aet
from aet.base.text import reading
from aet.readers.image_file import read_image
from aet.readers.mesh_file import read_mesh
from aet.readers.samples import read_samples

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=25)
seeds, shares = st.integers(0, 2**32 - 1), st.floats(0, 1, exclude_max=True)

MESH_FORMATS = [
    ("a.msh", {"file_format": "gmsh22", "binary": False}),
    ("a.msh", {"file_format": "gmsh22", "binary": True}),
    ("a.msh", {"file_format": "gmsh", "binary": False}),
    ("a.msh", {"file_format": "gmsh", "binary": True}),
    ("a.xdmf", {}),
    ("a.vtu", {}),
    ("a.ply", {"binary": False}),
    ("a.ply", {"binary": True}),
    ("a.xml", {}),
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("files")


def random_mesh(seed):
    """Cells of mixed orientation, and one unused node at the end."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-1, 1, (rng.integers(6, 30), 2)) * 10.0 ** rng.integers(-3, 3)
    return points, rng.permuted(Delaunay(points[:-1]).simplices, axis=1).astype(np.int32)


def refused_or_same(path, read, damaged):
    whole = read()
    path.write_bytes(damaged)
    try:
        found = read()
    except aet.InputError as error:
        assert path.name in str(error) and "\n" not in str(error)
    else:
        np.testing.assert_equal(found, whole)


def cut(path, share):
    raw = path.read_bytes()
    return raw[: int(share * len(raw))]


def flipped(path, share):
    raw = bytearray(path.read_bytes())
    raw[int(share * len(raw))] ^= 0x10
    return raw


@pytest.mark.parametrize(("name", "options"), MESH_FORMATS, ids=str)
@seeded
@given(seed=seeds, share=shares)
def test_meshes(folder, name, options, seed, share):
    (points, cells), path = random_mesh(seed), folder / name
    with np.printoptions(legacy="1.25"):  # meshio's text writers print the repr of NumPy's scalars
        meshio.Mesh(np.pad(points, ((0, 0), (0, 1)), constant_values=0.5), [("triangle", cells)]).write(
            path, **options
        )
    mesh = read_mesh(path)
    np.testing.assert_allclose(mesh.points, points[:-1], rtol=1e-12)
    np.testing.assert_array_equal(mesh.cells, cells)
    refused_or_same(path, lambda: vars(read_mesh(path))["cells"], cut(path, share))


@pytest.mark.parametrize("kind", ["npz", "mat5", "mat73"])
@seeded
@given(seed=seeds, share=shares, transposed=st.booleans())
def test_data_files(folder, kind, seed, share, transposed):
    (points, cells), path = random_mesh(seed), folder / f"a.{kind[:3]}"
    density = np.random.default_rng(seed).uniform(1, 2, (2, len(points)))
    variables = {
        "noise_level": 0.01,
        "points": points,
        "cells": cells + (kind != "npz"),
        "currents": points.T,
        "power_density": density,
    }
    variables = {
        name: np.transpose(value) if transposed and len(cells) > 4 else value
        for name, value in variables.items()
    }
    {"npz": lambda path, given: np.savez(path, **given), "mat5": scipy.io.savemat, "mat73": save_mat73}[kind](
        path, variables
    )

    def read():
        data = aet.load(path)
        return data.mesh.points, data.mesh.cells, data.power_density, data.noise_level

    np.testing.assert_equal(read(), (points[:-1], cells, density[:, :-1], 0.01))
    whole = path.read_bytes()
    refused_or_same(path, read, cut(path, share))
    if kind == "npz":  # the one with checksums
        path.write_bytes(whole)
        refused_or_same(path, read, flipped(path, share))


@pytest.mark.parametrize("name", ["a.png", "a.tif", "a.npy"])
@seeded
@given(pixels=arrays(np.uint16, st.tuples(st.integers(2, 9), st.integers(2, 9))), share=shares)
def test_images(folder, name, pixels, share):
    path = folder / name
    np.save(path, pixels) if name == "a.npy" else Image.fromarray(pixels).save(path)

    def read():
        with reading(path):
            return read_image(path, None, None).values

    np.testing.assert_array_equal(read(), pixels)
    refused_or_same(path, read, flipped(path, share) if name == "a.png" else cut(path, share))


@settings(seeded, max_examples=100)
@given(
    seed=seeds,
    marks=st.sampled_from(
        [(",", "."), (", ", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]
    ),
    newline=st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]),
    title=st.sampled_from(["", "Mesures d'été, cuve 2; 2024\n", "# exported\n\n"]),
    order=st.permutations(range(4)),
    case=st.sampled_from([str.lower, str.upper]),
    share=shares,
)
def test_samples(folder, seed, marks, newline, encoding, title, order, case, share):
    rng, path = np.random.default_rng(seed), folder / "a.csv"
    table = np.c_[np.arange(8) / 7, rng.normal(size=(8, 3)) * 10.0 ** rng.integers(-9, 9)]
    table[3, 2] = np.nan
    text = title + csv_text(
        [case(["x", "y", "H1", "H2"][k]) for k in order], table[:, order], *marks, newline
    )

    def read():
        with reading(path):
            samples = read_samples(path, 2, 2)
        return np.c_[samples.points, samples.values.T]

    path.write_bytes(text.encode(encoding))
    np.testing.assert_array_equal(read(), table)
    place = len(text) - 1 - int(share * (len(text) - len(title) - 30))
    refused_or_same(path, read, (text[:place] + "?" + text[place:]).encode(encoding))
