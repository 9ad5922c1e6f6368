"""One model, from prepared data to its part of the report and the files that it asks for."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import field, replace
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
from lcsyntax.graph.model import Restriction
from lcsyntax.graph.options import Outfile
from lcsyntax.inference.uncertainty.covariance import (
    Covariance,
    estimate_covariance,
    with_inherited,
)
from lcsyntax.inference.uncertainty.pooling import pool
from lcsyntax.parallel.workers import Workers
from lcsyntax.parameters.latent_gold_order import free_order, order_of_rows, order_of_values
from lcsyntax.results.document import plain
from lcsyntax.results.label_parts import stored_parts
from lcsyntax.results.records import ModelReport
from lcsyntax.sample.sample import COPY, Sample
from lcsyntax.sample.steps.bch import failure_notice
from lcsyntax.summaries.analysis import Analysis
from lcsyntax.summaries.maxima import search_summary
from lcsyntax.summaries.prediction.holdout import Holdout
from lcsyntax.summaries.summary import summarise
from lcsyntax.support.frozen import frozen
from lcsyntax.support.labels import parts
from lcsyntax.warning_codes import Code, Topic
from lcsyntax.workflow.fit.first_step import inherited
from lcsyntax.workflow.fit.inputs import (
    group_ids,
    outcomes_checksum,
    requested,
    sample_summary,
    variable_rows,
    without_fit,
)
from lcsyntax.workflow.fit.preparation import Prepared
from lcsyntax.workflow.predict.saved import saved_state

Outfiles = list[tuple[Outfile, Path]]


@frozen
class Job:
    """One model of a block, whose ranges of class counts are settled."""

    structure: Structure
    outfiles: Outfiles
    named: Evaluation | None = None  # the earlier model that it is tested against
    constrained: Covariance | None = None  # the same under `multigroup`


@frozen
class Outcome:
    report: ModelReport
    free: dict[str, float] = field(default_factory=dict)  # as `writeparameters` lists them
    in_rows: list[str] = field(default_factory=list)  # the same labels as `write` does
    files: dict[Path, bytes] = field(default_factory=dict)
    covariance: Covariance | None = None


def analyse(
    prepared: Prepared, job: Job, fit: Attempt, smaller: Covariance | None, workers: Workers
) -> Outcome:
    structure, model, model_frame = job.structure, job.structure.model, prepared.model_frame
    sample_row, notices = sample_summary(model, model_frame), list(prepared.notices)
    report: ModelReport = {
        "title": model.title,
        "variant": model.variant,
        "status": "failed",
        "warnings": [],
        "data_sha256": model_frame.data.table.sha256,
        "outcomes_checksum": outcomes_checksum(model, prepared),
        "requested": requested(model.options),
        "sample": sample_row,
        "variables": variable_rows(model, model_frame),
        "fit": without_fit(structure.table.size),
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
        if prepared.only_a_design:  # what its answers say about the solution means nothing
            idle = {code for code in Code if code.topic in (Topic.SOLUTION, Topic.TESTS)}
            found = [notice for notice in found if notice.code not in idle]
        evaluation, notices = analysis.evaluation, found + notices
        report = {
            **report,
            **results,
            "status": fit.status,
            "saved": saved_state(model, model_frame, structure.integration.automatic),
            "label_parts": stored_parts(results),
            "named": sorted(model.options.output.named),
        }
    report["warnings"] = [
        {"code": str(notice.code), "message": notice.message} for notice in notices
    ]
    if evaluation is None:
        return Outcome(plain(report))
    labels, values = structure.table.labels, evaluation.free.tolist()
    free = {
        labels[k]: values[k] for k in free_order(structure.table, model, order_of_values(model))
    }
    in_rows = [labels[k] for k in free_order(structure.table, model, order_of_rows(model))]
    return Outcome(
        plain(report), free, in_rows, _outfiles(prepared, job, analysis), analysis.covariance
    )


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
    if prepared.only_a_design:  # its answers carry no information
        covariance = replace(covariance, matrix=np.full_like(covariance.matrix, np.nan))
    return Analysis(
        pooled.fit if pooled else fit,
        with_inherited(covariance, inherited(prepared, covariance.evaluation)),
        workers,
        cases,
        [] if pooled else group_ids(job.structure.model, prepared.model_frame),
        prepared.model_frame.sample,
        prepared.model_frame.data.table,
        None if pooled else smaller,
        job.constrained,
        job.named,
        Holdout.of(fit.evaluation, prepared.with_held) if prepared.with_held else None,
        prepared.market,
        prepared.stated,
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
        for number, job in enumerate(own):
            nested = before and has_one_class_more(job.structure, before.evaluation.structure)
            with workers.helping():
                outcome = analyse(prepared, job, next(fits), before if nested else None, workers)
            before = outcome.covariance
            constrained[number] = before if constraint else None
            yield outcome
