"""Odds ratios of one class against another, for each covariate."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterator

import numpy as np

from lcsyntax.graph.model import Reference, Variable
from lcsyntax.inference.hypotheses.tails import log_chi_squared_tail, p_and_log10
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.parameters.table import TermParameters
from lcsyntax.results.derived import Z_95
from lcsyntax.results.sections.effects import OddsRatioRow
from lcsyntax.support.labels import Label

MOST_PAIRED_CLASSES = 10  # with more, only the ratios against the reference class are reported


def _dummy_reference(variable: Variable, coding: str, categories: int) -> int:
    """The reference category, from 0. Effect coding has none, so there it is the first."""
    word = variable.coding or coding
    return {"effect": 0, "first": 0, "last": categories - 1}.get(
        word, word.isdigit() and int(word) - 1
    )


def reference_class(latent: Variable, coding: str) -> int:
    """The class that `reference=` names, or else that of the coding; from 0."""
    classes = latent.categories or 1
    if latent.reference:
        return min(latent.class_number(latent.reference.text) or 1, classes) - 1
    return _dummy_reference(latent, coding, classes)


def _plain_effects(covariance: Covariance) -> list[TermParameters]:
    """A covariate that is also in a product has no one odds ratio, and nor has a spline."""
    structure, model = covariance.evaluation.structure, covariance.evaluation.model
    entries = [entry for entry in structure.structural_terms if not entry.vanishes]

    def sources(parent: Reference) -> list[Reference]:
        x = model.variables[parent.name]
        return list(map(Reference, x.sources)) if x.formula else [parent]

    uses = Counter((e.term.outcome, x) for e in entries for y in e.term.parents for x in sources(y))

    def is_plain(entry: TermParameters) -> bool:
        term, outcome = entry.term, model.variables[entry.term.outcome.name]
        if len(term.factors) != 1 or term.kind != "regression" or term.coding == "wei":
            return False
        predictor = model.variables[term.factors[0].name]
        rates = "timeinterval" in model.design.columns and outcome.level == "dynamic"
        return (
            outcome.family.unordered_categories
            and not (predictor.latent or predictor.spline or (rates and not term.outcome.time))
            and all(uses[term.outcome, x] == 1 for x in sources(term.factors[0]))
        )

    return list(filter(is_plain, entries))


def _rows(covariance: Covariance, entry: TermParameters) -> Iterator[OddsRatioRow]:
    """exp(β_k - β_r) per unit; for a category c against b, exp(β_kc - β_rc - β_kb + β_rb)."""
    model, term, axes = covariance.evaluation.model, entry.term, entry.coded.axes
    latent, predictor = (model.variables[r.name] for r in (term.outcome, term.factors[0]))
    used, gradients = covariance.term_gradients(entry)
    classes, nominal = len(axes[-1].labels), [a for a in axes if a.side == "factors"]
    both = np.column_stack([entry.coefficients(covariance.evaluation.free), gradients])
    both = both.reshape(entry.coded.conditions, -1, classes, 1 + len(used))
    categories: list[str | None] = [*nominal[0].labels] if nominal else [None]
    baseline = _dummy_reference(predictor, model.options.output.coding, len(categories))
    both = both - both[:, [baseline]] if nominal else both
    given = [[a.reference.in_category(x) for x in a.labels] for a in axes if a.side == "given"]
    conditions = list(map(Label, itertools.product(*given)))
    own, directions = reference_class(latent, model.options.output.coding), covariance.directions
    flat = np.hstack([directions.collinear, directions.hidden])
    for reference in range(classes) if classes <= MOST_PAIRED_CLASSES else [own]:
        gaps = both - both[:, :, [reference]]
        slopes = gaps[..., 1:].reshape(gaps[..., 0].size, -1)
        errors, arbitrary = covariance.errors(slopes, used), directions.involves(slopes, flat, used)
        logs = np.where(arbitrary.reshape(gaps.shape[:-1]), np.nan, gaps[..., 0])
        for ((condition, c, k), log_ratio), error in zip(np.ndenumerate(logs), errors):
            if k == reference or (nominal and c == baseline):
                continue
            with np.errstate(over="ignore"):
                ratio, low, high = np.exp(log_ratio + np.array([0, -Z_95 * error, Z_95 * error]))
            p, log10_p = p_and_log10(log_chi_squared_tail((log_ratio / error) ** 2, 1))
            yield {
                "latent": term.outcome.label(),
                "class": k + 1,
                "reference": reference + 1,
                "predictor": predictor.name,
                "category": categories[c],
                "baseline": categories[baseline],
                "given": conditions[condition],
                "estimate": ratio if np.isfinite(error) or abs(log_ratio) < 10 else None,
                "low": low,
                "high": high,
                "log_se": error,
                "p": p,
                "log10_p": log10_p,
            }


def odds_ratio_rows(covariance: Covariance) -> list[OddsRatioRow]:
    return [row for entry in _plain_effects(covariance) for row in _rows(covariance, entry)]
