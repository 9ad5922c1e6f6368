"""Each nest's λ, and its test against 1."""

from __future__ import annotations

import numpy as np

from lcsyntax.errors import Notice, listing
from lcsyntax.results.sections.choices import NestRow
from lcsyntax.summaries.analysis import Analysis
from lcsyntax.support.special import ndtr
from lcsyntax.warning_codes import Code

AT_BOUND, NEARLY_ZERO = 1 - 1e-6, 0.05


def nest_rows(analysis: Analysis) -> list[NestRow]:
    """z = (λ - 1) / se. As λ cannot be above 1, the p-value is one-sided (Self and Liang 1987).

    Two errors in a nest have the correlation 1 - λ².
    """
    covariance, model, rows = analysis.covariance, analysis.model, list[NestRow]()
    members = {x.name.key: " ".join(y.text for y in x.members) for x in model.options.choice.nests}
    high, low = list[str](), list[str]()
    for entry in (x for x in analysis.evaluation.structure.table.terms if model.is_nest(x.term)):
        used, gradients = covariance.term_gradients(entry)
        errors = (
            covariance.errors(gradients, used) if len(used) else np.full(len(gradients), np.nan)
        )
        values, free = entry.coefficients(analysis.evaluation.free), entry.free >= 0
        for label, value, se, is_free in zip(entry.coded.labels, values, errors, free):
            high += [f"'{label}'"] if is_free and value > AT_BOUND else []
            low += [f"'{label}'"] if is_free and value < NEARLY_ZERO else []
            se = se if is_free and value <= AT_BOUND else np.nan
            rows.append(
                {
                    "label": label,
                    "alternatives": members[entry.term.outcome.part],
                    "estimate": value,
                    "se": se,
                    "z": (value - 1) / se,
                    "p": 1.0 if is_free and value > AT_BOUND else ndtr((value - 1) / se),
                    "correlation": 1 - value**2,
                }
            )
    meanings = (
        (high, "1, its upper bound. The alternatives of such a nest are no closer substitutes "
         "than others, so it is a plain logit. Leave the nest out, or try other nests."),
        (low, "nearly 0. Within such a nest the alternative of the highest utility is always "
         "taken, which mostly means that its utilities lack a term, or that it has few choices."),
    )  # fmt: skip
    for labels, meaning in meanings if not model.options.algorithm.evaluate_only else ():
        if labels:
            analysis.notices.append(
                Notice(Code.NEST_AT_BOUND, f"The λ of {listing(labels)} is {meaning}")
            )
    return rows
