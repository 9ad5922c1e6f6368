"""The observed information under a quadrature of random points.

It is a small difference of two large matrices, so the points' errors weigh far more in it than in
the log-likelihood. So it is worked out again with the points turned. If the two differ, it is taken
from points that follow the parameters, and averaged over turns, whose spread tells its error.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import ROUGH, carried_over, evaluate_at
from lcsyntax.estimation.nodes.following import information_on_following_nodes
from lcsyntax.parallel.workers import Workers
from lcsyntax.support.arrays import Floats
from lcsyntax.support.linear import inverse_root
from lcsyntax.support.streams import Stream

ACCURACY = 0.02  # the relative error of a standard error that is aimed at
MOST_TURNS = 4
FOLLOWING_FINENESS, FOLLOWING_CELLS = (
    4,
    500_000,
)  # the finest rung, and the most posteriors × points


class Information(NamedTuple):
    matrix: Floats
    noise: float = 0.0  # the largest relative error that the points leave in a standard error


def _mean_of(found: list[Floats]) -> Information:
    """A change D of the information changes the covariance V by -V D V.

    A direction in which the mean is negative counts too, since noise may have made it so.
    """
    mean = np.mean(found, axis=0)
    root = np.hstack([inverse_root(mean)[0], inverse_root(-mean)[0]])
    inverse = root @ root.T
    variances = np.array([((inverse @ one) * inverse).sum(axis=1) for one in found])
    errors = variances.std(axis=0, ddof=1) / len(found) ** 0.5
    return Information(mean, float((errors / np.maximum(2 * np.diag(inverse), 1e-300)).max()))


def _turns(evaluation: Evaluation, level: str, fineness: int) -> Iterator[Evaluation]:
    """The last climb may have left a narrow posterior behind, so the points are placed again."""
    integration = replace(evaluation.structure.integration, fineness=fineness)
    structure = evaluation.structure.with_integration(integration)
    at = partial(evaluate_at, structure, evaluation.sample, evaluation.theta)
    if structure is evaluation.structure:
        nodes = carried_over(evaluation, structure, np.inf)[0]
    else:
        nodes = at(evaluation.compiled.adaptations, ROUGH).compiled.adaptations
    for turn in itertools.count():
        turned = nodes[level].turned([integration.seed, Stream.CUBATURE_CHECK, turn])
        yield at({**nodes, level: turned}, np.inf)


def checked_information(evaluation: Evaluation, workers: Workers | None = None) -> Information:
    """Any other rule's is taken as it is."""
    own, nodes = evaluation.observed_information(workers), evaluation.compiled.adaptations
    rule = next((x for x in evaluation.structure.rules if x.random and x.level in nodes), None)
    if rule is None:
        return Information(own)
    fineness = evaluation.structure.integration.fineness or 0
    turned = next(_turns(evaluation, rule.level, fineness))
    evaluation.free_engine()
    other = turned.observed_information(workers)
    turned.free_engine()
    if (information := _mean_of([own, other])).noise < ACCURACY:
        return information
    cells = nodes[rule.level].centre[..., 0].size * len(rule.weights)
    fineness = max(0, fineness + math.floor(math.log2(FOLLOWING_CELLS / cells)))
    turns = _turns(evaluation, rule.level, min(fineness, FOLLOWING_FINENESS))
    found: list[Floats] = []
    while len(found) < 2 or (_mean_of(found).noise > ACCURACY and len(found) < MOST_TURNS):
        found.append(information_on_following_nodes(next(turns), rule.level))
    return _mean_of(found)
