"""A structure and a sample to the engine's program."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from lcsyntax.compiler.blocks import Lowered, check_size, with_row_weights
from lcsyntax.compiler.components import find_components
from lcsyntax.compiler.fusion import Multiplicands, fuse
from lcsyntax.compiler.quadrature import Adaptation
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.program import BlockCode, Program
from lcsyntax.graph.model import Reference
from lcsyntax.sample.cell_weights import cell_weights
from lcsyntax.sample.cells import Cells, find_cells
from lcsyntax.sample.sample import REPLICATION_WEIGHT, Sample, class_information_of
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import (
    combine,
    gather_lists,
    pick,
    position_in_run,
    sequence_codes,
    starts_of,
)
from lcsyntax.support.frozen import frozen

NOBODY = np.zeros(0, np.int32)


@frozen
class Compiled:
    """A program, and the way back from its arrays to the sample and the model."""

    structure: Structure
    sample: Sample
    program: Program
    blocks: list[Lowered]
    blocks_of: list[range]  # per distribution
    pattern_of_case: Ints  # the program's case that each case of the sample became
    adaptations: Mapping[str, Adaptation]  # by level
    cells: Cells | None  # where they carry cell weights

    @cached_property
    def step_of_record(self) -> Ints:
        """The row of the engine's posteriors that belongs to each record."""
        pattern = self.pattern_of_case[self.sample.case]
        if not len(self.program.step_start):
            return pattern
        return self.program.step_start[pattern] + position_in_run(self.sample.case)

    @property
    def weight_unit(self) -> float:
        """What one unit adds to the weights, as a power of 4 so that dividing by it is exact.

        Tolerances are in units of log-likelihood, which mean nothing until that is taken out.
        """
        return 1.0 if self.cells else 4.0 ** round(math.log(self.sample.mean_weight, 4))

    def weights(self, sample: Sample) -> dict[str, Any]:
        """The program's fields that change when the same units get other weights."""
        counted = sample.unweighted() if self.cells else sample
        within = counted.share if sample.grouped else counted.case_weight
        unit = np.arange(sample.units, dtype=np.int32) if sample.grouped else self.pattern_of_case
        return {
            "group_weight": counted.level_weight("group") if sample.grouped else np.zeros(0),
            "case_weight": np.bincount(self.pattern_of_case, within),
            "prior_count": self._prior_counts(counted),
            "cell_weights": cell_weights(sample, self.cells, unit) if self.cells else None,
        }

    def reweighted(self, sample: Sample) -> Compiled:
        return replace(self, sample=sample, program=replace(self.program, **self.weights(sample)))

    def _prior_counts(self, sample: Sample) -> Floats:
        """Without priors they take no memory, which under adaptive nodes would be much."""
        starts = self.program.cell_start
        counts = np.broadcast_to(0.0, starts[-1])
        for distribution, numbers in zip(self.structure.distributions, self.blocks_of):
            plain = [self.blocks[b].unweighted or (self.blocks[b], slice(None)) for b in numbers]
            priors = distribution.prior_counts(sample, [block for block, _ in plain])
            for b, (_, rows), prior in zip(numbers, plain, priors):
                if prior is not None and prior.size:
                    counts = counts if counts.flags.writeable else np.zeros(starts[-1])
                    counts[starts[b] : starts[b + 1]].reshape(-1, prior.shape[-1])[rows] = prior
        return counts


def lower(
    structure: Structure,
    sample: Sample,
    adaptations: Mapping[str, Adaptation] | None = None,
    before: Compiled | None = None,
) -> Compiled:
    """An adaptive structure needs an adaptation for each of its rules.

    `before` is the same structure and sample with the nodes elsewhere, and may save some work.
    """
    adaptations = adaptations or {}
    for rule in structure.rules:
        if structure.integration.adaptive:
            sample = rule.add_columns(sample, adaptations[rule.level])
    blocks: list[Lowered] = []
    blocks_of = []
    keys = [distribution.company(sample) for distribution in structure.distributions]
    for number, (distribution, key) in enumerate(zip(structure.distributions, keys)):
        company = [d for d, other in zip(structure.distributions, keys) if key and other == key]
        earlier = [before.blocks[b] for b in before.blocks_of[number]] if before else []
        moved = [replace(x, code=x.on_moved_nodes(sample)) for x in earlier if x.on_moved_nodes]
        if moved and len(moved) == len(earlier):
            lowered = moved
        elif len(company) > 1:
            lowered = distribution.lower_in_company(company, sample)
        else:
            lowered = distribution.lower(sample)
        if level := distribution.once:
            lowered = [replace(x, level=level) if x.level == "record" else x for x in lowered]
        elif (weights := sample.observed.get(REPLICATION_WEIGHT)) and not distribution.latent:
            lowered = [x if x.code.panel else with_row_weights(x, weights) for x in lowered]
        blocks_of.append(range(len(blocks), len(blocks) + len(lowered)))
        blocks += lowered
    blocks += _fixed_blocks(structure, sample, adaptations)
    check_size(sum(block.code.cells for block in blocks))

    layers = _layers(structure, sample, blocks)
    cells = find_cells(structure.model, sample) if sample.cell_weighted else None
    pattern_of_case, distinct = _distinct_cases(structure, sample, layers, cells)
    program = _program(structure, sample, blocks, layers, distinct)
    compiled = Compiled(
        structure, sample, program, blocks, blocks_of, pattern_of_case, adaptations, cells
    )
    return compiled.reweighted(sample)


def _distinct_cases(
    structure: Structure, sample: Sample, layers: dict[str, Multiplicands], cells: Cells | None
) -> tuple[Ints, Ints]:
    """Cases of one group or table that use the same rows of every block are computed once."""
    keys = [*layers["narrow"].keys(), *layers["wide"].keys()]
    if structure.model.dynamic:
        step_keys = [*layers["emission"].keys(), *layers["transition"].keys()]
        step = combine(step_keys, sample.records)[0]
        keys.append(sequence_codes(sample.case, step, sample.cases))
    if sample.grouped:
        keys.append(sample.unit)
    elif cells:
        keys.append(cells.table[sample.unit])
    return combine(keys, sample.cases)


def _program(
    structure: Structure,
    sample: Sample,
    blocks: list[Lowered],
    layers: dict[str, Multiplicands],
    cases: Ints,
) -> Program:
    """The program for these distinct cases, as yet without weights and priors."""
    states, chained = structure.states, structure.model.dynamic
    group, case, previous, current = map(states.at, ("group", "case", "previous", "dynamic"))
    static = group + case
    steps, step_case = gather_lists(sample.record_start, cases) if chained else (NOBODY, NOBODY)
    case_start = NOBODY
    if sample.grouped:
        case_start = starts_of(np.bincount(sample.unit[cases]))
        check_size(int(np.diff(case_start).max()) * states.count(static))
    wide = layers["wide"].take(cases if states.count(group) > 1 else NOBODY)
    emission, transition = layers["emission"].take(steps), layers["transition"].take(steps)
    codes = tuple(block.code for block in blocks)
    return Program(
        tape=structure.tape,
        blocks=codes,
        components=find_components(codes, structure.table.size),
        lower=structure.working.lower,
        upper=np.full(structure.table.size, np.inf),
        prior_count=np.zeros(0),
        group_states=states.count(group),
        case_states=states.count(case),
        chain_states=states.count(current),
        group=fuse(layers["group"], blocks, states, group, single=True),
        narrow=fuse(layers["narrow"].take(cases), blocks, states, case, case),
        wide=fuse(wide, blocks, states, static, case),
        emission=fuse(emission, blocks, states, static + current, single=True),
        transition=fuse(transition, blocks, states, static + previous + current, single=True),
        case_start=case_start,
        step_start=starts_of(np.bincount(step_case)) if chained else NOBODY,
        group_weight=np.zeros(0),
        case_weight=np.zeros(0),
    )


def _fixed_blocks(
    structure: Structure, sample: Sample, adaptations: Mapping[str, Adaptation]
) -> list[Lowered]:
    """The weights of quadrature nodes, and what is known of class membership."""
    blocks = []
    for rule in structure.rules:
        records, adaptation = sample.first_records(rule.level), adaptations.get(rule.level)
        axes, logs = rule.log_weights(adaptation)
        rows = adaptation.row if adaptation else np.zeros(len(records), np.int32)
        blocks.append(Lowered(BlockCode.fixed(logs), axes, records, rows, rule.level))
    for name, logs in sample.class_information.items():
        level = structure.model.variables[name].level
        records = sample.first_records(level)
        codes = sample.observed[class_information_of(name)].codes
        records = records[codes[records] >= 0]
        axes = (structure.states.axis(Reference(name)),)
        level = "record" if level == "dynamic" else level
        blocks.append(Lowered(BlockCode.fixed(logs), axes, records, codes[records], level))
    return blocks


def _layers(
    structure: Structure, sample: Sample, blocks: list[Lowered]
) -> dict[str, Multiplicands]:
    """Each block goes to the layer with the fewest states that holds all that it depends on."""
    states, chained = structure.states, structure.model.dynamic
    steps = sample.records if chained else 0
    owners = {
        "group": sample.units if sample.grouped else 0,
        "narrow": sample.cases,
        "wide": sample.cases,
        "emission": steps,
        "transition": steps,
    }
    layers = {name: Multiplicands(count, [], []) for name, count in owners.items()}
    owner: Indices
    for number, block in enumerate(blocks):
        levels = {states.levels[axis] for axis in block.axes + block.own if states.sizes[axis] > 1}
        if block.level == "group":
            layer, owner = "group", sample.unit[sample.case[block.records]]
        elif block.level == "transition":
            layer, owner = "transition", block.records
        elif block.level == "record" and chained:
            layer, owner = "emission", block.records
        else:
            layer = "wide" if "group" in levels else "narrow"
            owner = pick(sample.case, block.records)
        if len(owner):
            layers[layer].add(number, owner, block.rows)
    return layers
