"""Each of some terms fixed at zero is freed in turn, starting from the fit."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import Solution
from lcsyntax.estimation.climbing import ascend
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.initial import initial_values
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.search.planning import stopping_rule
from lcsyntax.estimation.starts import structure_for
from lcsyntax.estimation.weighting import refit
from lcsyntax.graph.invariance import freed_with
from lcsyntax.graph.model import Model, Term
from lcsyntax.graph.options import Algorithm
from lcsyntax.inference.hypotheses.tails import chi_squared_test
from lcsyntax.inference.uncertainty.covariance import MODEL_BASED, Covariance
from lcsyntax.inference.uncertainty.identification import find_directions
from lcsyntax.inference.uncertainty.linearisation import score_variance
from lcsyntax.parallel.workers import Workers
from lcsyntax.parameters.table import TermParameters
from lcsyntax.results.sections.fixed_terms import Refit, ReportedTest
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.support.linear import inverse_root


@frozen
class _Restricted:
    """What a worker needs to know of the fit."""

    structure: Structure
    sample: Sample
    coefficients: dict[str, float]
    log_likelihood: float
    dimensions: int
    estimated: set[str]
    design_based: bool
    unweighted_log_likelihood: float | None  # of the first step, under two-step weighting


def refit_rows(
    covariance: Covariance,
    unweighted: Evaluation | None,
    terms: list[Term],
    estimated: set[str],
    workers: Workers,
) -> Iterable[tuple[Refit, ReportedTest]]:
    """For each term its refit, and the test of it that suits the sampling design."""
    evaluation = covariance.evaluation
    restricted = _Restricted(
        evaluation.structure,
        evaluation.sample,
        evaluation.structure.table.coefficients(evaluation.free),
        evaluation.log_likelihood,
        len(evaluation.theta) - covariance.directions.collinear.shape[1],
        estimated,
        covariance.method not in MODEL_BASED,
        unweighted.log_likelihood if unweighted else None,
    )
    return workers.map(_free_term, restricted, terms, "refits")


def _freeing(model: Model, term: Term) -> Model:
    options = model.options
    if options.algorithm.evaluate_only:
        limits = {"em_iterations", "newton_iterations"}
        options = options.changed({f"algorithm.{x}": getattr(Algorithm, x) for x in limits})
    return replace(model.freeing([term]), options=options)


def _start(structure: Structure, sample: Sample, known: Mapping[str, float]) -> Floats:
    """Working parameters that take the known coefficients, and the usual start for the rest."""
    working, labels = structure.working, structure.table.labels
    usual = working.to_free(initial_values(structure, sample))
    free = np.array([known.get(label, value) for label, value in zip(labels, usual)])
    return np.maximum(working.from_free(free), working.lower)


def _design_effect(evaluation: Evaluation, entry: TermParameters) -> float:
    """The mean ratio of a term's design-based to its model-based variance.

    Dividing a likelihood ratio by it restores the chi-squared distribution's mean.
    """
    directions = find_directions(evaluation, evaluation.observed_information())
    used, gradients = Covariance(directions, directions.inverse, evaluation, "").term_gradients(
        entry
    )
    influence = gradients @ directions.inverse[used]
    whitened = inverse_root(influence[:, used] @ gradients.T)[0].T @ influence
    if not len(whitened):
        return float(np.average(evaluation.sample.weight, weights=evaluation.sample.frequency))
    return float(np.trace(whitened @ score_variance(evaluation) @ whitened.T)) / len(whitened)


def _unweighted(evaluation: Evaluation) -> Evaluation:
    """The first step of two-step weighting."""
    compiled = evaluation.compiled.reweighted(evaluation.sample.unweighted())
    start = Evaluation(compiled, evaluation.theta)
    return ascend(start, stopping_rule(evaluation.model.options))[0]


def _design_based_test(
    restricted: _Restricted, evaluation: Evaluation, entry: TermParameters, df: int
) -> ReportedTest:
    before = restricted.log_likelihood
    if restricted.unweighted_log_likelihood is not None:
        evaluation = _unweighted(evaluation)
        before = restricted.unweighted_log_likelihood
    ratio = max(0.0, 2 * (evaluation.log_likelihood - before)) / max(
        _design_effect(evaluation, entry), 1e-300
    )
    return {"test": "scaled likelihood-ratio", **chi_squared_test(ratio, df)}


def with_term_freed(evaluation: Evaluation, term: Term) -> tuple[Evaluation, Solution]:
    structure = evaluation.structure
    return _climb(structure, evaluation.sample, structure.table.coefficients(evaluation.free), term)


def _entry_of(structure: Structure, term: Term) -> TermParameters:
    return next(entry for entry in structure.table.terms if str(entry.term) == str(term))


def _climb(
    smaller: Structure, sample: Sample, before: Mapping[str, float], term: Term
) -> tuple[Evaluation, Solution]:
    model = _freeing(smaller.model, term)
    structure = structure_for(model, sample, smaller.held, smaller.integration)
    own = _entry_of(structure, term).coded.labels
    # Zero is a bound for a variance and a saddle for a lone loading, so the usual start is tried.
    starts = [_start(structure, sample, {k: v for k, v in before.items() if k not in own})]
    at_zero = _start(structure, sample, before)
    if term.kind != "variance" and not np.array_equal(at_zero, starts[0]):
        starts.append(at_zero)
    stopping = stopping_rule(model.options)
    fits = [refit(evaluate_at(structure, sample, theta), stopping) for theta in starts]
    return max(fits, key=lambda fit: (fit[1].usable, fit[1].objective))


def _dimensions(evaluation: Evaluation) -> int:
    """A term such as `x | Class` beside `x` partly repeats what the model has, which adds no df."""
    repeated = find_directions(evaluation, evaluation.complete_information()).collinear.shape[1]
    return len(evaluation.theta) - repeated


def _from_refit(restricted: _Restricted, evaluation: Evaluation) -> _Restricted:
    two_steps = restricted.unweighted_log_likelihood is not None
    return replace(
        restricted,
        structure=evaluation.structure,
        coefficients=evaluation.structure.table.coefficients(evaluation.free),
        log_likelihood=evaluation.log_likelihood,
        dimensions=_dimensions(evaluation),
        unweighted_log_likelihood=_unweighted(evaluation).log_likelihood if two_steps else None,
    )


def _free_term(restricted: _Restricted, term: Term) -> tuple[Refit, ReportedTest]:
    """Where a direct effect is freed with it, the term is compared with the refit of that."""
    companion = freed_with(restricted.structure.model, term)
    before = restricted.coefficients
    evaluation, solution = _climb(
        restricted.structure, restricted.sample, before, companion or term
    )
    if not solution.usable:
        return {"status": "failed"}, {"test": "likelihood-ratio", **chi_squared_test(0, 0)}
    if companion:
        return _free_term(_from_refit(restricted, evaluation), term)
    after = evaluation.structure.table.coefficients(evaluation.free)
    entry = _entry_of(evaluation.structure, term)
    ratio = max(0.0, 2 * (evaluation.log_likelihood - restricted.log_likelihood))
    df = _dimensions(evaluation) - restricted.dimensions
    test: ReportedTest = {"test": "likelihood-ratio", **chi_squared_test(ratio, df)}
    if restricted.design_based:
        test = _design_based_test(restricted, evaluation, entry, df)
    return {
        "status": "converged" if solution.termination == Termination.CONVERGED else "not-converged",
        "log_likelihood": evaluation.log_likelihood,
        **chi_squared_test(ratio, df),
        "estimates": {label: after[label] for label in entry.coded.labels},
        "changes": {
            k: after[k] - value for k, value in before.items() if k in restricted.estimated
        },
    }, test
