"""The products whose shares are wanted: a row each, in one or several scenarios."""

from __future__ import annotations

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Notice, listing
from lcsyntax.graph.model import Model, Reference
from lcsyntax.sample.choice_data import offers, with_none_options
from lcsyntax.sample.sample import ChoiceSets, Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Indices, Mask
from lcsyntax.support.codes import factorise


def _real(model: Model, attributes: dict[str, Observed]) -> Mask:
    """The alternatives other than "none"."""
    if option := model.none_option:
        return attributes[option.name].codes == 0
    return np.ones(len(next(iter(attributes.values())).codes), bool)


def _check_gaps(
    model: Model, table: DataTable, rows: Indices, ours: dict[str, Observed], shown: ChoiceSets
) -> None:
    """A blank adds nothing to the utility, so it may stand only where the study had blanks too."""
    for x in (x for x in model.having("attribute") if x.name in model.predicting and not x.none):
        blank = (ours[x.name].codes < 0) & _real(model, ours)
        studied = shown.attributes[x.name].codes[_real(model, shown.attributes)]
        if blank.any() and studied.min() >= 0:
            place = table.place(int(rows[blank.argmax()]), table.column(x.name))
            raise InputError(f"this product has no '{x.name}'", place)


def read_market(model: Model, table: DataTable, sample: Sample) -> ChoiceSets:
    """The columns `scenario` and `product` are optional. Each scenario gets any "none" option."""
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
    attributes, task, position = offers(model, table, rows, scenario[rows], dict(sample.scales))
    if option := model.none_option:
        lacking = np.setdiff1d(task, task[~_real(model, attributes)])
        attributes, task, position = with_none_options(option, attributes, task, position, lacking)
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
    _check_gaps(model, table, rows, attributes, sample.choice_sets)
    members = np.full((len(first), position.max() + 1), -1, np.int32)
    members[task, position] = np.arange(len(task))
    products = named("product", np.arange(1, len(table) + 1))[rows].tolist()
    products += [option.name if option else ""] * (len(task) - len(rows))
    return ChoiceSets(members, attributes, tuple(scenarios[first]), tuple(products))


def extrapolation_notices(model: Model, market: ChoiceSets, sample: Sample) -> list[Notice]:
    assert sample.choice_sets
    beyond = []
    for name in (x.name for x in model.having("attribute") if not x.none):
        ours, shown = (
            column.values[column.codes >= 0]
            for column in (market.attributes[name], sample.choice_sets.attributes[name])
        )
        outside = ours[(ours < shown.min()) | (ours > shown.max())]
        if len(outside) and name in model.predicting:
            beyond.append(
                f"{name} {outside[0]:g} (the study has {shown.min():g} to {shown.max():g})"
            )
    message = (
        f"Some products lie beyond what respondents were shown: {listing(beyond)}. Their shares "
        "assume that the effect goes on in the same way, and their intervals do not allow for that."
    )
    return [Notice("shares-extrapolated", message)] if beyond else []
