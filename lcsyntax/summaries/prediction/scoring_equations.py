"""A cluster model's posteriors as a multinomial logit, for a spreadsheet or a database.

The score of class k is Σ coefficient × term, and its posterior is exp(score_k) / Σ exp(score).
"""

from __future__ import annotations

import itertools
import math

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.families.base import Factor
from lcsyntax.compiler.forms import Atom
from lcsyntax.compiler.structure import Structure
from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.results.sections.classes import ScoringRow
from lcsyntax.sample.sample import Sample
from lcsyntax.summaries.prediction.sql_columns import SqlColumn
from lcsyntax.support.arrays import Floats

# In words, and in SQL. A term with a gap in it counts as 0.
_SPELLINGS = {
    "value": ("{name}", "COALESCE({column}, 0)"),
    "log": ("ln({name})", "COALESCE(LN({column}), 0)"),
    "log1m": ("ln(1 - {name})", "COALESCE(LN(1 - {column}), 0)"),
    "given": ("({name} is given)", "CASE WHEN {column} IS NULL THEN 0 ELSE 1 END"),
    "missing": ("({name} is missing)", "CASE WHEN {column} IS NULL THEN 1 ELSE 0 END"),
    "needed": ("({name} is needed)", "CASE WHEN {column} IS NULL THEN NULL ELSE 0 END"),
    "=": ("({name} = {category})", "CASE WHEN {column} = {literal} THEN 1 ELSE 0 END"),
}
Terms = dict[tuple[Factor, ...], Floats]


def _in_words(factors: tuple[Factor, ...]) -> str:
    return " * ".join(_SPELLINGS[x.kind][0].format(**x._asdict()) for x in factors) or "1"


def _in_sql(factors: tuple[Factor, ...], columns: dict[str, SqlColumn]) -> str:
    def one(factor: Factor) -> str:
        column = columns[factor.name]
        literal = column.literal(factor.category)
        return _SPELLINGS[factor.kind][1].format(column=column.value, literal=literal)

    return " * ".join(map(one, factors)) or "1"


def _expanded(atom: Atom, sample: Sample) -> list[tuple[float, Factor]]:
    """A covariate's gap reads as in the fit: as its mean, or as the mean of its effects."""
    scale = sample.scales[atom.name]
    if atom.level >= 0:
        parts = [(1.0, Factor(atom.name, "=", scale.categories[atom.level]))]
    elif scale.categories:
        parts = [(v, Factor(atom.name, "=", c)) for c, v in zip(scale.categories, scale.scores)]
    else:
        parts = [(1.0, Factor(atom.name))]
    gap = 1 / len(scale.categories) if atom.level >= 0 else scale.mean
    return [*parts, (gap, Factor(atom.name, "missing"))]


def _class_terms(structure: Structure, values: Floats, sample: Sample) -> Terms:
    terms: Terms = {}
    forms = structure.class_distributions[0].forms
    for k, form in enumerate(forms):
        for atoms, coefficient in form.uncentred().coefficients(values).items():
            for parts in itertools.product(*(_expanded(atom, sample) for atom in atoms)):
                row = terms.setdefault(tuple(factor for _, factor in parts), np.zeros(len(forms)))
                row[k] += coefficient * math.prod(weight for weight, _ in parts)
    return terms


def scoring_terms(structure: Structure, values: Floats, sample: Sample) -> Terms:
    terms = _class_terms(structure, values, sample)
    anywhere = DesignPoints(sample, np.zeros(1, int))
    for distribution in (d for d in structure.distributions if not d.latent and d.axes):
        if (found := distribution.scoring_terms(values, anywhere)) is None:
            y = distribution.variables[0]
            message = f"no sum of terms scores '{y.name}', so the model has no scoring equations"
            raise InputError(message, y.place, "'lcfit predict' scores any model")
        terms |= {factors: terms.get(factors, 0) + row for factors, row in found.items()}
    return terms


def scoring_rows(evaluation: Evaluation, table: DataTable) -> list[ScoringRow]:
    """Against the first class, whose score is 0."""
    terms = scoring_terms(evaluation.structure, evaluation.values, evaluation.sample)
    names = {factor.name for factors in terms for factor in factors}
    columns = {x: SqlColumn.of(table, x, evaluation.sample.scales.get(x)) for x in names}
    return [
        {
            "term": _in_words(factors),
            "class": k,
            "coefficient": value,
            "sql": _in_sql(factors, columns),
        }
        for factors, row in terms.items()
        for k, value in enumerate((row - row[0]).tolist(), 1)
    ]
