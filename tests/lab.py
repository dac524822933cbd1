"""A study with a method of the user's and a mesh file, and ways to look into its export."""

import json
import zipfile
from pathlib import Path

import meshio
import numpy as np
from helpers import SERIAL

import aet

MODULE = """from dataclasses import dataclass

import aet
from steps import STEP


@dataclass(frozen=True)
class Careful(aet.TPG):
    step: float = STEP
"""
STUDY = """defaults:
  - override /mesh: file
mesh:
  path: {mesh}
noise:
  level: 0.08
hydra:
  sweeper:
    params:
      method: tpg,careful
"""
# Without a report, which takes longer than the runs.
RUN_STUDY = ["run", "-m", "+experiment=lab/mine.yaml", "-cd", "lab", SERIAL]


def write_mesh(path, size=0.08):
    disk = aet.simulate(aet.phantom("geometry"), aet.Disk(size)).mesh
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    meshio.write_points_cells(path, np.pad(disk.points, [(0, 0), (0, 1)]), {"triangle": disk.cells})


def write_lab(mesh="tank.vtu"):
    write_mesh(mesh)
    Path("lab/method").mkdir(parents=True)
    Path("lab/careful.py").write_text(MODULE)
    Path("lab/method/careful.yaml").write_text("_target_: careful.Careful\n")
    Path("lab/mine.yaml").write_text(STUDY.format(mesh=mesh))
    set_step("1.0")


def set_step(text):
    """Python's bytecode would miss an edit within a second, if the length stayed."""
    for cached in Path("lab").glob("__pycache__/steps.*"):
        cached.unlink()
    Path("lab/steps.py").write_text(f"STEP = {text}\n")


def members(path):
    """By their paths in the archive's one folder."""
    with zipfile.ZipFile(path) as archive:
        return {name.partition("/")[2]: archive.read(name) for name in archive.namelist()}


def pack(path, contents):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return path


def changed_json(content, **values):
    return json.dumps(json.loads(content) | values)


def results_in(table):
    """What `aet rerun` says of each run, by its id."""
    rows = [[cell.strip() for cell in line.split("  ") if cell.strip()] for line in table.splitlines()]
    return {row[0]: row[2] for row in rows if row and len(row[0]) == 32 and len(row) > 2}


def files_below(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def disk_use(folder="."):
    """As du counts it, with each hard link once."""
    stats = [path.stat() for path in Path(folder).rglob("*") if path.is_file()]
    return sum({each.st_ino: each.st_size for each in stats}.values())
