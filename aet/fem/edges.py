"""Weights that let σ jump where another picture of the body has an edge."""

import numpy as np

from aet.base.arrays import Array
from aet.fem.space import P1Space
from aet.geometry.mesh import Mesh

# A slope counts as an edge from this share of the picture's steepest, and from so many times its median.
# The median is that of the picture's noise. benchmarks/calibrate_priors.py tries the first.
FAINTEST = 0.1
_ABOVE_NOISE = 2.0
_ROUNDING = 1e-9


def edge_weights(picture: Array, space: P1Space) -> Array | None:
    """η/√(η² + g²) on each of this rank's cells, where g is the size of the picture's gradient.

    The picture has a value for each node of the whole mesh. A blank one gives None.
    """
    if np.ptp(picture) <= _ROUNDING * np.abs(picture).max():
        return None
    own = Mesh(space.cells.points, space.cells.corners)
    at_corners = space.restrict(picture, with_ghosts=True)[own.cells]
    slopes = np.linalg.norm(np.einsum("cdk,ck->cd", own.hat_gradients, at_corners), axis=1)
    all_slopes = np.concatenate(space.comm.allgather(slopes))
    eta = max(FAINTEST * all_slopes.max(), _ABOVE_NOISE * float(np.median(all_slopes)))
    return np.asarray(eta / np.hypot(eta, slopes))
