"""Linear algebra that numpy lacks, or does slowly for small matrices."""

from __future__ import annotations

import numpy as np

from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.triangular import cholesky_factor, invert_lower

MANY = 100  # rows, from which a Cholesky factor is tried before the far slower eigenvectors


def inverse_root(matrix: Floats) -> tuple[Floats, Floats]:
    """R with R' matrix R = I, and a basis of the directions in which the matrix is singular."""
    diagonal = np.abs(np.diag(matrix))
    scale = 1 / np.sqrt(np.where(diagonal > 1e-200, diagonal, 1))[:, None]
    correlations, least = matrix * scale * scale.T, 2e-14 * len(matrix)
    if len(matrix) > MANY and (factor := cholesky_factor(correlations)) is not None:
        root = invert_lower(factor).T
        if (root**2).sum() * least < 1:  # that sum is at least 1 / the least eigenvalue
            return scale * root, np.zeros((len(matrix), 0))
    values, vectors = np.linalg.eigh(correlations)
    regular = values > least
    return scale * vectors[:, regular] / np.sqrt(values[regular]), scale * vectors[:, ~regular]


def symmetric_root(matrix: Floats) -> Floats:
    """R with R R' = matrix: the symmetric root of the correlations, times the SDs."""
    sd = np.sqrt(np.abs(np.diag(matrix)))[:, None]
    values, vectors = np.linalg.eigh(matrix / np.where(sd * sd.T > 0, sd * sd.T, 1))
    return sd * (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T


def least_squares(design: Floats, target: Floats) -> Floats:
    """The shortest x that makes design @ x closest to target."""
    if design.shape[1] > MANY:
        root, singular = inverse_root(design.T @ design)
        if not singular.size:  # the normal equations lose digits, which a second pass restores
            inverse = root @ (design @ root).T
            solution = inverse @ target
            return solution + inverse @ (target - design @ solution)
    return np.asarray(np.linalg.lstsq(design, target, rcond=None)[0], float)


def connected_sets(matrix: Floats) -> list[Indices]:
    """The sets of rows, each in order, between which a symmetric matrix has only zeros."""
    linked, left, sets = matrix != 0, np.ones(len(matrix), bool), list[Indices]()
    while left.any():
        reached = new = np.arange(len(matrix)) == left.argmax()
        while new.any():
            new = linked[new].any(axis=0) & left & ~reached
            reached = reached | new
        left &= ~reached
        sets.append(np.flatnonzero(reached))
    return sets
