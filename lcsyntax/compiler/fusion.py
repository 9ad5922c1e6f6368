"""Distinct cases, and the fused tables that they multiply.

A *slot* is one block row per owner, such as an item, or the third of a case's records. Slots are
fused into one table for as long as that costs less per slot: seven binary items become 128 rows.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcsyntax.compiler.blocks import Lowered, check_size
from lcsyntax.compiler.states import StateSpace
from lcsyntax.engine.enums import LANES
from lcsyntax.engine.program import ProductCode
from lcsyntax.support.arrays import Indices, Ints
from lcsyntax.support.codes import (
    combine,
    distinct,
    factorise,
    pick,
    position_in_run,
    sequence_codes,
    starts_of,
)
from lcsyntax.support.frozen import frozen

MEMBER_COST = 4  # of building a table row, per member, in gathers of one finished row
CACHED_ROWS = 1024


@frozen
class Slot:
    block: int
    rows: Indices  # per owner, or -1


@frozen
class Overflow:
    """The further rows of the few owners that have many; `owners` is sorted."""

    block: int
    owners: Indices
    rows: Indices


@frozen
class Multiplicands:
    """The block rows that each owner of one layer multiplies."""

    owners: int
    slots: list[Slot]
    overflow: list[Overflow]

    def add(self, block: int, owners: Indices, rows: Indices) -> None:
        if len(owners) == self.owners and (owners[1:] > owners[:-1]).all():
            self.slots.append(Slot(block, rows))
            return
        if not (owners[1:] == owners[:-1]).any():
            column = np.full(self.owners, -1, np.int32)
            column[owners] = rows
            self.slots.append(Slot(block, column))
            return
        # Sorted, so that the order of a case's records makes no difference.
        base = int(rows.max()) + 1
        owners, rows = np.divmod(np.sort(owners.astype(np.int64) * base + rows), base)
        occurrence = position_in_run(owners)
        common = max(1, int((np.bincount(occurrence) >= self.owners / 4).sum()))
        dense = np.full((common, self.owners), -1, np.int32)
        inside = occurrence < common
        dense[occurrence[inside], owners[inside]] = rows[inside]
        self.slots.extend(Slot(block, column) for column in dense)
        if not inside.all():
            self.overflow.append(Overflow(block, owners[~inside], rows[~inside]))

    def keys(self) -> Iterator[Indices]:
        """Columns on which two owners agree if they multiply the same rows."""
        yield from (slot.rows for slot in self.slots)
        yield from (sequence_codes(more.owners, more.rows, self.owners) for more in self.overflow)

    def take(self, chosen: Indices) -> Multiplicands:
        """`chosen` rises."""
        number = np.full(self.owners, -1, np.int32)
        number[chosen] = np.arange(len(chosen))
        overflow = []
        for more in self.overflow:
            kept = number[more.owners] >= 0
            overflow.append(Overflow(more.block, number[more.owners[kept]], more.rows[kept]))
        return Multiplicands(
            len(chosen), [Slot(s.block, pick(s.rows, chosen)) for s in self.slots], overflow
        )


def _fused_sets(terms: Multiplicands, single: bool) -> Iterator[tuple[list[Slot], Ints, Ints]]:
    """Sets of slots, each owner's combination on them, and an owner for each combination."""
    owners = terms.owners
    if single or not terms.slots:
        yield terms.slots, *combine((slot.rows for slot in terms.slots), owners)
        return

    def cost(slots: int, rows: int) -> float:
        gathers = owners * (1 if rows <= CACHED_ROWS else 2)
        return (rows * MEMBER_COST * (slots + 1) + gathers) / slots

    first_slot, *others = sorted(terms.slots, key=lambda slot: int(slot.rows.max()) > CACHED_ROWS)
    members, (codes, first) = [first_slot], factorise(first_slot.rows)
    for slot in others:
        joined, joined_first = combine([codes, slot.rows], owners)
        if cost(len(members) + 1, len(joined_first)) <= cost(len(members), len(first)):
            members, codes, first = [*members, slot], joined, joined_first
        else:
            yield members, codes, first
            members, (codes, first) = [slot], factorise(slot.rows)
    yield members, codes, first


def fuse(
    terms: Multiplicands,
    blocks: list[Lowered],
    states: StateSpace,
    axes: tuple[int, ...],
    padded_axes: tuple[int, ...] | None = None,
    single: bool = False,
) -> ProductCode:
    """The states of `padded_axes`, which come last, are padded to whole vectors.

    With `single`, every owner gets exactly one product.
    """
    member_counts, member_blocks, columns = [], [], []
    member_rows: list[Indices] = []
    products = 0
    for slots, codes, first in _fused_sets(terms, single) if terms.owners else ():
        rows = (
            np.array([slot.rows[first] for slot in slots], np.int32)
            .reshape(len(slots), len(first))
            .T
        )
        product, member = np.nonzero(rows >= 0)
        member_counts.append(np.bincount(product, minlength=len(first)))
        member_blocks.append(np.array([slot.block for slot in slots], np.int32)[member])
        member_rows.append(rows[product, member])
        columns.append(codes + products)
        products += len(first)
    owner_product = np.array(columns, np.int32).T.ravel()
    per_owner = np.full(terms.owners, len(columns))
    if terms.overflow:
        owner: list[Indices] = [np.repeat(np.arange(terms.owners), len(columns))]
        listed = [owner_product]
        for more in terms.overflow:
            codes, first = factorise(more.rows)
            member_counts.append(np.ones(len(first), int))
            member_blocks.append(np.full(len(first), more.block))
            member_rows.append(more.rows[first])
            owner.append(more.owners)
            listed.append(codes + products)
            products += len(first)
        owner_product = np.concatenate(listed)[np.argsort(np.concatenate(owner), kind="stable")]
        per_owner = np.bincount(np.concatenate(owner), minlength=terms.owners)

    def joined(parts: list[np.ndarray]) -> Ints:
        return np.concatenate([np.zeros(0, np.int32), *parts]).astype(np.int32)

    block, row = joined(member_blocks), joined(member_rows)
    cell_start = starts_of(np.array([b.code.cells for b in blocks], int))
    block_states = np.array([b.code.states for b in blocks], np.int32)
    offset = np.zeros((len(blocks), states.count(axes)), np.int32)
    for b in distinct(block).tolist():
        offset[b] = states.index(blocks[b].own + blocks[b].axes, axes)
    inner = states.count(axes if padded_axes is None else padded_axes)
    stride = inner if padded_axes is None else -(-inner // LANES) * LANES
    outer, position = np.divmod(np.arange(states.count(axes)), inner)
    width = states.count(axes) // inner * stride
    check_size(products * width)
    return ProductCode(
        width,
        (outer * stride + position).astype(np.int32),
        offset,
        starts_of(joined(member_counts)),
        block,
        row,
        cell_start[block] + row * block_states[block],
        starts_of(per_owner),
        owner_product.astype(np.int32),
    )
