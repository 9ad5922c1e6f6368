"""What step three makes of a scored file: its unit, its design, and the classes of its copies."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Notice, Problems, listing
from lcsyntax.graph.declarations import read_declarations
from lcsyntax.graph.design_checks import design_errors, with_design_errors
from lcsyntax.graph.later_design import completed, handed_on, with_cases_at
from lcsyntax.graph.model import Model, SampleDesign, Variable
from lcsyntax.graph.printer import design_text
from lcsyntax.graph.scope import Scope
from lcsyntax.sample.reading.levels import varies_within
from lcsyntax.sample.reading.rows import copy_codes, id_codes, nesting_ids
from lcsyntax.sample.reading.selection import selected_rows
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import combine, distinct, position_in_run
from lcsyntax.syntax.parser import parse
from lcsyntax.syntax.tree import Word
from lcsyntax.warning_codes import Code

DESIGN_COLUMN = "design#"
LEAST_AGREEMENT = 0.5  # the mean correlation of a class's posteriors in two copies
MOST_RUNS = 0.6  # per row, if rows repeat their case
MOST_ALIKE = 0.015  # the chance that two rows are the same, above which a sorted file has runs too
_WITHOUT = "to leave it unused, add design=none to 'step3'"


def design_words(design: SampleDesign) -> list[Word]:
    return [*design.columns.values(), *design.replicates]


def design_note(model: Model, table: DataTable) -> str:
    """What a scored file keeps under `design#`: the declarations whose columns it has."""
    design = handed_on(model)
    columns = {role: word for role, word in design.columns.items() if table.has(word.text)}
    complete = all(table.has(word.text) for word in design.replicates)
    design = replace(design, columns=columns, replicates=design.replicates if complete else ())
    return design_text(design) if any(x.discrete_latent for x in model.latents) else ""


def remembered_design(model: Model, table: DataTable) -> SampleDesign | None:
    step3 = model.options.step3
    if not (step3.asked and step3.design != "none" and table.has(DESIGN_COLUMN)):
        return None
    column = table.column(DESIGN_COLUMN)
    texts = [text for text in set(column.cells()[selected_rows(model, table)]) if text]
    place, problems = table.header_place(column), Problems()
    if len(texts) != 1:
        raise InputError(
            f"'{DESIGN_COLUMN}' must name one design, not {len(texts)}", place, _WITHOUT
        )
    with problems.gather():
        tree = parse(f"variables {texts[0]}", table.file)
        design = read_declarations(tree.blocks[0], Scope(problems, ""))
    if problems.found:
        raise InputError(f"'{DESIGN_COLUMN}' holds no design: {texts[0]}", place, _WITHOUT)
    header = {name.casefold() for name in table.header}
    if absent := [word.text for word in design_words(design) if word.text.casefold() not in header]:
        message = f"the design of step one needs {listing(absent)}, which this file no longer has"
        raise InputError(message, place, _WITHOUT)
    return replace(
        design,
        columns={role: replace(word, place=place) for role, word in design.columns.items()},
        replicates=tuple(replace(word, place=place) for word in design.replicates),
    )


def with_remembered_design(model: Model, table: DataTable, first: SampleDesign) -> Model:
    """A case is the largest of step one's units within which the posteriors are constant."""
    rows, own = np.flatnonzero(selected_rows(model, table)), model.design
    nested = replace(model, design=completed(replace(own, columns=_copies_only(own)), first))
    if all(latent.level == "case" for latent in model.latents):
        names = [word.text for latent in model.latents for word in latent.posterior]
        levels = [x for x in ("group", "case") if f"{x}id" in first.columns]
        constant = (
            level
            for level in levels
            if not any(varies_within(nested, table, name, level, rows) for name in names)
        )
        first = with_cases_at(first, next(constant, "dynamic"))
    elif not model.dynamic:
        first = with_cases_at(first, "case")
    model = with_design_errors(replace(model, design=completed(own, first)))
    for error in design_errors(model):
        problem = error.problems[0]
        raise InputError(f"with the design of step one, {problem.message}", problem.place, _WITHOUT)
    return model


def _copies_only(design: SampleDesign) -> dict[str, Word]:
    return {role: word for role, word in design.columns.items() if role == "imputationid"}


def with_found_levels(model: Model, table: DataTable) -> Model:
    """An outcome that never varies within its case or group was measured once."""
    rows, variables = np.flatnonzero(selected_rows(model, table)), dict(model.variables)

    def suits(x: Variable, level: str) -> bool:
        if x.latent:
            return x.level in ("group", level)
        return table.has(x.name) and not varies_within(model, table, x.name, level, rows)

    for y in (y for y in model.dependents if not (y.once or y.family.has_attributes)):
        terms = [term for term in model.terms if y.name in (x.name for x in term.outcomes)]
        tied = [variables[x.name] for term in terms for x in (*term.outcomes, *term.parents)]
        levels = [x for x in ("group", "case") if f"{x}id" in model.design.columns]
        level = next((level for level in levels if all(suits(x, level) for x in tied)), "")
        variables[y.name] = replace(y, once=level)
    return replace(model, variables=variables)


def _same_case(model: Model, table: DataTable, rows: Indices, copy: Indices) -> Indices:
    """Rows of different copies are the same by their ids, and then by their order."""
    ids = [id_codes(table, word)[rows] for word in nesting_ids(model).values()]
    within = combine([copy, *ids], len(rows))[0]
    order, turn = np.argsort(within, kind="stable"), np.empty(len(rows), np.int32)
    turn[order] = position_in_run(within[order])
    return combine([*ids, turn], len(rows))[0]


def _best_order(first: Floats, other: Floats) -> tuple[Indices, float]:
    """The order of the other's classes that agrees best with the first's, and how well."""
    from scipy.optimize import linear_sum_assignment

    both = np.isfinite(first + other).all(axis=1)
    if both.sum() < 2:
        return np.arange(first.shape[1]), 0.0
    a, b = (
        (x[both] - x[both].mean(axis=0)) / np.maximum(x[both].std(axis=0), 1e-9)
        for x in (first, other)
    )
    correlations = a.T @ b / both.sum()
    own, order = linear_sum_assignment(correlations, maximize=True)
    return order, float(correlations[own, order].mean())


def with_aligned_copies(model: Model, table: DataTable) -> tuple[DataTable, list[Notice]]:
    """Copies that were scored one by one may number their classes differently."""
    word = model.design.columns.get("imputationid")
    if not word:
        return table, []
    (copy,), notices = copy_codes(model, table), []
    rows = np.flatnonzero(selected_rows(model, table) & (copy >= 0))
    case, column = _same_case(model, table, rows, copy[rows]), table.column(word.text)
    copies = [copy[rows] == code for code in distinct(copy[rows])]
    for latent in (x for x in model.latents if len(x.posterior) > 1 and len(copies) > 1):
        columns = [table.column(word.text) for word in latent.posterior]
        if any(table.values(x).words.any() for x in columns):
            continue  # reading the posteriors will say where
        posterior = np.column_stack([table.values(x).numbers[x.codes] for x in columns])
        first = np.full((case.max() + 1, len(columns)), np.nan)
        first[case[copies[0]]] = posterior[rows[copies[0]]]
        switched, unmatched = [], []
        for own in copies[1:]:
            order, agreement = _best_order(first[case[own]], posterior[rows[own]])
            name = column.texts[column.codes[rows[own][0]]]
            if agreement < LEAST_AGREEMENT:
                unmatched.append(name)
            elif (order != np.arange(len(order))).any():
                posterior[rows[own]] = posterior[rows[own]][:, order]
                switched.append(name)
        if switched:
            table = table.with_numbers({x.name: p for x, p in zip(columns, posterior.T)})
            message = (
                f"The classes of {latent.name} were in another order in copy {listing(switched)}. "
                "They were renumbered to agree with the first copy."
            )
            notices.append(Notice(Code.SWITCHED_CLASSES, message))
        if unmatched:
            message = (
                f"The posteriors of {latent.name} in copy {listing(unmatched)} agree with those of "
                "the first copy in no order, so their classes may be others. If the rows of the "
                "copies are in different orders, declare a caseid. Otherwise fit step one to all "
                "copies at once, with 'imputationid'."
            )
            notices.append(Notice(Code.SWITCHED_CLASSES, message))
    return table, notices


def repetition_notices(model: Model, table: DataTable, sample: Sample) -> list[Notice]:
    """A file without `design#` may have a row for each wave, which only the repeats give away."""
    if model.design.columns.keys() & {"groupid", "caseid", "psuid"} or not sample.observed:
        return []
    columns = [table.column(word.text) for latent in model.latents for word in latent.posterior]
    keys = [x.codes[sample.rows] for x in columns] + [x.codes for x in sample.observed.values()]
    kind = combine(keys, sample.records)[0]
    runs, by_chance = 1 + np.count_nonzero(np.diff(kind)), (np.bincount(kind) ** 2).sum()
    if runs > MOST_RUNS * len(kind) or by_chance > MOST_ALIKE * len(kind) ** 2:
        return []
    message = (
        f"The {len(kind):,} rows come in {runs:,} runs of identical ones, yet each row counts as a "
        "case. If a run is one person's waves or tasks, declare the caseid."
    )
    return [Notice(Code.REPEATED_ROWS, message)]
