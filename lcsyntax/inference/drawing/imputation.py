"""Multiple imputation: the gaps in the dependent variables, drawn from their joint posterior.

Each copy has its own parameters, from a refit to a bootstrap sample, so that the copies differ by
what the data leave uncertain. A group's state is drawn once, then each case's given that, and then
the answers given those.

The likelihood cannot sum over a gap in an outcome that predicts; it puts the mean there. Such gaps
are filled by data augmentation, which draws them and the parameters in turn.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.families.base import draw_categories, softmax
from lcsyntax.compiler.integration import choose_integration
from lcsyntax.compiler.lowering import lower
from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.inference.uncertainty.replication import resampled_estimates
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import distinct, gather_lists, position_in_run
from lcsyntax.support.frozen import frozen

ATTEMPTS = 10  # at a bootstrap sample whose fit converges
CANDIDATES = 20  # for a number that predicts other outcomes
BURN_IN, BETWEEN_COPIES = 15, 5  # rounds of data augmentation
POINTS = 50  # of adaptive nodes in all. A few integrate a normal, but are too coarse to draw from


def _gaps(sample: Sample, name: str) -> Indices:
    level = sample.once.get(name)
    records = sample.first_records(level) if level else np.flatnonzero(sample.has_row)
    return records[sample.observed[name].codes[records] < 0]


def _filled(sample: Sample, name: str, records: Indices, drawn: Observed) -> Sample:
    column = sample.observed[name]
    if sample.scales[name].categories:
        column = Observed(column.codes.copy(), column.levels)
        column.codes[records] = drawn.codes
    else:
        values = np.where(column.codes < 0, np.nan, column.values)
        values[records] = np.where(drawn.codes < 0, np.nan, drawn.values)
        column = Observed.of_numbers(values, column.levels[-1])
    return replace(sample, observed=sample.observed | {name: sample.repeating(name, column)})


@frozen
class _Imputer:
    """Draws gaps at one value of the parameters."""

    structure: Structure
    theta: Floats
    rng: np.random.Generator

    def given_states(self, sample: Sample, gaps: dict[str, Indices]) -> Sample:
        """A chain's time points take turns, each drawn given the answers filled in before it."""
        structure, states = self.structure, self.structure.states
        evaluation = evaluate_at(structure, sample, self.theta)
        group, axes = states.at("group"), states.at("group", "case", "dynamic")
        level = "dynamic" if structure.model.dynamic else "case"
        of_group = draw_categories(evaluation.posterior(group, "group"), self.rng)
        of_group = of_group[sample.owner("group")[sample.first_records(level)]]
        records = distinct(np.concatenate(list(gaps.values())))
        turns = position_in_run(sample.case[records]) * (level == "dynamic")
        for turn in range(turns.max(initial=-1) + 1):
            if turn:  # with the same nodes, so that the groups' states keep their meaning
                nodes = evaluation.compiled.adaptations
                evaluation = Evaluation(lower(structure, sample, nodes), self.theta)
            posterior = evaluation.posterior(axes, level)
            posterior = posterior.reshape(len(of_group), states.count(group), -1)
            below = draw_categories(posterior[np.arange(len(of_group)), of_group], self.rng)
            state = (of_group * posterior.shape[2] + below)[sample.owner(level)]
            sample = evaluation.sample
            for name, own in gaps.items():
                if len(own := own[np.isin(own, records[turns == turn])]):
                    distribution, member = structure.outcomes[name]
                    parents = states.index(distribution.axes, axes)[state]
                    drawn = distribution.draw_gap(
                        member, evaluation.values, sample, parents, self.rng
                    )
                    sample = _filled(sample, name, own, drawn.take(own))
        return sample

    def _log_likelihoods(self, sample: Sample, records: Indices) -> Floats:
        """Those of the records' units."""
        evaluation = evaluate_at(self.structure, sample, self.theta)
        unit = sample.unit if sample.grouped else evaluation.compiled.pattern_of_case
        return evaluation.unit_log_likelihoods()[unit[sample.case[records]]]

    def _among_candidates(self, sample: Sample, name: str, records: Indices) -> Observed:
        """One record of each unit takes a value in proportion to the unit's likelihood with it.

        The candidates are the categories. A number's are its present value and draws that ignore
        what it predicts, so they are weighed by the likelihood of that alone.
        """
        column, categories = sample.observed[name], len(sample.scales[name].categories)
        count = categories or CANDIDATES
        many = sample.with_units(np.tile(np.arange(sample.units), count))
        tried = (records + sample.records * np.arange(count)[:, None]).ravel()
        if categories:
            values = Observed(np.arange(count, dtype=np.int32).repeat(len(records)), column.levels)
            logs = self._log_likelihoods(_filled(many, name, tried, values), tried)
        else:
            effects = (y for y, causes in self.structure.ancestors.items() if name in causes)
            blind = many.with_gaps(dict.fromkeys(effects, True))
            fresh = tried[(tried >= sample.records) | (many.observed[name].codes[tried] < 0)]
            emptied = blind.with_gaps({name: np.isin(many.all_records, fresh)})
            values = self.given_states(emptied, {name: fresh}).observed[name].take(tried)
            logs, ignoring = (
                self._log_likelihoods(_filled(x, name, tried, values), tried) for x in (many, blind)
            )
            logs = logs - ignoring
        chosen = draw_categories(softmax(logs.reshape(count, -1).T), self.rng)
        return values.take(chosen * len(records) + np.arange(len(records)))

    def one_by_one(self, sample: Sample, gaps: dict[str, Indices]) -> Sample:
        """The gaps of a unit take turns. One that is already filled is drawn anew."""
        for name, own in gaps.items():
            turns = position_in_run(sample.owner("group")[own])
            for records in (own[turns == turn] for turn in range(turns.max(initial=-1) + 1)):
                units = sample.owner("group")[records]
                cases = gather_lists(sample.case_start, units)[0]
                places = np.searchsorted(gather_lists(sample.record_start, cases)[0], records)
                drawn = self._among_candidates(sample.with_units(units), name, places)
                sample = _filled(sample, name, records, drawn)
        return sample


def _with_nodes(fitted: Structure, sample: Sample) -> Structure:
    """Every effect that records share needs states, from which one can be drawn."""
    integration = choose_integration(fitted.model, sample, pooling=False)
    integration = integration.as_fine_as(fitted.integration)
    if integration.adaptive and not integration.automatic:
        dimensions = sum(x.continuous_latent for x in fitted.model.latents) - len(integration.exact)
        nodes = max(integration.nodes, min(15, int(POINTS ** (1 / dimensions))))
        integration = replace(integration, nodes=nodes)
    return fitted.with_integration(integration)


def _drawn_parameters(fit: Fit, rng: np.random.Generator) -> Floats:
    for _ in range(ATTEMPTS):
        theta = resampled_estimates(fit, tuple(rng.integers(2**32, size=2).tolist()))
        if theta is not None:
            return theta
    message = "no imputation is possible, as the fits to bootstrap samples do not converge"
    raise InputError(message, fit.evaluation.model.place, "use priors, or fewer classes")


def imputed_copies(fit: Fit, sample: Sample, rng: np.random.Generator) -> Iterator[Sample]:
    """Without end. `sample` is the fit's, with a case of its own for everyone who has a gap."""
    fitted, sample = fit.evaluation.structure, sample.without_cell_weights()
    structure, theta = _with_nodes(fitted, sample), fit.evaluation.theta
    gaps = {name: own for name in structure.ancestors if len(own := _gaps(sample, name))}
    causes = set().union(*structure.ancestors.values())
    predicting = {name: gaps.pop(name) for name in list(gaps) if name in causes}
    associated = {
        name: gaps.pop(name)
        for name in list(gaps)
        if len(structure.outcomes[name][0].members) > 1 and sample.scales[name].categories
    }
    rounds = BURN_IN
    while True:
        if not predicting:
            theta = _drawn_parameters(fit, rng)
        for _ in range(rounds if predicting else 0):
            completed = replace(fit, evaluation=evaluate_at(fitted, sample, theta))
            theta = _drawn_parameters(completed, rng)
            sample = _Imputer(structure, theta, rng).one_by_one(sample, predicting)
        imputer, rounds = _Imputer(structure, theta, rng), BETWEEN_COPIES
        copy = imputer.one_by_one(sample, associated)
        yield imputer.given_states(copy, gaps) if gaps else copy
