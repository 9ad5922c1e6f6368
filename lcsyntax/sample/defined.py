"""Predictors that are formulas of the sample's variables, and so have no column of their own."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

import numpy as np

from lcsyntax.dataset.numbers import parse_numbers
from lcsyntax.errors import Place
from lcsyntax.graph.expressions import Expression
from lcsyntax.graph.model import Model, Variable
from lcsyntax.sample.reading.formulas import (
    Operand,
    check_texts,
    undefined_at,
    values_of,
    with_gaps,
)
from lcsyntax.sample.sample import CHOICE_SET, Sample
from lcsyntax.sample.scales import Observed, Scale
from lcsyntax.support.arrays import Floats, Indices, Mask
from lcsyntax.syntax.tree import fold

STEP = 1e-5  # of a value, in the differences that give a formula's slope


def _columns_at(
    formula: Expression, sample: Sample, records: Indices, alternatives: Indices | None
) -> dict[str, Observed]:
    found = {}
    for word in formula.sources:
        if word.text in sample.observed:
            found[word.text] = sample.observed[word.text].take(records)
        else:
            assert sample.choice_sets and alternatives is not None
            found[word.text] = sample.choice_sets.attributes[word.text].take(alternatives)
    return found


def _operands(columns: Mapping[str, Observed], scales: Mapping[str, Scale]) -> dict[str, Operand]:
    """As they were before any nudge."""
    found = {}
    for name, column in columns.items():
        scale, numbers = scales[name], column.levels
        if scale.nominal:  # its scores need not be its values
            numbers = parse_numbers(
                np.array([*scale.categories, "0"], object), ".", lambda: None, ","
            )
        elif column.nudge is not None:
            digits = 12 - np.ceil(np.log10(np.abs([numbers, column.nudge]).max(axis=0) + 1e-100))
            rounded = np.round((numbers - column.nudge) * 10**digits) / 10**digits
            numbers = np.where(column.nudge == 0, numbers, rounded)
        labels = scale.value_labels or scale.categories
        found[fold(name)] = Operand(column.codes, numbers, list(zip(scale.categories, labels)))
    return found


def defined_values(
    name: str, formula: Expression, sample: Sample, records: Indices, alternatives: Indices | None
) -> Floats:
    """A gap in a source gives a respondent's formula its mean, as in any other column. In that of
    an attribute, a blank attribute is 0; if all are blank or no value results, it adds nothing.

    A nudge goes along the tangent, so that it meets no jump and does not leave the domain.
    """
    columns = _columns_at(formula, sample, records, alternatives)
    operands = _operands(columns, sample.scales)
    attributes = [fold(name) for name in columns if name not in sample.observed]
    for key in (key for key in attributes if operands[key].missing.any()):
        operands[key] = operands[key]._replace(numbers=np.append(operands[key].numbers[:-1], 0))
    values, gaps = with_gaps(formula, operands)
    for source, column in columns.items():
        if column.nudge is not None and column.nudge.any():
            own = operands[fold(source)]
            step = STEP * np.where(own.numbers == 0, sample.scales[source].sd or 1, own.numbers)
            moved = (own._replace(numbers=own.numbers + x) for x in (-step, step))
            low, high = (values_of(formula, operands | {fold(source): x}, operands) for x in moved)
            nudge = (column.nudge / (2 * step))[column.codes]
            values = values + np.where(nudge != 0, nudge * (high - low), 0)
    if not attributes:
        return np.where(gaps, sample.scales[name].mean, values)
    blank = np.all([operands[key].missing for key in attributes], axis=0)
    return np.where(blank | (gaps & np.isnan(values)), 0.0, values)


class _Evaluated(NamedTuple):
    variable: Variable
    operands: dict[str, Operand]
    records: Indices
    values: Floats
    gaps: Mask


def _everywhere(model: Model, sample: Sample) -> Iterator[_Evaluated]:
    """At every record, and for an attribute at each of its alternatives."""
    for x in model.variables.values():
        if x.formula:
            records: Indices = sample.all_records
            alternatives = None
            if x.role == "attribute" and sample.choice_sets:
                members = sample.choice_sets.members[sample.observed[CHOICE_SET].codes]
                records, alternatives = np.nonzero(members >= 0)[0], members[members >= 0]
            operands = _operands(
                _columns_at(x.formula, sample, records, alternatives), sample.scales
            )
            yield _Evaluated(x, operands, records, *with_gaps(x.formula, operands))


def check_defined(model: Model, sample: Sample, place_of: Callable[[Variable, int], Place]) -> None:
    """Refuse a formula without a value, at the place of its record. Learn the scales that lack."""
    for x, operands, records, values, gaps in _everywhere(model, sample):
        assert x.formula
        if x.name not in sample.scales:
            check_texts(x.formula, operands)
        for point in np.flatnonzero(np.isnan(values) & ~gaps)[:1].tolist():
            raise undefined_at(x.name, x.formula, operands, point, place_of(x, int(records[point])))
        if x.name not in sample.scales:
            given, weight = values[~gaps], np.abs(sample.record_weight[records[~gaps]]) + 1e-300
            mean = float(weight @ given / weight.sum()) if len(given) else 0.0
            sd = float(weight @ (given - mean) ** 2 / weight.sum()) ** 0.5 if len(given) else 0.0
            sample.scales[x.name] = Scale(mean=mean, sd=sd)


def _usual_values(scale: Scale) -> Observed:
    """Its categories, or the ends of its range."""
    levels = np.array([*(scale.scores or scale.ends or [scale.mean]), scale.mean])
    return Observed(np.arange(len(levels) - 1, dtype=np.int32), levels)


def check_values(
    model: Model,
    given: Mapping[str, Observed],
    scales: Mapping[str, Scale],
    place_of: Callable[[int], Place],
) -> None:
    """Refuse new values that leave a formula without one. Its other sources take usual values."""
    for x in model.variables.values():
        if x.formula and (own := [name for name in x.sources if name in given]):
            others = {name: _usual_values(scales[name]) for name in x.sources if name not in given}
            sizes = [len(column.codes) for column in (given[own[0]], *others.values())]
            point, *rest = np.indices(sizes).reshape(len(sizes), -1)
            columns = {name: given[name].take(point) for name in own}
            columns |= {name: others[name].take(at) for name, at in zip(others, rest)}
            values, gaps = with_gaps(x.formula, operands := _operands(columns, scales))
            for k in np.flatnonzero(np.isnan(values) & ~gaps)[:1].tolist():
                raise undefined_at(x.name, x.formula, operands, k, place_of(int(point[k])))
