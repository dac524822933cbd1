"""The shipped noise, but the coarse disk is halved twice, and only geometric multigrid may solve on it."""

import sys

import aet
from aet.setup import meshes


def noise(level, seed):
    if "aet.worker" in sys.orig_argv:
        from aet.fem import preconditioner

        aet.Disk.finest_whole, meshes._COARSE[2], preconditioner._FACTOR_NODES[2] = 1, 0.1, 200
        preconditioner._ALGEBRAIC = None
    return aet.Gaussian(level, seed)
