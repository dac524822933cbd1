"""Gmsh's format in every version, read by gmsh."""

import atexit
import json
import re
import struct
import subprocess
import sys
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.arrays import Indices
from aet.base.errors import InputError
from aet.base.limits import MAX_CELLS, MAX_NODES, refuse_above
from aet.base.scratch import scratch_folder
from aet.base.text import decoded
from aet.readers.meshes.elements import Elements, mapped
from aet.readers.meshes.marks import Mark


def read_gmsh(path: Path) -> Elements:
    with mapped(path) as content:
        version = _inspect(content)
        names = _physical_names(content)
    with scratch_folder() as scratch:
        # gmsh chooses its parser by the name too, and runs the option files that lie beside it.
        (scratch / "mesh.msh").symlink_to(path.resolve())
        child = _child()
        print(json.dumps([str(scratch), version < 4]), file=child.stdin, flush=True)
        if not child.stdout.readline():
            _child.cache_clear()
            _raise(child.communicate()[1] or "gmsh crashed on it")
        if (scratch / "error").exists():
            if version in (1, 3):  # which gmsh can write in ways that it cannot read
                raise InputError(f"gmsh cannot read this file of version {version:g}; save it as 4.1")
            _raise((scratch / "error").read_text().partition(" ")[2] or (scratch / "error").read_text())
        with np.load(scratch / "mesh.npz") as read:
            blocks = [(int(key.split()[1]), read[key]) for key in read if key.startswith("cells")]
            groups = {key: read[key] for key in read if key.startswith("group")}
            return Elements(read["points"], blocks, _marks(groups, names))


def _physical_names(content: Any) -> dict[tuple[int, int], str]:
    """By dimension and tag. gmsh would not tell those of empty groups, nor any that is not UTF-8."""
    section = re.search(rb"(?s)\$PhysicalNames\s(.*?)\n\$End", content)
    text = decoded(section[1], fallback="latin-1") if section else ""
    names: dict[tuple[int, int], str] = {}
    taken = set()
    for dimension, tag, name in re.findall(r'(?m)^\s*([0-3])[ \t]+(\d+)[ \t]+"(.+)"', text):
        names[int(dimension), int(tag)] = f"{name} {tag}" if (dimension, name) in taken else name
        taken.add((dimension, name))
    return names


def _marks(groups: dict[str, Indices], names: dict[tuple[int, int], str]) -> list[Mark]:
    """In the order of their tags. Each name gets a mark, even if its group is empty."""
    marks = [
        Mark(name, dimension, np.empty((0, dimension + 1), np.int64), tag)
        for (dimension, tag), name in names.items()
    ]
    for key, corners in groups.items():
        dimension, tag = map(int, key.split()[1:3])
        marks.append(Mark(names.get((dimension, tag), str(tag)), dimension, corners, tag))
    return sorted(marks, key=lambda mark: (-mark.dimension, mark.tag))


def _inspect(content: Any) -> float:
    """The version. gmsh runs a file that begins otherwise as a script, and reads a truncated one in part."""
    if re.match(rb"\s*\(\d+ ", content):
        raise InputError("Fluent's .msh is not supported; export the mesh in Gmsh's format, or as VTU")
    if not re.match(rb"\$(MeshFormat|NOD|Comments)\r?\n", content):
        raise InputError(
            "it is not a Gmsh mesh, which begins with $MeshFormat; a .geo script must be meshed first"
        )
    header = re.search(rb"\$MeshFormat\s+([\d.]+) +([01])", content[: 2**20])
    version, is_binary = (float(header[1]), header[2] == b"1") if header else (1.0, False)
    if version >= 5:
        raise InputError(f"version {version:g} of Gmsh's format is not supported; save it as 4.1")
    for section, limit, what in ((rb"Nodes|NOD", MAX_NODES, "nodes"), (rb"Elements|ELM", MAX_CELLS, "cells")):
        if found := re.search(rb"\n\$(?:Parametric)?(?:%s)\r?\n" % section, content):
            counts = content[found.end() : found.end() + 100]
            if version >= 4 and is_binary:  # in either byte order
                count = min(struct.unpack_from(f"{order}2Q", counts)[1] for order in "<>")
            else:
                count = int(counts.split()[version >= 4])
            refuse_above(limit, count, what)
    if not found or not re.search(rb"\$(End|END)\w+\s*$", content[-200:]):
        raise InputError("truncated, or saved without elements: its last section does not end")
    return version


def _raise(words: str) -> None:
    if re.search("MemoryError|bad_alloc", words):
        raise MemoryError
    if re.search("ImportError|ModuleNotFoundError|OSError", words):
        raise InputError(f"gmsh cannot be loaded to read it ({words.splitlines()[-1]}); see aet doctor")
    raise ValueError(words)


@cache
def _child() -> Any:
    command = [sys.executable, "-P", str(Path(__file__).with_name("gmsh_child.py"))]
    pipe = subprocess.PIPE
    child = subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, text=True, errors="replace")
    atexit.register(lambda: child.poll() is None and child.communicate())
    return child
