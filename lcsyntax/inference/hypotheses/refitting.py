"""A model's fit to each of a bootstrap's replicates."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from lcsyntax.compiler.lowering import Compiled, lower
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.core import Engine
from lcsyntax.engine.solution import StoppingRule
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.search.brief import best_of_trials
from lcsyntax.estimation.search.class_axes import class_axes
from lcsyntax.estimation.search.planning import search_space, stopping_rule
from lcsyntax.estimation.search.space import Engines, SearchSpace
from lcsyntax.estimation.weighting import refit
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen

CHUNK = 10  # replicates per task

Job = TypeVar("Job")
Given = TypeVar("Given")
Found = TypeVar("Found")


def in_chunks(
    workers: Workers,
    function: Callable[[Job, Sequence[Given]], list[Found]],
    job: Job,
    replicates: Sequence[Given],
) -> Iterator[Found]:
    tasks = [replicates[first : first + CHUNK] for first in range(0, len(replicates), CHUNK)]
    for chunk in workers.map(function, job, tasks, "bootstrap"):
        yield from chunk


@frozen
class Refitter:
    """One model, refitted to replicates. A small table is compiled once, with all its cells."""

    structure: Structure
    theta: Floats
    stopping: StoppingRule
    trials: range  # the starts and moves of its search, by number
    space: SearchSpace | None
    table: Compiled | None
    engines: Engines | None  # for the climbs: making an engine takes longer than one of them

    @classmethod
    def of(cls, evaluation: Evaluation, full: Sample | None, trials: int) -> Refitter:
        options = evaluation.model.options
        stopping = replace(stopping_rule(options), tolerance=options.montecarlo.tolerance)
        table = lower(evaluation.structure, full) if full else None
        space = None
        if trials:
            sample = evaluation.sample.without_cell_weights()
            space = search_space(table or lower(evaluation.structure.coarse, sample))
        plain = not (evaluation.compiled.cells or evaluation.model.design.weighting.in_two_steps)
        engines = Engines(table.program) if table and plain else None
        structure, theta = evaluation.structure, evaluation.theta
        return cls(structure, theta, stopping, range(trials), space, table, engines)

    def _best_start(self, compiled: Compiled, engine: Engine, rng: np.random.Generator) -> Floats:
        assert self.space
        options, engines = self.structure.model.options, Engines.holding(engine, compiled.program)
        axes = self.space.class_axes if self.table else class_axes(compiled)
        opening = StoppingRule(options.starts.iterations, options.starts.tolerance)
        space = replace(self.space, engines=engines, class_axes=axes)
        return best_of_trials(space, self.theta, self.trials, opening, rng)

    def fit(self, sample: Sample, rng: np.random.Generator) -> Evaluation | None:
        if self.table is None:
            start = evaluate_at(self.structure, sample, self.theta)
        else:
            start = Evaluation(self.table.reweighted(sample), self.theta)
        program = start.compiled.program
        if self.engines:
            engine = self.engines.get()
            engine.reweigh(program.unit_weight, program.prior_count)
            theta = self._best_start(start.compiled, engine, rng) if self.space else self.theta
            solution = engine.climb(theta, self.stopping)
            return Evaluation(start.compiled, solution.theta) if solution.usable else None
        if self.space:
            start = Evaluation(
                start.compiled, self._best_start(start.compiled, Engine(program), rng)
            )
        evaluation, solution = refit(start, self.stopping)
        return evaluation if solution.usable else None

    def log_likelihood(self, fit: Evaluation) -> float:
        """Of the replicate that this thread has just fitted, which its engine still holds."""
        if self.engines is None:
            return fit.log_likelihood
        engine = self.engines.get()
        return engine.evaluate(fit.theta) - engine.log_prior
