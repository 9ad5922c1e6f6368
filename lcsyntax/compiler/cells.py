"""The frequency table behind a sample of categorical outcomes."""

from __future__ import annotations

import numpy as np

from lcsyntax.codes import combine, factorise, sequence_codes
from lcsyntax.compiler.sample import CHOICE_SET, RANK, Sample, evidence_of, exposure_of
from lcsyntax.engine.program import IMPOSSIBLE, CellWeights, Floats, Ints
from lcsyntax.errors import InputError
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import CHOICES, Model


@frozen
class Cells:
    """Units with the same predictors and gaps form a table; a cell is one set of answers."""

    table: Ints  # per unit
    cell: Ints  # per unit
    first: Ints  # per cell, one of its units


def tabulable(model: Model) -> bool:
    return bool(model.dependents) and all(
        y.scale not in ("continuous", "poisson") for y in model.dependents
    )


def find_cells(model: Model, sample: Sample) -> Cells:
    """A known class is one more answer, because the likelihood holds its probability."""
    names = [x.name for x in model.having("independent") if not x.inactive]
    names += [CHOICE_SET, RANK, *(exposure_of(y.name) for y in model.dependents)]
    outcomes = [sample.observed[y.name].codes for y in model.dependents]
    outcomes += [_known_class(model, sample, name) for name in sample.evidence]
    design = [sample.observed[name].codes for name in names if name in sample.observed]
    design += [(codes < 0).view(np.int8) for codes in outcomes if codes.min() < 0]

    def per_unit(columns: list[Ints]) -> Ints:
        codes = sequence_codes(sample.case, combine(columns, sample.records)[0], sample.cases)
        return sequence_codes(sample.unit, codes, sample.units)

    table = factorise(per_unit(design))[0]
    return Cells(table, *combine([table, per_unit(outcomes)], sample.units))


def _known_class(model: Model, sample: Sample, name: str) -> Ints:
    """Per record, the first class of those allowed; a gap where all are."""
    allowed = sample.evidence[name] > IMPOSSIBLE
    informative = ~allowed.all(axis=1)
    if np.unique(allowed[informative], axis=0).sum(axis=0).max() > 1:
        message = f"cell weights need known classes of '{name}' that do not overlap"
        raise InputError(message, model.variables[name].place, "use pseudo-ML")
    answer = np.where(informative, allowed.argmax(axis=1), -1)
    return np.append(answer, -1).astype(np.int32)[sample.observed[evidence_of(name)].codes]


def outcomes_per_record(model: Model, sample: Sample, name: str) -> Ints:
    """How many answers each record could have given; 1 where it has a gap."""
    variable, seen = model.variables[name], sample.observed[name].codes >= 0
    if variable.scale == "binomial":
        possible = np.nan_to_num(sample.observed[exposure_of(name)].values) + 1
    elif variable.scale in CHOICES:
        assert sample.choice_sets
        sizes = (sample.choice_sets.members >= 0).sum(axis=1)
        possible = sizes[sample.observed[CHOICE_SET].codes] - sample.observed[RANK].codes
    else:
        possible = np.full(sample.records, len(sample.scales[name].categories))
    return np.where(seen, possible, 1).astype(np.int32)


def table_sizes(model: Model, sample: Sample, cells: Cells) -> Floats:
    """The number of cells in each table, observed or not."""
    each = sample.with_units(factorise(cells.table)[1])
    logs = sum(np.log(outcomes_per_record(model, each, y.name)) for y in model.dependents)
    return np.rint(np.exp(np.minimum(np.bincount(each.unit[each.case], logs, each.units), 600)))


def mean_weights(sample: Sample, cells: Cells) -> Floats:
    """Per table; 1 for one that holds structural zeros only."""
    size = np.bincount(cells.table, sample.frequency)
    weighted = np.bincount(cells.table, sample.frequency * sample.weight)
    return np.divide(weighted, size, out=np.ones(len(size)), where=size > 0)


def inverse_weights(sample: Sample, cells: Cells) -> Floats:
    """Per cell z = n / weighted n, with the weights rescaled to a mean of 1 in every table."""
    weighted = sample.frequency * sample.weight
    scale = mean_weights(sample, cells)[cells.table[cells.first]]
    count, weighted_count = (np.bincount(cells.cell, w) for w in (sample.frequency, weighted))
    z = np.divide(count * scale, weighted_count, out=np.ones(len(count)), where=weighted_count > 0)
    if sample.structural_zero is not None:
        z[(np.bincount(cells.cell, sample.structural_zero) > 0) & (count == 0)] = 0
    return z


def cell_weights(sample: Sample, cells: Cells, program_unit: Ints) -> CellWeights:
    """`program_unit` says which distinct unit of the program each unit of the sample became."""
    z, units = inverse_weights(sample, cells), int(program_unit.max()) + 1
    table = np.zeros(units, np.int32)
    table[program_unit] = cells.table
    logs = np.log(np.where(z > 0, z, 1))[cells.cell]
    frequency = np.maximum(np.bincount(program_unit, sample.frequency), 1e-300)
    return CellWeights(
        table,
        np.bincount(program_unit[cells.first], z - 1, units).astype(float),
        np.bincount(program_unit, sample.frequency * logs) / frequency,
    )
