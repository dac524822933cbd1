"""Conjugate gradients for many right sides at once, which PETSc has only with an optional package.

All of them share their search directions. So a few large eigenvalues that the preconditioner misses are
found once, and not again for each right side.
"""

from collections.abc import Callable, Iterator

import numpy as np

from aet.base.arrays import Array

type RowMap = Callable[[Array], Array]

# Directions whose energy is below this share of the largest are sums of the others.
_DEPENDENT = 1e-13


def block_cg(
    matrix: RowMap, preconditioner: RowMap, loads: Array, sums: RowMap
) -> Iterator[tuple[Array, float]]:
    """Yields the solutions after each iteration, and the mean of their last steps' energies xᵀAx.

    Args:
        matrix: Multiplies each row by the symmetric positive definite A.
        preconditioner: Multiplies each row by about the inverse of A.
        loads: A right side in each row, at this rank's nodes.
        sums: Adds up the ranks' arrays.
    """
    solutions = np.zeros_like(loads)
    residuals = loads.copy()
    directions = preconditioner(residuals)
    while len(directions):
        images = matrix(directions)
        gram = sums(directions @ images.T)
        energies, mixtures = np.linalg.eigh((gram + gram.T) / 2)
        is_kept = energies > _DEPENDENT * energies[-1]
        to_conjugate = (mixtures[:, is_kept] / np.sqrt(energies[is_kept])).T
        directions = to_conjugate @ directions
        images = to_conjugate @ images

        lengths = sums(residuals @ directions.T)
        solutions += lengths @ directions
        residuals -= lengths @ images
        yield solutions, float(np.sum(lengths**2)) / len(loads)

        steepest = preconditioner(residuals)
        directions = steepest - sums(steepest @ images.T) @ directions
