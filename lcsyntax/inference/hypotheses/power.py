"""The power of the Wald tests, in a population that has the start values or else the estimates."""

from __future__ import annotations

import math

from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.starts import given_values
from lcsyntax.inference.hypotheses.estimates import wald_rows
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.inference.uncertainty.expected import expected_information
from lcsyntax.inference.uncertainty.identification import find_directions
from lcsyntax.results.sections.parameters import PowerRow

LEVEL = 0.05


def power_rows(evaluation: Evaluation) -> list[PowerRow]:
    """With n cases a statistic is noncentral chi-squared, at n times its value per case."""
    from scipy.special import chdtri, chndtr, chndtrinc

    wanted, given = evaluation.model.options.output.wald_power, given_values(evaluation.structure)
    if given is not None:
        evaluation = evaluate_at(evaluation.structure, evaluation.sample, given)
    directions = find_directions(evaluation, expected_information(evaluation))
    cases, rows = evaluation.sample.case_weight.sum(), list[PowerRow]()
    for row in wald_rows(Covariance(evaluation, directions, directions.inverse, "expected")):
        for kind, test in (("zero", row), ("equal", row.get("equality"))):
            if test and test["df"]:
                df, per_case, size = test["df"], test["statistic"] / cases, wanted
                critical = chdtri(df, LEVEL)
                if wanted < 1:
                    needed = chndtrinc(critical, df, 1 - wanted)
                    size = math.ceil(needed / per_case) if per_case > 1e-12 else math.nan
                power = 1 - chndtr(critical, df, min(size * per_case, 1e6))
                rows.append(
                    {
                        "term": row["term"],
                        "hypothesis": kind,
                        "df": df,
                        "cases": size,
                        "power": power,
                    }
                )
    return rows
