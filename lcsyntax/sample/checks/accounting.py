"""What became of the data: the values that were filled in, and warnings where that may mislead."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcsyntax.errors import Notice, listing
from lcsyntax.graph.model import Model, Reference
from lcsyntax.sample.choices import attribute_gaps
from lcsyntax.sample.choices.choice_data import row_tasks
from lcsyntax.sample.model_frame import INCOMPLETE_TIME_POINTS, ModelFrame
from lcsyntax.sample.reading.levels import level_notices
from lcsyntax.sample.reading.rows import copy_codes, id_codes, nesting_ids
from lcsyntax.sample.reading.survey import copy_notices, replicate_notices
from lcsyntax.sample.reading.time import time_notices
from lcsyntax.sample.sample import CHOICE_SET, INTERVAL, RANK, TIME, Sample, class_information_of
from lcsyntax.support.codes import combine
from lcsyntax.warning_codes import Code


def _offers(sample: Sample) -> np.ndarray:
    assert sample.choice_sets
    set_of_task = sample.observed[CHOICE_SET].codes[sample.observed[RANK].codes == 0]
    return attribute_gaps.offers(sample.choice_sets, set_of_task)


def filled_values(model: Model, sample: Sample) -> dict[str, int]:
    """The gaps in predictors and in time, with what stands in for them."""
    missed = int((~sample.has_row).sum())
    waves = {"missed waves, by blank answers": missed} if missed else {}
    return _filled_predictors(model, sample) | waves


def _filled_predictors(model: Model, sample: Sample) -> dict[str, int]:
    counts = {}
    for name in (name for name in model.variables if name in model.predicting):
        if name in sample.observed and not model.variables[name].lag_of:
            how = "the mean effect" if sample.scales[name].nominal else "its mean"
            how = (
                "no effect"
                if how == "its mean" and model.variables[name].role == "attribute"
                else how
            )
            counts[f"{name}, by {how}"] = int((sample.observed[name].codes < 0).sum())
    if sample.choice_sets:
        offered = _offers(sample).sum(axis=1)
        for name, gap in attribute_gaps.gaps_by_attribute(model, sample.choice_sets).items():
            counts[f"{name}, by no effect"] = int(offered[gap].sum())
    return {what: count for what, count in counts.items() if count}


def empty_cases(model: Model, sample: Sample) -> float:
    """The cases without any answer. An assigned or known class counts as one."""
    if model.options.step3.asked:
        return 0
    answers = [y.name for y in model.dependents] + list(
        map(class_information_of, sample.class_information)
    )
    answered = np.zeros(sample.records, bool)
    for name in answers:
        answered |= sample.observed[name].codes >= 0
        if answered.all():
            return 0
    return float(sample.case_count[np.bincount(sample.case, answered) == 0].sum())


def accounting_notices(model: Model, model_frame: ModelFrame) -> Iterator[Notice]:
    if count := empty_cases(model, model_frame.sample):
        message = (
            f"{count:,.10g} of the cases gave no answer that the model uses. They count in N, "
            "and so in BIC and Latent GOLD's classification statistics, but get no modal class "
            "and stay out of step three. Use 'select' to leave them out."
        )
        yield Notice(Code.EMPTY_CASES, message)
    if count := model_frame.set_aside.get(INCOMPLETE_TIME_POINTS, 0):
        keeping = (
            "includeall" if _filled_predictors(model, model_frame.sample) else "includedependent"
        )
        message = (
            f"The answers at {count:,} of the {model_frame.sample.records:,} time points were set "
            f"aside, because each has a gap and the option is 'missing {model.options.missing}'. "
            f"'missing {keeping}' uses them."
        )
        yield Notice(Code.ANSWERS_SET_ASIDE, message)
    yield from _filled_outcomes(model, model_frame.sample)
    yield from copy_notices(model, model_frame.data.table)
    yield from replicate_notices(model, model_frame.sample)
    yield from level_notices(model, model_frame.sample)
    if model.dynamic:
        yield from _chain_gaps(model, model_frame)
        yield from time_notices(model, model_frame.data.table, model_frame.sample)
    if model.choice:
        yield from _attribute_gaps(model, model_frame.sample)
        yield from _position_constants(model, model_frame)


def _filled_outcomes(model: Model, sample: Sample) -> Iterator[Notice]:
    """Where an outcome predicts an answer that was given, its gap is filled and not summed over."""
    names = set()
    for term in (term for term in model.terms if term.fixed != 0):
        outcome = sample.observed.get(term.outcome.name)
        for x in (x for x in term.parents if model.variables[x.name].role == "dependent"):
            gaps = (sample.observed[x.name].codes < 0) & sample.has_row
            if (gaps & (outcome.codes >= 0) if outcome else gaps).any():
                names.add(x.name)
    if names:
        message = (
            f"Where {listing(sorted(names))} has a gap and predicts, a mean stands in. That "
            "biases these estimates. 'outfile … imputation=20' fills such gaps properly; analyse "
            "its copies instead."
        )
        yield Notice(Code.FILLED_OUTCOME, message)


def _chain_gaps(model: Model, model_frame: ModelFrame) -> Iterator[Notice]:
    """A dropped row between two used ones makes them neighbours in time."""
    table, use = model_frame.data.table, model_frame.use
    if not use.reasons or model_frame.sample.observed.keys() & {TIME, INTERVAL}:
        return
    ids = [id_codes(table, w) for role, w in nesting_ids(model).items() if role != "choicesetid"]
    ids += copy_codes(model, table)
    case, rows, kept = combine(ids, len(table))[0], np.arange(len(table)), use.kept
    first, last = np.full(case.max() + 1, len(table)), np.full(case.max() + 1, -1)
    np.minimum.at(first, case[kept], kept)
    np.maximum.at(last, case[kept], kept)
    inner = (use.status > 0) & (first[case] < rows) & (rows < last[case])
    if model_frame.position_of_row is not None:  # a time point is a whole set
        task = row_tasks(model, table)
        inner &= ~np.isin(task, task[kept])
    if inner.any():
        reasons = listing(use.reasons[k - 1] for k in np.unique(use.status[inner]))
        message = (
            f"{inner.sum():,} rows were dropped ({reasons}) from within the chains of "
            f"{len(np.unique(case[inner])):,} cases, so their neighbours now count as one step "
            "apart. To keep the spacing, keep the rows with blank answers and use "
            "'missing includedependent'."
        )
        yield Notice(Code.CHAIN_GAPS, message)


def _attribute_gaps(model: Model, sample: Sample) -> Iterator[Notice]:
    sets = sample.choice_sets
    assert sets
    gaps = attribute_gaps.gaps_by_attribute(model, sets)
    if model.options.attribute_gaps or not any(gap.any() for gap in gaps.values()):
        return
    offered = _offers(sample)
    if stray := [
        f"{name} ({offered[gap].sum():,} offers)"
        for name, gap in gaps.items()
        if not attribute_gaps.by_design(name, gaps, sets, offered)
    ]:
        message = (
            f"Blank attributes were read as adding nothing, as in Latent GOLD, so a blank price is "
            f"a price of 0: {listing(stray)}. Add to the option 'missing': attributes=unavailable "
            "if those alternatives were not offered, attributes=exclude to drop their sets, or "
            "attributes=zero if this is meant."
        )
        yield Notice(Code.ATTRIBUTE_GAPS, message)


def _position_constants(model: Model, model_frame: ModelFrame) -> Iterator[Notice]:
    """In one file, nothing but the order of its rows says which alternative a constant is for."""
    if model_frame.position_of_row is None or not model.choice:
        return
    by_position = [
        f"'{term}'"
        for term in model.terms
        if term.outcome == Reference(model.choice.name)
        and term.fixed is None
        and all(model.variables[parent.name].role != "attribute" for parent in term.parents)
    ]
    sizes = np.bincount(model_frame.record_of_row[model_frame.record_of_row >= 0])
    sizes = sizes[sizes > 0]
    if by_position and sizes.min() < sizes.max():
        message = (
            f"In {listing(by_position)} each coefficient belongs to a row's position in its set, "
            f"but the sets have {sizes.min()} to {sizes.max()} rows, so one position may stand for "
            "different alternatives. Declare the column that names them a nominal attribute, and "
            "use that in place of the constant."
        )
        yield Notice(Code.POSITION_CONSTANTS, message)
