"""Each refusal for size comes from a header or a count, with little memory."""

import io
import struct
import tracemalloc
import zipfile
from pathlib import Path

import h5py
import numpy as np
import pytest
from helpers import COARSE

import aet
from aet.base.text import reading
from aet.config.sources import read_yaml


def aliases(path):
    rows = [f"a{k}: &a{k} [{', '.join([f'*a{k - 1}' if k else '1'] * 9)}]" for k in range(9)]
    path.write_text("\n".join(rows))


def long_text(path):
    with path.open("wb") as file:
        file.write(b"$MeshFormat\n" + b" " * 2**16)
        file.truncate(2**29 + 1)


def expanding(path):
    np.savez(path, cells=[[0, 1, 2]], power_density=[1], currents=[1])
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(header, {"descr": "u1", "fortran_order": False, "shape": (10**8, 2)})
    with zipfile.ZipFile(path, "a") as archive:
        archive.writestr("points.npy", header.getvalue())


def unwritten(path):
    with h5py.File(path, "w") as file:
        for name in ("points", "cells", "power_density", "currents"):
            file.create_dataset(name, (3, 10**8), "u1", chunks=True)


def text(content):
    return lambda path: path.write_bytes(content)


def mesh(path):
    return aet.MeshFile(path).build()


CASES = {
    "aliases.yaml": (aliases, aet.read_shapes, "aliases repeat"),
    "aliases.yml": (aliases, read_yaml, "aliases repeat"),
    "nested.yaml": (text(b"[" * 10**5), read_yaml, "levels of nesting"),
    "long.yaml": (long_text, aet.read_shapes, "bytes of text"),
    "long.msh": (long_text, mesh, "bytes of text"),
    "expanding.npz": (expanding, aet.load, "100,000,000 nodes"),
    "unwritten.mat": (unwritten, aet.load, "100,000,000 nodes"),
    "binary.msh": (
        text(b"$MeshFormat\n4.1 1 8\n$Nodes\n" + struct.pack("<4Q", 1, 10**8, 1, 1)),
        mesh,
        "nodes",
    ),
    "a.vtk": (text(b"# vtk\nPOINTS 90000000 float\n"), mesh, "nodes"),
    "a.mesh": (text(b"Vertices\n90000000\n"), mesh, "nodes"),
    "a.vol": (text(b"points\n90000000\n"), mesh, "nodes"),
    "rows.csv": (
        lambda path: path.write_bytes(b"x,y,H1,H2,H3\n" + b"0,0,1,1,1\n" * 10_000_001),
        lambda path: aet.load(path, COARSE),
        "10,000,001 samples",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_refused_before_anything_large_is_allocated(tmp_path, name):
    write, read, cause = CASES[name]
    write(path := tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(aet.InputError, match=f"{cause}.*; the limit is"):
            read(path)
        assert tracemalloc.get_traced_memory()[1] < 150e6
    finally:
        tracemalloc.stop()
        path.unlink()


def test_a_lack_of_memory_is_not_called_damage():
    with pytest.raises(aet.InputError, match="out of memory"), reading(Path(__file__)):
        np.empty(2**58, np.uint8)
