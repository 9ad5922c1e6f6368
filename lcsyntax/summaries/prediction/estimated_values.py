"""What the model expects in each class, by pattern of predictors and by choice set."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.families.logit import Logit
from lcsyntax.compiler.structure import Structure
from lcsyntax.dataset.numbers import spell
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.results.sections.choices import SetShareRow
from lcsyntax.results.sections.classes import EstimatedValueRow
from lcsyntax.sample.sample import CHOICE_SET, RANK, REPLICATION_SCALE, Sample
from lcsyntax.sample.scales import Observed, Scale
from lcsyntax.summaries.classes.profiles import expectation_labels, expectations
from lcsyntax.support.arrays import Floats, Ints

MOST_PATTERNS = 500
MOST_DIFFERENCES = 1_000_000  # cells times parameters; a larger table has no errors
MOST_JOINT_CLASSES = 30  # with more, only the last latent variable's are shown


def commonest(counts: np.ndarray) -> np.ndarray:
    return np.argsort(-counts.round(9), kind="stable")[:MOST_PATTERNS]


def describe(sample: Sample, name: str, record: int) -> str:
    column, categories = sample.observed[name], sample.scales.get(name, Scale()).categories
    code = column.codes[record]
    return "." if code < 0 else categories[code] if categories else spell(column.levels[code])


def first_choice_cells(sample: Sample, name: str) -> Ints:
    """Per record, its set and first choice as a cell of sets × positions; otherwise -1."""
    assert sample.choice_sets
    chosen, sets = sample.observed[name].codes, sample.observed[CHOICE_SET].codes
    first = (sample.observed[RANK].codes == 0) & (chosen >= 0)
    if REPLICATION_SCALE in sample.observed:  # a worst choice is none
        first &= sample.observed[REPLICATION_SCALE].values > 0
    return np.where(first, sets * sample.choice_sets.members.shape[1] + chosen, -1)


def averaged_by_class(
    latent_distribution: LatentDistribution, expected: Floats, mass: Floats, of_cases: bool = False
) -> tuple[list[str], Floats]:
    """Averages patterns × categories × states within the joint classes, and then overall."""
    states = latent_distribution.states
    latents = [x for x in latent_distribution.structure.model.latents if x.discrete_latent]
    latents = [x for x in latents if x.level != "group"] or latents if of_cases else latents
    latents.sort(key=states.axis_of)
    if states.count(map(states.axis_of, latents)) > MOST_JOINT_CLASSES:
        latents = latents[-1:]
    names, membership = ["overall"], latent_distribution.membership()
    if latents:
        names = states.names(map(states.axis_of, latents)) + names
        membership = np.hstack([latent_distribution.membership(*latents), membership])
    sizes = np.maximum(mass @ membership, 1e-300)
    return names, (expected * mass[:, None]) @ membership / sizes[:, None]


def estimated_value_rows(
    covariance: Covariance, latent_distribution: LatentDistribution
) -> list[EstimatedValueRow]:
    """By class, for the commonest patterns of each outcome's predictors; choices by set."""
    evaluation, rows = covariance.evaluation, []
    for y in evaluation.model.dependents:
        if not y.family.over_alternatives:
            rows += _pattern_rows(covariance, latent_distribution, y.name)
            continue
        rows += [
            {
                "variable": y.name,
                "pattern": f"set={row['set']}",
                "category": str(row["position"]),
                "class": row["class"],
                "estimate": row["share"],
            }
            for row in set_profile_rows(evaluation, latent_distribution, by_posteriors=False)
            if row["class"] != "observed"
        ]
    return rows


def _described(sample: Sample, columns: set[str], record: int) -> str:
    return " ".join(f"{x.strip()}={describe(sample, x, record)}" for x in sorted(columns))


def _pattern_rows(
    covariance: Covariance, population: LatentDistribution, name: str
) -> list[EstimatedValueRow]:
    """The errors are given where a class is all that the outcome's equation needs to know."""
    evaluation, structure = covariance.evaluation, population.structure
    distribution, member = structure.outcomes[name]
    columns = distribution.columns_of(member)
    frame, mass = population.mass(
        population.table(structure.values(evaluation.theta)), columns, name
    )
    shown = np.sort(commonest(sizes := mass.sum(axis=1)))
    shown = shown[sizes[shown] != 0]  # a pattern may occur only in records of weight 0
    frame = DesignPoints(evaluation.sample, frame.records[shown])

    def by_class(theta: Floats) -> tuple[list[str], Floats]:
        expected = expectations(distribution, member, structure.values(theta), frame)
        return averaged_by_class(
            population, population.spread_out(expected, distribution), mass[shown]
        )

    classes, averages = by_class(evaluation.theta)
    errors, parameters = np.full_like(averages, np.nan), structure.parameters_of([distribution])
    given_all = len(classes) - 1 == population.states.count(population.axes)
    if len(parameters) * mass[shown].size < MOST_DIFFERENCES and (
        given_all or not distribution.axes
    ):
        errors = covariance.delta(lambda theta: by_class(theta)[1], parameters)[1]
        errors[..., -1] = np.nan if distribution.axes else errors[..., -1]
    labels = expectation_labels(distribution, member)
    patterns = [_described(evaluation.sample, columns, record) for record in frame.records]
    return [
        {
            "variable": name,
            "pattern": patterns[u],
            "category": labels[m],
            "class": classes[k],
            "estimate": estimate,
            "se": errors[u, m, k],
        }
        for (u, m, k), estimate in np.ndenumerate(averages)
    ]


def class_value_rows(
    covariance: Covariance, population: LatentDistribution
) -> list[EstimatedValueRow]:
    """The probabilities of each equation for classes, by its covariates and parent classes."""
    structure, sample, rows = population.structure, population.sample, list[EstimatedValueRow]()
    for distribution in structure.class_distributions:
        if set(distribution.axes) & set(population.states.continuous):
            continue
        records = distribution.records_in(sample)
        pattern, frame = distribution.patterns(sample, records)
        shown = np.sort(commonest(np.bincount(pattern, sample.record_weight[records])))
        frame = DesignPoints(sample, frame.records[shown])
        parameters = structure.parameters_of([distribution])
        parents = population.states.names(distribution.axes) if distribution.axes else ["overall"]
        patterns = [_described(sample, distribution.columns, record) for record in frame.records]
        for member, reference in enumerate(distribution.members):
            chances = partial(_class_chances, structure, distribution, member, frame)
            values, errors = covariance.delta(chances, parameters)
            rows += [
                {
                    "variable": reference.label(),
                    "pattern": patterns[u],
                    "category": str(m + 1),
                    "class": parents[k],
                    "estimate": value,
                    "se": errors[u, m, k],
                }
                for (u, m, k), value in np.ndenumerate(values)
            ]
    return rows


def _class_chances(
    structure: Structure, distribution: Logit, member: int, frame: DesignPoints, theta: Floats
) -> Floats:
    return distribution.probabilities(member, structure.values(theta), frame)


def _posterior_mass(
    evaluation: Evaluation, population: LatentDistribution, names: set[str]
) -> tuple[DesignPoints, Floats]:
    """As `LatentDistribution.mass`, from the posteriors, with every case counted once."""
    sample = evaluation.sample
    if evaluation.structure is not population.structure:
        evaluation = evaluate_at(population.structure, sample, evaluation.theta)
    pattern, first = sample.patterns(names & sample.observed.keys(), sample.all_records)
    weight = sample.shared_weight("case")
    posterior = evaluation.posterior(population.axes, "dynamic")
    mass = np.column_stack([np.bincount(pattern, weight * state) for state in posterior.T])
    return DesignPoints(sample, first), mass / weight.sum()


def set_profile_rows(
    evaluation: Evaluation, latent_distribution: LatentDistribution, by_posteriors: bool = True
) -> list[SetShareRow]:
    """First-choice shares of every set, shown or not, in each class of cases.

    Covariates and other latent variables are averaged over by the posteriors, or by the model.
    """
    sample = evaluation.sample
    structure = latent_distribution.structure
    choice = evaluation.model.choice
    if not (choice and sample.choice_sets):
        return []
    sets, values = sample.choice_sets, structure.values(evaluation.theta)
    distribution = structure.outcomes[choice.name][0]
    names = distribution.columns - {REPLICATION_SCALE}
    if by_posteriors:
        frame, mass = _posterior_mass(evaluation, latent_distribution, names)
    else:
        frame, mass = latent_distribution.mass(latent_distribution.table(values), names)
    total, counts = mass.sum(axis=0, keepdims=True), _first_choices(sample, choice.name)
    shown = counts.sum(axis=1, keepdims=True)
    observed = counts / np.where(shown > 0, shown, np.nan)
    rows: list[SetShareRow] = []
    for index, label in enumerate(sets.set_labels[:MOST_PATTERNS]):
        shares = expectations(distribution, 0, values, offering(frame, index))
        pooled = np.einsum("ums,us->ms", latent_distribution.spread_out(shares, distribution), mass)
        classes, (averages,) = averaged_by_class(
            latent_distribution, pooled[None] / np.maximum(total, 1e-300), total, True
        )
        for position in np.flatnonzero(sets.members[index] >= 0).tolist():
            alternative = sets.alternative_labels[sets.members[index, position]]
            by_class = dict(zip(classes, averages[position].tolist()))
            by_class["observed"] = observed[index, position]
            rows += [
                {
                    "set": label,
                    "position": position + 1,
                    "alternative": alternative,
                    "class": k,
                    "share": share,
                }
                for k, share in by_class.items()
            ]
            rows[-1]["count"] = counts[index, position]
    return rows


def _first_choices(sample: Sample, name: str) -> Floats:
    """Their counts, as sets × positions."""
    assert sample.choice_sets
    members, cells = sample.choice_sets.members, first_choice_cells(sample, name)
    counts = np.bincount(cells + 1, sample.answer_weight, members.size + 1)[1:]
    return counts.reshape(members.shape).astype(float)


def offering(frame: DesignPoints, choice_set: int) -> DesignPoints:
    """The same records, each facing a first choice from this set."""
    observed = {name: column.take(frame.records) for name, column in frame.sample.observed.items()}
    for name, code in ((CHOICE_SET, choice_set), (RANK, 0)):
        observed[name] = Observed(np.full(len(frame), code, np.int32), np.zeros(0))
    observed[REPLICATION_SCALE] = Observed(np.zeros(len(frame), np.int32), np.ones(1))
    return DesignPoints(replace(frame.sample, observed=observed), np.arange(len(frame)))
