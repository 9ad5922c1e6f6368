"""In a multiple-group model, class k is made the same class in every group.

Where each group has its own equations, the likelihood does not tie their numbers together, and the
search leaves them in any order.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcsyntax.errors import Notice
from lcsyntax.estimation.adaptation import evaluate_at
from lcsyntax.estimation.labelling import Labelling, best_assignment, renumbering
from lcsyntax.estimation.latent_distribution import LatentDistribution
from lcsyntax.estimation.symmetry import Groups, Relabelling
from lcsyntax.graph.model import Variable
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.warning_codes import Code

SAME_LIKELIHOOD = 1e-6  # as a share of it; adaptive nodes do not land on exactly the same places


def _groupings(
    labelling: Labelling, sample: Sample, latent: Variable, theta: Floats
) -> Iterator[Groups]:
    """The variables by which every outcome's dependence on this one differs."""
    model, structure = labelling.model, labelling.structure
    beside: dict[str, set[str]] = {}
    for term in (term for term in model.terms if term.fixed != 0):
        names = {parent.name for parent in term.parents}
        if latent.name in names and not model.variables[term.outcome.name].latent:
            beside.setdefault(term.outcome.name, set()).update(names)
    for other in model.variables.values():
        if other is latent or not beside or any(other.name not in x for x in beside.values()):
            continue
        if other.discrete_latent and other.level != "dynamic":
            population = LatentDistribution(structure, sample)
            sizes = population.sizes(population.table(population.structure.values(theta)), other)
            yield Groups(other.name, (0.0,) * len(sizes), tuple(sizes.tolist()))
        elif other.role == "independent" and not other.spline:
            column, scale = sample.observed[other.name], sample.scales[other.name]
            if scale.categories or len(column.levels) == 3:  # two values, and that of a gap
                shares = np.bincount(column.codes + 1, sample.record_weight, len(column.levels))[1:]
                yield Groups(other.name, tuple(column.levels[:-1].tolist()), tuple(shares.tolist()))


def _matching(
    labelling: Labelling, groups: Groups, latent: Variable, theta: Floats
) -> list[Relabelling]:
    """For each group, the order in which its classes are most like those of the largest group."""
    variables, profiles = labelling.model.variables, []
    equations = [labelling.symmetries.in_group(groups, k) for k in range(len(groups.shares))]
    shared = [
        key
        for key in equations[0]
        if all(key in own for own in equations)
        and not any(variables[x.name].latent for x in key.owners)
    ]
    for own in equations:
        signatures = labelling.signatures(theta, {key: own[key] for key in shared})
        profiles.append(labelling.by_class(signatures, latent, set()))
    largest = profiles[int(np.argmax(np.round(groups.shares, 5)))]
    if any(own.shape != largest.shape for own in profiles):
        return []
    costs = (((largest[:, None] - own[None]) ** 2).sum(axis=2) for own in profiles)
    return [renumbering(labelling.linked[latent.name], best_assignment(cost)) for cost in costs]


def _tried(
    labelling: Labelling, sample: Sample, groups: Groups, changes: list[Relabelling], theta: Floats
) -> Floats | None:
    """The relabelled parameters, if they have the same likelihood."""
    symmetries = labelling.symmetries
    moved = symmetries.moved(symmetries.within_groups(groups, changes), theta) if changes else None
    if moved is None:
        return None
    before, after = (evaluate_at(labelling.structure, sample, x).objective for x in (theta, moved))
    return moved if abs(after - before) <= SAME_LIKELIHOOD * abs(before) else None


def matched(labelling: Labelling, sample: Sample, theta: Floats) -> tuple[Floats, list[Notice]]:
    notices = []
    for latent in labelling.leaders:
        classes = list(range(latent.categories or 1))
        if not (classes[1:] and latent.family.unordered_categories):
            continue
        same, rotated = (
            renumbering(labelling.linked[latent.name], x) for x in (classes, [*classes[1:], 0])
        )
        for groups in _groupings(labelling, sample, latent, theta):
            probe = [rotated, *[same] * (len(groups.shares) - 1)]
            if not probe[1:] or _tried(labelling, sample, groups, probe, theta) is None:
                continue
            changes = _matching(labelling, groups, latent, theta)
            if (moved := _tried(labelling, sample, groups, changes, theta)) is not None:
                theta = moved
                message = (
                    f"Each group of '{groups.name}' has classes of '{latent.name}' of its own, so "
                    "nothing in the model says which belong together. They were matched by their "
                    "profiles. Check that those are alike before you compare the groups, or let "
                    "the groups share the parameters of some items."
                )
                notices.append(Notice(Code.CLASSES_MATCHED, message))
    return theta, notices
