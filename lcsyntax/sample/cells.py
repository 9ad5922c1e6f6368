"""The frequency table behind a sample of categorical outcomes."""

from __future__ import annotations

import numpy as np

from lcsyntax.engine.program import IMPOSSIBLE
from lcsyntax.errors import InputError
from lcsyntax.graph.model import Model
from lcsyntax.sample.sample import (
    CHOICE_SET,
    INTERVAL,
    RANK,
    REPLICATION_SCALE,
    REPLICATION_WEIGHT,
    SET_ID,
    Sample,
    class_information_of,
    exposure_of,
)
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import combine, factorise, sequence_codes
from lcsyntax.support.frozen import frozen


@frozen
class Cells:
    """Units with the same predictors and gaps form a table; a cell is one set of answers."""

    table: Ints  # per unit
    cell: Ints  # per unit
    first: Ints  # per cell, one of its units


def find_cells(model: Model, sample: Sample) -> Cells:
    """A known class is one more answer, because the likelihood holds its probability."""
    names = [x.name for x in model.having("independent") if not x.inactive]
    names += [x.name for x in model.having("attribute")]
    names += [
        INTERVAL,
        REPLICATION_WEIGHT,
        CHOICE_SET,
        SET_ID,
        RANK,
        REPLICATION_SCALE,
        *(exposure_of(y.name) for y in model.dependents),
    ]
    outcomes = [sample.observed[y.name].codes for y in model.dependents]
    outcomes += [_known_class(model, sample, name) for name in sample.class_information]
    design = [sample.observed[name].codes for name in names if name in sample.observed]
    design += [(codes < 0).view(np.int8) for codes in outcomes if codes.min() < 0]

    def per_unit(columns: list[Ints]) -> Ints:
        codes = sequence_codes(sample.case, combine(columns, sample.records)[0], sample.cases)
        return sequence_codes(sample.unit, codes, sample.units)

    table = factorise(per_unit(design))[0]
    return Cells(table, *combine([table, per_unit(outcomes)], sample.units))


def _known_class(model: Model, sample: Sample, name: str) -> Ints:
    """Per record, the first class of those allowed; a gap where all are."""
    allowed = sample.class_information[name] > IMPOSSIBLE
    informative = ~allowed.all(axis=1)
    if np.unique(allowed[informative], axis=0).sum(axis=0).max() > 1:
        message = f"cell weights need known classes of '{name}' that do not overlap"
        raise InputError(message, model.variables[name].place, "use pseudo-ML")
    answer = np.where(informative, allowed.argmax(axis=1), -1)
    return np.append(answer, -1).astype(np.int32)[sample.observed[class_information_of(name)].codes]


def outcomes_per_record(model: Model, sample: Sample, name: str) -> Ints:
    """How many answers each record could have given; 1 where it has a gap."""
    variable, seen = model.variables[name], sample.answers(name).codes >= 0
    if variable.family.capped_by_exposure:
        possible = np.nan_to_num(sample.observed[exposure_of(name)].values) + 1
    elif variable.family.numeric:  # as in Latent GOLD: up to the largest count, and any more
        possible = np.full(sample.records, min(sample.observed[name].levels[:-1].max() + 2, 1e9))
    elif variable.family.over_alternatives:
        assert sample.choice_sets
        sizes = (sample.choice_sets.members >= 0).sum(axis=1)
        possible = sizes[sample.observed[CHOICE_SET].codes] - sample.observed[RANK].codes
    else:
        possible = np.full(sample.records, len(sample.scales[name].categories))
    return np.where(seen, possible - variable.family.truncated, 1).astype(np.int32)


def table_sizes(model: Model, sample: Sample, cells: Cells) -> Floats:
    """The number of cells in each table, observed or not."""
    each = sample.with_units(factorise(cells.table)[1])
    logs = sum(np.log(outcomes_per_record(model, each, y.name)) for y in model.dependents)
    return np.rint(np.exp(np.minimum(np.bincount(each.unit[each.case], logs, each.units), 600)))
