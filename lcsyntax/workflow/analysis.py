"""One model, from prepared data to its part of the report and the files that it asks for."""

from __future__ import annotations

import zlib
from collections.abc import Iterator, Sequence
from dataclasses import field
from pathlib import Path

import numpy as np

from lcsyntax.codes import factorise, pick
from lcsyntax.compiler.accounting import empty_cases, filled_values
from lcsyntax.compiler.bch import failure_notice
from lcsyntax.compiler.intake import Intake
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.workers import Workers
from lcsyntax.errors import Notice
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import Model
from lcsyntax.graph.options import Outfile
from lcsyntax.inference.estimation import estimate
from lcsyntax.inference.point import Point
from lcsyntax.inference.searching import EstimationError
from lcsyntax.inference.summary import Analysis, search_summary, summarise
from lcsyntax.inference.uncertainty import StepOne, assess
from lcsyntax.report.document import Row, plain
from lcsyntax.workflow.preparation import Prepared
from lcsyntax.workflow.saved import saved_state

Outfiles = list[tuple[Outfile, Path]]

# Even a failed model has these.
_FIT_KEYS = (
    "log_likelihood", "log_prior", "parameters", "bic", "aic", "l_squared", "x_squared", "df",
)  # fmt: skip


@frozen
class Job:
    """One model of a block, whose ranges of class counts are settled."""

    structure: Structure
    outfiles: Outfiles


@frozen
class Outcome:
    report: Row
    free: dict[str, float] = field(default_factory=dict)  # the free parameters, in their order
    files: dict[Path, bytes] = field(default_factory=dict)


def _whole(value: float) -> float:
    return round(value) if abs(value - round(value)) < 1e-9 * max(1, value) else value


def _sample_row(model: Model, intake: Intake) -> Row:
    sample = intake.sample
    survey, counts = sample.survey, sample.case_count
    return {
        "rows": len(intake.data.table),
        "groups": sample.units if sample.grouped else None,
        "cases": _whole(float(counts.sum())),
        "records": _whole(float(counts[sample.case].sum())),
        "strata": len(survey.sampling_fraction) if len(survey.sampling_fraction) > 1 else None,
        "psus": None if survey.psu is None else int(survey.psu.max()) + 1,
        "rows_used": int((intake.record_of_row >= 0).sum()),
        "dropped": intake.use.counts(),
        "set_aside": intake.set_aside,
        "filled": filled_values(model, sample),
        "empty_cases": _whole(empty_cases(model, sample)),
    }


def _outcomes_checksum(model: Model, prepared: Prepared) -> str:
    """Equal for two models only if their likelihoods are of the same answers, weighted alike."""
    intake, sample, options = prepared.intake, prepared.intake.sample, model.options
    order = np.argsort(sample.rows, kind="stable")
    about: list[object] = [model.design.weighting == "cell", len(prepared.sample.evidence)]
    about += [options.assignment, options.correction, options.simultaneous] * options.step3
    parts = [intake.use.status == 0, pick(sample.record_weight, order).astype(np.float32)]
    for y in sorted(model.dependents, key=lambda y: y.name.casefold()):
        column = sample.observed[y.name]
        about += [y.name.casefold(), y.scale == "continuous"]  # a density, or a probability
        codes = pick(column.codes, order)
        parts.append(column.levels[codes] if y.scale == "continuous" else factorise(codes)[0])
    for latent in (x for x in model.latents if x.posterior or x.known_class):
        known = [latent.known_class.variable] if latent.known_class else latent.posterior
        parts += [intake.data.table.column(word.text).codes for word in known]
    checksum = zlib.crc32(repr(about).encode(errors="replace"))
    for part in parts:
        checksum = zlib.crc32(np.ascontiguousarray(part).data, checksum)
    return f"{checksum:08x}"


def _variable_rows(model: Model, intake: Intake) -> list[Row]:
    rows = []
    for variable in model.variables.values():
        if scale := intake.sample.scales.get(variable.name):
            kind = variable.scale or ("nominal" if scale.nominal else "numeric")
            numeric = not (scale.nominal and scale.categories)
            rows.append(
                {
                    "name": variable.name,
                    "role": variable.role,
                    "type": kind,
                    "categories": scale.categories,
                    "value_labels": scale.value_labels,
                    "mean": scale.mean if numeric else None,
                    "sd": scale.sd if numeric else None,
                }
            )
    return rows


def _group_ids(model: Model, intake: Intake) -> list[str]:
    sample, word = intake.sample, model.design.columns.get("groupid")
    if word is None:
        return []
    column = intake.data.table.column(word.text)
    return column.texts[column.codes[sample.rows[sample.first_records("group")]]].tolist()


def analyse(prepared: Prepared, job: Job, workers: Workers) -> Outcome:
    structure, model, intake = job.structure, job.structure.model, prepared.intake
    workers = workers.limited_to(model.options.threads)
    sample_row, notices = _sample_row(model, intake), list(prepared.notices)
    report: Row = {
        "title": model.title,
        "variant": model.variant,
        "status": "failed",
        "warnings": [],
        "data_sha256": intake.data.table.sha256,
        "outcomes_checksum": _outcomes_checksum(model, prepared),
        "requested": sorted(model.options.sections),
        "sample": sample_row,
        "variables": _variable_rows(model, intake),
        "fit": dict.fromkeys(_FIT_KEYS) | {"parameters": structure.table.size},
        "search": {},
        "latent": {},
        **{name: [] for name in ("parameters", "wald_tests", "score_tests", "bivariate_residuals")},
    }
    point = None
    try:
        fit = estimate(structure, prepared.sample, workers)
        saved = prepared.measurement
        uncertainty = assess(
            fit, workers, StepOne(saved.labels, saved.covariance) if saved else None
        )
        results, found = summarise(
            Analysis(fit, uncertainty, sample_row["cases"], _group_ids(model, intake)), workers
        )
    except (EstimationError, np.linalg.LinAlgError) as error:
        numerical = isinstance(error, np.linalg.LinAlgError)
        reason = "the estimates ran off to values too extreme to work with" if numerical else error
        if (prepared.sample.share < 0).any():
            reason = "the negative BCH weights leave its likelihood without a maximum"
            if not any(notice.code == "negative-bch" for notice in notices):
                notices.insert(0, failure_notice())
        notices.insert(0, Notice("failed", f"The model could not be fitted: {reason}."))
        if search := getattr(error, "search", None):
            report["search"] = search_summary(search, model.options.seed)
    else:
        point, notices = fit.point, found + notices
        report |= results | {"status": fit.status, "saved": saved_state(model, intake)}
    report["warnings"] = [vars(notice) for notice in notices]
    if point is None:
        return Outcome(plain(report))
    free = dict(zip(structure.table.labels, point.free.tolist()))
    return Outcome(plain(report), free, _outfiles(prepared, job, point))


def _outfiles(prepared: Prepared, job: Job, point: Point) -> dict[Path, bytes]:
    if not job.outfiles:
        return {}
    from lcsyntax.workflow.outfiles import outfile_contents  # brings in pandas

    return {
        path: outfile_contents(outfile, path, prepared, point) for outfile, path in job.outfiles
    }


def _analyse_alone(prepared: Prepared, job: Job) -> Outcome:
    return analyse(prepared, job, Workers())


def analyse_all(prepared: Prepared, jobs: Sequence[Job], workers: Workers) -> Iterator[Outcome]:
    """With models enough for every worker, each is a task; otherwise their starts are."""
    workers = workers.limited_to(prepared.model.options.threads)
    if len(jobs) >= 2 * workers.size > 2:
        return workers.map(_analyse_alone, prepared, jobs, "models")
    return (analyse(prepared, job, workers) for job in jobs)
