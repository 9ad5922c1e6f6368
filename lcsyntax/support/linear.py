"""Linear algebra that numpy lacks, or does slowly for small matrices."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from lcsyntax.support.arrays import Floats


def kronecker(matrices: Iterable[Floats]) -> Floats:
    product: Floats = np.ones((1, 1))
    for matrix in matrices:
        matrix = np.atleast_2d(matrix)
        cells = product[:, None, :, None] * matrix[:, None]  # np.kron, at a fifth of its overhead
        product = cells.reshape(len(product) * len(matrix), product.shape[1] * matrix.shape[1])
    return product


def inverse_root(matrix: Floats) -> tuple[Floats, Floats]:
    """R with R' matrix R = I, and a basis of the directions in which the matrix is singular."""
    diagonal = np.abs(np.diag(matrix))
    scale = 1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1))[:, None]
    values, vectors = np.linalg.eigh(matrix * scale * scale.T)
    regular = values > 2e-14 * len(values)
    return scale * vectors[:, regular] / np.sqrt(values[regular]), scale * vectors[:, ~regular]
