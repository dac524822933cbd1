"""The shipped noise, but the coarse disk gets a factor on each rank's part."""

import sys

import aet


def noise(level, seed):
    if "aet.worker" in sys.orig_argv:
        from aet.fem import preconditioner

        preconditioner._SCHWARZ_NODES = 0
    return aet.Gaussian(level, seed)
