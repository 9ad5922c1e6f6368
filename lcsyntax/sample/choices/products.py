"""The products whose shares are wanted: a row each, in one or several scenarios."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Notice, listing
from lcsyntax.graph.model import Model, Reference
from lcsyntax.sample.choices.choice_data import offers, with_none_options
from lcsyntax.sample.sample import ChoiceSets, Sample
from lcsyntax.sample.scales import Observed
from lcsyntax.support.arrays import Indices, Mask
from lcsyntax.support.codes import combine, factorise
from lcsyntax.syntax.tree import fold
from lcsyntax.warning_codes import Code


def _real(model: Model, attributes: dict[str, Observed]) -> Mask:
    """The alternatives other than "none"."""
    if option := model.none_option:
        return attributes[option.name].codes == 0
    return np.ones(len(next(iter(attributes.values())).codes), bool)


def _check_gaps(
    model: Model, table: DataTable, rows: Indices, ours: dict[str, Observed], shown: ChoiceSets
) -> None:
    """A blank adds nothing to the utility, so it may stand only where the study had blanks too."""
    offered, studied_ones = _real(model, ours), _real(model, shown.attributes)
    for x in (x for x in model.having("attribute") if x.name in model.predicting and not x.none):
        blank = (ours[x.name].codes < 0) & offered
        studied = shown.attributes[x.name].codes[studied_ones]
        if blank.any() and studied.min() >= 0:
            place = table.place(int(rows[blank.argmax()]), table.column(x.name))
            raise InputError(f"this product has no '{x.name}'", place)


def _scenarios(table: DataTable) -> NDArray[np.object_]:
    """Each product's scenario. Without a column for them, all products compete."""
    if not table.has("scenario"):
        for column in table.columns:
            if difflib.get_close_matches(fold(column.name), ["scenario"], cutoff=0.75):
                message = f"only a column named 'scenario' sets products apart, not '{column.name}'"
                raise InputError(message, table.header_place(column), "rename it")
        return np.full(len(table), "1", object)
    column = table.column("scenario")
    if (blank := np.isin(column.cells(), ["", "."])).any():
        hint = "name it in every row; of merged cells only the first holds the name"
        raise InputError(
            "this product has no scenario", table.place(int(blank.argmax()), column), hint
        )
    return column.cells()


def _has_constants(model: Model) -> bool:
    """Whether a position in the set has a utility of its own."""
    assert model.choice
    return any(
        term.outcome == Reference(model.choice.name)
        and term.fixed != 0
        and all(model.variables[parent.name].role != "attribute" for parent in term.parents)
        for term in model.terms
    )


def _named_positions(model: Model, table: DataTable) -> Indices | None:
    """Each row's place among the `alternatives`, or -1; None if the file names none of them."""
    places = {word.key: k for k, word in enumerate(model.options.choice.wide_alternatives)}
    name = "alternative" if table.has("alternative") else "product"
    if not (places and table.has(name)):
        return None
    column = table.column(name)
    keys = ((fold(column.value_labels.get(text, text)), fold(text)) for text in column.texts)
    found = np.array([places.get(label, places.get(text, -1)) for label, text in keys])[
        column.codes
    ]
    if found.min() < 0 and name == "alternative":
        choices = listing(word.text for word in model.options.choice.wide_alternatives)
        raise InputError(f"this is none of {choices}", table.place(int(found.argmin()), column))
    return found if found.max() >= 0 else None


def _check_partly_named(table: DataTable, rows: Indices, named: Indices, position: Indices) -> None:
    """Rows give the constants then, which must not contradict a name."""
    if (wrong := (named >= 0) & (named != position)).any():
        column = table.column("product")
        unknown, other = rows[named.argmin()], rows[wrong.argmax()]
        message = (
            f"'{column.cells()[unknown]}' is none of the alternatives, so constants would go by "
            f"row, and '{column.cells()[other]}' would get another alternative's"
        )
        hint = "name each product's alternative in a column 'alternative'"
        raise InputError(message, table.place(int(unknown), column), hint)


def _check_once_in_scenario(
    table: DataTable, rows: Indices, task: Indices, position: Indices
) -> None:
    slot, first = combine([task, position], len(task))
    if (again := first[slot] != np.arange(len(task))).any():
        place = table.place(int(rows[again.argmax()]), table.columns[0])
        raise InputError("this scenario has the same alternative twice", place)


def read_market(model: Model, table: DataTable, sample: Sample) -> ChoiceSets:
    """The columns `scenario` and `product` are optional. Each scenario gets any "none" option."""
    assert model.choice and sample.choice_sets
    scenarios = _scenarios(table)
    scenario, first = factorise(scenarios)
    rows = np.argsort(scenario, kind="stable")
    attributes, task, position = offers(model, table, rows, scenario[rows], dict(sample.scales))
    if option := model.none_option:
        lacking = np.setdiff1d(task, task[~_real(model, attributes)])
        attributes, task, position = with_none_options(option, attributes, task, position, lacking)
    positions = sample.choice_sets.members.shape[1]
    named = _named_positions(model, table) if _has_constants(model) else None
    if named is not None and named.min() < 0:
        _check_partly_named(table, rows, named[rows], position[: len(rows)])
    if named is not None and named.min() >= 0:
        position[: len(rows)] = named[rows]
        _check_once_in_scenario(table, rows, task, position)
    elif _has_constants(model) and position.max() >= positions:
        place = table.place(int(rows[min(int(position.argmax()), len(rows) - 1)]), table.columns[0])
        raise InputError(
            f"the model has constants for {positions} positions, and this is a further one", place
        )
    _check_gaps(model, table, rows, attributes, sample.choice_sets)
    members = np.full((len(first), position.max() + 1), -1, np.int32)
    members[task, position] = np.arange(len(task))
    names = table.column("product").cells() if table.has("product") else np.arange(len(table)) + 1
    products = list(map(str, names[rows]))
    products += [option.name if option else ""] * (len(task) - len(rows))
    return ChoiceSets(members, attributes, tuple(scenarios[first]), tuple(products))


def market_notices(
    model: Model, table: DataTable, market: ChoiceSets, sample: Sample
) -> list[Notice]:
    notices = []
    if _has_constants(model) and (
        (named := _named_positions(model, table)) is None or named.min() < 0
    ):
        message = (
            f"The model has constants, and the products in {table.file} get them by the order of "
            "their rows in each scenario, which must be that of the study's sets. With wide data, "
            "a column 'alternative' can name them instead."
        )
        notices.append(Notice(Code.SHARES_BY_POSITION, message))
    if doubts := listing(_scenario_doubts(model, table, market), 3):
        message = (
            f"The scenarios in {table.file} may not be those that were meant: {doubts}. Products "
            "compete if their cells in the column 'scenario' are the same."
        )
        notices.append(Notice(Code.SHARES_SCENARIOS, message))
    return table.notices + notices + _extrapolation_notices(model, market, sample)


def _scenario_doubts(model: Model, table: DataTable, market: ChoiceSets) -> Iterator[str]:
    spellings: dict[str, str] = {}
    for scenario, members in zip(market.set_labels, market.members):
        products = [market.alternative_labels[k] for k in members[members >= 0]]
        if (first := spellings.setdefault("".join(fold(scenario).split()), scenario)) != scenario:
            yield f"'{first}' and '{scenario}' are two scenarios"
        elif len(products) == 1:
            yield f"'{products[0]}' is alone in '{scenario}'"
        elif twice := [name for name, count in Counter(products).items() if name and count > 1]:
            yield f"'{twice[0]}' competes with itself"
    used = {"product", "alternative", *map(fold, model.variables)}
    for column in () if table.has("scenario") else table.columns:
        sizes = np.bincount(column.codes)
        if fold(column.name) not in used and 1 < np.count_nonzero(sizes) == np.count_nonzero(
            sizes > 1
        ):
            yield f"all products compete, though '{column.name}' divides them"


def _extrapolation_notices(model: Model, market: ChoiceSets, sample: Sample) -> list[Notice]:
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
    return [Notice(Code.SHARES_EXTRAPOLATED, message)] if beyond else []
