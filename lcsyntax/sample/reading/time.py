"""The time of each record of a chain, and how much time lies between the records of a case."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Notice, listing
from lcsyntax.graph.model import WAVE_NUMBER, Model
from lcsyntax.sample.choices.choice_data import row_tasks
from lcsyntax.sample.reading.rows import owners
from lcsyntax.sample.sample import ADDED, INTERVAL, TIME, Sample, class_information_of
from lcsyntax.sample.scales import Observed, Scale, numbers_in
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.codes import combine, distinct, position_in_run
from lcsyntax.warning_codes import Code

MOST_GROWTH = 4  # if common waves would multiply the records by more, each case has its own times


def time_columns(model: Model, table: DataTable, sample: Sample) -> dict[str, Observed]:
    """Records with the same timeid are no time apart, whatever their `timeinterval` says."""
    roles, found = model.design.columns, {}
    moving = position_in_run(sample.case) > 0
    if name := roles["timeid"].text if "timeid" in roles else WAVE_NUMBER if model.waves else "":
        times = numbers_in(table, table.column(name), sample.rows, "the timeid")
        found[TIME] = Observed.of_numbers(times)
        moving[1:] &= np.diff(times) > 0
    if word := roles.get("timeinterval"):
        column = table.column(word.text, word.place)
        given = numbers_in(table, column, sample.rows, "the timeinterval")
        for fault, wrong in (("negative", given < 0), ("missing", moving & ~np.isfinite(given))):
            if wrong.any():
                place = table.place(int(sample.rows[wrong].min()), column)
                raise InputError(f"the timeinterval '{column.name}' is {fault} here", place)
        elapsed = given + _dropped_intervals(model, table, sample)[0]
        found[INTERVAL] = Observed.of_numbers(np.where(moving, elapsed, 0))
    elif "timeid" in roles:
        found[INTERVAL] = Observed.of_numbers(moving.astype(float))
    return found


def _dropped_intervals(model: Model, table: DataTable, sample: Sample) -> tuple[Floats, str]:
    """Per record, the intervals of the visits that were dropped since the record before it.

    Also gives a warning, if some of them add no time.
    """
    if len(table) == sample.records:
        return np.zeros(sample.records), ""

    def numbers(role: str) -> Floats:
        column = table.column(model.design.columns[role].text)
        return table.values(column).numbers[column.codes]

    case, time = owners(model, table, "case"), np.arange(len(table), dtype=np.int32)
    choice, files = model.choice, model.options.choice.files
    if "timeid" in model.design.columns:
        time = Observed.of_numbers(numbers("timeid")).codes
    elif choice and (files == 1 or (files == 3 and choice.family.sequential)):
        time = row_tasks(model, table)  # a visit has several rows
    visit, first = combine([case, time], len(table))
    dropped = np.bincount(visit[sample.rows], minlength=len(first)) == 0
    interval, order = numbers("timeinterval")[first], np.lexsort([time[first], case[first]])
    known, later = interval >= 0, position_in_run(sample.case) > 0

    def since_last_record(amount: Floats) -> Floats:
        running = np.empty(len(first))
        running[order] = np.cumsum(amount[order])
        return np.diff(running[visit[sample.rows]], prepend=0) * later

    start = sample.first_records("case")
    lowest, highest = np.full(case.max() + 2, len(table)), np.zeros(case.max() + 2, int)
    lowest[case[sample.rows[start]]] = np.minimum.reduceat(sample.rows, start)
    highest[case[sample.rows[start]]] = np.maximum.reduceat(sample.rows, start)
    among_used = dropped & (lowest[case[first]] < first) & (first < highest[case[first]])
    if not among_used.any() and (count := since_last_record(1.0 * dropped).sum()):
        return np.zeros(sample.records), (
            f"{count:,.0f} dropped rows lie between a case's visits in time, but not in the "
            "file. They were taken for another sample with the same ids, and add no time. If "
            "they are visits of these cases, sort the file by case and time."
        )
    elapsed = since_last_record(np.where(dropped & known, interval, 0)).round(9)
    if not (count := since_last_record(1.0 * (dropped & ~known)).sum()):
        return elapsed, ""
    return elapsed, (
        f"{count:,.0f} visits were dropped from within their chains and have no interval, so they "
        "add no time. Give their intervals, unless the next visit's includes them."
    )


def _records_by_wave(sample: Sample, waves: Floats) -> tuple[Indices, Indices]:
    """Each record's wave, and how many waves its case has missed just before it."""
    wave = np.searchsorted(waves, sample.observed[TIME].values)
    before = np.where(position_in_run(sample.case) > 0, np.roll(wave, 1), -1)
    return wave, np.maximum(wave - before - 1, 0)


def with_every_wave(model: Model, sample: Sample, learning: bool) -> tuple[Sample, Indices]:
    """A case gets a blank record for each wave that it missed before its last one.

    So every chain starts at the first wave, and a step is always one wave. Latent GOLD goes by the
    rows, and so do its files. Also gives the source of each new record.
    """
    if TIME not in sample.observed or "timeinterval" in model.design.columns:
        return sample, sample.all_records
    known = sample.scales.get(TIME, Scale()).scores
    waves = distinct(np.append(known, sample.observed[TIME].levels[:-1]))
    wave, missed = _records_by_wave(sample, waves)
    shared = missed.sum() <= (MOST_GROWTH - 1) * sample.records
    if not (known or (learning and shared and not model.versioned)):
        return sample, sample.all_records
    sample = replace(sample, scales=sample.scales | {TIME: Scale(scores=tuple(waves.tolist()))})
    if not missed.any():
        return sample, sample.all_records
    source = np.repeat(sample.all_records, missed + 1)
    back = missed[source] - position_in_run(source)
    added, new_wave = back > 0, (wave[source] - back).astype(np.int32)
    longer = sample.with_records(source)
    observed = longer.observed
    blank = [y.name for y in model.dependents if not y.once]
    blank += [class_information_of(x.name) for x in model.latents if x.level == "dynamic"]
    for name in (name for name in blank if name in observed):
        observed[name].codes[added] = -1
    for name in (x.name for x in model.having("independent") if x.name in observed):
        if not sample.is_constant(name, "case"):
            codes, by_wave = sample.observed[name].codes, np.full(len(waves), -1, np.int32)
            by_wave[wave] = codes
            if (by_wave[wave] == codes).all():
                observed[name].codes[added] = by_wave[new_wave[added]]
            elif name in _predictors_of_states(model):
                observed[name].codes[added] = -1
    observed[TIME] = Observed(new_wave, np.append(waves, 0))
    observed[ADDED] = Observed(added.astype(np.int32), np.array([0.0, 1, 0]))
    if INTERVAL in observed:
        moving = (position_in_run(longer.case) > 0) & (np.diff(new_wave, prepend=0) > 0)
        observed[INTERVAL] = Observed.of_numbers(moving.astype(float))
    return longer, source


def _predictors_of_states(model: Model) -> set[str]:
    terms = (t for t in model.terms if model.variables[t.outcome.name].level == "dynamic")
    return {model.variables[x.name].lag_of or x.name for term in terms for x in term.parents}


def with_lags(model: Model, sample: Sample) -> Sample:
    """`x[-1]` is x in the record before. A first record has no transition, and keeps its own."""
    previous = sample.all_records - (position_in_run(sample.case) > 0)
    lags = {x.name: x.lag_of for x in model.variables.values() if x.lag_of in sample.observed}
    return replace(
        sample,
        observed=sample.observed | {k: sample.observed[x].take(previous) for k, x in lags.items()},
        scales=sample.scales | {name: sample.scales[x] for name, x in lags.items()},
    )


def has_uneven_waves(model: Model, sample: Sample) -> bool:
    """Whether the records in the same place of their cases differ in their time."""
    if TIME not in sample.observed or "timeinterval" in model.design.columns:
        return False
    times, place = sample.observed[TIME].codes, position_in_run(sample.case)
    return bool((times != times[np.unique(place, return_index=True)[1]][place]).any())


def _uneven_time(model: Model, sample: Sample) -> Iterator[str]:
    times = sample.observed[TIME].values
    steps = np.diff(times)[np.diff(sample.case) == 0]
    steps, starts = steps[steps > 0], times[sample.first_records("case")]
    if len(steps) and steps.max() > 1.5 * steps.min():
        yield (
            f"The time rises by {steps.min():g} to {steps.max():g} from one record to the next, "
            "but each counts as one step of the chain. Add rows with blank answers for the time "
            "points between them, or give the distances as a 'timeinterval'."
        )
    elif np.ptp(starts):
        yield (
            f"The cases enter at the times {starts.min():g} to {starts.max():g}, and each chain "
            "starts at its own first row. For a common start, add rows with blank answers."
        )
    added = ~sample.has_row
    predictors = sorted(_predictors_of_states(model) & sample.observed.keys())
    if unknown := [x for x in predictors if (sample.observed[x].codes[added] < 0).any()]:
        yield (
            f"The states depend on {listing(unknown)}, which is not known at the {added.sum():,} "
            "time points that have no row. Its mean stands in there. To give its values, add "
            "those rows with blank answers."
        )


def time_notices(model: Model, table: DataTable, sample: Sample) -> Iterator[Notice]:
    if "timeinterval" in model.design.columns:
        if message := _dropped_intervals(model, table, sample)[1]:
            yield Notice(Code.CHAIN_GAPS, message)
    elif TIME in sample.observed:
        yield from (Notice(Code.CHAIN_GAPS, message) for message in _uneven_time(model, sample))
