"""The data that a model expects, cell by cell, and the information averaged over them."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.graph.options import DEFAULT_SEED
from lcsyntax.inference.drawing.simulation import Simulator, one_by_one
from lcsyntax.sample.cell_weights import inverse_weights
from lcsyntax.sample.cells import Cells, find_cells, outcomes_per_record, table_sizes
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import factorise, position_in_run
from lcsyntax.support.streams import Stream

LARGEST_TABLE = 1_000_000
SIMULATED_UNITS = 50_000
MOST_SIMULATED_RECORDS = 5_000_000


def enumerable(evaluation: Evaluation, most_cells: float = LARGEST_TABLE) -> bool:
    model, sample = evaluation.model, evaluation.sample
    if not model.tabulable or sample.grouped or sample.class_information:
        return False
    cells = table_sizes(model, sample, find_cells(model, sample)).sum()
    return bool(cells * sample.records / sample.cases <= most_cells)


def _complete_tables(structure: Structure, sample: Sample, cells: Cells) -> tuple[Sample, Ints]:
    """One case for every cell of every table, observed or not, and the table of each."""
    model = structure.model
    sizes = table_sizes(model, sample, cells).astype(int)
    table = np.repeat(np.arange(len(sizes), dtype=np.int32), sizes)
    full = sample.with_units(factorise(cells.table)[1][table])
    full = replace(full, weight=np.ones(full.units), structural_zero=None)
    # A cell's number in its table, written in mixed radix, has one digit for each answer.
    remaining, time = position_in_run(table), position_in_run(full.case)
    for y in model.dependents:
        possible, digit = outcomes_per_record(model, full, y.name), np.zeros(full.records, np.int32)
        for t in range(time.max() + 1):
            records = np.flatnonzero(time == t)
            cases = full.case[records]
            remaining[cases], digit[records] = np.divmod(remaining[cases], possible[records])
        distribution, member = structure.outcomes[y.name]
        distribution.set_outcomes(member, full, digit)
        full.observed[y.name] = full.repeating(y.name, full.observed[y.name])
    return full, table


def expected_tables(evaluation: Evaluation) -> tuple[Sample, Ints]:
    """Every cell at its expected frequency, and its table. Cell weights become weights 1/z."""
    model, sample = evaluation.model, evaluation.sample
    cells = find_cells(model, sample)
    full, table = _complete_tables(evaluation.structure, sample, cells)
    evaluated = evaluate_at(evaluation.structure, full, evaluation.theta)
    mass = np.exp(evaluated.unit_log_likelihoods())[evaluated.compiled.pattern_of_case]
    size = np.bincount(cells.table, sample.frequency * sample.weight)
    if evaluation.compiled.cells:
        z = _weights_of_all_cells(evaluation, full, table)
        mass, size = mass * z, np.bincount(cells.table, sample.frequency)
        full = replace(
            full, weight=np.divide(1, z, out=np.zeros(len(z)), where=z > 0), structural_zero=z == 0
        )
    return replace(full, frequency=mass * (size / np.bincount(table, mass))[table]), table


def _weights_of_all_cells(evaluation: Evaluation, full: Sample, table: Ints) -> Floats:
    sample, cells = evaluation.sample, evaluation.compiled.cells
    assert cells

    def answers(source: Sample, case: int) -> bytes:
        records = slice(source.record_start[case], source.record_start[case + 1])
        columns = (source.observed[y.name] for y in evaluation.model.dependents)
        return b"".join(c.levels[c.codes[records]].tobytes() for c in columns)

    z = inverse_weights(sample, cells)
    known = {
        (cells.table[unit], answers(sample, unit)): z[cell] for cell, unit in enumerate(cells.first)
    }
    return np.array(
        [known.get((table[case], answers(full, case)), 1.0) for case in range(full.cases)]
    )


def expected_information(evaluation: Evaluation) -> Floats:
    """Exact if the cells can be listed; otherwise the mean over simulated data sets."""
    structure, theta = evaluation.structure, evaluation.theta
    if enumerable(evaluation):
        expected = evaluate_at(structure, expected_tables(evaluation)[0], theta)
        return expected.observed_information()
    rng = np.random.default_rng(
        [evaluation.model.options.starts.seed or DEFAULT_SEED, Stream.EXPECTED_INFORMATION]
    )
    single = one_by_one(evaluation.sample, rng)
    wanted = math.ceil(SIMULATED_UNITS / single.units)
    copies = max(1, min(wanted, MOST_SIMULATED_RECORDS // single.records))
    units = np.tile(np.arange(single.units), copies)
    many = single.with_units(units, np.full(len(units), 1 / copies))
    drawn = Simulator(structure, theta).draw(many, rng)[0]
    return evaluate_at(structure, drawn, theta).observed_information()
