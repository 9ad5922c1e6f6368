"""Weights, strata, PSUs and population sizes, checked against the nesting."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, Notice
from lcsyntax.graph.model import SURVEY_ROLES, Model, Weighting
from lcsyntax.sample.reading.rows import (
    copy_codes,
    id_codes,
    nest,
    nesting_ids,
    require_constant,
    weights_in,
)
from lcsyntax.sample.sample import COPY, WITHIN_WEIGHT, Sample, Survey
from lcsyntax.sample.scales import Observed
from lcsyntax.support import limits
from lcsyntax.support.arrays import Floats, Indices, Ints, Mask
from lcsyntax.support.codes import combine, factorise
from lcsyntax.syntax.tree import Word
from lcsyntax.warning_codes import Code

_DESIGN_IDS = ("stratumid", "psuid")


def with_design(
    model: Model, table: DataTable, sample: Sample, weights: dict[str, Floats]
) -> Sample:
    """`weights` holds the case and sampling weights, per row of the table."""
    design = model.design
    if "caseweight" in weights:
        counts = _per("case", "caseweight", weights["caseweight"], model, table, sample)
        if not counts.any():
            raise InputError("every case has weight 0", design.columns["caseweight"].place)
        sample = (
            replace(sample, share=counts) if sample.grouped else replace(sample, frequency=counts)
        )
    if "withinweight" in weights:
        within = _per("case", "withinweight", weights["withinweight"], model, table, sample)
        size, total = (np.bincount(sample.unit, sample.share * x) for x in (1, within))
        within = within * (size / total)[sample.unit]
        column = Observed(sample.case, np.append(within, 1))
        observed = sample.observed | {WITHIN_WEIGHT: column}
        sample = replace(sample, share=sample.share * within, observed=observed)
    if "groupweight" in weights:
        counts = _per("group", "groupweight", weights["groupweight"], model, table, sample)
        sample = replace(sample, frequency=counts)
    if copies := copy_codes(model, table):
        sample = _as_copies(model, table, sample, copies[0])
    if "samplingweight" in weights:
        level = sample.unit_level
        weight = _per(level, "samplingweight", weights["samplingweight"], model, table, sample)
        if design.rescale or design.weighting is not Weighting.PSEUDO_ML:
            weight = weight * (sample.frequency.sum() / (sample.frequency @ weight))
        zeros = (sample.frequency == 0) if design.weighting is Weighting.CELL else None
        sample = replace(sample, weight=weight, structural_zero=zeros)
    if design.columns.keys() & set(SURVEY_ROLES):
        sample = _with_survey(model, table, sample, weights)
    if design.replicates:
        sample = _with_replicates(model, table, sample, weights.get("samplingweight"))
    return sample


def _with_replicates(model: Model, table: DataTable, sample: Sample, full: Floats | None) -> Sample:
    """Each replicate weight takes the place of the sampling weight, which is `full` per row."""
    level, columns = sample.unit_level, []
    first = sample.rows[sample.first_records(level)]
    for word in model.design.replicates:
        weights = weights_in(table, word, sample.rows, "replicate weight")
        rule = f"a {level}, but a {level} has one weight in each replicate"
        require_constant(
            table, word.text, weights[sample.rows], sample.rows, sample.owner(level), rule
        )
        if not weights[first].any():
            raise InputError(
                f"the replicate weight '{word.text}' is 0 in every row used", word.place
            )
        columns.append(weights[first] / (1 if full is None else full[first]))
    if np.allclose(columns, 1):
        message = "every replicate weight is the sampling weight itself, which gives no variance"
        raise InputError(message, model.design.replicates[0].place)
    survey = replace(
        sample.survey,
        replicates=np.column_stack(columns),
        replicate_scales=model.design.replicate_scales,
    )
    return replace(sample, survey=survey)


def replicate_notices(model: Model, sample: Sample) -> Iterator[Notice]:
    """Over the replicates, a unit's weights average about its sampling weight."""
    if (replicates := sample.survey.replicates) is None:
        return
    if (typical := np.median(np.abs(np.log(np.maximum(replicates.mean(axis=1), 1e-9))))) > 0.15:
        word = model.design.columns.get("samplingweight")
        advice = (
            f"If they are factors, multiply each by '{word.text}'."
            if word
            else "Declare the samplingweight that they belong to."
        )
        message = (
            f"The replicate weights of a row typically average {np.expm1(typical):.0%} away from "
            f"its sampling weight, which makes the errors wrong. {advice}"
        )
        yield Notice(Code.REPLICATE_WEIGHTS, message)


def _as_copies(model: Model, table: DataTable, sample: Sample, ids: Ints) -> Sample:
    """Each of M imputed copies counts 1/M, so that together they are as large as one."""
    column, (copy, first) = (
        table.column(model.design.columns["imputationid"].text),
        factorise(ids[sample.rows]),
    )
    numbers = table.values(column).numbers[column.codes[sample.rows[first]]]
    if (numbers == 0).any():
        place = table.place(int(sample.rows[first[np.argmax(numbers == 0)]]), column)
        hint = f"write 'select {column.name} > 0;', or number the copies from 1"
        raise InputError("copy 0 usually holds the data before imputation", place, hint)
    if not 1 < len(first) <= limits.IMPUTATIONS:
        message = f"pooling needs 2 to {limits.IMPUTATIONS:,} copies, not {len(first):,}"
        raise InputError(message, model.design.columns["imputationid"].place)
    observed = sample.observed | {COPY: Observed(copy, np.arange(len(first) + 1.0))}
    return replace(sample, observed=observed, frequency=sample.frequency / len(first))


def copy_notices(model: Model, table: DataTable) -> Iterator[Notice]:
    for codes in copy_codes(model, table):
        sizes = np.bincount(codes[codes >= 0])
        if np.ptp(sizes := sizes[sizes > 0]):
            message = (
                f"The copies have {sizes.min():,} to {sizes.max():,} rows, but should have as "
                f"many. Is '{model.design.columns['imputationid'].text}' the column "
                "that numbers them?"
            )
            yield Notice(Code.UNEQUAL_COPIES, message)


def _per(
    level: str, role: str, by_row: np.ndarray, model: Model, table: DataTable, sample: Sample
) -> np.ndarray:
    """The one value that each group or case has."""
    name, values = model.design.columns[role].text, by_row[sample.rows]
    rule = f"a {level}, but a {level} has one {role.removeprefix('within')}"
    require_constant(table, name, values, sample.rows, sample.owner(level), rule)
    return values[sample.first_records(level)]


def _with_survey(
    model: Model, table: DataTable, sample: Sample, weights: dict[str, Floats]
) -> Sample:
    columns = model.design.columns
    by_row = {r: id_codes(table, word) for r, word in columns.items() if r in _DESIGN_IDS}
    ids = {}
    for role, codes in by_row.items():
        if (gaps := codes[sample.rows] < 0).any():
            name = columns[role].text
            place = table.place(int(sample.rows[gaps].min()), table.column(name))
            raise InputError(f"the {role} '{name}' is missing here", place)
        ids[role] = _per(sample.unit_level, role, codes, model, table, sample)
    stratum_id = ids.get("stratumid", sample.survey.stratum)
    stratum, first = factorise(stratum_id)
    psu = combine([stratum, ids["psuid"]], sample.units)[0] if "psuid" in ids else None
    survey = Survey(stratum, psu, np.zeros(len(first)), np.zeros(len(first)))
    sample = replace(sample, survey=survey)

    in_file = _psus_in_file(model, table, by_row, weights)
    if psu is None and COPY in sample.observed:
        in_file /= sample.observed[COPY].codes.max() + 1
    sampled = in_file[stratum_id[first]]
    survey = replace(survey, unused_psus=np.maximum(sampled - sample.used_psus, 0).round(9))
    if "populationsize" in columns:
        fraction = _sampling_fraction(columns["populationsize"], table, sample, sampled)
        survey = replace(survey, sampling_fraction=fraction)
    if not (ids and (lone := (sampled <= 1) & (survey.sampling_fraction < 1)).any()):
        return replace(sample, survey=survey)
    survey = replace(survey, lonely_strata=int(lone.sum()))
    if model.design.lonely == "certainty" and (sampled > 1).any():
        fraction = np.where(lone, 1, survey.sampling_fraction)
        return replace(sample, survey=replace(survey, sampling_fraction=fraction))
    unused = np.delete(in_file, stratum_id[first])
    if model.design.lonely == "merge" and in_file.sum() > 1:
        merged = _merged(survey, lone, sampled, unused[unused <= 1].sum())
        if (replace(sample, survey=merged).sampled_psus[merged.stratum[first[lone]]] > 1).all():
            return replace(sample, survey=merged)
    raise _lone_psu(model, table, _a_row_of(int(np.argmax(lone)), sample), int(lone.sum()))


def _merged(survey: Survey, lone: Mask, sampled: Floats, outside: float) -> Survey:
    """The `lone` strata as one, with the PSUs of such strata `outside` the rows that are used.

    A PSU that is then still alone joins the smallest other stratum that has a variance. The
    merged stratum has the least of their sampling fractions, which errs towards large errors.
    """
    others = np.flatnonzero(~lone & (survey.sampling_fraction < 1))
    joining = lone.copy()
    if sampled[lone].sum() + outside <= 1 and len(others):
        joining[others[sampled[others].argmin()]] = True
    number, first = factorise(np.where(joining, len(lone), np.arange(len(lone))))
    unused = np.bincount(number, survey.unused_psus).astype(float)
    fraction = survey.sampling_fraction[first]
    unused[number[lone.argmax()]] += outside
    fraction[number[lone.argmax()]] = survey.sampling_fraction[joining].min()
    return replace(
        survey, stratum=number[survey.stratum], unused_psus=unused, sampling_fraction=fraction
    )


def _psus_in_file(
    model: Model, table: DataTable, ids: dict[str, Ints], weights: dict[str, Floats]
) -> Floats:
    """By stratum id. Rows that `select` or a gap drops were sampled too: the rest is a domain."""
    counts = weights.get("caseweight", np.ones(len(table)))
    every_id = [*ids.values(), *(id_codes(table, word) for word in nesting_ids(model).values())]
    rows: Indices = np.flatnonzero(
        np.all([counts > 0, *(codes >= 0 for codes in every_id)], axis=0)
    )
    stratum = ids.get("stratumid", np.zeros(len(table), np.int32))
    if "psuid" in ids:
        first = rows[combine([stratum[rows], ids["psuid"][rows]], len(rows))[1]]
        return np.bincount(stratum[first], minlength=stratum.max() + 1).astype(float)
    rows, case, group = nest(model, table, rows)
    first = rows[factorise(case if group is None else group[case])[1]]
    copies = (counts if group is None else weights.get("groupweight", np.ones(len(table))))[first]
    return np.bincount(stratum[first], copies, stratum.max() + 1).astype(float)


def _a_row_of(stratum: int, sample: Sample) -> int:
    unit = np.argmax(sample.survey.stratum == stratum)
    return int(sample.rows[sample.first_records(sample.unit_level)[unit]])


def _lone_psu(model: Model, table: DataTable, row: int, count: int) -> InputError:
    word = model.design.columns.get("stratumid")
    column = table.column((word or model.design.columns["psuid"]).text)
    where = f"the stratum '{column.cells()[row]}'" if word else "the sample"
    message = f"{where} has one PSU, so its variance cannot be estimated"
    message += f"; {count:,} strata are like that" if count > 1 else ""
    hint = f"merge it with a similar stratum, or write 'stratumid {column.name} lonely=merge;'"
    return InputError(
        message, table.place(row, column), hint if word and not model.design.lonely else ""
    )


def _sampling_fraction(word: Word, table: DataTable, sample: Sample, sampled: Floats) -> Floats:
    """A population size counts a stratum's PSUs; up to 1 it is the fraction that was sampled."""
    sizes = weights_in(table, word, sample.rows, "population size")
    stratum = sample.survey.stratum[sample.owner("group")]
    order = np.argsort(stratum, kind="stable")
    rows, stratum = sample.rows[order], stratum[order]
    require_constant(table, word.text, sizes[rows], rows, stratum, "a stratum, which has one size")
    size = sizes[rows[factorise(stratum)[1]]]
    fraction = np.where(size <= 1, size, sampled / np.maximum(size, 1))
    if (fraction > 1).any():
        index = int(np.argmax(fraction > 1))
        message = f"the population size is less than the {sampled[index]:g} PSUs that were sampled"
        raise InputError(message, table.place(_a_row_of(index, sample), table.column(word.text)))
    return fraction
