"""Bootstrap tests: L², X², the bivariate residuals, and one class fewer.

A replicate keeps the sample's predictors, gaps and weights, and the fit's priors and tolerances.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.lowering import Compiled, lower
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.core import Engine
from lcsyntax.engine.solution import StoppingRule
from lcsyntax.errors import InputError, Notice
from lcsyntax.estimation.estimator import Fit, estimate
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.search.brief import best_of_trials
from lcsyntax.estimation.search.class_axes import class_axes
from lcsyntax.estimation.search.planning import EstimationError, search_space, stopping_rule
from lcsyntax.estimation.search.space import Engines, SearchSpace
from lcsyntax.estimation.starts import structure_for
from lcsyntax.estimation.weighting import refit
from lcsyntax.graph.model import Model, Variable
from lcsyntax.graph.options import Starts
from lcsyntax.inference.drawing.null_samples import Draws, drawn_by_cell, null_draws
from lcsyntax.inference.fit_statistics import frequencies, has_table
from lcsyntax.inference.residuals.bivariate import Residuals
from lcsyntax.inference.uncertainty.replication import resampling_seed
from lcsyntax.parallel.workers import Workers
from lcsyntax.results.sections.solution import BootstrapRow, BootstrapTest
from lcsyntax.sample.cells import Cells, find_cells
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.support.streams import Stream
from lcsyntax.warning_codes import Code

FEWEST_TRIALS = 4  # for the larger model of the likelihood-ratio test, whose extra class is noise
MOST_TRIALS = 108
PROBES = 20  # replicates on which a longer search is tried
HARMLESS_SHORTFALL = 0.1  # of the likelihood ratio, on average
CHUNK = 10  # replicates per task

Statistics = dict[Hashable, float]


class _DesignIgnoredError(Exception):
    """No replicates can be drawn that keep to the survey design."""


@frozen
class _Refitter:
    """One model, refitted to replicates. A small table is compiled once, with all its cells."""

    structure: Structure
    theta: Floats
    stopping: StoppingRule
    starts: int
    space: SearchSpace | None
    table: Compiled | None
    engines: Engines | None  # for the climbs: making an engine takes longer than one of them

    @classmethod
    def of(cls, evaluation: Evaluation, full: Sample | None, starts: int) -> _Refitter:
        options = evaluation.model.options
        stopping = replace(stopping_rule(options), tolerance=options.montecarlo.tolerance)
        table = lower(evaluation.structure, full) if full else None
        space = None
        if starts:
            sample = evaluation.sample.without_cell_weights()
            space = search_space(table or lower(evaluation.structure.coarse, sample))
        plain = not (evaluation.compiled.cells or evaluation.model.design.weighting.in_two_steps)
        engines = Engines(table.program) if table and plain else None
        return cls(evaluation.structure, evaluation.theta, stopping, starts, space, table, engines)

    def _best_start(self, compiled: Compiled, engine: Engine, rng: np.random.Generator) -> Floats:
        assert self.space
        options, engines = self.structure.model.options, Engines.holding(engine, compiled.program)
        axes = self.space.class_axes if self.table else class_axes(compiled)
        opening = StoppingRule(options.starts.iterations, options.starts.tolerance)
        space = replace(self.space, engines=engines, class_axes=axes)
        return best_of_trials(space, self.theta, self.starts, opening, rng)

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

    def log_likelihood(self, sample: Sample, rng: np.random.Generator) -> float | None:
        evaluation = self.fit(sample, rng)
        if evaluation and self.engines:  # this thread's engine still holds the replicate
            engine = self.engines.get()
            return engine.evaluate(evaluation.theta) - engine.log_prior
        return evaluation.log_likelihood if evaluation else None


@frozen
class _FitStatistics:
    """L², X² and the residuals. A listed table has the same cells in every replicate."""

    refitter: _Refitter
    cells: Cells | None
    residuals: Residuals | None

    def of(self, sample: Sample, rng: np.random.Generator) -> Statistics:
        evaluation = self.refitter.fit(sample, rng)
        return _fit_statistics(evaluation, self.cells, self.residuals) if evaluation else {}


@frozen
class _LikelihoodRatio:
    null: _Refitter
    larger: _Refitter

    def of(self, sample: Sample, rng: np.random.Generator) -> Statistics:
        null, larger = (model.log_likelihood(sample, rng) for model in (self.null, self.larger))
        return {} if null is None or larger is None else _likelihood_ratio(null, larger)


@frozen
class _Job:
    draws: Draws
    statistics: _FitStatistics | _LikelihoodRatio
    seed: tuple[int, int]


def _fit_statistics(
    evaluation: Evaluation, cells: Cells | None = None, residuals: Residuals | None = None
) -> Statistics:
    found: Statistics = {}
    if has_table(evaluation):
        table = frequencies(evaluation, cells)
        found |= {"l_squared": table.l_squared, "x_squared": table.x_squared}
    if evaluation.model.options.montecarlo.all_chi_squared:
        found |= (residuals or Residuals(evaluation)).values(evaluation).items()
    return found


def _likelihood_ratio(null: float, larger: float) -> Statistics:
    return {"likelihood_ratio": 2 * (larger - null)}


def _replicates(job: _Job, numbers: range) -> list[Statistics]:
    """A replicate that failed has no statistics."""
    generators = (np.random.default_rng([*job.seed, number]) for number in numbers)
    return [job.statistics.of(job.draws.draw(rng), rng) for rng in generators]


def _probe(job: _Job, number: int) -> float:
    """The larger model's log-likelihood in one replicate; NaN if it fails."""
    assert isinstance(job.statistics, _LikelihoodRatio)
    sample = job.draws.draw(np.random.default_rng([*job.seed, number]))
    rng = np.random.default_rng([*job.seed, number, 1])
    reached = job.statistics.larger.log_likelihood(sample, rng)
    return math.nan if reached is None else reached


def _with_adequate_search(job: _Job, replicates: int, workers: Workers) -> _Job:
    """A search that misses the larger model's maximum makes the p-value too small."""
    assert isinstance(job.statistics, _LikelihoodRatio)
    null, larger = job.statistics.null, job.statistics.larger
    if not (replicates and 0 < 3 * larger.starts <= MOST_TRIALS):
        return job

    def reached_by(job: _Job) -> Floats:
        probes = range(min(PROBES, replicates))
        return np.array(list(workers.map(_probe, job, probes, "bootstrap search")))

    reached = reached_by(job)
    while 3 * larger.starts <= MOST_TRIALS:
        larger = replace(larger, starts=3 * larger.starts)
        longer = replace(job, statistics=_LikelihoodRatio(null, larger))
        further = reached_by(longer)
        if 2 * np.nan_to_num(further - reached).mean() < HARMLESS_SHORTFALL:
            break
        job, reached = longer, further
    return job


def _job(draws: Draws, null: Evaluation, larger: Evaluation | None, workers: Workers) -> _Job:
    options = (larger or null).model.options
    adaptive = any(x.structure.integration.adaptive for x in (null, larger or null))
    full = None if adaptive else draws.full
    refitter = _Refitter.of(null, full, options.montecarlo.sets)
    if larger:
        searched = any(latent.categories != 1 for latent in larger.model.latents)
        second = _Refitter.of(larger, full, max(options.montecarlo.sets, FEWEST_TRIALS) * searched)
        seed = resampling_seed(options, Stream.BOOTSTRAP_CLASSES)
        job = _Job(draws, _LikelihoodRatio(refitter, second), seed)
        return _with_adequate_search(job, options.montecarlo.replicates, workers)
    cells, residuals = find_cells(null.model, full) if full else None, None
    if refitter.table and options.montecarlo.all_chi_squared:
        residuals = Residuals(Evaluation(refitter.table, null.theta))
    return _Job(
        draws,
        _FitStatistics(refitter, cells, residuals),
        resampling_seed(options, Stream.BOOTSTRAP_FIT),
    )


def _tests(
    null: Evaluation, larger: Evaluation | None, workers: Workers
) -> dict[Hashable, BootstrapTest]:
    """Bootstrap tests of the fit of `null`, or of `null` against `larger`."""
    observed = (
        _likelihood_ratio(null.log_likelihood, larger.log_likelihood)
        if larger
        else _fit_statistics(null)
    )
    if not observed:
        return {}
    if not (draws := null_draws(null, larger or null)):
        raise _DesignIgnoredError
    numbers = range((larger or null).model.options.montecarlo.replicates)
    tasks = [numbers[first : first + CHUNK] for first in numbers[::CHUNK]]
    values: dict[Hashable, list[float]] = {key: [] for key in observed}
    for chunk in workers.map(_replicates, _job(draws, null, larger, workers), tasks, "bootstrap"):
        for statistics in chunk:
            for key in observed.keys() & statistics.keys():
                values[key].append(statistics[key])
    return {key: _test(observed[key], np.array(values[key]), len(numbers)) for key in observed}


def _test(statistic: float, replicated: Floats, replicates: int) -> BootstrapTest:
    usable, p = replicated[np.isfinite(replicated)], math.nan
    if len(usable) and math.isfinite(statistic):
        p = (1 + int((usable >= statistic - 1e-6).sum())) / (1 + len(usable))
    return {
        "statistic": statistic,
        "p": p,
        "monte_carlo_se": math.sqrt(p * (1 - p) / max(len(usable), 1)),
        "replicates": replicates,
        "failed": replicates - len(usable),
    }


def _tested_variable(model: Model) -> Variable:
    """The likelihood-ratio test is about the variable with a range of counts, or else the last."""
    latents = [latent for latent in model.latents if latent.discrete_latent]
    return ([latent for latent in latents if latent.swept] or latents)[-1]


def smaller_structure(structure: Structure, sample: Sample) -> Structure | None:
    model, latent = structure.model, _tested_variable(structure.model)
    if latent.categories == 1:
        return None
    refusal = f"'LLdiff' cannot drop a class of '{latent.name}'"
    if latent.scores or latent.known_class:
        raise InputError(f"{refusal}, whose classes are listed", latent.place)
    smaller = model.with_classes({latent.name: (latent.categories or 1) - 1})
    options = model.options.changed({"starts.sets": model.options.starts.sets or Starts.sets})
    try:
        return structure_for(replace(smaller, options=options, start_values=None), sample)
    except InputError as error:
        cause = error.problems[0]
        raise InputError(f"{refusal}: with one fewer, {cause.message}", cause.place) from None


def _class_test_rows(evaluation: Evaluation, workers: Workers) -> list[BootstrapRow]:
    smaller = smaller_structure(evaluation.structure, evaluation.sample)
    if smaller is None:
        return []
    null = estimate(smaller, evaluation.sample, workers).evaluation
    latent = _tested_variable(evaluation.model).name
    return [
        {"test": str(name), **row, "latent": latent, "null_log_likelihood": null.log_likelihood}
        for name, row in _tests(null, evaluation, workers).items()
    ]


def _named_test_rows(
    evaluation: Evaluation, null: Evaluation, workers: Workers
) -> list[BootstrapRow]:
    """Both models get one sample with the columns of both, from which the null model draws."""
    ours, theirs = evaluation.sample, null.sample
    both = replace(
        ours, scales=theirs.scales | ours.scales, observed=theirs.observed | ours.observed
    )
    null, evaluation = (evaluate_at(e.structure, both, e.theta) for e in (null, evaluation))
    against = " ".join(filter(None, [null.model.title, null.model.variant]))
    return [
        {
            "test": "likelihood_ratio_named",
            **row,
            "against": against,
            "null_log_likelihood": null.log_likelihood,
        }
        for row in _tests(null, evaluation, workers).values()
    ]


def bootstrap_rows(
    fit: Fit, workers: Workers, named: Evaluation | None = None
) -> tuple[list[BootstrapRow], dict[Hashable, BootstrapTest], list[Notice]]:
    """The tests of the whole model, those of the bivariate residuals by pair, and any warnings."""
    evaluation, options = fit.evaluation, fit.evaluation.model.options.montecarlo
    rows, tests, messages = list[BootstrapRow](), dict[Hashable, BootstrapTest](), list[str]()

    @contextmanager
    def attempt(test: str) -> Iterator[None]:
        try:
            yield
        except EstimationError as error:
            messages.append(f"The model with one class fewer failed: {error}.")
        except _DesignIgnoredError:
            messages.append(
                f"There is no bootstrap test {test}, since its replicates would ignore the survey "
                "design. They can keep to pseudo-ML weights, strata and PSUs only where the "
                "answers fill nearly all of a frequency table. Use the design BIC instead."
            )

    if options.l_squared or options.all_chi_squared:
        with attempt("of the fit"):
            tests = _tests(evaluation, None, workers)
            rows += [{"test": k, **tests.pop(k)} for k in ("l_squared", "x_squared") if k in tests]
    if options.l_squared and not has_table(evaluation):
        messages.append(
            "There is no L² to bootstrap: a model with groups or known classes has none."
        )
    if options.fewer_classes:
        with attempt("against one class fewer"):
            rows += _class_test_rows(evaluation, workers)
    if named:
        with attempt("against the named model"):
            rows += _named_test_rows(evaluation, named, workers)
    elif title := options.against:
        messages.append(f"The model '{title.text}' failed, so there is no test against it.")
    if evaluation.compiled.cells and not drawn_by_cell(evaluation):
        messages.append(
            "The cells cannot be listed, so the replicates were drawn without the cell weights "
            "and structural zeros. The bootstrap p-values are approximate."
        )
    notices = [Notice(Code.BOOTSTRAP, message) for message in messages]
    if failed := max((row["failed"] for row in rows), default=0):
        message = f"{failed} bootstrap replicates failed and were left out."
        notices.append(Notice(Code.REPLICATES_FAILED, message))
    return rows, tests, notices
