"""The products whose shares are wanted: a row each, in one or several scenarios."""

from __future__ import annotations

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError
from lcsyntax.graph.model import Model, Reference
from lcsyntax.sample.choice_data import offers
from lcsyntax.sample.sample import ChoiceSets, Sample
from lcsyntax.support.codes import factorise


def read_market(model: Model, table: DataTable, sample: Sample) -> ChoiceSets:
    """The columns `scenario` and `product` are optional. Attributes may take new numeric values."""
    assert model.choice and sample.choice_sets

    def named(column: str, default: np.ndarray) -> np.ndarray:
        return (
            table.column(column).cells()
            if table.has(column)
            else default.astype(str).astype(object)
        )

    scenarios = named("scenario", np.ones(len(table), int))
    scenario, first = factorise(scenarios)
    rows = np.argsort(scenario, kind="stable")
    option = model.none_option
    attributes, task, position = offers(model, table, rows, scenario[rows], dict(sample.scales))
    positions = sample.choice_sets.members.shape[1]
    constants = any(
        term.outcome == Reference(model.choice.name)
        and term.fixed != 0
        and all(model.variables[parent.name].role != "attribute" for parent in term.parents)
        for term in model.terms
    )
    if constants and position.max() >= positions:
        place = table.place(int(rows[min(int(position.argmax()), len(rows) - 1)]), table.columns[0])
        raise InputError(
            f"the model has constants for {positions} positions, and this is a further one", place
        )
    for x in (x for x in model.having("attribute") if x.name in model.predicting and not x.none):
        real = attributes[option.name].codes == 0 if option else True
        blank = (attributes[x.name].codes < 0) & real
        if blank.any() and sample.choice_sets.attributes[x.name].codes.min() >= 0:
            place = table.place(int(rows[blank.argmax()]), table.column(x.name))
            raise InputError(f"this product has no '{x.name}'", place)
    members = np.full((len(first), position.max() + 1), -1, np.int32)
    members[task, position] = np.arange(len(task))
    products = named("product", np.arange(1, len(table) + 1))[rows].tolist()
    products += [option.name if option else ""] * (len(task) - len(rows))
    return ChoiceSets(members, attributes, tuple(scenarios[first]), tuple(products))
