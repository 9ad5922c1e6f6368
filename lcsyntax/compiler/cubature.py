"""Points u and weights w with Σ w f(u) ≈ E f(z), for a standard normal vector z.

`quadrature auto` climbs a ladder of ever finer rules. Which ladder depends on the dimension, and on
whether the points stay fixed for everyone (a grid) or follow each posterior.
"""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from lcsyntax.support.arrays import Floats
from lcsyntax.support.streams import Stream

NODES_BY_DIMENSION = {
    1: (7, 11, 17, 25, 41, 65, 101, 161),
    2: (5, 7, 9, 13, 17, 23, 31, 45),
    3: (3, 4, 5, 7, 9, 13, 17, 25),
}
FINEST, FINEST_GRID = 7, 20  # the last rungs
GRID_DIMENSIONS = 3
NEGLIGIBLE = 1e-30  # the weight of a radius


@dataclass(frozen=True, eq=False)
class Cubature:
    method: str
    points: Floats  # points × dimensions
    weights: Floats


@cache
def gauss_hermite(nodes: int) -> tuple[Floats, Floats]:
    points, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return points, weights / weights.sum()


@cache
def rung(dimensions: int, fineness: int, grid: bool, seed: int) -> Cubature:
    if grid:
        return _grid(dimensions, *_spacing_and_radius(fineness))
    if dimensions in NODES_BY_DIMENSION:
        return _product(dimensions, NODES_BY_DIMENSION[dimensions][fineness])
    frames = (dimensions + 2) << fineness  # half as many could just tell the second moments apart
    return _spherical_radial(dimensions, frames, (seed, Stream.CUBATURE, fineness))


def _spacing_and_radius(fineness: int) -> tuple[float, float]:
    return 0.9 * 0.75**fineness, 4.2 + 0.3 * fineness


def first_grid_for(sd: float, distance: float) -> int:
    """The first rung whose grid measures a posterior of this SD, this far from zero."""
    rungs = map(_spacing_and_radius, range(FINEST_GRID))
    enough = (spacing <= 1.5 * sd and radius >= distance + 1 for spacing, radius in rungs)
    return next((fineness for fineness, suits in enumerate(enough) if suits), FINEST_GRID)


def random_points(dimensions: int, count: int, seed: int) -> Cubature:
    points = np.random.default_rng([seed, Stream.CUBATURE_CHECK]).normal(size=(count, dimensions))
    return Cubature("random", points, np.full(count, 1 / count))


def grid_size(dimensions: int, fineness: int) -> float:
    """About how many points a grid has, without making it."""
    spacing, radius = _spacing_and_radius(fineness)
    ball = math.pi ** (dimensions / 2) / math.gamma(dimensions / 2 + 1)
    return float(ball * (radius / spacing) ** dimensions)


def _product(dimensions: int, nodes: int) -> Cubature:
    points, weights = (
        np.array(list(itertools.product(part, repeat=dimensions))) for part in gauss_hermite(nodes)
    )
    return Cubature("Gauss-Hermite", points, weights.prod(axis=1))


def _grid(dimensions: int, spacing: float, radius: float) -> Cubature:
    """The trapezoid rule in a ball. For a posterior SD s, its error is exp(-2π² s²/spacing²)."""
    steps = int(radius / spacing)
    points = np.zeros((1, 0))
    for _ in range(dimensions):
        axis = spacing * np.arange(-steps, steps + 1)
        points = np.column_stack([points.repeat(len(axis), axis=0), np.tile(axis, len(points))])
        points = points[(points**2).sum(axis=1) <= radius**2]
    density = np.exp(-0.5 * (points**2).sum(axis=1))
    return Cubature("grid", points, density / density.sum())


def _f_quantiles(df: float, residual_df: float, shares: Floats) -> Floats:
    """Of the F distribution, by summing its density: scipy.special is slow to import.

    With r = F df / residual_df, log r has a density ∝ r^(df/2) / (1 + r)^((df + residual_df)/2).
    """
    logs, step = np.linspace(-20, 20, 40_001, retstep=True)
    density = np.exp(df / 2 * logs - (df + residual_df) / 2 * np.logaddexp(0, logs))
    below = np.cumsum(density) / density.sum()
    return np.exp(np.interp(shares, below, logs + step / 2)) * residual_df / df


def _radii(dimensions: int, count: int) -> tuple[Floats, Floats]:
    """Lengths r of a normal vector, and their weights.

    They are evenly spaced quantiles of the length of a t vector, which reaches into the long tail
    of a skewed posterior. The weights are the ratios of the two densities, tilted so that the means
    of 1, r² and r⁴ are exact.
    """
    df = dimensions * (1 + 4 / count)
    squares = dimensions * _f_quantiles(dimensions, df, (np.arange(count) + 0.5) / count)
    mass = np.exp((dimensions + df) / 2 * np.log1p(squares / df) - squares / 2)
    powers, exact = squares ** np.arange(3)[:, None], [1, dimensions, dimensions * (dimensions + 2)]
    return np.sqrt(squares), mass * (np.linalg.solve((powers * mass) @ powers.T, exact) @ powers)


def _spherical_radial(dimensions: int, frames: int, seed: tuple[int, ...]) -> Cubature:
    """z = r d. Each radius r has a randomly turned frame, whose axes and their opposites are the d.

    Every frame is exact to degree 3. Where all cases share the points, a wrong moment would add up
    over them, so the even moments of degree 4 are made exact too.
    """
    radius, mass = _radii(dimensions, frames)
    radius, mass = radius[mass > NEGLIGIBLE], mass[mass > NEGLIGIBLE]
    noise = np.random.default_rng(seed).normal(size=(len(mass), dimensions, dimensions))
    axes = _with_normal_kurtosis(np.linalg.qr(noise)[0], mass * radius**4 / dimensions)
    half = np.vstack(list(radius[:, None, None] * axes))
    weights = np.tile(mass.repeat(dimensions), 2) / (2 * dimensions)
    return Cubature("spherical-radial", np.vstack([half, -half]), weights)


def _with_normal_kurtosis(frames: Floats, weights: Floats) -> Floats:
    """Turn the frames until Σ weight d_i² d_j² over their axes d is 3 if i = j, and otherwise 1."""
    size = frames.shape[1]
    rate = 0.5 * size / (weights**2).sum()
    for _ in range(300):
        squares = frames**2
        excess = np.einsum("f,fai,faj->ij", weights, squares, squares) - 1 - 2 * np.eye(size)
        slope = weights[:, None, None] * frames * (squares @ excess)
        left, _, right = np.linalg.svd(frames - rate * slope)
        frames = left @ right
        if np.abs(excess).max() < 1e-4:
            break
    return frames
