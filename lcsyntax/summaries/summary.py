"""One model's part of the report: the sections that are due, and the warnings."""

from __future__ import annotations

from typing import Any

from lcsyntax.errors import Notice, listing
from lcsyntax.results.catalogue import SECTIONS
from lcsyntax.results.features import Feature
from lcsyntax.results.records import ModelReport
from lcsyntax.results.section import Section
from lcsyntax.summaries.analysis import Analysis
from lcsyntax.summaries.implied.figures import Implied
from lcsyntax.summaries.warnings import caveats, diagnostics
from lcsyntax.summaries.warnings.prior_influence import prior_notices
from lcsyntax.summaries.warnings.quadrature import noisy_errors, quadrature_notices
from lcsyntax.warning_codes import Code


def _is_due(section: Section, analysis: Analysis) -> bool:
    wanted: object
    if isinstance(section.asked_by, str):
        wanted = section.asked_by in analysis.options.output.sections
    else:
        wanted = not section.asked_by or section.asked_by(analysis)
    wanted = wanted or (section.unasked and section.unasked(analysis))
    return bool(section.compute and wanted and (not section.applies or section.applies(analysis)))


def rough_notices(implied: Implied) -> list[Notice]:
    message = (
        f"The outcomes {listing(sorted(implied.population.rough))} predict others, and are "
        "associated or have too many patterns to be averaged over exactly. So the profiles, "
        "margins and effects of those others may be off. The estimates are not affected."
    )
    return [Notice(Code.ROUGH_AVERAGES, message)] if implied.population.rough else []


def _solution_notices(analysis: Analysis) -> list[Notice]:
    fit, covariance = analysis.fit, analysis.covariance
    return [
        *diagnostics.search_notices(fit),
        *fit.notices,
        *diagnostics.identification_notices(fit, covariance, analysis.profiles),
        *quadrature_notices(fit),
        *noisy_errors(analysis.covariance),
        *caveats.method_notices(covariance),
        *prior_notices(covariance, fit.unweighted or fit.evaluation),
        *diagnostics.equation_notices(fit.evaluation.structure),
    ]


def _content(section: Section, analysis: Analysis, left_out: dict[Feature, list[str]]) -> Any:
    """As far as it is known to be right for this model. The rest is added to `left_out`."""
    if unhandled := analysis.features - section.handles:
        for feature in unhandled:
            left_out[feature].append(f"'{section.key}'")
        return None
    content = analysis.section(section.key)
    for feature, is_wrong in section.except_rows.items():
        if feature in analysis.features:
            right = [row for row in content if not is_wrong(analysis, row)]
            if len(right) < len(content):
                left_out[feature].append(f"some rows of '{section.key}'")
            content = right
    return content


def summarise(analysis: Analysis) -> tuple[ModelReport, list[Notice]]:
    report: ModelReport = {}
    left_out: dict[Feature, list[str]] = {feature: [] for feature in Feature}
    for key, section in SECTIONS.items():
        if _is_due(section, analysis):
            content = _content(section, analysis, left_out)
            kept = section.asked_by if section.even_empty is None else section.even_empty
            if content or (kept and content is not None):
                report[key] = content
            elif section.even_empty:
                report[key] = []
    notes = [
        Notice(
            Code.LEFT_OUT,
            f"Left out: {listing(names, 50)}. lcfit has no version of this that is known to be "
            f"right for a model with {feature.value}. The estimates are not affected.",
        )
        for feature, names in left_out.items()
        if names
    ]
    notes += rough_notices(analysis.implied)
    return report, _solution_notices(analysis) + analysis.notices + notes
