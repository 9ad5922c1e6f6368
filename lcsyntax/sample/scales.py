"""What the data teach about each variable. A report keeps it, so new cases are read alike."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from lcsyntax.dataset.numbers import is_long_id, spell
from lcsyntax.dataset.table import NOT_AVAILABLE, Column, DataTable, tidy
from lcsyntax.errors import InputError, listing, nearest
from lcsyntax.graph.model import Model, Variable
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats, Indices, Ints
from lcsyntax.support.codes import distinct, occurring, pick
from lcsyntax.support.frozen import frozen
from lcsyntax.support.tallying import recode, tally
from lcsyntax.syntax.tree import fold


@frozen
class Scale:
    """A variable with `categories` has one score for each; `nominal` says not to use them."""

    nominal: bool = False
    categories: tuple[str, ...] = ()
    scores: tuple[float, ...] = ()
    value_labels: tuple[str, ...] = ()
    shares: tuple[float, ...] = ()
    mean: float = 0.0
    sd: float = 0.0
    knots: tuple[float, ...] = ()  # of a spline, whose ends come once more than its degree
    ends: tuple[float, ...] = ()  # a number's least and greatest value; lcfit 1.1 did not keep them
    blanks: bool = False  # whether an attribute was ever left blank

    @property
    def labels_by_code(self) -> dict[str, str]:
        return {_as_code(code): x for code, x in zip(self.categories, self.value_labels) if x}

    def basis(self, values: Floats, column: int) -> Floats:
        """The B-splines after the first, which the intercept stands for."""
        from scipy.interpolate import BSpline

        degree = self.knots.count(self.knots[0]) - 1
        weights = np.arange(len(self.knots) - degree - 1) == column + 1
        return np.asarray(BSpline(self.knots, weights, degree)(values))


@frozen
class Observed:
    """Record i has the value `levels[codes[i]]`. Code -1, a gap, reads the last level."""

    codes: Ints
    levels: Floats
    nudge: Floats | None = None  # by which each level was moved, to take a slope

    @property
    def values(self) -> Floats:
        return self.levels[self.codes]

    def take(self, records: Indices) -> Observed:
        return Observed(self.codes.take(records), self.levels, self.nudge)

    def nudged(self, shift: float | Floats) -> Observed:
        return Observed(self.codes, self.levels + shift, np.zeros(len(self.levels)) + shift)

    @classmethod
    def everywhere(cls, records: int, levels: Floats, code: int) -> Observed:
        """One value for all records."""
        return cls(np.broadcast_to(np.int32(code), records), levels)

    @classmethod
    def of_numbers(cls, values: Floats, fill: float = 0.0) -> Observed:
        levels, codes = np.unique(values, return_inverse=True)
        codes[np.isnan(values)] = -1
        return cls(codes.astype(np.int32), np.append(levels[~np.isnan(levels)], fill))


def numbers_in(table: DataTable, column: Column, rows: Indices, what: str) -> Floats:
    """The column's numbers in these rows, NaN for a gap. A word there is an error."""
    values = table.values(column)
    codes = column.codes[rows]
    if values.words.any() and (wrong := values.words[codes]).any():
        row = int(rows[np.argmax(wrong)])
        text = column.texts[column.codes[row]]
        message = f"'{text}' is not a number, but '{column.name}' is {what}"
        hint = f"correct it, or pass --missing '{text}' if it marks a gap"
        raise InputError(message, table.place(row, column), hint)
    return values.numbers[codes]


def used_by_category(model: Model) -> set[str]:
    """The predictors that need categories, whatever their type."""
    return {
        model.variables[parent.name].lag_of or parent.name
        for term in model.terms
        for parent in (term.parents if term.coding in ("wei", "nom") else term.given)
    }


def learn_scale(
    variable: Variable, table: DataTable, rows: Indices, weight: Floats, needs_categories: bool
) -> Scale:
    column = table.column(variable.name, variable.place)
    values = table.values(column)
    codes = pick(column.codes, rows)
    seen = occurring(codes, len(column.texts)) & ~values.missing
    if not seen.any():
        raise InputError(
            f"'{variable.name}' has no value in the rows that are used", variable.place
        )
    mass = tally(codes, weight, len(column.texts))[:-1] * seen
    mass = mass / mass.sum() if mass.sum() > 0 else seen / seen.sum()
    # A double cannot tell long ids apart, nor a categorical's levels 01 and 1.
    alike = bool(column.order) and len(distinct(values.numbers[seen])) < seen.sum()
    textual = bool((values.words & seen).any()) or (
        variable.family.unordered_categories and (alike or any(map(is_long_id, column.texts[seen])))
    )
    nominal = variable.family.unordered_categories or (
        not variable.typed and variable.family.numeric and textual and not variable.scores
    )
    order = _given_order(variable, table, column, seen, nominal)
    categorical = variable.family.categorical or variable.scores or variable.order
    if not (nominal or categorical or needs_categories):
        if variable.categories or variable.value_labels:
            message = (
                f"'{variable.name}' is {variable.family.word or 'numeric'}, so it has no categories"
            )
            raise InputError(message, variable.place)
        numbers_in(table, column, rows, variable.family.word or "numeric")
        mean, sd = moments(values.numbers[seen], mass[seen], variable)
        knots = _knots(variable, values.numbers[seen], mass[seen]) if variable.spline else ()
        ends = float(values.numbers[seen].min()), float(values.numbers[seen].max())
        return Scale(mean=mean, sd=sd, knots=knots, ends=ends)
    if order:  # a level that nobody has leaves its score out, as an unused code does
        used = distinct(_category_of_text(table, column, order)[seen])
        categories, scores = [order[k] for k in used], used + 1.0
        if variable.scores and len(variable.scores) == len(order):
            kept = tuple(variable.scores[k] for k in used)
            variable = replace(variable, scores=kept)
    elif textual:
        categories = sorted(column.texts[seen])
        scores = np.arange(1.0, len(categories) + 1)
    else:
        scores = _declared_range(variable, distinct(values.numbers[seen]))
        truth = {
            values.numbers[k]: t for k in np.flatnonzero(seen) if (t := column.texts[k]).isalpha()
        }
        categories = [truth[s].upper() if s in truth else spell(s) for s in scores]
    _check_category_count(variable, categories)
    named = column.value_labels | column.dates
    if not textual:  # a text variable may write the code 1 as 01
        numbers = zip(column.texts[seen], values.numbers[seen])
        named |= {spell(number): named[text] for text, number in numbers if text in named}
    labels = tuple(named.get(_as_code(text), "") for text in categories)
    if variable.value_labels and order and len(variable.value_labels) == len(order):
        labels = tuple(variable.value_labels[order.index(text)] for text in categories)
    elif variable.value_labels:
        labels = variable.value_labels
        if len(labels) != len(categories):
            message = (
                f"'{variable.name}' has {len(labels)} labels, but {len(categories)} categories"
            )
            raise InputError(f"{message}: {listing(categories)}", variable.place)
    if variable.value_labels:
        _check_labels(variable, categories, labels, named)
    scores = np.array(variable.scores or scores)
    index = _category_of_text(table, column, tuple(categories))
    shares = np.bincount(index[seen], mass[seen], len(categories)).astype(float)
    return Scale(
        nominal,
        tuple(categories),
        tuple(scores.tolist()),
        labels if any(labels) else (),
        tuple(shares.tolist()),
        *moments(scores, shares, variable),
    )


def _check_labels(
    variable: Variable, categories: list[str], labels: tuple[str, ...], stored: dict[str, str]
) -> None:
    """Labels go by position, so a list in the wrong order would swap the answers' meanings."""
    codes = {fold(stored[code]): code for code in map(_as_code, categories) if code in stored}
    for code, label in zip(map(_as_code, categories), labels):
        if codes.get(fold(label), code) != code and fold(stored.get(code, "")) != fold(label):
            message = (
                f"'labels' calls the code {code} of '{variable.name}' '{label}', which in the "
                f"file is the label of {codes[fold(label)]}"
            )
            hint = "labels go by position; to change the order, write 'categories' instead"
            raise InputError(message, variable.place, hint)


def _knots(variable: Variable, values: Floats, mass: Floats) -> tuple[float, ...]:
    """The ends are the extreme values, and the inner knots are evenly spaced quantiles."""
    degree, count = variable.spline or (0, 0)
    shares = np.arange(1, count + 1) / (count + 1)
    inner = np.quantile(values, shares, weights=np.abs(mass), method="inverted_cdf")
    points = [float(values.min()), *inner.tolist(), float(values.max())]
    if len(set(points)) < len(points) or len(set(values.tolist())) <= degree + count:
        message = f"'{variable.name}' has too few distinct values for this spline"
        raise InputError(message, variable.place, "use fewer knots or a lower degree")
    return (*points[:1] * degree, *points, *points[-1:] * degree)


def _as_code(category: str) -> str:
    return {"TRUE": "1", "FALSE": "0"}.get(category, category)


def _given_order(
    variable: Variable,
    table: DataTable,
    column: Column,
    seen: NDArray[np.bool_],
    nominal: bool,
) -> tuple[str, ...]:
    """The model's list of categories, or else the file's; empty if neither has one."""
    if not variable.order:
        levels = tuple(level for level in column.order if level not in table.missing_codes(column))
        if nominal or not levels:
            return ()
        rank = _category_of_text(table, column, levels)[seen]
        numbers = table.values(column).numbers[seen][rank.argsort()]
        own_scores = (np.diff(numbers, prepend=-np.inf) > 0).all()  # numbers that rise
        return () if own_scores else levels
    order = tuple(tidy(word.text) for word in variable.order)
    codes = {fold(label): code for code, label in column.value_labels.items()}
    if not set(order) & set(column.texts):
        order = tuple(codes.get(fold(text), text) for text in order)
    if (unlisted := seen & (_category_of_text(table, column, order) < 0)).any():
        code = int(np.argmax(unlisted))
        message = f"'{column.texts[code]}' is not among the listed categories of '{variable.name}'"
        place, also = table.first_place(column, code), ("the list", variable.order[0].place)
        hint = nearest(text := column.texts[code], order)
        hint = f"if it is a missing value, pass --missing {text}" if text in NOT_AVAILABLE else hint
        raise InputError(message, place, hint, also)
    return order


def moments(values: Floats, shares: Floats, variable: Variable) -> tuple[float, float]:
    if np.abs(values).max() > 1e100:
        raise InputError(f"'{variable.name}' has values too large to work with", variable.place)
    mean = float(shares @ values)
    spread = float(np.sqrt(shares @ (values - mean) ** 2))
    return mean, spread if np.ptp(values) > 0 else 0.0


def _declared_range(variable: Variable, numbers: Floats) -> Floats:
    """With a declared count, the codes 1 … count (or from 0) are categories even if unseen."""
    if variable.categories and len(numbers) < variable.categories:
        full = np.arange(variable.categories) + (0 if numbers[0] == 0 else 1)
        if np.isin(numbers, full).all():
            return full.astype(float)
    return numbers


def _check_category_count(variable: Variable, categories: list[str]) -> None:
    name, count = variable.name, len(categories)
    if count > limits.CATEGORIES:
        message = f"'{name}' has {count:,} categories, more than the limit of {limits.CATEGORIES:,}"
        hint = "declare a measured value continuous; an id is not a variable"
        raise InputError(message, variable.place, hint)
    for declared in (variable.categories, len(variable.scores or ())):
        if declared and declared != count:
            message = f"'{name}' is declared with {declared} categories, but has {count}"
            raise InputError(f"{message}: {listing(categories)}", variable.place)


def _category_of_text(
    table: DataTable, column: Column, categories: tuple[str, ...], labels: tuple[str, ...] = ()
) -> Ints:
    """Per distinct text its category: -1 for a gap, and -2 for a value that is none of them.

    A word may also be the label of one category.
    """
    values = table.values(column)
    by_text = {text: index for index, text in enumerate(categories)}
    by_number = {}
    for text, index in by_text.items():
        number = {"TRUE": 1.0, "FALSE": 0.0}.get(text)
        try:
            by_number[float(text) if number is None else number] = index
        except ValueError:
            continue
    by_text |= {text: by_text[date] for text, date in column.dates.items() if date in by_text}
    words = set(column.texts[values.words]) if labels else ()
    by_text = {x: k for k, x in enumerate(labels) if x in words and labels.count(x) == 1} | by_text
    named_gaps = ("", ".", *table.missing_codes(column))
    return np.array(
        [
            -1
            if text in named_gaps
            else by_text.get(text, -1 if gap else by_number.get(number, -2))
            for text, number, gap in zip(column.texts, values.numbers.tolist(), values.missing)
        ],
        np.int32,
    )


def observe(variable: Variable, scale: Scale, table: DataTable, rows: Indices) -> Observed:
    """A gap in a predictor reads as its mean; in an attribute, as nothing."""
    fill = 0.0 if variable.role == "attribute" else scale.mean
    if variable.role == "dependent" and not table.has(variable.name):
        return Observed(np.full(len(rows), -1, np.int32), np.array([*scale.scores, fill]))
    column = table.column(variable.name, variable.place)
    if not scale.categories:
        numbers_in(table, column, rows, variable.family.word or "numeric")
        by_text = Observed.of_numbers(table.values(column).numbers, fill)
        return by_text.take(pick(column.codes, rows))
    category = _category_of_text(table, column, scale.categories, scale.value_labels)
    codes = recode(pick(column.codes, rows), category)
    if (codes == -2).any():
        row = int(rows[codes == -2].min())
        text = column.texts[column.codes[row]]
        message = (
            f"the model has never seen the category '{text}' of '{variable.name}' (row {row + 1})"
        )
        raise InputError(message, table.place(row, column), nearest(text, scale.categories))
    return Observed(codes, np.array([*scale.scores, fill]))
