"""BCH weights can be negative, and so can the counts and variances that they add up to.

A negative count lets the log-likelihood grow without end as its probability goes to zero.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcsyntax.dataset.numbers import spell
from lcsyntax.errors import Notice, listing
from lcsyntax.graph.model import Model, Term, Variable
from lcsyntax.sample.sample import COPY, Sample, exposure_of
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.codes import combine
from lcsyntax.warning_codes import Code

MOST_SWEEPS = 200
ROUNDING = 1e-6  # of a cell; a negative count below it is raised without a warning
CAUSE = (
    "This happens when the classes are poorly separated or a cell is rare; 'step3 ml' avoids it."
)


def bch_weights(errors: Floats) -> Floats | None:
    """Row s is a case's weight in each true class if it was assigned to class s.

    With D[t, s] = P(assigned s | true t), the assigned classes have the counts n' D for true counts
    n. So the weights are D⁻¹ (Vermunt 2010). None if D is singular.
    """
    return None if (np.linalg.cond(errors) > 1e10).any() else np.linalg.inv(errors).astype(float)


def _categories(model: Model, sample: Sample, name: str) -> tuple[Ints, list[str]] | None:
    """The records' codes and their names, where each has a parameter of its own or is a bound."""
    column, scale, kind = sample.observed[name], sample.scales[name], model.variables[name].family
    if kind.has_exposure:
        codes = np.where(column.codes < 0, -1, column.values > 0).astype(np.int32)
        if kind.capped_by_exposure:
            codes[(codes > 0) & (column.values == sample.observed[exposure_of(name)].values)] = 2
        return codes, [f"{name} = 0", f"{name} > 0", f"{name} at its most"]
    labels = scale.categories or tuple(map(spell, column.levels[:-1][:3]))
    if scale.categories or (len(labels) == 2 and not kind.exactly_integrable):
        return column.codes, [f"{name} = {label}" for label in labels]
    return None


def _tables(
    latent: Variable, model: Model, sample: Sample, weights: Floats
) -> Iterator[tuple[Ints, list[str]]]:
    """For each term of the classes that fits a table exactly: each case's cell, and their names."""
    for term in model.terms:
        names = [reference.name for reference in (*term.outcomes, *term.parents)]
        if latent.name not in names or term.fixed is not None or term.coding == "wei":
            continue
        columns = [_categories(model, sample, name) for name in names if name in sample.observed]
        known = [column for column in columns if column]
        if len(known) == len(columns) and not _within_range(term, model, sample, weights):
            copy = [sample.observed[COPY].codes] if COPY in sample.observed else []
            cell, first = combine([*(codes for codes, _ in known), *copy], sample.records)
            cell[np.any([codes < 0 for codes, _ in known] or [cell < 0], axis=0)] = -1
            yield cell, [", ".join(labels[codes[k]] for codes, labels in known) for k in first]


def _within_range(term: Term, model: Model, sample: Sample, weights: Floats) -> bool:
    """A term with one slope for many categories needs only its means to be possible."""
    for name in (reference.name for reference in (*term.outcomes, *term.factors)):
        if name in sample.observed and not sample.scales[name].nominal:
            seen = sample.observed[name].codes >= 0
            values, mass = sample.observed[name].values[seen], weights[seen]
            if model.variables[name].family.capped_by_exposure:
                ceiling = sample.observed[exposure_of(name)].values[seen]
            else:
                ceiling = values.max()
            inside = min(((values - values.min()) @ mass).min(), ((ceiling - values) @ mass).min())
            if inside > 0 and len(np.unique(values)) > 2:
                return True
    return False


def admissible_weights(
    latent: Variable, model: Model, sample: Sample, assigned: Floats
) -> tuple[Floats, list[Notice]]:
    """Raise each negative count to zero, at the cost of the other classes in its cell.

    All cases of the cell change alike, which is the least change in squares that does it.
    """
    if sample.records != sample.cases:
        return assigned, []
    weight, assigned = sample.case_weight, assigned.copy()
    tables = list(_tables(latent, model, sample, assigned * weight[:, None]))
    found: dict[str, float] = {}
    for _ in range(MOST_SWEEPS):
        settled = True
        for cell, names in tables:
            counts = np.column_stack([np.bincount(cell + 1, weight * a) for a in assigned.T])
            for row in np.flatnonzero(counts[1:].min(axis=1, initial=0) < 0):
                total, inside, settled = counts[row + 1], cell == row, False
                for k in np.flatnonzero(total < -ROUNDING * np.abs(total).sum()):
                    where = f" with {names[row]}" if names[row] else ""
                    found.setdefault(f"{latent.name}({k + 1}){where}", total[k])
                raised = np.maximum(total, 1e-9 * np.abs(total).sum())
                raised *= max(total.sum(), 0) / raised.sum() or 1
                assigned[inside] += (raised - total) / weight[inside].sum()
        if settled:
            break
    cells = listing(f"{count:.3g} cases in {name}" for name, count in found.items())
    message = (
        f"The BCH weights imply a negative count: {cells}. It was raised to 0, so its probability "
        f"is on the boundary and its test means little. {CAUSE}"
    )
    return assigned, [Notice(Code.NEGATIVE_BCH, message)] if found else []


def variance_notices(
    latent: Variable, model: Model, sample: Sample, assigned: Floats
) -> list[Notice]:
    """No admissible value stands for a negative variance: at zero the likelihood has no bound."""
    notices = []
    for term in model.terms:
        name = term.outcome.name
        by_class = term.kind == "variance" and latent.name in (given.name for given in term.given)
        if by_class and name in sample.observed and model.variables[name].family.exactly_integrable:
            column = sample.observed[name]
            mass = assigned[sample.case] * (sample.record_weight * (column.codes >= 0))[:, None]
            means = column.values @ mass / mass.sum(axis=0)
            variances = ((column.values[:, None] - means) ** 2 * mass).sum(0) / mass.sum(axis=0)
            if negative := [
                f"{latent.name}({k + 1}) is {variances[k]:.4g}"
                for k in np.flatnonzero(variances < 0)
            ]:
                message = (
                    f"The BCH variance of {name} in {listing(negative)}, which is negative; the "
                    f"class means are {', '.join(f'{mean:.3f}' for mean in means)}. A common "
                    f"variance, '{name};', gives these means with their errors. {CAUSE}"
                )
                notices.append(Notice(Code.NEGATIVE_BCH, message))
    return notices


def failure_notice() -> Notice:
    """For what the checks above cannot foresee, such as a numeric predictor's extreme values."""
    message = f"The BCH weights imply a negative probability or variance for some cases. {CAUSE}"
    return Notice(Code.NEGATIVE_BCH, message)
