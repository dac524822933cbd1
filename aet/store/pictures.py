"""The pictures in a run's folder."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from aet.base.cache import digest
from aet.base.files import atomic
from aet.pictures.calibration import fitted_instrument
from aet.pictures.fields import Panel, comparison, unexplained, with_map
from aet.pictures.sheet import Sheet
from aet.pictures.signals import with_signals
from aet.store.folder import BY_TRUTH, CALIBRATION, Fields

_last_sheet: dict[str, Sheet] = {}


def panels_of(fields: Fields) -> list[Panel]:
    """The result beside the truth, or without one beside what it leaves unexplained of the interior data."""
    if fields.fitted is None or fields.variable == "signals":
        panels = comparison(fields.sigma, fields.sigma_true)
    else:
        used = np.where(fields.drive.modelled(fields.mesh), fields.measured, np.nan)
        panels = unexplained(fields.sigma, used, fields.fitted, fields.variable)
    return with_map(panels, fields.uncertainty)


def draw_picture(source: Path, target: Path, title: str, result: Mapping[str, Any]) -> None:
    """Draw a run's `picture.png` from its `fields.npz` at `source`, and the contents of its `result.json`."""
    title += f" ({BY_TRUTH})" if result["stopped_by_truth"] else ""
    title += "" if result["fits"] else ": POOR FIT"
    fields = Fields.read(source)
    panels = panels_of(fields)
    with atomic(target) as scratch:
        if fields.variable == "signals":
            with_signals(fields.mesh, fields.stored, panels, title).savefig(scratch, dpi=100)
        elif fields.uncertainty is not None:  # its hatching would stay on a sheet that is used again
            Sheet(fields.mesh, fields.drive, len(panels)).show(panels, title).savefig(scratch, dpi=100)
        else:
            _save_on_last_sheet(fields, panels, title, scratch)


def draw_calibration(folder: Path, calibration: Mapping[str, Any]) -> None:
    with atomic(folder / CALIBRATION) as scratch:
        fitted_instrument(calibration).savefig(scratch, dpi=100)


def _save_on_last_sheet(fields: Fields, panels: list[Panel], title: str, path: Path) -> None:
    drive = fields.drive
    key = digest(fields.mesh.fingerprint, drive.variable, *drive.variables().values(), len(panels))
    sheet = _last_sheet.pop(key, None) or Sheet(fields.mesh, drive, len(panels))
    sheet.save(panels, title, path)
    _last_sheet.clear()
    _last_sheet[key] = sheet
