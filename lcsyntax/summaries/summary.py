"""One model's part of the report: the sections that are due, and the warnings."""

from __future__ import annotations

from lcsyntax.errors import Notice
from lcsyntax.results.catalogue import SECTIONS
from lcsyntax.results.records import ModelReport
from lcsyntax.results.section import Section
from lcsyntax.summaries.analysis import Analysis
from lcsyntax.summaries.warnings import caveats, diagnostics
from lcsyntax.summaries.warnings.prior_influence import prior_notices
from lcsyntax.summaries.warnings.quadrature import quadrature_notices


def _is_due(section: Section, analysis: Analysis) -> bool:
    wanted: object
    if isinstance(section.asked_by, str):
        wanted = section.asked_by in analysis.options.output.sections
    else:
        wanted = not section.asked_by or section.asked_by(analysis)
    wanted = wanted or (section.unasked and section.unasked(analysis))
    return bool(section.compute and wanted and (not section.applies or section.applies(analysis)))


def _solution_notices(analysis: Analysis) -> list[Notice]:
    fit, covariance = analysis.fit, analysis.covariance
    return [
        *diagnostics.search_notices(fit),
        *diagnostics.identification_notices(fit, covariance, *analysis.sizes_and_profile),
        *quadrature_notices(fit),
        *caveats.method_notices(covariance),
        *prior_notices(covariance, fit.unweighted or fit.evaluation),
        *diagnostics.equation_notices(fit.evaluation.structure),
    ]


def summarise(analysis: Analysis) -> tuple[ModelReport, list[Notice]]:
    report: ModelReport = {}
    for key, section in SECTIONS.items():
        if _is_due(section, analysis):
            kept = section.asked_by if section.even_empty is None else section.even_empty
            if (content := analysis.section(key)) or kept:
                report[key] = content
    return report, _solution_notices(analysis) + analysis.notices
