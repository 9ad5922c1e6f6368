"""Each class's curve over time, beside the observed means and the cases' own lines."""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcsyntax.engine.estep.posteriors import modal_classes
from lcsyntax.estimation.implied.linearised import Linearised
from lcsyntax.estimation.implied.questions import Totals, Who
from lcsyntax.graph.model import Variable
from lcsyntax.results.sections.margins import CaseLine, TrajectoryRow
from lcsyntax.sample.sample import Sample, exposure_of
from lcsyntax.sample.scales import Observed
from lcsyntax.summaries.analysis import Analysis
from lcsyntax.summaries.implied.figures import compared, interval
from lcsyntax.summaries.time.growth import Repeated, Waves, growth_of
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen

MOST_TIMES, BINS = 25, 10  # with more distinct times, answers are pooled in spans
CURVE_STEPS = 24
LINES_PER_CLASS = 60


@frozen
class _Point:
    """An outcome at one time: what the model expects, and the records that were seen there."""

    outcome: str
    time: float
    expected: Totals
    group: int
    records: Indices


def _rounded(times: Floats) -> Floats:
    """To a millionth of their span, so that they can name rows."""
    return times.round(6 - int(np.log10(np.ptp(times) or 1))) + 0.0


def _spans(times: Floats) -> Indices:
    """For rising times: the waves, if clear gaps set them apart, and otherwise equal spans."""
    share = (times - times[0]) / np.ptp(times)
    wave = np.cumsum(np.diff(share, prepend=0) > 1 / (2 * MOST_TIMES))
    first, last = (
        np.searchsorted(wave, np.arange(wave[-1] + 1), side) for side in ("left", "right")
    )
    if wave[-1] < MOST_TIMES and (share[last - 1] - share[first]).max() < 2 / BINS:
        return wave
    return np.minimum(share * BINS, BINS - 1).astype(int)


def _time_points(sample: Sample, series: Repeated) -> tuple[Floats, Indices]:
    """The times, or the mean time in each span; and each record's number among them, or -1."""
    column, weight = sample.observed[series.time], np.abs(sample.weight_of(series.outcome))
    used = (column.codes >= 0) & (weight != 0)
    times, point = np.unique(column.values[used], return_inverse=True)
    if len(times) > MOST_TIMES and not sample.scales[series.time].categories:
        point = np.unique(_spans(times), return_inverse=True)[1][point]
        sums = np.bincount(point, weight[used] * column.values[used])
        times = _rounded(sums / np.bincount(point, weight[used]))
    number = np.full(sample.records, -1)
    number[used] = point
    return times, number


def _between(times: Floats, every: Floats) -> Floats:
    """Further times, which make a curve smooth from the first answer to the last."""
    ends = np.unique([*times, every.min(), every.max()])
    steps = np.maximum(np.rint(np.diff(ends) / np.ptp(ends) * CURVE_STEPS), 1).astype(int)
    parts = (np.linspace(a, b, n + 1)[1:-1] for a, b, n in zip(ends, ends[1:], steps))
    return np.unique([*ends, *_rounded(np.concatenate([ends, *parts]))[len(ends) :]])


def _repeated_points(analysis: Analysis, series: Repeated) -> Iterator[_Point]:
    """Every case is put at each time. If other predictors change within cases, they may be tied to
    the time; then each time point is predicted from its own records instead.
    """
    population, sample, name = analysis.implied.population, analysis.sample, series.outcome
    (times, number), prediction = _time_points(sample, series), population.expected(name)
    seen = {time: np.flatnonzero(number == k) for k, time in enumerate(times.tolist())}
    others = (population.structure.lineage[name] | prediction.columns) & sample.observed.keys()
    others -= {series.time, *(y.name for y in analysis.model.dependents)}
    if not all(sample.is_constant(other, series.level) for other in others):
        who = Who(sample.weight_of(name) * (number >= 0), number, len(times))
        totals = population.total(who, prediction)
        yield from (
            _Point(name, t, totals, k, records) for k, (t, records) in enumerate(seen.items())
        )
        return
    column, levels = sample.observed[series.time], times
    if sample.scales[series.time].categories:
        levels = column.levels
    elif len(times) > 1:
        levels = times = _between(times, column.values[number >= 0])
    for time in times.tolist():
        code = int(np.argmax(levels == time))
        there = population.at({series.time: Observed.everywhere(sample.records, levels, code)})
        totals = there.total(population.everyone(series.level), prediction)
        yield _Point(name, time, totals, 0, seen.get(time, np.zeros(0, int)))


def _points(analysis: Analysis, series: Repeated | Waves) -> list[_Point]:
    if isinstance(series, Repeated):
        points = list(_repeated_points(analysis, series))
        times = series.shown(np.array([point.time for point in points])).tolist()
        return sorted((replace(x, time=t) for x, t in zip(points, times)), key=lambda x: x.time)
    population, everyone = analysis.implied.population, analysis.sample.all_records
    found = population.totals(
        [(population.answering(y), population.expected(y)) for y in series.outcomes]
    )
    return [
        _Point(y, t, totals, 0, everyone)
        for y, t, totals in zip(series.outcomes, series.times, found)
    ]


def _title(series: Repeated | Waves) -> str:
    return (
        series.outcome
        if isinstance(series, Repeated)
        else f"{series.outcomes[0]} to {series.outcomes[-1]}"
    )


def _classes(analysis: Analysis, series: Repeated | Waves) -> list[Variable]:
    """The latent variables whose classes have curves of their own."""
    names = [series.outcome] if isinstance(series, Repeated) else series.outcomes
    lineage = set().union(*(analysis.evaluation.structure.lineage[name] for name in names))
    return [x for x in analysis.model.latents if x.discrete_latent and x.name in lineage]


def _exposures(sample: Sample, name: str) -> Floats:
    column = sample.observed.get(exposure_of(name))
    return np.nan_to_num(column.values) if column else np.ones(sample.records)


def _observed(sample: Sample, point: _Point, category: str | None, posterior: Floats) -> Floats:
    """For each class: Σ w p y / Σ w p exposure over the answers, and Σ w p."""
    column, scale = sample.observed[point.outcome], sample.scales[point.outcome]
    records = point.records[column.codes[point.records] >= 0]
    answers = column.take(records)
    values = (
        answers.values if category is None else answers.codes == scale.categories.index(category)
    )
    weights = posterior[records].T * sample.weight_of(point.outcome)[records]
    amount = weights @ _exposures(sample, point.outcome)[records]
    return np.array([weights @ values / np.where(amount > 0, amount, np.nan), weights.sum(axis=1)])


def _rows(
    analysis: Analysis, series: Repeated | Waves, points: list[_Point], latent: Variable | None
) -> Iterator[TrajectoryRow]:
    implied, sample, by = analysis.implied, analysis.sample, (latent,) if latent else ()
    posterior, sizes = np.ones((sample.records, 1)), [1.0]
    if latent:
        posterior = analysis.evaluation.class_posterior(latent)[sample.owner(latent.level)]
        sizes = analysis.profiles.sizes[latent.name]["sizes"]
    time = (
        sample.observed[series.time].values
        if isinstance(series, Repeated)
        else np.zeros(sample.records)
    )
    pooled = any(np.ptp(time[point.records]) > 0 for point in points if len(point.records))
    rows: list[tuple[tuple[str, int], TrajectoryRow]] = []
    for point in points:
        means: Linearised = point.expected.means(*by)[point.group]
        errors, categories = implied.errors(means), implied.categories(point.outcome)
        chosen = [1] if len(categories) == 3 and categories[-1] is None else compared(categories)
        for m, k in itertools.product(chosen, range(len(sizes))):
            category = categories[m]
            figures = interval(means.value[m], errors[m], implied.range_of(point.outcome, category))
            observed, cases = _observed(sample, point, category, posterior[:, [k]])[:, 0]
            row: TrajectoryRow = {
                "name": _title(series),
                "variable": point.outcome,
                "category": category,
                "latent": latent.name if latent else None,
                "class": k + 1 if latent else None,
                "predictor": series.axis if isinstance(series, Repeated) else None,
                "time": point.time,
                **figures.row(k),
                "share": sizes[k],
                "observed_mean": observed,
                "cases": cases,
                "pooled": pooled,
                **implied.per(point.outcome),
            }
            rows.append(((category or "", k), row))
    return (row for _, row in sorted(rows, key=lambda pair: pair[0]))


def all_series(analysis: Analysis) -> list[Repeated | Waves]:
    return growth_of(analysis.implied.population.structure, analysis.sample)


def trajectory_rows(analysis: Analysis) -> list[TrajectoryRow]:
    """A class's curve is the mean of its own members, with their covariates and random effects."""
    rows: list[TrajectoryRow] = []
    for series in analysis.once(all_series):
        points = _points(analysis, series)
        for latent in [*_classes(analysis, series), None]:
            rows += _rows(analysis, series, points, latent)
    return rows


def _answers(sample: Sample, series: Repeated | Waves) -> tuple[Indices, Floats, Floats]:
    """The record, time and value of every answer. A count is per unit of its exposure."""
    if isinstance(series, Repeated):
        time = sample.observed[series.time]
        names, times = (
            [series.outcome],
            [np.where(time.codes >= 0, series.shown(time.values), np.nan)],
        )
    else:
        names, times = list(series.outcomes), [np.full(sample.records, t) for t in series.times]
    values = []
    for name in names:
        column, exposure = sample.observed[name], _exposures(sample, name)
        given = (column.codes >= 0) & (exposure > 0) & (sample.weight_of(name) != 0)
        values.append(np.where(given, column.values, np.nan) / np.where(given, exposure, 1))
    record, time_of, value = (
        np.tile(sample.all_records, len(names)),
        *map(np.concatenate, (times, values)),
    )
    given = np.isfinite(time_of + value)
    return record[given], time_of[given], value[given]


def case_lines(analysis: Analysis) -> list[CaseLine]:
    """The answers of evenly spaced cases, by their modal class."""
    sample, lines = analysis.whole_cases, list[CaseLine]()
    for series in analysis.once(all_series):
        record, time, value = _answers(sample, series)
        level = series.level if isinstance(series, Repeated) else "case"
        owner, first = sample.owner(level)[record], sample.first_records(level)
        latent = next(
            (x for x in _classes(analysis, series)[::-1] if x.level in (level, "group")), None
        )
        modal = np.zeros(len(first), int)
        if latent:
            modal = modal_classes(analysis.classified.class_posterior(latent))[
                sample.owner(latent.level)[first]
            ]
        for k in np.unique(modal[owner]).tolist():
            members = np.unique(owner[modal[owner] == k])
            for member in members[
                np.unique(np.linspace(0, len(members) - 1, LINES_PER_CLASS).astype(int))
            ]:
                own = np.flatnonzero(owner == member)
                own = own[np.argsort(time[own], kind="stable")]
                lines.append(
                    {
                        "name": _title(series),
                        "latent": latent.name if latent else None,
                        "class": k + 1 if latent else None,
                        "cases": len(members),
                        "times": time[own].tolist(),
                        "values": [float(f"{x:.5g}") for x in value[own]],
                    }
                )
    return lines
