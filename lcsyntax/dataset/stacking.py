"""Wide data in long form: each row becomes several, and a run of columns becomes one."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lcsyntax.dataset.table import Column, DataTable
from lcsyntax.errors import Place
from lcsyntax.syntax.tree import fold

Part = Column | str  # a column, or the one text that all its rows would hold


@dataclass
class StackedTable(DataTable):
    """Row r × `depth` + k comes from row r of `wide`, and from the k-th of its column's `parts`."""

    wide: DataTable | None = None
    depth: int = 1
    parts: dict[int, Sequence[Part]] = field(default_factory=dict)

    def place(self, row: int, column: Column) -> Place:
        assert self.wide
        source, k = divmod(row, self.depth)
        part = self.parts[column.position][k] if column.position in self.parts else column
        if isinstance(part, Column) and part.position < len(self.wide.header):
            return self.wide.place(source, part)
        return Place(self.file, int(self.lines[row]))

    @cached_property
    def _decimal_mark(self) -> str | None:
        return self.wide._decimal_mark if self.wide else None


def _common_order(columns: list[Column]) -> tuple[str, ...]:
    """The longest order of levels, if it holds every answer and every other order agrees."""
    order = max((column.order for column in columns), key=len, default=())
    for column in columns if order else ():
        agreeing = tuple(level for level in order if level in column.order) == column.order
        if not (agreeing and set(column.texts) <= {*order, "", "."}):
            return ()
    return order


def _joined(name: str, position: int, parts: Sequence[Part], rows: int) -> Column:
    texts: list[str] = []
    codes = np.zeros((rows, len(parts)), np.int32)
    for k, part in enumerate(parts):
        codes[:, k] = len(texts) + (part.codes if isinstance(part, Column) else 0)
        texts += part.texts.tolist() if isinstance(part, Column) else [part]
    real = [part for part in parts if isinstance(part, Column)]
    return replace(
        Column.of(name, position, codes.ravel(), texts),
        value_labels={
            code: text for part in real[::-1] for code, text in part.value_labels.items()
        },
        label=real[0].label if len({part.label for part in real}) == 1 else "",
        typed=all(part.typed for part in real),
        order=_common_order(real),
        dates={text: date for part in real for text, date in part.dates.items()},
    )


def stacked(table: DataTable, runs: Mapping[str, Sequence[Part]], depth: int) -> StackedTable:
    """The other columns are repeated, unless a run takes their name."""
    taken, first = set(map(fold, runs)), len(table.header)
    kept = [
        replace(c, repeats=c.repeats * depth) for c in table.columns if fold(c.name) not in taken
    ]
    joined = [_joined(name, k, runs[name], len(table)) for k, name in enumerate(runs, first)]
    return StackedTable(
        table.file,
        table.sha256,
        [*table.header, *runs],
        kept + joined,
        table.lines.repeat(depth),
        table.settings,
        table.header_line,
        table.delimiter,
        table.locate,
        table.notices,
        wide=table,
        depth=depth,
        parts=dict(enumerate(runs.values(), first)),
    )
