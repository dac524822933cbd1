"""Draw docs/images/shootout.png from the stored runs of `aet sweep shootout`."""

from pathlib import Path

from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from aet.geometry.raster import rasters
from aet.pictures.fields import draw_field
from aet.report.labels import value_label
from aet.report.runs import load_sweep
from aet.store.backend import Store
from aet.store.folder import FIELDS, Fields

store = Store()
runs = load_sweep(store, "shootout").runs.query("noise_level == '0.08' and phantom != 'heart_lungs'")
figure = Figure(figsize=(9.6, 5), layout="constrained")
for panels, (_, group) in zip(figure.subplots(2, 4), runs.groupby("phantom", sort=False), strict=True):
    for panel, run in zip(panels[1:], group.itertuples(), strict=True):
        fields = Fields.read(store.fetch(run.artifact_uri, FIELDS, Path()))
        raster, norm = rasters(fields.mesh)[0], Normalize(fields.sigma_true.min(), fields.sigma_true.max())
        draw_field(panel, raster, fields.sigma, norm)
        panel.set_title(
            f"{value_label('method', run.method)}\n{run.n_delta:.0f} sweeps, {run.PSNR:.1f} dB", fontsize=10
        )
    figure.colorbar(draw_field(panels[0], raster, fields.sigma_true, norm), ax=panels, label="σ", shrink=0.85)
    panels[0].set_title("Truth", fontsize=10)
    for panel in panels:
        panel.set_axis_off()
figure.savefig(Path(__file__).parent.parent / "docs/images/shootout.png", dpi=110)
