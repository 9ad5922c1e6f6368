"""A model evaluated on a sample at one parameter vector."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import field
from functools import reduce

import numpy as np

from lcsyntax.compiler.lowering import Compiled
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.core import Engine
from lcsyntax.engine.estep.posteriors import modal_classes
from lcsyntax.engine.program import Program
from lcsyntax.estimation.search.policies import SECOND
from lcsyntax.estimation.search.space import Engines
from lcsyntax.estimation.search.work import Costs
from lcsyntax.graph.model import Model, Variable
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.caching import cached_property
from lcsyntax.support.codes import pick
from lcsyntax.support.frozen import frozen

MOST_PARTS = 16
SMALLEST_PART = 0.1 * SECOND


@frozen
class _Evaluated:
    engines: Engines
    theta: Floats
    ready: set[int] = field(default_factory=set)  # the engines that have run their E-step


def _parts_of_information(program: Program) -> int:
    """Each part ends with work on a whole matrix, which must stay small beside its cases'."""
    smallest = max(SMALLEST_PART, 1000 * program.parameters**2)
    parts = min(MOST_PARTS, int(Costs.of(program).newton / smallest))
    return 1 if program.cell_weights else max(1, parts)


def _missing_part(at: _Evaluated, part: tuple[int, int]) -> Floats:
    engine = at.engines.get()
    if not (follows := id(engine) in at.ready):
        engine.evaluate(at.theta)
        at.ready.add(id(engine))
    return engine.missing_information(*part, follows)


@frozen
class Evaluation:
    """The model at `theta`, the working parameters.

    Its engine is its own and runs one E-step, when a figure is first asked for. Whatever moves
    the parameters takes another engine, so these figures never change.
    """

    compiled: Compiled
    theta: Floats

    def __post_init__(self) -> None:
        theta = np.array(self.theta, float)
        theta.flags.writeable = False
        object.__setattr__(self, "theta", theta)

    def __reduce__(self) -> tuple[type, tuple[Compiled, Floats]]:
        return Evaluation, (self.compiled, self.theta)

    def _run_e_step(self) -> tuple[Engine, float]:
        engine = Engine(self.compiled.program)
        return engine, engine.evaluate(self.theta)

    @cached_property
    def _e_step(self) -> tuple[Engine, float]:
        return self._run_e_step()

    @property
    def _engine(self) -> Engine:
        return self._e_step[0]

    def free_engine(self) -> None:
        """Give up its tables, which adaptive nodes make large. They are made again if needed."""
        vars(self).pop("_e_step", None)

    @cached_property
    def objective(self) -> float:
        """The log-likelihood plus the log prior; -inf outside the parameters' domain."""
        return self._e_step[1]

    @property
    def log_prior(self) -> float:
        return self._engine.log_prior

    @property
    def structure(self) -> Structure:
        return self.compiled.structure

    @property
    def model(self) -> Model:
        return self.compiled.structure.model

    @property
    def sample(self) -> Sample:
        return self.compiled.sample

    @property
    def log_likelihood(self) -> float:
        return self.objective - self.log_prior

    @cached_property
    def free(self) -> Floats:
        return self.structure.working.to_free(self.theta)

    @cached_property
    def values(self) -> Floats:
        return self.structure.values(self.theta)

    def expected_counts(self) -> Floats:
        """The expected count of every cell of the program, with the prior's pseudo-counts."""
        return self._engine.counts.copy()

    def complete_objective(self) -> float:
        """The expected log-likelihood of the complete data, plus the log prior."""
        return float(self._engine.counts @ self._engine.log_densities)

    def gradient(self, counts: Floats | None = None) -> Floats:
        """The objective's gradient; with `counts`, that of complete data that have these."""
        return self._engine.gradient(counts)

    def observed_information(self, workers: Workers | None = None) -> Floats:
        """Worked out once. Its parts depend on the program alone, and are added up in order."""
        if "_information" not in vars(self):
            parts = _parts_of_information(self.compiled.program)
            tasks = [(part, parts) for part in range(parts)]
            found = (self._engine.missing_information(k, parts, k > 0) for k in range(parts))
            if parts > 1 and workers and workers.size > 1:
                shared = _Evaluated(Engines(self.compiled.program), self.theta)
                found = (part for part in workers.map(_missing_part, shared, tasks, "information"))
            information = self._engine.observed_information(reduce(operator.iadd, found))
            information.flags.writeable = False
            vars(self)["_information"] = information
        return vars(self)["_information"]

    def complete_information(self, counts: Floats | None = None) -> Floats:
        """The information if the latent states had been seen."""
        return self._engine.complete_information(counts)

    def design_information(self) -> Floats:
        """The complete information with unit curvature, whatever the probabilities.

        Every row's count is spread evenly over the classes, so that an empty one shows. Nodes get
        their own weights. Far ones would otherwise swamp a lognormal coefficient's design.
        """
        engine, compiled = self._engine, self.compiled
        for block, start in zip(compiled.blocks, compiled.program.cell_start):
            shape = block.code.rows, block.code.states
            counts = engine.counts[start : start + block.code.cells].reshape(shape)
            shares = np.abs(compiled.structure.states.even_weights(block.axes))
            np.multiply(np.abs(counts, out=counts).sum(axis=1, keepdims=True), shares, out=counts)
        information = engine.design_information()
        engine.recount()
        return information

    def unit_scores(self) -> Iterator[tuple[int, Floats]]:
        """The first of a run of the program's units, and their scores, until all are done."""
        return self._engine.unit_scores()

    def outer_products(self) -> Floats:
        """Σ |w| s s' over the units' weights and scores: an information that is never negative."""
        weight, total = np.abs(self.compiled.program.unit_weight), np.zeros((len(self.theta),) * 2)
        for first, scores in self.unit_scores():
            total += (scores.T * weight[first : first + len(scores)]) @ scores
        return total

    def unit_log_likelihoods(self) -> Floats:
        return self._engine.unit_log_likelihoods()

    def log_joint(self, level: str) -> Floats:
        """The log of the joint probability of each group's or case's answers and its states.

        A case's is given the group's state. Unlike the posterior, it never underflows.
        """
        groups, cases = self._engine.log_joint()
        if level == "group":
            return groups
        return cases.reshape(len(cases), -1)[self.compiled.pattern_of_case]

    def after_m_step(self, newton_steps: int) -> Floats:
        """The parameters that maximise the complete-data likelihood under these posteriors."""
        return self._run_e_step()[0].maximise(newton_steps)

    def distinct_posterior(self, axes: tuple[int, ...]) -> Floats:
        """Over the joint states of `axes`, for each of the program's cases or steps."""
        states = self.structure.states
        of_moves = any(states.levels[axis] == "previous" for axis in axes)
        every = states.at("group", "case", "dynamic", *(["previous"] if of_moves else []))
        return self._engine.posterior(states.index(axes, every), states.count(axes), of_moves)

    def posterior_rows(self, level: str) -> Ints:
        return self.compiled.step_of_record[self.sample.first_records(level)]

    def posterior(self, axes: tuple[int, ...], level: str) -> Floats:
        """The posterior of these axes for each group or case, or with "dynamic", each record."""
        return pick(self.distinct_posterior(axes), self.posterior_rows(level))

    def class_posterior(self, latent: Variable) -> Floats:
        """The groups, cases or records of the variable's level × its classes."""
        return self.posterior((self.structure.states.axis_of(latent),), latent.level)

    def best_paths(self) -> dict[str, Ints]:
        """For each dynamic variable, each record's state on its case's likeliest path (Viterbi).

        That is given the case's modal classes, and within those its likeliest quadrature node.
        """
        states, program = self.structure.states, self.compiled.program
        static, dynamic = states.at("group", "case"), states.at("dynamic")
        posterior = self.distinct_posterior(static)[program.step_start[:-1]]
        discrete = tuple(axis for axis in static if axis not in states.continuous)
        modal = modal_classes(self.distinct_posterior(discrete)[program.step_start[:-1]])
        within = states.index(discrete, static) == modal[:, None]
        path = self._engine.best_paths(modal_classes(np.where(within, posterior, -1)))
        path = path[self.compiled.step_of_record]
        return {states.axes[axis].name: states.index([axis], dynamic)[path] for axis in dynamic}


@frozen
class MStepEvaluation(Evaluation):
    """Scores and complete-data information at `theta`, under the posteriors of other parameters."""

    posteriors_at: Floats

    def _run_e_step(self) -> tuple[Engine, float]:
        engine = Engine(self.compiled.program)
        engine.evaluate(self.posteriors_at)
        engine.tabulate(self.theta)
        return engine, np.nan
