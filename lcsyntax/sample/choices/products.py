"""The products whose shares are wanted: a row each, in one or several scenarios."""

from __future__ import annotations

import difflib
from collections import Counter
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Notice, listing, nearest
from lcsyntax.graph.model import Model, Reference
from lcsyntax.sample.choices.choice_data import offers, with_none_options
from lcsyntax.sample.defined import check_values
from lcsyntax.sample.reading.formulas import source_names, with_defined_columns
from lcsyntax.sample.sample import ChoiceSets
from lcsyntax.sample.scales import Observed, Scale
from lcsyntax.sample.stated import beyond
from lcsyntax.support.arrays import Indices, Mask
from lcsyntax.support.codes import combine, factorise
from lcsyntax.syntax.tree import fold
from lcsyntax.warning_codes import Code

Scales = dict[str, Scale]


def _real(model: Model, attributes: dict[str, Observed]) -> Mask:
    """The alternatives other than "none"."""
    if option := model.none_option:
        return attributes[option.name].codes == 0
    return np.ones(len(next(iter(attributes.values())).codes), bool)


def _check_gaps(
    model: Model, table: DataTable, rows: Indices, ours: dict[str, Observed], scales: Scales
) -> None:
    """A blank adds nothing to the utility, so it may stand only where the study had blanks too."""
    for x in (x for x in model.having("attribute") if x.name in model.predicting and not x.none):
        blank = (ours[x.name].codes < 0) & _real(model, ours)
        if blank.any() and not scales[x.name].blanks:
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


def has_constants(model: Model) -> bool:
    """Whether a position in the set has a utility or a nest of its own."""
    assert model.choice
    return model.named(model.options.choice.nests_by) is model.choice or any(
        term.outcome == Reference(model.choice.name)
        and term.fixed != 0
        and all(model.variables[parent.name].role != "attribute" for parent in term.parents)
        for term in model.terms
    )


def _named_positions(model: Model, table: DataTable, scales: Scales) -> Indices | None:
    """Each row's place among the alternatives, or -1; None if the file names none of them.

    Alternatives without names go by their numbers, but only in the column `alternative`.
    """
    assert model.choice
    names = [word.text for word in model.options.choice.wide_alternatives]
    name = "alternative" if table.has("alternative") or not names else "product"
    if not table.has(name):
        return None
    names, column = names or list(scales[model.choice.name].categories), table.column(name)
    places = {fold(text): k for k, text in enumerate(names)}
    keys = ((fold(column.value_labels.get(text, text)), fold(text)) for text in column.texts)
    found = np.array([places.get(label, places.get(text, -1)) for label, text in keys])[
        column.codes
    ]
    if found.min() < 0 and name == "alternative":
        row = int(found.argmin())
        message = f"'{column.cells()[row]}' is none of the alternatives"
        raise InputError(message, table.place(row, column), nearest(column.cells()[row], names))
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


def product_table(model: Model, table: DataTable) -> DataTable:
    """With a column for each attribute. One that `define` makes may be given or worked out."""
    for name in (x.name for x in model.having("attribute") if not x.none):
        sources = source_names(model, [name])
        if not table.has(name):
            for source in sources:
                table.column(source)  # a missing one is this file's fault, not the model's
        elif sources != [name] and all(map(table.has, sources)):
            message = f"'{name}' is worked out from {listing(sources)}, which this file has too"
            raise InputError(message, table.header_place(table.column(name)), "leave it out")
    return with_defined_columns(model, table)


def read_market(model: Model, table: DataTable, scales: Scales) -> ChoiceSets:
    """The columns `scenario` and `product` are optional. Each scenario gets any "none" option."""
    assert model.choice
    scenarios = _scenarios(table)
    scenario, first = factorise(scenarios)
    rows = np.argsort(scenario, kind="stable")
    attributes, task, position = offers(model, table, rows, scenario[rows], dict(scales))
    if option := model.none_option:
        lacking = np.setdiff1d(task, task[~_real(model, attributes)])
        attributes, task, position = with_none_options(option, attributes, task, position, lacking)
    positions = len(scales[model.choice.name].categories)
    named = _named_positions(model, table, scales) if has_constants(model) else None
    if named is not None and named.min() < 0:
        _check_partly_named(table, rows, named[rows], position[: len(rows)])
    if named is not None and named.min() >= 0:
        position[: len(rows)] = named[rows]
        _check_once_in_scenario(table, rows, task, position)
    elif has_constants(model) and position.max() >= positions:
        place = table.place(int(rows[min(int(position.argmax()), len(rows) - 1)]), table.columns[0])
        raise InputError(
            f"the model has constants for {positions} positions, and this is a further one", place
        )
    _check_gaps(model, table, rows, attributes, scales)
    listed = {name: column.take(np.arange(len(rows))) for name, column in attributes.items()}
    check_values(model, listed, scales, lambda k: table.place(int(rows[k]), table.columns[0]))
    members = np.full((len(first), position.max() + 1), -1, np.int32)
    members[task, position] = np.arange(len(task))
    names = table.column("product").cells() if table.has("product") else np.arange(len(table)) + 1
    products = list(map(str, names[rows]))
    products += [option.name if option else ""] * (len(task) - len(rows))
    return ChoiceSets(
        members, attributes, tuple(scenarios[first]), tuple(products), option.name if option else ""
    )


def market_notices(
    model: Model, table: DataTable, market: ChoiceSets, scales: Scales
) -> list[Notice]:
    notices = []
    if has_constants(model) and (
        (named := _named_positions(model, table, scales)) is None or named.min() < 0
    ):
        message = (
            f"The model has constants or nests, and the products in {table.file} get them by "
            "the order of their rows in each scenario, which must be that of the study's sets. "
            "A column 'alternative' can give each one's name or position instead."
        )
        notices.append(Notice(Code.SHARES_BY_POSITION, message))
    if doubts := listing(_scenario_doubts(model, table, market), 3):
        message = (
            f"The scenarios in {table.file} may not be those that were meant: {doubts}. Products "
            "compete if their cells in the column 'scenario' are the same."
        )
        notices.append(Notice(Code.SHARES_SCENARIOS, message))
    return table.notices + notices + extrapolation_notices(model, market.attributes, scales)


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
    named: dict[str, str] = {}
    for product in dict.fromkeys(market.alternative_labels):
        if (first := named.setdefault("".join(fold(product).split()), product)) != product:
            yield f"'{first}' and '{product}' are two products"
    if "" in named and len(named) > 1 + bool(market.none):
        yield "a product has no name"
    for x in (x for x in model.variables.values() if x.formula and table.has(x.name)):
        yield f"the column '{x.name}' is not read, since its formula takes {listing(x.sources)}"
    used = {"product", "alternative", *map(fold, model.variables)}
    for column in () if table.has("scenario") else table.columns:
        sizes = np.bincount(column.codes)
        if fold(column.name) not in used and 1 < np.count_nonzero(sizes) == np.count_nonzero(
            sizes > 1
        ):
            yield f"all products compete, though '{column.name}' divides them"


def extrapolation_notices(
    model: Model, attributes: dict[str, Observed], scales: Scales
) -> list[Notice]:
    outside = [
        phrase
        for name, column in attributes.items()
        if name in model.predicting
        for phrase in beyond(name, column.values[column.codes >= 0], scales[name])
    ]
    message = (
        f"Some products lie beyond what respondents were shown: {listing(outside)}. Their shares "
        "assume that the effect goes on in the same way, and their intervals do not allow for that."
    )
    return [Notice(Code.SHARES_EXTRAPOLATED, message)] if outside else []
