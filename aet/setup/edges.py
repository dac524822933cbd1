"""Weights that let σ jump where another picture of the body has an edge."""

import numpy as np

from aet.base.arrays import Array
from aet.geometry.mesh import Mesh
from aet.setup.fields import picture_on

# A slope counts as an edge from this share of the picture's steepest, and from so many times its median.
# The median is that of the picture's noise. benchmarks/calibrate_priors.py tries these.
FAINTEST = 0.02
ABOVE_NOISE = 2.0
# Even the sharpest edge costs this much, so that σ stays smooth along it.
LIGHTEST = 0.05
_ROUNDING = 1e-9


def edge_weights(picture: object, mesh: Mesh) -> Array | None:
    """η/√(η² + g²) at each node, where g is the size of the picture's gradient. None for a blank picture."""
    values = picture_on(picture, mesh, "penalty.edges")
    if np.ptp(values) <= _ROUNDING * np.abs(values).max():
        return None
    gradients = np.einsum("cdk,ck->cd", mesh.hat_gradients, values[mesh.cells])
    slopes = mesh.at_nodes(np.linalg.norm(gradients, axis=1))
    eta = max(FAINTEST * slopes.max(), ABOVE_NOISE * float(np.median(slopes)))
    return np.asarray(np.maximum(eta / np.hypot(eta, slopes), LIGHTEST))
