"""The files in a run's folder."""

import csv
import os
import shutil
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from aet.base.arrays import Array
from aet.base.errors import InputError
from aet.base.files import FORMAT_VERSION, atomic, check_version, read_intact_arrays, read_json, write_text
from aet.base.findings import Finding
from aet.base.yaml_text import load_yaml
from aet.data.dataset import DATA_VARIABLES
from aet.data.drives.kinds import read_drive
from aet.data.drives.protocol import Drive
from aet.geometry.mesh import Mesh
from aet.reconstruction.history import History, Record, columns
from aet.store.upgrade import upgraded_config, upgraded_result

CONVERGED = ("discrepancy", "converged", "monitor")
# Marks a run whose monitored score uses the truth, since no measurement could be stopped so.
BY_TRUTH = "chosen with the truth"
RESULT, FIELDS, HISTORY, CONFIG = "result.json", "fields.npz", "history.csv", "config.yaml"
PROVENANCE, LOG, PICTURE, VOLUME, ITERATES = (
    "provenance.json",
    "run.log",
    "picture.png",
    "fields.vtu",
    "iterates",
)
CALIBRATION = "calibration.png"
OUTPUTS = (RESULT, FIELDS, HISTORY, CONFIG, PROVENANCE, PICTURE, CALIBRATION, VOLUME, ITERATES)
_SAVED_ITERATES = f"{ITERATES}/sweep_*.vtu"
# Patterns for every file that a run writes, with those that tell whose folder it is last.
RUN_FILES = (_SAVED_ITERATES, VOLUME, CALIBRATION, PICTURE, HISTORY, FIELDS, LOG, PROVENANCE, RESULT, CONFIG)


@dataclass(frozen=True, eq=False)
class Fields:
    """What pictures and comparisons need of `fields.npz`.

    Attributes:
        variable: The name of the data there: `power_density`, `interior_data` or `signals`.
        clean: Those data free of noise, if that is known, or else as `measured`.
        uncertainty: `sigma_uncertainty`, if the run made that map.
    """

    mesh: Mesh
    sigma: Array
    sigma_true: Array | None
    drive: Drive
    variable: str
    clean: Array
    measured: Array
    fitted: Array | None
    uncertainty: Array | None
    stored: Mapping[str, Any]

    @classmethod
    def read(cls, path: Path) -> "Fields":
        if (stored := read_intact_arrays(path)) is None:
            raise InputError(f"{path} is missing or damaged")
        variable = next(name for name in DATA_VARIABLES if name in stored)
        measured = stored[variable]
        mesh = Mesh(stored["points"], stored["cells"])
        return cls(
            mesh=mesh,
            sigma=stored["sigma"],
            sigma_true=stored.get("sigma_true"),
            drive=read_drive(mesh, stored),
            variable=variable,
            clean=stored.get(f"exact_{variable}", measured),
            measured=measured,
            fitted=stored.get(f"fitted_{variable}"),
            uncertainty=stored.get("sigma_uncertainty"),
            stored=stored,
        )


def refuse_overwriting(folder: Path, inputs: Iterable[Path]) -> None:
    """A run replaces an earlier run's outputs, but never its own input or files of the user's."""
    present = [folder / name for name in OUTPUTS if (folder / name).is_file()]
    for path in present:
        if any(path.samefile(each) for each in inputs) or folder / PROVENANCE not in present:
            raise InputError(f"hydra.run.dir must be another folder, since the run would overwrite {path}")


def clear(folder: Path, keep_iterates: bool) -> None:
    """Remove an earlier run's outputs, so that none passes for this run's."""
    files = [folder / name for name in OUTPUTS if name != PROVENANCE]
    for path in [*files, *([] if keep_iterates else folder.glob(_SAVED_ITERATES))]:
        if path.is_file():
            path.unlink()


def discard_unused(folder: Path) -> None:
    """Hydra makes a folder before it is known whether anything will run."""
    with suppress(OSError):
        if {path.name for path in folder.iterdir()} <= {".hydra", "multirun.yaml"}:
            shutil.rmtree(folder / ".hydra", ignore_errors=True)
            (folder / "multirun.yaml").unlink(missing_ok=True)
            folder.rmdir() if folder.is_absolute() else os.removedirs(folder)


@contextmanager
def left_as_found(sweep: Path) -> Iterator[None]:
    """If the block adds nothing to a sweep's folder but Hydra's record, which precedes every check."""
    record, names = sweep / "multirun.yaml", {*sweep.glob("*")} if sweep.exists() else None
    earlier = record.read_bytes() if record.exists() else None
    try:
        yield
    finally:
        if names is None:
            discard_unused(sweep)
        elif {*sweep.glob("*")} <= {*names, record}:
            record.unlink(missing_ok=True) if earlier is None else record.write_bytes(earlier)


def append_log(folder: Path, line: str) -> None:
    with suppress(OSError), (folder / LOG).open("a", encoding="utf-8") as log:
        log.write(f"{time.strftime('%Y-%m-%d %H:%M:%S')} {line}\n")


def finished_result(folder: Path, attempt: str) -> dict[str, Any] | None:
    """`result.json` is written last, so it stands for a whole folder."""
    result = read_result(folder / RESULT) if (folder / RESULT).is_file() else {}
    return result if result.get("attempt") == attempt else None


def read_result(path: Path) -> dict[str, Any]:
    return upgraded_result(read_json(path))


def findings_in(result: Mapping[str, Any]) -> tuple[Finding, ...]:
    """Those of a `result.json`."""
    return tuple(Finding(**each) for each in result["findings"])


def write_config(folder: Path, config: Mapping[str, Any]) -> None:
    content = {"format_version": FORMAT_VERSION, **config}
    write_text(folder / CONFIG, yaml.safe_dump(content, sort_keys=False, allow_unicode=True))


def read_config(path: Path) -> dict[str, Any]:
    config: dict[str, Any] = load_yaml(path)[1]
    check_version(config.pop("format_version"), path)
    return upgraded_config(config)


def write_history(folder: Path, history: History) -> None:
    with atomic(folder / HISTORY) as scratch, scratch.open("w", newline="") as file:
        writer = csv.DictWriter(file, columns(history.scoring.own), lineterminator="\n")
        writer.writeheader()
        writer.writerows(history.rows())


def read_history(path: Path) -> list[Record]:
    with path.open(newline="") as file:
        history = [
            {key: float(cell) if cell else None for key, cell in row.items()} for row in csv.DictReader(file)
        ]
    check_version(history[0]["format_version"], path)
    return history


def write_volume(path: Path, mesh: Mesh, fields: Mapping[str, Array]) -> None:
    """A VTU file for ParaView."""
    import meshio

    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dimension)))
    cells = [("triangle" if mesh.dimension == 2 else "tetra", mesh.cells)]
    with atomic(path) as scratch:
        meshio.vtu.write(scratch, meshio.Mesh(points, cells, point_data=dict(fields)), compression=None)
