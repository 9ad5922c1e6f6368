"""One model, from prepared data to its part of the report and the files that it asks for."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import Notice
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.ranges import Attempt, estimate_range, has_one_class_more
from lcsyntax.estimation.search.planning import EstimationError
from lcsyntax.estimation.starts import structure_for
from lcsyntax.graph.families.catalogue import NOMINAL, NUMERIC
from lcsyntax.graph.model import Model, Restriction, Weighting
from lcsyntax.graph.options import Options, Outfile
from lcsyntax.graph.printer import design_columns
from lcsyntax.inference.uncertainty.covariance import (
    Covariance,
    estimate_covariance,
    with_inherited,
)
from lcsyntax.inference.uncertainty.pooling import pool
from lcsyntax.parallel.workers import Workers
from lcsyntax.parameters.latent_gold_order import file_order
from lcsyntax.results.document import plain
from lcsyntax.results.label_parts import stored_parts
from lcsyntax.results.records import ModelReport
from lcsyntax.results.sections.inputs import SampleSummary, VariableRow
from lcsyntax.results.sections.solution import FitStatistics
from lcsyntax.sample.checks.accounting import empty_cases, filled_values
from lcsyntax.sample.model_frame import ModelFrame
from lcsyntax.sample.sample import COPY, REPLICATION_WEIGHT, Sample
from lcsyntax.sample.steps.bch import failure_notice
from lcsyntax.summaries.analysis import Analysis
from lcsyntax.summaries.maxima import search_summary
from lcsyntax.summaries.prediction.holdout import Holdout
from lcsyntax.summaries.summary import summarise
from lcsyntax.support.codes import factorise, pick
from lcsyntax.support.labels import parts
from lcsyntax.syntax.tree import Word
from lcsyntax.warning_codes import Code
from lcsyntax.workflow.fit.first_step import inherited
from lcsyntax.workflow.fit.preparation import Prepared
from lcsyntax.workflow.predict.saved import saved_state

Outfiles = list[tuple[Outfile, Path]]


@dataclass(frozen=True)
class Job:
    """One model of a block, whose ranges of class counts are settled."""

    structure: Structure
    outfiles: Outfiles
    named: Evaluation | None = None  # the earlier model that it is tested against
    constrained: Covariance | None = None  # the same under `multigroup`


@dataclass(frozen=True)
class Outcome:
    report: ModelReport
    free: dict[str, float] = field(default_factory=dict)  # the free parameters, in the file's order
    files: dict[Path, bytes] = field(default_factory=dict)
    covariance: Covariance | None = None


def _whole(value: float) -> float:
    return round(value) if abs(value - round(value)) < 1e-9 * max(1, value) else value


def _without_fit(parameters: int) -> FitStatistics:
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


def _requested(options: Options) -> list[str]:
    draws = [f"simulateparameters={options.parameter_draws}"] if options.parameter_draws else []
    return sorted([*options.output.sections, *draws])


def _sample_row(model: Model, model_frame: ModelFrame) -> SampleSummary:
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
    if model.options.step3.asked and (design := design_columns(model.design)):
        row["design"] = design
    return row


def _outcomes_checksum(model: Model, prepared: Prepared) -> str:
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


def _variable_rows(model: Model, model_frame: ModelFrame) -> list[VariableRow]:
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
            rows.append(row)
    return rows


def _group_ids(model: Model, model_frame: ModelFrame) -> list[str]:
    sample, word = model_frame.sample, model.design.columns.get("groupid")
    if word is None:
        return []
    column = model_frame.data.table.column(word.text)
    return column.texts[column.codes[sample.rows[sample.first_records("group")]]].tolist()


def analyse(
    prepared: Prepared, job: Job, fit: Attempt, smaller: Covariance | None, workers: Workers
) -> Outcome:
    structure, model, model_frame = job.structure, job.structure.model, prepared.model_frame
    sample_row, notices = _sample_row(model, model_frame), list(prepared.notices)
    report: ModelReport = {
        "title": model.title,
        "variant": model.variant,
        "status": "failed",
        "warnings": [],
        "data_sha256": model_frame.data.table.sha256,
        "outcomes_checksum": _outcomes_checksum(model, prepared),
        "requested": _requested(model.options),
        "sample": sample_row,
        "variables": _variable_rows(model, model_frame),
        "fit": _without_fit(structure.table.size),
        "search": {},
        "latent": {},
        "parameters": [],
        "wald_tests": [],
        "score_tests": [],
        "bivariate_residuals": [],
    }
    evaluation = None
    try:
        if not isinstance(fit, Fit):
            raise fit
        analysis = _analysis(prepared, job, fit, smaller, sample_row["cases"], workers)
        results, found = summarise(analysis)
    except (EstimationError, np.linalg.LinAlgError) as error:
        numerical = isinstance(error, np.linalg.LinAlgError)
        reason = "the estimates ran off to values too extreme to work with" if numerical else error
        if (prepared.sample.share < 0).any():
            reason = "the negative BCH weights leave its likelihood without a maximum"
            if not any(notice.code == Code.NEGATIVE_BCH for notice in notices):
                notices.insert(0, failure_notice())
        notices.insert(0, Notice(Code.FAILED, f"The model could not be fitted: {reason}."))
        if search := getattr(error, "search", None):
            report["search"] = search_summary(search, model.options.starts.seed)
    else:
        evaluation, notices = analysis.evaluation, found + notices
        report = {
            **report,
            **results,
            "status": fit.status,
            "saved": saved_state(model, model_frame, structure.integration.automatic),
            "label_parts": stored_parts(results),
        }
    report["warnings"] = [
        {"code": str(notice.code), "message": notice.message} for notice in notices
    ]
    if evaluation is None:
        return Outcome(plain(report))
    labels, values = structure.table.labels, evaluation.free.tolist()
    free = {labels[k]: values[k] for k in file_order(structure.table, model)}
    return Outcome(plain(report), free, _outfiles(prepared, job, analysis), analysis.covariance)


def _analysis(
    prepared: Prepared,
    job: Job,
    fit: Fit,
    smaller: Covariance | None,
    cases: float,
    workers: Workers,
) -> Analysis:
    covariance_of = partial(estimate_covariance, workers=workers)
    pooled = pool(fit, covariance_of) if COPY in prepared.sample.observed else None
    covariance = pooled.covariance if pooled else covariance_of(fit)
    return Analysis(
        pooled.fit if pooled else fit,
        with_inherited(covariance, inherited(prepared, covariance.evaluation)),
        workers,
        cases,
        [] if pooled else _group_ids(job.structure.model, prepared.model_frame),
        prepared.model_frame.sample,
        prepared.model_frame.data.table,
        None if pooled else smaller,
        job.constrained,
        job.named,
        Holdout.of(fit.evaluation, prepared.with_held) if prepared.with_held else None,
        prepared.market,
        pooled,
    )


def _outfiles(prepared: Prepared, job: Job, analysis: Analysis) -> dict[Path, bytes]:
    if not job.outfiles:
        return {}
    from lcsyntax.workflow.fit.outfiles import outfile_contents  # brings in pandas

    return {
        path: outfile_contents(outfile, path, prepared, analysis) for outfile, path in job.outfiles
    }


def _within(job: Job, constrained: Covariance | None, sample: Sample) -> Job:
    """One start is the more constrained solution, which also gives the classes their order."""
    if constrained is None:
        return job
    structure, fitted = job.structure, constrained.evaluation
    model, known = structure.model, fitted.structure.table.coefficients(fitted.free)
    labels = map(parts, structure.table.labels)
    assert model.compared_groups
    values = tuple(
        known.get(x, known.get(x.without(model.compared_groups.name), 0.0)) for x in labels
    )
    model = replace(model, start_values=Restriction((), model.place, values, start=True))
    return replace(job, structure=structure_for(model, sample), constrained=constrained)


def analyse_all(prepared: Prepared, jobs: Sequence[Job], workers: Workers) -> Iterator[Outcome]:
    """A range of class counts; under `multigroup`, one for each constraint."""
    workers = workers.limited_to(prepared.model.options.threads)
    constrained: list[Covariance | None] = [None] * len(jobs)
    for constraint, run in itertools.groupby(jobs, lambda job: job.structure.model.constraint):
        own = [_within(job, other, prepared.sample) for job, other in zip(run, constrained)]
        fits = estimate_range([job.structure for job in own], prepared.sample, workers)
        before: Covariance | None = None
        for number, (job, fit) in enumerate(zip(own, fits)):
            nested = before and has_one_class_more(job.structure, before.evaluation.structure)
            outcome = analyse(prepared, job, fit, before if nested else None, workers)
            before = outcome.covariance
            constrained[number] = before if constraint else None
            yield outcome
