"""What a report says of a model's data, whether or not the fit succeeds."""

from __future__ import annotations

import zlib
from typing import Any

import numpy as np

from lcsyntax.graph.families.catalogue import NOMINAL, NUMERIC
from lcsyntax.graph.model import Model, Weighting
from lcsyntax.graph.options import Options
from lcsyntax.graph.printer import design_columns
from lcsyntax.results.sections.inputs import SampleSummary, VariableRow
from lcsyntax.results.sections.solution import FitStatistics
from lcsyntax.sample.checks.accounting import empty_cases, filled_values
from lcsyntax.sample.model_frame import ModelFrame
from lcsyntax.sample.reading.rows import id_codes
from lcsyntax.sample.sample import CHOICE_SET, REPLICATION_WEIGHT
from lcsyntax.sample.scales import Observed
from lcsyntax.support.codes import combine, distinct, factorise, pick
from lcsyntax.syntax.tree import Word
from lcsyntax.workflow.fit.preparation import Prepared

MOST_LISTED_VALUES = 100


def _whole(value: float) -> float:
    return round(value) if abs(value - round(value)) < 1e-9 * max(1, value) else value


def without_fit(parameters: int) -> FitStatistics:
    """Even a failed model has these."""
    return {
        "log_likelihood": None,
        "log_prior": None,
        "parameters": parameters,
        "bic": None,
        "aic": None,
        "l_squared": None,
        "x_squared": None,
        "df": None,
    }


def requested(options: Options) -> list[str]:
    draws = [f"simulateparameters={options.parameter_draws}"] if options.parameter_draws else []
    seeds = [f"simulationseed={x.seed}" for x in options.files.outfiles if x.simulations and x.seed]
    return sorted([*options.output.sections, *draws, *seeds])


def _cases_dropped(model: Model, model_frame: ModelFrame) -> int:
    table, columns = model_frame.data.table, model.design.columns
    ids = [id_codes(table, columns[role]) for role in ("groupid", "caseid") if role in columns]
    case, named = combine(ids, len(table))[0], np.min(ids, axis=0) >= 0
    return len(distinct(case[named])) - len(distinct(case[model_frame.use.kept]))


def sample_summary(model: Model, model_frame: ModelFrame) -> SampleSummary:
    sample = model_frame.sample
    survey, counts = sample.survey, sample.case_count
    row: SampleSummary = {
        "rows": len(model_frame.data.table),
        "groups": _whole(float(sample.frequency.sum())) if sample.grouped else None,
        "cases": _whole(float(counts.sum())),
        "records": _whole(float(counts[sample.case].sum())),
        "strata": len(survey.sampling_fraction) if len(survey.sampling_fraction) > 1 else None,
        "psus": None if survey.psu is None else int(survey.psu.max()) + 1,
        "rows_used": int((model_frame.record_of_row >= 0).sum()),
        "dropped": model_frame.use.counts(),
        "set_aside": model_frame.set_aside,
        "filled": filled_values(model, sample),
        "empty_cases": _whole(empty_cases(model, sample)),
    }
    if np.ptp(lengths := np.bincount(sample.case, sample.has_row)):
        row["records_per_case"] = [int(lengths.min()), int(lengths.max())]
    if model.choice and (sets := sample.choice_sets):
        offered = (sets.members >= 0).sum(axis=1)[sample.observed[CHOICE_SET].codes]
        row["alternatives"] = [int(offered.min()), int(offered.max())]
    if model.design.sampling_weights:
        row["weighted"] = True
    if survey.lonely_strata:
        row["lonely_strata"] = survey.lonely_strata
    if row["dropped"] and "caseid" in model.design.columns:
        row["cases_dropped"] = _cases_dropped(model, model_frame)
    lacking = {y.name: sample.observed[y.name].codes < 0 for y in model.dependents if not y.once}
    if gaps := {
        y: _whole(float(counts[sample.case[x]].sum())) for y, x in lacking.items() if x.any()
    }:
        row["gaps"] = gaps
    if model.options.step3.asked and (design := design_columns(model.design)):
        row["design"] = design
    return row


def outcomes_checksum(model: Model, prepared: Prepared) -> str:
    """Equal for two models only if their likelihoods are of the same answers, weighted alike."""
    model_frame, sample, options = prepared.model_frame, prepared.model_frame.sample, model.options
    order = np.argsort(sample.rows, kind="stable")
    about: list[object] = [
        model.design.weighting is Weighting.CELL,
        len(prepared.sample.class_information),
    ]
    about += [
        options.step3.assignment,
        options.step3.correction,
        options.step3.simultaneous,
    ] * options.step3.asked
    about += ["exact entry"] if model.with_exact_entry else []
    arrays = [model_frame.use.status == 0, pick(sample.record_weight, order).astype(np.float32)]
    for y in sorted(model.dependents, key=lambda y: y.name.casefold()):
        column = sample.observed[y.name]
        about += [y.name.casefold(), y.family.has_density]  # a density, or a probability
        about += [y.once] if y.once else []
        codes = pick(column.codes, order)
        arrays.append(column.levels[codes] if y.family.has_density else factorise(codes)[0])
    if weights := sample.observed.get(REPLICATION_WEIGHT):
        arrays.append(pick(weights.values, order))
    for latent in (x for x in model.latents if x.posterior or x.known_class):
        known = [latent.known_class.variable] if latent.known_class else latent.posterior
        arrays += [model_frame.data.table.column(word.text).codes for word in known]
    checksum = zlib.crc32(repr(about).encode(errors="replace"))
    for array in arrays:
        checksum = zlib.crc32(np.ascontiguousarray(array).data, checksum)
    return f"{checksum:08x}"


def variable_rows(model: Model, model_frame: ModelFrame) -> list[VariableRow]:
    rows: list[VariableRow] = []
    for variable in model.variables.values():
        if scale := model_frame.sample.scales.get(variable.name):
            kind = variable.family.word or (NOMINAL if scale.nominal else NUMERIC).word
            numeric = not (scale.nominal and scale.categories)
            row: VariableRow = {
                "name": variable.name,
                "role": variable.role,
                "type": kind,
                "categories": list(scale.categories),
                "value_labels": list(scale.value_labels),
                "mean": scale.mean if numeric else None,
                "sd": scale.sd if numeric else None,
            }
            data = model_frame.data
            tables = (t for t in (data.alternatives, data.table) if t and t.has(variable.name))
            column = next((table.column(variable.name) for table in tables), None)
            if label := variable.label or (column and column.label):
                row["label"] = label
            if variable.once:
                row["level"] = variable.once
            if variable.none:
                row["none"] = True
            if column and column.value_labels and not scale.categories:
                row["labelled_values"] = column.value_labels
            if (exposure := variable.exposure) not in (None, 1):
                row["exposure"] = exposure.text if isinstance(exposure, Word) else f"{exposure:g}"
            numeric = variable.role == "independent" and not (scale.categories or variable.formula)
            if model.as_latent_gold and numeric:
                row |= _distinct_values(model_frame.sample.observed[variable.name])
            rows.append(row)
    return rows


def _distinct_values(column: Observed) -> Any:
    """Latent GOLD's listing has a line for each value of a covariate, or for the outer ones."""
    values = distinct(column.levels[distinct(column.codes[column.codes >= 0])]).tolist()
    listed = values if len(values) <= MOST_LISTED_VALUES else values[:10] + values[-9:]
    return {"distinct_values": len(values), "listed_values": listed}


def group_ids(model: Model, model_frame: ModelFrame) -> list[str]:
    sample, word = model_frame.sample, model.design.columns.get("groupid")
    if word is None:
        return []
    column = model_frame.data.table.column(word.text)
    return column.texts[column.codes[sample.rows[sample.first_records("group")]]].tolist()
