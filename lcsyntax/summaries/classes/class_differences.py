"""Do the classes differ in an outcome? Wald tests on the profile, overall and for each pair."""

from __future__ import annotations

import itertools

import numpy as np

from lcsyntax.inference.hypotheses.estimates import wald_test
from lcsyntax.inference.hypotheses.paired import MOST_CLASSES
from lcsyntax.inference.hypotheses.tails import log_chi_squared_tail, p_and_log10
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.results.derived import Z_95
from lcsyntax.results.section import Sections
from lcsyntax.results.sections.classes import ClassDifferenceRow, ClassTestRow
from lcsyntax.summaries.classes.profiles import Profiles, expectation_labels
from lcsyntax.support.arrays import Floats, Indices

ROUNDING = 1e-9  # relative, of an estimate and its gradient by differences


def _compared(labels: list[str | None]) -> list[int]:
    """The mean if there is one. Otherwise the categories, of which two need only the second."""
    return [len(labels) - 1] if len(labels) <= 2 or None in labels else list(range(len(labels)))


def _gaps(a: Floats, b: Floats) -> Floats:
    """Zero where the model makes two classes alike: rounding must not be tested as a difference."""
    alike = np.abs(a - b).max(axis=-1) <= ROUNDING * np.abs(a).max(axis=-1)
    return np.where(alike[..., None], 0.0, a - b)


def _pairs(
    covariance: Covariance, both: Floats, used: Indices, about: tuple[str, str | None, str]
) -> list[ClassDifferenceRow]:
    """`both` has a row for each class: its estimate, and then the gradient of that."""
    rows: list[ClassDifferenceRow] = []
    for first, second in itertools.combinations(range(len(both)), 2):
        gap = _gaps(both[first], both[second])
        (error,) = covariance.errors(gap[None, 1:], used)
        p, log10_p = p_and_log10(log_chi_squared_tail((gap[0] / error) ** 2, 1))
        rows.append(
            {
                "variable": about[0],
                "category": about[1],
                "latent": about[2],
                "first": first + 1,
                "second": second + 1,
                "estimate": gap[0],
                "se": error,
                "low": gap[0] - Z_95 * error,
                "high": gap[0] + Z_95 * error,
                "p": p,
                "log10_p": log10_p,
            }
        )
    return rows


def difference_sections(profiles: Profiles) -> Sections:
    """Compare the classes in each outcome that this fit estimated, not an earlier step."""
    covariance, tests, pairs = profiles.covariance, list[ClassTestRow](), list[ClassDifferenceRow]()
    ends = np.cumsum([latent.categories or 1 for latent in profiles.latents])
    for name, (distribution, _) in profiles.outcomes.items():
        if not len(profiles.structure.parameters_of([distribution])):
            continue
        labels, (value, gradients, used) = (
            expectation_labels(*profiles.outcomes[name]),
            profiles.linearised[name],
        )
        both = np.column_stack([value.ravel(), gradients]).reshape(*value.shape, -1)
        chosen = _compared(labels)
        for latent, own in zip(profiles.latents, np.split(both, ends, axis=1)):
            if not 1 < own.shape[1] <= MOST_CLASSES:
                continue
            # Probabilities add up to 1, so the first of several is left out.
            tested = own[chosen[len(chosen) > 1 :]]
            gaps = _gaps(tested[:, 1:], tested[:, :-1]).reshape(-1, 1 + len(used))
            test = wald_test(covariance, gaps[:, 0], gaps[:, 1:], used)
            tests.append({"variable": name, "latent": latent.name, **test})
            for c in chosen:
                pairs += _pairs(covariance, own[c], used, (name, labels[c], latent.name))
    return Sections(class_tests=tests, class_differences=pairs)
