"""A compiled model: flat arrays that know no names.

A *block* is one conditional distribution, evaluated once per distinct *pattern* of its observed
predictors and once per *state* of its own latent parents. Its *rows* are the distinct outcomes
within each pattern, so its table of log-densities has one *cell* per row and state.

Ragged lists are stored as compressed rows: list i is `values[start[i]:start[i + 1]]`.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcsyntax.engine.families.family import Kernel
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.frozen import frozen

IMPOSSIBLE = -1e30  # a log-probability whose product with a zero count is still zero


@frozen
class TapeCode:
    """Smooth functions of the parameters, such as a loading times a standard deviation.

    Node 0 is the constant 1, the next nodes are the parameters, and each further node applies one
    operation to earlier ones.
    """

    parameters: int
    operation: Ints
    operand_start: Ints
    operand: Ints
    operand_weight: Floats
    depend_start: Ints  # per node, the parameters that it depends on
    depend: Ints


@frozen
class BlockCode:
    """predictor[state] = Σ_column design[design_row, column] coefficient[state, slot + column]."""

    kernel: Kernel | None  # what the predictors and `outcome` mean; None for a fixed table
    states: int
    slots: int
    # Per state and slot: a weighted sum of tape nodes.
    coefficient_start: Ints
    coefficient_node: Ints
    coefficient_weight: Floats
    # Per pattern: its predictors and its rows.
    predictor_start: Ints
    row_start: Ints
    # Per predictor.
    design_row: Ints
    slot: Ints
    # Per design row.
    design_start: Ints
    design_column: Ints
    design_value: Floats
    # Per row.
    outcome: Floats
    constant: Floats  # the part of the log-density that is free of parameters
    parameters: Ints
    row_weight: Floats | None = None  # the power to which each row's density is raised
    batch: Ints | None = None  # per pattern, if some must go to the kernel together
    panel: PanelCode | None = None

    @classmethod
    def fixed(cls, logs: Floats) -> BlockCode:
        """A table of log-probabilities, rows × states, that holds no parameter."""
        none, zero = np.zeros(0, np.int32), np.zeros(1, np.int32)
        return cls(
            kernel=None,
            states=logs.shape[1],
            slots=0,
            coefficient_start=zero,
            coefficient_node=none,
            coefficient_weight=np.zeros(0),
            predictor_start=zero,
            row_start=zero,
            design_row=none,
            slot=none,
            design_start=zero,
            design_column=none,
            design_value=np.zeros(0),
            outcome=np.ascontiguousarray(logs),
            constant=np.zeros(len(logs)),
            parameters=none,
        )

    @property
    def softmax(self) -> bool:
        return self.kernel is not None and self.kernel.softmax and not self.panel

    @property
    def dimensions(self) -> float:
        """Roughly how many numbers one observation tells of its predictors."""
        if self.panel and self.rows:
            return float(self.panel.tasks.dimensions * self.panel.weight[0].sum() / self.patterns)
        if self.softmax and self.rows:
            return float(max(1, self.rows / self.patterns - 1) ** 0.5)
        return self.outcome.shape[1] if self.kernel and self.kernel.standardised else 1

    @property
    def rows(self) -> int:
        return len(self.constant)

    @property
    def patterns(self) -> int:
        return len(self.row_start) - 1

    @property
    def cells(self) -> int:
        return self.rows * self.states

    @property
    def entries(self) -> Ints:
        """Per predictor, how many its design row has."""
        return self.design_start[1:][self.design_row] - self.design_start[self.design_row]

    @cached_property
    def work(self) -> float:
        """Of an EM iteration. A unit is a nanosecond or less on an ordinary processor."""
        per_state = 24 * len(self.slot) + 2 * int(self.entries.sum())
        per_state += self.rows * (10 + self.outcome.shape[1])
        tasks = self.states * self.panel.tasks.work / 2 if self.panel else 0
        return tasks + max(self.states, 2) * per_state + 10 * len(self.coefficient_node) + 300

    def of_rows(self, first: int, end: int) -> BlockCode:
        """The block with these rows alone, and the patterns that they belong to."""
        low = int(np.searchsorted(self.row_start, first, "right")) - 1
        high = int(np.searchsorted(self.row_start, end))
        predictors, rows = slice(*self.predictor_start[[low, high]]), slice(first, end)
        return replace(
            self,
            predictor_start=self.predictor_start[low : high + 1] - predictors.start,
            row_start=np.clip(self.row_start[low : high + 1], first, end) - first,
            design_row=self.design_row[predictors],
            slot=self.slot[predictors],
            outcome=self.outcome[rows],
            constant=self.constant[rows],
            row_weight=None if self.row_weight is None else self.row_weight[rows],
            batch=None if self.batch is None else self.batch[low:high],
            panel=self.panel and self.panel.of_respondents(low, high),
        )


@frozen
class PanelCode:
    """A pattern is a respondent, whose predictors make the coefficients of the tasks' design."""

    tasks: BlockCode  # with a batch for each respondent
    weight: Floats  # a respondent's rows × the tasks' rows
    # Per term, which are a pattern's first predictors.
    slot: Ints  # the coefficient that it adds to
    exponent: Ints  # the predictor whose exponential multiplies it, or -1

    def of_respondents(self, first: int, end: int) -> PanelCode:
        assert self.tasks.batch is not None
        low, high = self.tasks.row_start[np.searchsorted(self.tasks.batch, [first, end])].tolist()
        weight = np.ascontiguousarray(self.weight[:, low:high])
        return replace(self, tasks=self.tasks.of_rows(low, high), weight=weight)


@frozen
class ProductCode:
    """Products of block rows over the joint states of one layer, and who multiplies them.

    Member row r of block b has, in joint state s, the cell `member_cell + offset[b, s]`. The offset
    of a latent variable's own block also moves to the row of the class that s stands for.
    """

    width: int
    position: Ints  # of each joint state in a padded table row
    offset: Ints
    member_start: Ints
    member_block: Ints
    member_row: Ints
    member_cell: Ints
    owner_start: Ints  # per group, case or step
    owner_product: Ints

    @property
    def work(self) -> float:
        """Of an E-step, in the units of `BlockCode.work`."""
        rows = len(self.member_row) + 8 * len(self.member_start) + len(self.owner_product)
        return rows * (2 + len(self.position))


@frozen
class ComponentCode:
    """Blocks that share parameters, and so are maximised together in the M-step.

    A saturated logit has the closed form `parameters = intercept + solution @ log(counts)`.
    """

    blocks: Ints
    parameters: Ints
    solution: Floats | None = None
    intercept: Floats | None = None


@frozen
class CellWeights:
    """Cell weights z of a table's observed cells; all other cells have weight 1."""

    table: Ints  # per unit
    excess: Floats  # per unit, z - 1, shared out among the units of one cell
    log_weight: Floats  # per unit, log z


@frozen
class Program:
    """Groups hold cases, and cases may hold a chain of steps.

    The *units*, which are independent, are the groups if there are any and otherwise the cases.
    """

    tape: TapeCode
    blocks: tuple[BlockCode, ...]
    components: tuple[ComponentCode, ...]
    lower: Floats
    upper: Floats
    prior_count: Floats  # per cell: the priors are pseudo-observations

    group_states: int
    case_states: int
    chain_states: int
    group: ProductCode  # states (w)
    narrow: ProductCode  # states (x)
    wide: ProductCode  # states (w, x)
    emission: ProductCode  # states (w, x, current)
    transition: ProductCode  # states (w, x, previous, current)

    case_start: Ints  # per group; empty without groups
    step_start: Ints  # per case; empty without a chain
    group_weight: Floats
    case_weight: Floats
    cell_weights: CellWeights | None = None

    @property
    def parameters(self) -> int:
        return self.tape.parameters

    @property
    def grouped(self) -> bool:
        return len(self.case_start) > 0

    @property
    def unit_weight(self) -> Floats:
        return self.group_weight if self.grouped else self.case_weight

    @property
    def layers(self) -> tuple[ProductCode, ...]:
        chain = (self.emission, self.transition) if len(self.step_start) else ()
        return self.group, self.narrow, self.wide, *chain

    @property
    def e_step_work(self) -> float:
        """In the units of `BlockCode.work`."""
        return sum(layer.work for layer in self.layers) + 15 * len(self.case_weight)

    def per(self, weight: float) -> Program:
        """The same program with its objective divided by `weight`."""
        if weight == 1:
            return self
        field = "group_weight" if self.grouped else "case_weight"
        changes: dict[str, Any] = {field: self.unit_weight / weight}
        return replace(self, prior_count=self.prior_count / weight, **changes)

    @cached_property
    def cell_start(self) -> NDArray[np.int64]:
        return np.cumsum([0, *(block.cells for block in self.blocks)])
