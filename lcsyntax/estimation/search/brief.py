"""A search of a set length in one thread, for each of a bootstrap's many replicates."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.engine.solution import StoppingRule
from lcsyntax.estimation.search.moves import moves_for
from lcsyntax.estimation.search.policies import (
    Screening,
)
from lcsyntax.estimation.search.space import SearchSpace
from lcsyntax.estimation.search.starting import at_random, starts_for
from lcsyntax.support.arrays import Floats


def best_of_trials(
    space: SearchSpace,
    theta: Floats,
    trials: range,
    opening: StoppingRule,
    rng: np.random.Generator,
) -> Floats:
    """The best of a climb from `theta`, and of climbs from starts and moves in turn."""
    engine, starts = space.engines.get(), starts_for(space)
    moves = moves_for(space)[::-1] if space.class_axes else [at_random]
    best = engine.climb(theta, opening)
    for trial in trials:
        kinds = moves if trial % 2 and best.usable else starts
        origin, tempering = kinds[trial // 2 % len(kinds)](space, best.theta, rng)
        rival = best.objective if best.usable else -np.inf
        rule = replace(
            opening,
            rival=rival,
            earliest=Screening.protected_settling,
            patience=Screening.patience,
            known=(rival,),
        )
        solution = engine.climb(origin, rule, tempering)
        best = max(best, solution, key=lambda s: (s.usable, s.objective))
    return best.theta
