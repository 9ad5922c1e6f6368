"""Multiple imputation: the gaps in the dependent variables, drawn from the model.

Each copy has its own parameters, from a refit to a bootstrap sample, so that the copies differ by
what the data leave uncertain. A case's gaps are filled one after another, each given all before it.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.compiler.families.base import draw_categories, softmax
from lcsyntax.compiler.integration import choose_integration
from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.inference.uncertainty.replication import resampled_estimates
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import gather_lists, position_in_run

ATTEMPTS = 10  # at a bootstrap sample whose fit converges


def _filled(sample: Sample, name: str, records: Indices, drawn: Observed) -> Sample:
    column = sample.observed[name]
    if sample.scales[name].categories:
        column = Observed(column.codes.copy(), column.levels)
        column.codes[records] = drawn.codes
    else:
        values = np.where(column.codes < 0, np.nan, column.values)
        values[records] = np.where(drawn.codes < 0, np.nan, drawn.values)
        column = Observed.of_numbers(values, column.levels[-1])
    return replace(sample, observed=sample.observed | {name: column})


def _by_likelihood(
    structure: Structure,
    theta: Floats,
    sample: Sample,
    name: str,
    records: Indices,
    rng: np.random.Generator,
) -> Observed:
    """P(category) ∝ the likelihood of the record's unit, were that its answer."""
    logs, levels = [], sample.observed[name].levels
    for category in range(len(sample.scales[name].categories)):
        tried = _filled(
            sample, name, records, Observed(np.full(len(records), category, np.int32), levels)
        )
        evaluation = evaluate_at(structure, tried, theta)
        unit = (sample.unit if sample.grouped else evaluation.compiled.pattern_of_case)[
            sample.case[records]
        ]
        logs.append(evaluation.unit_log_likelihoods()[unit])
    return Observed(draw_categories(softmax(np.column_stack(logs)), rng), levels)


def _drawn(
    structure: Structure,
    theta: Floats,
    sample: Sample,
    name: str,
    records: Indices,
    rng: np.random.Generator,
) -> Observed:
    """A latent state from each record's posterior, and then its answer in that state."""
    distribution, member = structure.outcomes[name]
    if len(distribution.members) > 1 and sample.scales[name].categories:
        return _by_likelihood(structure, theta, sample, name, records, rng)
    evaluation = evaluate_at(structure, sample, theta)
    state = draw_categories(evaluation.posterior(distribution.axes, "dynamic"), rng)
    return distribution.draw_gap(member, evaluation.values, evaluation.sample, state, rng).take(
        records
    )


def imputed(fit: Fit, rng: np.random.Generator) -> Sample:
    """Cases of one group are filled together, unless the item is associated with others."""
    evaluation, sample = fit.evaluation, fit.evaluation.sample.without_cell_weights()
    attempts = (
        resampled_estimates(fit, tuple(rng.integers(2**32, size=2).tolist()))
        for _ in range(ATTEMPTS)
    )
    if (theta := next((found for found in attempts if found is not None), None)) is None:
        message = "no imputation is possible, as the fits to bootstrap samples do not converge"
        raise InputError(message, evaluation.model.place, "use priors, or fewer classes")
    integration = choose_integration(evaluation.model, sample, pooling=False)
    structure = evaluation.structure.with_integration(
        integration.as_fine_as(evaluation.structure.integration)
    )
    for name, (distribution, _) in structure.outcomes.items():
        gaps = np.flatnonzero(sample.observed[name].codes < 0)
        joined = len(distribution.members) > 1 and sample.scales[name].categories
        turn = position_in_run(sample.owner("group" if joined else "case")[gaps])
        for records in (gaps[turn == k] for k in range(turn.max(initial=-1) + 1)):
            units = np.unique(sample.owner("group")[records])
            own = gather_lists(sample.record_start, gather_lists(sample.case_start, units)[0])[0]
            drawn = _drawn(
                structure, theta, sample.with_units(units), name, np.searchsorted(own, records), rng
            )
            sample = _filled(sample, name, records, drawn)
    return sample
