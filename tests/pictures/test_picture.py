"""A sweep's runs share one sheet, which must not show in their pictures."""

import numpy as np
import pytest
from helpers import COARSE
from PIL import Image

import aet
from aet.pictures.fields import comparison, unexplained
from aet.pictures.sheet import Sheet


@pytest.mark.parametrize("mesh", [COARSE, aet.Ball(0.2)], ids=["disk", "ball"])
def test_a_used_sheet_gives_the_pixels_of_a_plain_figure(mesh, tmp_path):
    data = aet.simulate(lambda points: 2 + points[:, 0], mesh)
    truth, densities = data.sigma_true, data.power_density
    sheet, panels = Sheet(data.mesh, data.drive, 3), comparison(truth**2, truth)
    earlier = unexplained(1e-7 * truth, densities, 1e5 * densities, "power_density")[1:]
    sheet.save(earlier, "a long title of an earlier run", tmp_path / "earlier.png")
    renamed = [panel._replace(name="another name") for panel in panels]
    sheet.save(renamed, "one with other headings", tmp_path / "earlier.png")
    sheet.save(comparison(truth**3, truth), "one with the same scales", tmp_path / "earlier.png")
    sheet.save(panels, "run", tmp_path / "used.png")
    Sheet(data.mesh, data.drive, 3).show(panels, "run").savefig(tmp_path / "plain.png", dpi=100)
    used, plain = (np.asarray(Image.open(tmp_path / name)) for name in ("used.png", "plain.png"))
    np.testing.assert_array_equal(used, plain)
