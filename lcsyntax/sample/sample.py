"""The records that a model is fitted to, sorted by group and case."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import field, replace
from functools import cached_property

import numpy as np

from lcsyntax.sample.scales import Observed, Scale
from lcsyntax.support.arrays import Floats, Indices, Ints, Mask
from lcsyntax.support.codes import combine, factorise, gather_lists, pick, starts_of
from lcsyntax.support.frozen import frozen

# Columns that lcfit derives. No declared name can hold a line break, so none can clash.
CHOICE_SET = "\nset"
RANK = "\nrank"
POSITION = "\nposition"
SET_ID = "\nset id"  # in one-file choice data, where sets with equal attributes are one set
REPLICATION_SCALE = "\nscale"
REPLICATION_WEIGHT = "\nrepweight"
WITHIN_WEIGHT = "\nwithin"  # a case's sampling weight in its group, where these average 1
INTERVAL = "\ninterval"  # since the record before; 1 or 0 if only `timeid` says so
TIME = "\ntime"  # its timeid or wave. A scale of this name lists the waves that all chains share
ADDED = "\nadded"  # 1 for a time point that has no row, and so takes that of a later one
COPY = "\ncopy"  # of multiply imputed data


def exposure_of(name: str) -> str:
    return f"\nexposure {name}"


def class_information_of(name: str) -> str:
    return f"\nevidence {name}"


@frozen
class ChoiceSets:
    members: Ints  # sets × positions: an alternative, or -1
    attributes: dict[str, Observed]  # per alternative
    set_labels: tuple[str, ...]
    alternative_labels: tuple[str, ...]
    none: str = ""  # in a market, the label of the "none" option


@frozen
class Survey:
    """The sampling design, per unit."""

    stratum: Ints
    psu: Ints | None  # without PSUs, every unit (each of its `frequency` copies) is one
    sampling_fraction: Floats  # per stratum
    unused_psus: Floats  # per stratum: those in the data whose rows were all dropped
    replicates: Floats | None = None  # units × replicate weights, over the unit's own weight
    replicate_scales: tuple[float, ...] = ()
    lonely_strata: int = 0  # those that had one PSU, before they were merged or taken as certain

    @classmethod
    def simple_random(cls, units: int) -> Survey:
        return cls(np.zeros(units, np.int32), None, np.zeros(1), np.zeros(1))

    @property
    def stratum_of_psu(self) -> Ints:
        return self.stratum if self.psu is None else self.stratum[factorise(self.psu)[1]]

    def of_units(self, units: Indices) -> Survey:
        psu = None if self.psu is None else self.psu[units]
        replicates = None if self.replicates is None else self.replicates[units]
        return replace(self, stratum=self.stratum[units], psu=psu, replicates=replicates)


@frozen
class Sample:
    """A *unit* is what was sampled: a group if there are groups, and otherwise a case.

    A case counts `frequency × weight` of its unit times its own `share`. The share is its case
    weight times its sampling weight within a group, or its part of a case that step three has
    split. Frequencies stand for repeated rows, and weights for unequal chances of selection.

    Whatever adds up over the sample takes its weights from here, and its variance from totals.py.
    """

    scales: dict[str, Scale]
    observed: dict[str, Observed]  # per record
    rows: Ints  # per record, its row in the data
    case: Ints  # per record
    unit: Ints  # per case
    share: Floats  # per case
    grouped: bool
    frequency: Floats  # per unit
    weight: Floats  # per unit
    survey: Survey
    choice_sets: ChoiceSets | None = None
    # Per latent variable, log P(what is known | class); the column `class_information_of(name)`
    # picks a row.
    class_information: dict[str, Floats] = field(default_factory=dict)
    structural_zero: Mask | None = None  # per unit; None unless the weights are cell weights
    # The outcomes that a case or a group gives once. All its records hold that value.
    once: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(cls, scales: dict[str, Scale], rows: Indices, case: Ints, group: Ints | None) -> Sample:
        """A simple random sample, without variables as yet."""
        unit = np.arange(case[-1] + 1, dtype=np.int32) if group is None else group
        units = int(unit[-1]) + 1
        return cls(
            scales=scales,
            observed={},
            rows=rows.astype(np.int32),
            case=case,
            unit=unit,
            share=np.ones(len(unit)),
            grouped=group is not None,
            frequency=np.ones(units),
            weight=np.ones(units),
            survey=Survey.simple_random(units),
        )

    @property
    def records(self) -> int:
        return len(self.case)

    @property
    def cases(self) -> int:
        return len(self.unit)

    @property
    def units(self) -> int:
        return len(self.frequency)

    @property
    def unit_level(self) -> str:
        return "group" if self.grouped else "case"

    @cached_property
    def all_records(self) -> Ints:
        return np.arange(self.records, dtype=np.int32)

    @cached_property
    def record_start(self) -> Ints:
        return starts_of(np.bincount(self.case, minlength=self.cases))

    @cached_property
    def case_start(self) -> Ints:
        return starts_of(np.bincount(self.unit, minlength=self.units))

    @cached_property
    def case_weight(self) -> Floats:
        return (self.frequency * self.weight)[self.unit] * self.share

    @cached_property
    def record_weight(self) -> Floats:
        return self.case_weight[self.case]

    @cached_property
    def answer_weight(self) -> Floats:
        """What a record's answers count: its weight, times any replication weight."""
        own = self.observed.get(REPLICATION_WEIGHT)
        return self.record_weight * own.values if own else self.record_weight

    @cached_property
    def case_count(self) -> Floats:
        """How many cases each one stands for, without the sampling weights."""
        return self.frequency[self.unit] * self.share / self.within_weight

    @property
    def within_weight(self) -> Floats | float:
        within = self.observed.get(WITHIN_WEIGHT)
        return within.values[self.first_records("case")] if within else 1.0

    @cached_property
    def mean_weight(self) -> float:
        """The mean weight of a unit. Case weights count as weights if they average less than 1."""
        total = float(self.frequency @ self.weight)
        return total / max(float(self.frequency.sum()), int(np.count_nonzero(self.frequency)))

    @property
    def counted_records(self) -> float:
        return float(self.case_count[self.case].sum())

    @property
    def used_psus(self) -> Floats:
        """The number of PSUs in each stratum that have a row in the fit."""
        copies = self.frequency if self.survey.psu is None else None
        return np.bincount(self.survey.stratum_of_psu, copies).astype(float)

    @property
    def sampled_psus(self) -> Floats:
        return self.used_psus + self.survey.unused_psus

    @property
    def design_df(self) -> float:
        """The PSUs less the strata; or the rank of the replicate weights."""
        if (replicates := self.survey.replicates) is None:
            return float(np.maximum(self.used_psus - 1, 0).sum())
        departures = (replicates - 1) * np.sqrt(self.survey.replicate_scales)
        squares = np.linalg.eigvalsh(departures.T @ departures)
        return float(min((squares > 1e-6 * squares[-1]).sum(), len(squares) - 1))

    @property
    def has_row(self) -> Mask:
        """Per record, whether it stands in the data."""
        added = self.observed.get(ADDED)
        return added.codes == 0 if added else np.ones(self.records, bool)

    def first_records(self, level: str) -> Ints:
        """The record that stands for each group or case; for "dynamic", every record."""
        if level == "group":
            return self.record_start[self.case_start[:-1]]
        return self.record_start[:-1] if level == "case" else self.all_records

    def owner(self, level: str) -> Ints:
        """Each record's group or case; for "dynamic", itself."""
        if level == "group":
            return self.unit[self.case]
        return self.case if level == "case" else self.all_records

    def level_weight(self, level: str) -> Floats:
        if level == "group":
            return self.frequency * self.weight
        return self.case_weight if level == "case" else self.record_weight

    def shared_weight(self, level: str) -> Floats:
        """The weight of each group or case, shared out among its records."""
        weight = self.record_weight / np.diff(self.record_start)[self.case]
        if level != "group":
            return weight
        size = np.bincount(self.unit, self.share, self.units)
        return weight / np.maximum(size, 1e-300)[self.owner("group")]

    def weight_of(self, name: str) -> Floats:
        """What each record counts in a sum or a mean of this variable."""
        return self.shared_weight(self.once[name]) if name in self.once else self.answer_weight

    def answers(self, name: str) -> Observed:
        """The outcome as the likelihood counts it, with gaps where a record only repeats it."""
        column = self.observed[name]
        if name not in self.once:
            return column
        codes, first = np.full(self.records, -1, np.int32), self.first_records(self.once[name])
        codes[first] = column.codes[first]
        return Observed(codes, column.levels)

    def repeating(self, name: str, column: Observed) -> Observed:
        """The reverse of `answers`: a first record's value stands in all the others too."""
        level = self.once.get(name)
        return column.take(self.first_records(level)[self.owner(level)]) if level else column

    def wholly_in(self, records: Mask, name: str) -> Mask:
        """Those of the records whose answer to this outcome no other record repeats."""
        if name not in self.once:
            return records
        owner = self.owner(self.once[name])
        return np.bincount(owner, ~records)[owner] == 0

    def is_constant(self, name: str, level: str) -> bool:
        codes = self.observed[name].codes
        return bool((codes == codes[self.first_records(level)][self.owner(level)]).all())

    def patterns(self, names: Iterable[str], records: Indices) -> tuple[Ints, Ints]:
        """Each of these records' pattern on the named columns, and a record for each pattern."""
        columns = {
            id(self.observed[name].codes): self.observed[name].codes for name in sorted(names)
        }
        pattern, first = combine((pick(codes, records) for codes in columns.values()), len(records))
        return pattern, records[first].astype(np.int32)

    @property
    def cell_weighted(self) -> bool:
        return self.structural_zero is not None

    def without_cell_weights(self) -> Sample:
        return replace(self, structural_zero=None) if self.cell_weighted else self

    def unweighted(self) -> Sample:
        return replace(self, weight=np.ones(self.units))

    @cached_property
    def counted(self) -> Sample:
        """Without sampling weights at either level."""
        return replace(self.unweighted(), share=self.share / self.within_weight)

    def with_cases(self, cases: Indices, **changes: object) -> Sample:
        """Copies of these cases, in this order; `changes` says what units they form."""
        records, case = gather_lists(self.record_start, cases)
        fields = {"unit": self.unit[cases], "share": self.share[cases]} | changes
        observed = {name: column.take(records) for name, column in self.observed.items()}
        return replace(self, observed=observed, rows=self.rows[records], case=case, **fields)  # type: ignore[arg-type]

    def with_records(self, records: Indices) -> Sample:
        """Copies of these records, in this order. Every case must keep one."""
        observed = {name: column.take(records) for name, column in self.observed.items()}
        return replace(self, observed=observed, rows=self.rows[records], case=self.case[records])

    def with_gaps(self, gaps: Mapping[str, Mask | bool]) -> Sample:
        """Each of these outcomes loses its answers in these records."""
        observed = dict(self.observed)
        for name, records in gaps.items():
            codes = np.where(records, np.int32(-1), observed[name].codes)
            observed[name] = Observed(codes, observed[name].levels)
        return replace(self, observed=observed)

    def cases_apart(self) -> Sample:
        """Every case as a unit of its own, with its weight as a frequency."""
        return replace(
            self,
            unit=np.arange(self.cases, dtype=np.int32),
            share=np.ones(self.cases),
            frequency=self.case_weight,
            weight=np.ones(self.cases),
            survey=Survey.simple_random(self.cases),
            structural_zero=None,
        )

    def answered(self, names: Iterable[str], level: str) -> Mask:
        """Per group, case or record, whether it has an answer to any of these outcomes."""
        found = np.zeros(self.records, bool)
        for name in names:
            found |= (self.observed[name].codes >= 0) & (self.weight_of(name) != 0)
        return found if level == "dynamic" else np.bincount(self.owner(level), found) > 0

    def part(self, units: Indices) -> Sample:
        """Some of the units, with their frequencies. Cell weights belong to the whole table."""
        return self.without_cell_weights().with_units(units, self.frequency[units])

    def with_units(self, units: Indices, frequency: Floats | None = None) -> Sample:
        """Each listed unit as a unit of its own, once unless `frequency` says otherwise."""
        cases, unit = gather_lists(self.case_start, units)
        return self.with_cases(
            cases,
            unit=unit,
            frequency=np.ones(len(units)) if frequency is None else frequency,
            weight=self.weight[units],
            survey=self.survey.of_units(units),
            structural_zero=None if self.structural_zero is None else self.structural_zero[units],
        )
