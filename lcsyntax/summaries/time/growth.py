"""Whether a model is one of growth, and which outcomes it follows over which time."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.graph.model import Model, Variable
from lcsyntax.sample.reading.formulas import Operand, values_of
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.codes import combine
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import fold

_TIME = re.compile(r"t\d?$|.*(time|wave|age|year|month|week|day|hour|visit|occasion|grade|period)")
FEWEST_WAVES = 3  # of outcomes that are declared one by one


@frozen
class Repeated:
    """One outcome with a record for each time point of a case, or of a group."""

    outcome: str
    time: str
    level: str
    unit: Variable | None = None  # a formula that shows the time in another unit

    @property
    def axis(self) -> str:
        return self.unit.name if self.unit else self.time

    def shown(self, times: Floats) -> Floats:
        if not (self.unit and self.unit.formula):
            return times
        operand = Operand(np.arange(len(times)), times)
        return np.round(values_of(self.unit.formula, {fold(self.time): operand}), 12)


@frozen
class Waves:
    """An outcome for each time point."""

    outcomes: tuple[str, ...]
    times: tuple[float, ...]


def _is_time(sample: Sample, name: str, level: str) -> bool:
    """It rises from record to record; or it is named like a time, and never repeats in a case."""
    column, owner = sample.observed[name], sample.owner(level)
    given = np.flatnonzero((column.codes >= 0) & (sample.answer_weight != 0))
    within = np.diff(owner[given]) == 0
    if not within.any():
        return False
    if (np.diff(column.values[given])[within] > 0).all():
        return True
    if not _TIME.match(fold(name)):
        return False
    return len(combine([owner[given], column.codes[given]], len(given))[1]) > 0.95 * len(given)


def _unit(model: Model, time: str, named: list[str]) -> Variable | None:
    """The rescaled time that is named; or else one with a label, if the time has none."""
    own = [x for x in model.variables.values() if x.is_rescaling and x.sources == [time]]
    if named or model.variables[time].label:
        return next((x for x in own if fold(x.name) in named), None)
    return next((x for x in own if x.label), None)


def _repeated(structure: Structure, sample: Sample) -> Iterator[Repeated]:
    model, level = structure.model, "case" if sample.records > sample.cases else "group"
    named = [word.key for word in model.options.output.trajectories]
    predictors = [x.name for x in model.having("independent") if x.name in model.predicting]
    times = [
        name for name in predictors if fold(name) in named or (named and _unit(model, name, named))
    ]
    if not named and sample.records > sample.units and not model.dynamic:
        times = [name for name in predictors if _is_time(sample, name, level)]
        times.sort(key=lambda name: not _TIME.match(fold(name)))
    for y in model.dependents:
        time = next((name for name in times if name in structure.lineage[y.name]), None)
        if time and not (y.family.has_attributes or y.once):
            unit = None if sample.scales[time].categories else _unit(model, time, named)
            yield Repeated(y.name, time, level if sample.grouped else "case", unit)


def _waves(model: Model) -> Iterator[Waves]:
    """A factor with the loading 1 on all of them, and another whose fixed loadings are the times.

    Where some of those are free, the waves are numbered instead.
    """
    loadings: dict[str, dict[str, float | None]] = defaultdict(dict)
    for term in model.terms:
        factors = [model.variables[parent.name] for parent in term.factors]
        alone = term.kind == "regression" and len(factors) == 1 and factors[0].continuous_latent
        if (
            alone
            and model.variables[term.outcome.name].role == "dependent"
            and not term.outcome.part
        ):
            loadings[factors[0].name][term.outcome.name] = term.fixed
    for level in loadings.values():
        outcomes = [y for y in model.dependents if y.name in level]
        if (
            len(level) < FEWEST_WAVES
            or {*level.values()} != {1}
            or len({y.family for y in outcomes}) > 1
        ):
            continue
        for slope in (own for own in loadings.values() if own.keys() <= level.keys()):
            times = [slope.get(y.name, 0.0) for y in outcomes]
            fixed = [time for time in times if time is not None]
            if len(slope) >= len(level) - 1 and len(set(fixed)) == len(fixed) > 1:
                order = fixed if len(fixed) == len(times) else [k + 1.0 for k in range(len(times))]
                ordered, names = zip(*sorted(zip(order, (y.name for y in outcomes))))
                yield Waves(names, ordered)
                break


def may_grow(model: Model, sample: Sample) -> bool:
    """A quick first look."""
    repeated = sample.records > sample.units and bool(model.having("independent"))
    return repeated or bool(model.options.output.trajectories or any(_waves(model)))


def growth_of(structure: Structure, sample: Sample) -> list[Repeated | Waves]:
    model, words = structure.model, structure.model.options.output.trajectories
    if len(words) > 1:
        names = {fold(y.name): y.name for y in model.dependents}
        return [
            Waves(tuple(names[w.key] for w in words), tuple(k + 1.0 for k in range(len(words))))
        ]
    return [*_repeated(structure, sample)] or ([] if words else [*_waves(model)])
