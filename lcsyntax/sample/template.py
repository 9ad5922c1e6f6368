"""An infile that is only a design to draw on: its dependents may be placeholders."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.dataset.numbers import spell
from lcsyntax.dataset.table import Column, DataTable, tidy
from lcsyntax.graph.model import Model, Variable
from lcsyntax.sample.model_frame import Data, ModelFrame, build_model_frame, own_columns
from lcsyntax.sample.scales import Scale
from lcsyntax.support.codes import occurring


def declared_scale(variable: Variable) -> Scale:
    """The listed categories, or else 1, 2, … as many as declared, or two. A number has the SD 1."""
    listed = tuple(tidy(word.text) for word in variable.order)
    count = len(listed) or variable.categories or len(variable.scores or ())
    numbers = range(1, (count or 2 * variable.family.categorical) + 1)
    return Scale(
        variable.family.unordered_categories,
        listed or tuple(map(str, numbers)),
        variable.scores or tuple(map(float, numbers)),
        shares=tuple(1 / len(numbers) for _ in numbers),
        sd=1.0,
    )


def _answers(table: DataTable, y: Variable) -> set[str]:
    answers = set[str]()
    for column in (table.column(word.text, word.place) for word in own_columns(y)):
        present = occurring(column.codes, len(column.texts)) & ~table.values(column).missing
        answers.update(column.texts[present])
    return answers


def has_only_placeholders(model: Model, table: DataTable) -> bool:
    return all(len(_answers(table, y)) < 2 for y in model.dependents)


def template_frame(model: Model, data: Data) -> ModelFrame:
    """A dependent that does not vary is a placeholder, so its declaration alone describes it."""
    table, scales = data.table, {}
    for y in (y for y in model.dependents if not y.family.over_alternatives):
        if len(answers := _answers(table, y)) > 1:
            continue
        scale = declared_scale(y)
        tried = np.array([1.0, 0.5, *y.limits])
        number = float(tried[y.outside(tried)[0].argmin()])
        scales[y.name] = replace(scale, mean=float(np.mean(scale.scores or number)))
        allowed = scale.categories[0] if scale.categories else spell(number)
        for column in [table.column(word.text) for word in own_columns(y)]:
            gaps = table.values(column).missing & bool(answers)
            texts = ["" if gap else allowed for gap in gaps]
            valid = Column.of(column.name, column.position, column.codes, texts)
            table = table.holding(replace(valid, typed=True))
    return build_model_frame(model, replace(data, table=table), known=scales)
