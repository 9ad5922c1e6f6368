"""Tasks that share their respondent's coefficients, as one row of a block.

engine/density/panel.pyx has the arithmetic. Each predictor of the tasks is written as Σ_m x_m b_m,
where the columns x tell tasks and alternatives apart, and the coefficients b hold all the rest.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Sequence, Set
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints, Layout, assemble
from lcsyntax.compiler.exponentials import ExponentialSum
from lcsyntax.compiler.forms import Atoms, Form, TapeBuilder
from lcsyntax.engine.program import BlockCode, PanelCode
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import factorise, gather_lists, sequence_codes, starts_of


class Tasks(NamedTuple):
    """What a kernel is given for some choice sets."""

    kernel: str
    predictors: Sequence[ExponentialSum]
    points: DesignPoints
    layout: Layout


class Panels(NamedTuple):
    """Runs of records that share their coefficients. Runs with the same answers are one panel."""

    opening: Indices  # each run's first record
    of_run: Ints  # its panel
    tasks: Indices  # the records of one run of each panel
    of_task: Ints

    @classmethod
    def of(cls, run: Ints, answer: Ints) -> Panels:
        """Given each record's run, and a code for its predictors and its answer."""
        order, starts = np.argsort(run, kind="stable"), starts_of(np.bincount(run))
        panel, first = factorise(sequence_codes(run[order], answer[order], len(starts) - 1))
        tasks, of_task = gather_lists(starts, first)
        return cls(order[starts[:-1]], panel, order[tasks], of_task)


def _by_column(form: Form, shared: Set[str]) -> dict[Atoms, Form]:
    """What multiplies each product of the columns that the tasks do not share."""
    terms: dict[Atoms, list[Form]] = defaultdict(list)
    for (atoms, nodes), weight in form.terms.items():
        own = tuple(atom for atom in atoms if not shared >= {*atom.names})
        terms[own].append(Form({(tuple(a for a in atoms if a not in own), nodes): weight}))
    return {atoms: Form.sum(forms) for atoms, forms in terms.items()}


def panel_block(
    tasks: Tasks,
    panel_of_task: Ints,
    weight: Floats,
    records: Indices,
    shared: Set[str],
    shape: tuple[int, ...],
    tape: TapeBuilder,
) -> Callable[[Sample], BlockCode]:
    """The block, given the sample that has the `shared` columns; the tasks are lowered only once.

    Each panel has one of `records`, and `weight` has a row of the tasks' rows for each of its rows.
    """
    designs, factors, slots, raised = list[Form](), list[Form](), list[int](), list[int]()
    exponents: list[Form] = []
    for predictor in tasks.predictors:
        split = [(_by_column(x.factor, shared), x.exponent) for x in predictor.summands]
        first = sum(len(design.terms) for design in designs)
        designs.append(Form({(atoms, ()): 1.0 for own, _ in split for atoms in own}))
        slot_of = {atoms: slot for slot, atoms in enumerate(designs[-1].columns, first)}
        for own, exponent in split:
            exponents += [exponent] if exponent else []
            factors += own.values()
            slots += [slot_of[atoms] for atoms in own]
            raised += [len(exponents) - 1 if exponent else -1] * len(own)
    inner = assemble(tasks.kernel, designs, tasks.points, tasks.layout, (), tape)
    places = np.array([k if k < 0 else len(factors) + k for k in raised], np.int32)
    panel = PanelCode(
        replace(inner, batch=panel_of_task), weight, np.array(slots, np.int32), places
    )
    forms, rows = factors + exponents, len(weight)
    outcome, kernel = np.zeros((len(records) * rows, 1)), tasks.kernel
    layout = Layout.regular(len(records), len(forms), np.full(len(records), rows), outcome)
    return lambda sample: replace(
        assemble(kernel, forms, DesignPoints(sample, records), layout, shape, tape), panel=panel
    )
