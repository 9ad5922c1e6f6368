"""Which rows of the data are used, and why the others are not."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from lcsyntax.dataset.table import Column, DataTable
from lcsyntax.errors import InputError, Place, nearest
from lcsyntax.graph.model import Model, Variable, Weighting
from lcsyntax.sample.choices.choice_data import ranks_given, row_tasks, tasks_of
from lcsyntax.sample.reading.rows import (
    gaps_in,
    id_codes,
    matching_texts,
    nest,
    nesting_ids,
    require_constant,
    weights_in,
)
from lcsyntax.sample.scales import numbers_in, used_by_category
from lcsyntax.sample.steps.class_names import naming_columns
from lcsyntax.support.arrays import Floats, Indices, Ints, Mask
from lcsyntax.support.codes import combine
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Comparison, Logic, Word

NOT_SELECTED, HELD_OUT = "not selected", "held out"
NO_EARLIER_RANK = "an earlier rank is missing"
_ORDERINGS = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge}

STACKED_SHARE = 0.05  # of the tasks that `select` cuts


@dataclass
class RowUse:
    """Per row of the data: 0 if it is used, else 1 + the index of its reason."""

    status: NDArray[np.int16]
    reasons: list[str] = field(default_factory=list)

    @property
    def kept(self) -> Indices:
        return np.flatnonzero(self.status == 0)

    def drop(self, rows: Mask | Indices, reason: str) -> None:
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        rows = rows[self.status[rows] == 0]
        if len(rows):
            self.reasons += [reason] if reason not in self.reasons else []
            self.status[rows] = 1 + self.reasons.index(reason)

    def dropped_for(self, reason: str) -> Mask:
        return self.status == (1 + self.reasons.index(reason) if reason in self.reasons else -1)

    def require_some(self, table: DataTable) -> None:
        if self.status.all():
            reasons = "; ".join(f"{count} for {reason}" for reason, count in self.counts().items())
            raise InputError(f"every row was dropped: {reasons}", Place(table.file))

    def counts(self) -> dict[str, int]:
        return dict(zip(self.reasons, np.bincount(self.status)[1:].tolist()))


@frozen
class Selection:
    use: RowUse
    weights: dict[str, Floats]  # the case and sampling weights, per row
    blanked: Mask  # time points whose outcomes are set aside: dropping one would shift its chain
    passed_ranks: Indices  # dropped rows of a ranking that a kept row follows
    held: Mask  # the rows that `holdout` names and that are still kept


def selected_rows(model: Model, table: DataTable, scoring: bool = False) -> Mask:
    if scoring or not model.design.selection:
        return np.ones(len(table), bool)
    return _truth(model.design.selection, table)[0]


def select_rows(model: Model, table: DataTable, scoring: bool, held_too: bool = False) -> Selection:
    """Decide which rows are used. In `scoring`, gaps stay, and no weight or condition counts."""
    use = RowUse(np.zeros(len(table), np.int16))
    use.drop(~selected_rows(model, table, scoring), NOT_SELECTED)
    weights = {} if scoring else _weigh(model, table, use)
    for role, word in model.design.columns.items():
        if role in nesting_ids(model) or (
            role in ("timeid", "imputationid") and table.has(word.text)
        ):
            use.drop(id_codes(table, word) < 0, f"no {role}")
    ranks = _Ranks.of(model, table, use)
    if ranks:  # without the first choice, a second would pass for the first
        use.drop(ranks.after_a_gap(), NO_EARLIER_RANK)
    blanked = _apply_missing_mode(model, table, use, scoring)
    if model.choice and model.options.choice.files == 1 and not scoring and len(use.kept):
        _drop_unanswered_sets(model, model.choice, table, use)
    use.require_some(table)
    held = np.zeros(len(table), bool)
    if model.design.holdout and not scoring:
        held = _held_rows(model, model.design.holdout, table, use)
        if not held_too and not (model.dynamic and model.design.held_out == "replications"):
            use.drop(held, HELD_OUT)
            held[:] = False
    return Selection(use, weights, blanked, ranks.passed(use) if ranks else np.zeros(0, int), held)


def _held_rows(model: Model, condition: Comparison | Logic, table: DataTable, use: RowUse) -> Mask:
    held, word = _truth(condition, table)[0] & (use.status == 0), compared_columns(condition)[0]
    if held.sum() in (0, len(use.kept)):
        raise InputError(
            f"this holds out {'all' if held.any() else 'none'} of the rows used", word.place
        )
    rows, owner, _ = nest(model, table, use.kept)
    whole = "a case, but 'holdout cases' takes whole cases"
    if model.design.held_out == "replications":
        several = model.choice and model.options.choice.files in (
            1,
            3 * model.choice.family.sequential or 1,
        )
        owner = (
            tasks_of(model, table, rows, owner) if several else np.arange(len(rows), dtype=np.int32)
        )
        whole = "a choice set, but 'holdout' takes whole sets"
    order = np.argsort(owner, kind="stable")
    require_constant(
        table, word.text, held[rows[order]], rows[order], owner[order], whole, word.place
    )
    return held


def compared_columns(condition: Comparison | Logic) -> list[Word]:
    if isinstance(condition, Comparison):
        return [condition.variable]
    return [word for part in condition.operands for word in compared_columns(part)]


def _truth(condition: Comparison | Logic, table: DataTable) -> tuple[Mask, Mask]:
    """Where the condition is true and where it is false; with a gap it is neither."""
    if isinstance(condition, Comparison):
        column = table.column(condition.variable.text, condition.variable.place)
        holds, known = _compare(condition, table, column)[column.codes], ~gaps_in(table, column)
        return holds & known, ~holds & known
    true, false = np.array([_truth(part, table) for part in condition.operands]).swapaxes(0, 1)
    if condition.operator == "not":
        return false[0], true[0]
    if condition.operator == "and":
        return true.all(axis=0), false.any(axis=0)
    return true.any(axis=0), false.all(axis=0)


def _compare(comparison: Comparison, table: DataTable, column: Column) -> Mask:
    numbers = table.values(column).numbers
    if comparison.operator in ("", *_ORDERINGS):
        numbers_in(table, column, np.arange(len(table)), "compared with a number")
    if not comparison.operator:
        return numbers != 0
    if comparison.operator in _ORDERINGS:
        value = comparison.values[-1]
        if len(comparison.values) > 1 or value.kind != "number":
            raise InputError(f"'{comparison.operator}' needs one number", value.place)
        return _ORDERINGS[comparison.operator](numbers, float(value.text))
    equal = np.zeros(len(numbers), bool)
    for value in comparison.values:
        matches = matching_texts(table, column, value.text)
        if value.kind != "number" and not matches.any():
            message = f"'{column.name}' never has the value '{value.text}'"
            raise InputError(message, value.place, nearest(value.text, column.texts[:1000]))
        equal |= matches
    return equal if comparison.operator in ("=", "==") else ~equal


def _weigh(model: Model, table: DataTable, use: RowUse) -> dict[str, Floats]:
    """Rows of weight 0 are dropped, unless they mark a structural zero."""
    design = model.design
    names = {f"{kind}weight": f"{kind} weight" for kind in ("case", "sampling", "group")}
    names["withinweight"] = "sampling weight"
    weights = {
        role: weights_in(table, design.columns[role], use.kept, what)
        for role, what in names.items()
        if role in design.columns
    }
    structural = np.zeros(len(table), bool)
    if design.weighting is Weighting.CELL and "caseweight" in weights:
        structural = (weights["caseweight"] == 0) & (weights["samplingweight"] == 0)
    if "groupid" in design.columns and (marked := structural[use.kept]).any():
        raise InputError(
            "this row marks a structural zero, but with a groupid a cell is a whole group",
            table.place(int(use.kept[marked][0]), table.column(design.columns["caseweight"].text)),
            "fix the probability at 0 with ~wei",
        )
    for role, weight in weights.items():
        use.drop((weight == 0) & ~structural, f"{names[role]} 0")
    return weights


def unassigned_rows(latent: Variable, table: DataTable) -> Iterator[tuple[Mask, str]]:
    """The rows that step one gave no class, and why. Without answers, the modal class is blank."""
    for word in filter(None, (*latent.posterior, latent.errors_differ_by)):
        yield gaps_in(table, table.column(word.text)), f"no posterior for {latent.name}"
    for name in filter(table.has, naming_columns(latent)[:1]):
        yield gaps_in(table, table.column(name)), "no answer in step one"


def _apply_missing_mode(model: Model, table: DataTable, use: RowUse, scoring: bool) -> Mask:
    mode = "includeall" if scoring else model.options.missing
    by_category = used_by_category(model)
    blanked, answered = np.zeros(len(table), bool), np.zeros(len(table), bool)
    for variable in (*model.having("independent"), *model.dependents):
        name = variable.columns[0].text if variable.columns and not model.waves else variable.name
        if variable.inactive or not table.has(name):
            continue
        if variable.family.over_alternatives and model.options.choice.files == 1:
            answered[:] = True
            continue
        gaps = gaps_in(table, table.column(name))
        if variable.role == "dependent" and not variable.once:
            answered |= ~gaps
        predictor = variable.role == "independent" or variable.name in model.predicting
        excluded = mode == "excludeall" or (mode == "includedependent" and predictor)
        if variable.name in by_category or (excluded and (variable.once or not model.dynamic)):
            use.drop(gaps, f"missing {variable.name}")
        elif excluded:
            blanked |= gaps
    for latent in (
        x for x in model.latents if x.posterior and x.level != "dynamic" and not scoring
    ):
        for rows, reason in unassigned_rows(latent, table):
            use.drop(rows, reason)
    if model.choice and not (scoring or model.dynamic):
        use.drop(~answered, "nothing chosen")
    return blanked


@frozen
class _Ranks:
    """The rows of three-file ranking data that stand for a rank, whether they are used or not."""

    rows: Indices
    task: Ints
    gap: Mask

    @classmethod
    def of(cls, model: Model, table: DataTable, use: RowUse) -> _Ranks | None:
        ranking = model.choice
        if not (ranking and ranking.family.sequential and model.options.choice.files == 3):
            return None
        if not table.has(ranking.name):
            return None
        column, task = table.column(ranking.name), row_tasks(model, table)
        gap, unselected = gaps_in(table, column), use.dropped_for(NOT_SELECTED)
        rows = np.arange(len(table))
        if unselected.any():
            # An alternative that is ranked twice tells of stacked files, of which `select` picks
            # one. In a few tasks only, it is a slip that concerns those alone.
            answer = combine([task[~gap], column.codes[~gap]], int((~gap).sum()))[0]
            stacked = np.bincount(task[~gap], np.bincount(answer)[answer] > 1, task.max() + 1) > 0
            stacked |= stacked[np.unique(task[unselected])].mean() > STACKED_SHARE
            rows = rows[~(unselected & stacked[task])]
        return cls(rows, task[rows], gap[rows])

    def _extreme(self, which: Mask, function: np.ufunc, none: int) -> Indices:
        """For each row, the first or last of these rows in its task."""
        found = np.full(self.task.max(initial=0) + 1, none)
        function.at(found, self.task[which], self.rows[which])
        return found[self.task]

    def after_a_gap(self) -> Indices:
        first_gap = self._extreme(self.gap, np.minimum, self.rows.max(initial=0))
        return self.rows[~self.gap & (self.rows > first_gap)]

    def passed(self, use: RowUse) -> Indices:
        kept = use.status[self.rows] == 0
        if kept.all():
            return self.rows[:0]
        return self.rows[~kept & ~self.gap & (self.rows < self._extreme(kept, np.maximum, -1))]


def _drop_unanswered_sets(model: Model, choice: Variable, table: DataTable, use: RowUse) -> None:
    rows, case, _ = nest(model, table, use.kept)
    task = tasks_of(model, table, rows, case)
    response = numbers_in(table, table.column(choice.name), rows, f"a {choice.family}")
    implied = model.none_option and model.none_option.none == "implied"
    answers = np.bincount(task, ~np.isnan(response) if implied else np.nan_to_num(response) != 0)
    use.drop(rows[answers[task] == 0], "nothing chosen in the set")
    use.drop(rows[ranks_given(choice, table, rows, task)[1]], NO_EARLIER_RANK)
