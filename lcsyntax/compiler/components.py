"""Which blocks the M-step must maximise together, and where it has a closed form."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcsyntax.engine.program import BlockCode, ComponentCode
from lcsyntax.support.arrays import Floats
from lcsyntax.support.codes import distinct
from lcsyntax.support.disjoint_sets import sharing_sets


def find_components(blocks: Sequence[BlockCode], parameters: int) -> tuple[ComponentCode, ...]:
    components = []
    for members in sharing_sets(block.parameters.tolist() for block in blocks):
        used = distinct(np.concatenate([blocks[b].parameters for b in members]))
        if len(used):
            closed = _closed_form(blocks[members[0]], parameters) if len(members) == 1 else None
            components.append(ComponentCode(np.array(members, np.int32), used, *(closed or ())))
    return tuple(components)


def _closed_form(block: BlockCode, parameters: int) -> tuple[Floats, Floats] | None:
    """If the logits are one-to-one with the parameters, the way back from the log counts."""
    size, patterns = len(block.parameters), len(block.row_start) - 1
    linear = block.coefficient_node.max() <= parameters
    plain = block.softmax and block.rows == len(block.slot)
    if not (linear and plain and (block.rows - patterns) * block.states == size):
        return None
    coefficients = np.zeros((block.states * block.slots, 1 + size))
    owner = np.repeat(np.arange(len(coefficients)), np.diff(block.coefficient_start))
    column = np.searchsorted(np.append(0, block.parameters + 1), block.coefficient_node)
    np.add.at(coefficients, (owner, column), block.coefficient_weight)
    design = np.zeros((block.rows, block.slots))
    for predictor, (row, slot) in enumerate(zip(block.design_row, block.slot)):
        entries = slice(block.design_start[row], block.design_start[row + 1])
        design[predictor, slot + block.design_column[entries]] = block.design_value[entries]
    logits = (design @ coefficients.reshape(block.states, block.slots, -1)).swapaxes(0, 1)

    reference = np.repeat(block.row_start[:-1], np.diff(block.row_start))
    others = reference != np.arange(block.rows)
    system = (logits[others] - logits[reference[others]]).reshape(size, -1)
    try:
        inverse = np.linalg.inv(system[:, 1:])
    except np.linalg.LinAlgError:
        return None
    if not np.linalg.norm(system[:, 1:], 1) * np.linalg.norm(inverse, 1) < 1e8:
        return None
    solution = np.zeros((size, block.rows, block.states))
    solution[:, others] = inverse.reshape(size, -1, block.states)
    solution[:, ~others] = -np.add.reduceat(solution, block.row_start[:-1], axis=1)
    return solution.reshape(size, -1), -inverse @ system[:, 0]
