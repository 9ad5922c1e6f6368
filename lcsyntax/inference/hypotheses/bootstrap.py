"""Bootstrap tests: L², X², the bivariate residuals, and one class fewer.

A replicate keeps the sample's predictors, gaps and weights, and the fit's priors and tolerances.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError, Notice
from lcsyntax.estimation.estimator import Fit, estimate
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.search.planning import EstimationError
from lcsyntax.estimation.starts import structure_for
from lcsyntax.graph.model import Model, Variable
from lcsyntax.graph.options import Starts
from lcsyntax.inference.drawing.null_samples import Draws, drawn_by_cell, null_draws
from lcsyntax.inference.fit_statistics import frequencies, has_table
from lcsyntax.inference.hypotheses.likelihood_ratios import TIE, replicated_ratios
from lcsyntax.inference.hypotheses.refitting import Refitter, in_chunks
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

Statistics = dict[Hashable, float]


class _DesignIgnoredError(Exception):
    """No replicates can be drawn that keep to the survey design."""


@frozen
class _Job:
    """A listed table has the same `cells` in every replicate."""

    draws: Draws
    seed: tuple[int, int]
    refitter: Refitter
    cells: Cells | None
    residuals: Residuals | None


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


def _replicates(job: _Job, numbers: Sequence[int]) -> list[Statistics]:
    """A replicate that failed has no statistics."""
    generators = (np.random.default_rng([*job.seed, number]) for number in numbers)
    fits = (job.refitter.fit(job.draws.draw(rng), rng) for rng in generators)
    return [_fit_statistics(fit, job.cells, job.residuals) if fit else {} for fit in fits]


def _draws(null: Evaluation, larger: Evaluation) -> tuple[Draws, Sample | None]:
    """With the table of all cells, if the models need be compiled only for that."""
    if not (draws := null_draws(null, larger)):
        raise _DesignIgnoredError
    adaptive = any(x.structure.integration.adaptive for x in (null, larger))
    return draws, None if adaptive else draws.full


def _tests_of_fit(evaluation: Evaluation, workers: Workers) -> dict[Hashable, BootstrapTest]:
    if not (observed := _fit_statistics(evaluation)):
        return {}
    options, (draws, full) = evaluation.model.options, _draws(evaluation, evaluation)
    refitter = Refitter.of(evaluation, full, options.montecarlo.sets)
    cells, residuals = find_cells(evaluation.model, full) if full else None, None
    if refitter.table and options.montecarlo.all_chi_squared:
        residuals = Residuals(Evaluation(refitter.table, evaluation.theta))
    job = _Job(draws, resampling_seed(options, Stream.BOOTSTRAP_FIT), refitter, cells, residuals)
    values: dict[Hashable, list[float]] = {key: [] for key in observed}
    replicates = options.montecarlo.replicates
    for statistics in in_chunks(workers, _replicates, job, range(replicates)):
        for key in observed.keys() & statistics.keys():
            values[key].append(statistics[key])
    return {key: _test(observed[key], np.array(values[key]), replicates) for key in observed}


def _ratio_test(null: Evaluation, larger: Evaluation, workers: Workers) -> BootstrapTest:
    observed = 2 * (larger.log_likelihood - null.log_likelihood)
    ratios = replicated_ratios(null, larger, *_draws(null, larger), workers)
    return _test(observed, ratios, len(ratios))


def _test(statistic: float, replicated: Floats, replicates: int) -> BootstrapTest:
    usable, p = replicated[np.isfinite(replicated)], math.nan
    if len(usable) and math.isfinite(statistic):
        p = (1 + int((usable >= statistic - TIE).sum())) / (1 + len(usable))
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
    return [
        {
            "test": "likelihood_ratio",
            **_ratio_test(null, evaluation, workers),
            "latent": _tested_variable(evaluation.model).name,
            "null_log_likelihood": null.log_likelihood,
        }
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
            **_ratio_test(null, evaluation, workers),
            "against": against,
            "null_log_likelihood": null.log_likelihood,
        }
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
            tests = _tests_of_fit(evaluation, workers)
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
