"""What tables and figures need besides the results: the classes' names, and cases to draw."""

from __future__ import annotations

import numpy as np

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.graph.model import Model
from lcsyntax.results.sections.classes import ClassDisplay, FactorScores
from lcsyntax.summaries.classes.classification import Moments
from lcsyntax.summaries.effects.odds_ratios import reference_class

MOST_DRAWN_CASES = 1_000
MOST_DRAWN_CATEGORIES = 7


def class_displays(model: Model) -> dict[str, ClassDisplay]:
    free = [term for term in model.terms if term.fixed != 0]
    named = {(term.outcome.name, parent.name) for term in free for parent in term.parents}
    return {
        latent.name: {
            "names": list(latent.value_labels),
            "reference": reference_class(latent, model.options.output.coding) + 1,
            "items": [y.name for y in model.dependents if (y.name, latent.name) in named],
        }
        for latent in model.latents
        if latent.discrete_latent
    }


def drawn_scores(evaluation: Evaluation, moments: dict[str, Moments]) -> FactorScores | None:
    """Of evenly spaced cases, counting their weights, with their first categorical covariate."""
    model, sample = evaluation.model, evaluation.sample
    factors = [x for x in model.latents if x.family.ordered and x.level == "case"]
    if not factors:
        return None
    running = np.cumsum(np.abs(sample.case_weight))
    count = int(min(MOST_DRAWN_CASES, max(sample.case_count.sum(), 1)))
    cases = np.searchsorted(running, (np.arange(count) + 0.5) * running[-1] / count)
    scores = {x.name: moments[x.name][0][cases] for x in factors}
    found: FactorScores = {
        "scores": {name: [float(f"{v:.4g}") for v in own] for name, own in scores.items()},
        "covariate": None,
        "categories": [],
    }
    first = sample.first_records("case")
    for x in model.having("independent"):
        column, labels = sample.observed[x.name], sample.scales[x.name].categories
        labels = labels or tuple(f"{level:g}" for level in column.levels[:-1][:3])
        few = len(labels) <= (MOST_DRAWN_CATEGORIES if sample.scales[x.name].categories else 2)
        if few and (column.codes == column.codes[first][sample.case]).all():
            names = [*labels, "."]
            return found | {
                "covariate": x.name,
                "categories": [names[c] for c in column.codes[first[cases]]],
            }
    return found
