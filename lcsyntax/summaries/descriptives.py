"""The observed variables as they are in the sample, without any model."""

from __future__ import annotations

import numpy as np

from lcsyntax.graph.model import Model
from lcsyntax.results.sections.inputs import DescriptiveRow
from lcsyntax.sample.sample import Sample
from lcsyntax.summaries.classes.descriptions import counting_weights


def descriptive_rows(model: Model, sample: Sample) -> list[DescriptiveRow]:
    """Each category's share, and a number's mean and SD (over N), by the design's weights.

    `cases` counts without the sampling weights. Missing values count nowhere.
    """
    rows: list[DescriptiveRow] = []
    for x in (*model.dependents, *model.having("independent")):
        if x.family.over_alternatives or x.lag_of:
            continue
        column, scale = sample.observed[x.name], sample.scales[x.name]
        given = (column.codes >= 0) & sample.has_row
        weight, count = (
            counting_weights(s, model, x.name)[given] for s in (sample, sample.counted)
        )
        if not weight.sum() > 0:
            continue
        if scale.categories and (scale.nominal or x.role == "dependent"):
            shares, counts = (
                np.bincount(column.codes[given], w, len(scale.categories))
                for w in (weight / weight.sum(), count)
            )
            rows += [
                {"variable": x.name, "category": category, "estimate": share, "cases": cases}
                for category, share, cases in zip(scale.categories, shares, counts)
            ]
        if not scale.nominal:
            values = column.values[given]
            mean = np.average(values, weights=weight)
            sd = np.sqrt(np.average((values - mean) ** 2, weights=weight))
            rows.append(
                {
                    "variable": x.name,
                    "category": None,
                    "estimate": mean,
                    "cases": count.sum(),
                    "sd": sd,
                }
            )
    return rows
