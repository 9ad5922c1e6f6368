"""In a multiple-group model, class k is made the same class in every group.

Where each group has its own equations, the likelihood does not tie their numbers together, nor the
signs of their factors, and the search leaves them in any order.
"""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np

from lcsyntax.errors import Notice, listing
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.labels.labelling import Labelling, best_assignment, renumbering
from lcsyntax.estimation.labels.symmetry import Equation, Group, Key, Relabelling
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.graph.model import Model, Variable
from lcsyntax.sample.sample import Sample, class_information_of
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen
from lcsyntax.warning_codes import Code

SAME_LIKELIHOOD = 1e-6  # as a share of it; adaptive nodes do not land on exactly the same places
MOST_GROUPS = 200


def _dividing(model: Model, sample: Sample, latent: Variable) -> list[Variable]:
    """The variables with categories by which every outcome's dependence on this one differs."""
    beside: dict[str, set[str]] = {}
    for term in (term for term in model.terms if term.fixed != 0):
        names = {parent.name for parent in term.parents}
        if latent.name in names and not model.variables[term.outcome.name].latent:
            beside.setdefault(term.outcome.name, set()).update(names - {latent.name})

    def has_categories(x: Variable) -> bool:
        if x.role != "independent":
            return x.discrete_latent and x.level != "dynamic" and x.categories != 1
        if x.formula:
            return False
        two_values = len(sample.observed[x.name].levels) == 3  # and that of a gap
        return not x.spline and (bool(sample.scales[x.name].categories) or two_values)

    shared = set.intersection(*beside.values()) if beside else set()
    return [x for x in model.variables.values() if x.name in shared and has_categories(x)]


@frozen
class _Groups:
    """The joint categories of some variables, within which one latent variable is relabelled."""

    labelling: Labelling
    evaluation: Evaluation
    latent: Variable
    variables: tuple[Variable, ...]

    def _scores(self, x: Variable) -> Floats:
        return (
            np.zeros(x.categories or 1)
            if x.latent
            else self.evaluation.sample.observed[x.name].levels[:-1]
        )

    @cached_property
    def groups(self) -> list[Group]:
        cells = itertools.product(*(enumerate(self._scores(x)) for x in self.variables))
        return [dict(zip((x.name for x in self.variables), cell)) for cell in cells]

    def _sizes(self, weight: Floats) -> Floats:
        """The total of a weight of the records in each group."""
        sample, shares = self.evaluation.sample, []
        for x in self.variables:
            if x.latent:
                shares.append(self.evaluation.class_posterior(x)[sample.owner(x.level)].T)
            else:
                shares.append(
                    np.arange(len(self._scores(x)))[:, None] == sample.observed[x.name].codes
                )
        return np.array([weight @ np.prod(cell, axis=0) for cell in itertools.product(*shares)])

    @cached_property
    def settled(self) -> list[int]:
        """The groups that keep their labels: those with known classes, or else the largest."""
        sample = self.evaluation.sample
        shares = self._sizes(sample.record_weight / sample.record_weight.sum())
        by_size = np.argsort(-shares.round(5), kind="stable").tolist()
        known = sample.observed.get(class_information_of(self.latent.name))
        counts = self._sizes((known.codes >= 0).astype(float)) if known else 0 * shares
        return [k for k in by_size if counts[k] > 0.5] or by_size[:1]

    def _tried(self, changes: dict[int, Relabelling]) -> Floats | None:
        """The parameters with these groups relabelled, if they have the same likelihood."""
        symmetries, before = self.labelling.symmetries, self.evaluation
        listed = [(group, changes.get(k, Relabelling())) for k, group in enumerate(self.groups)]
        moved = symmetries.moved(symmetries.within_groups(listed), before.theta)
        if moved is None:
            return None
        change = evaluate_at(before.structure, before.sample, moved).objective - before.objective
        return moved if abs(change) <= SAME_LIKELIHOOD * abs(before.objective) else None

    def _nearest(self, own: dict[Key, Equation], target: dict[Key, Equation]) -> Relabelling:
        """The change that makes one group's outcomes most like another's."""
        labelling, latent, theta = self.labelling, self.latent, self.evaluation.theta
        variables = labelling.model.variables
        keys = [
            key
            for key in target
            if key in own and not any(variables[x.name].latent for x in key.owners)
        ]
        own, target = ({key: side[key] for key in keys} for side in (own, target))
        ours, theirs = labelling.signatures(theta, own), labelling.signatures(theta, target)
        if latent.family.ordered:
            reversal = labelling.reversal(latent)
            turned = labelling.signatures(theta, labelling.symmetries.relabelled(own, reversal))
            kept, changed = (
                sum(((a - b) ** 2).sum() for a, b in zip(side, theirs)) for side in (ours, turned)
            )
            return reversal if changed < kept else Relabelling()
        a, b = (labelling.by_class(side, latent, set()) for side in (ours, theirs))
        if a.shape != b.shape:
            return Relabelling()
        order = best_assignment(((b[:, None] - a[None]) ** 2).sum(axis=2))
        return renumbering(labelling.linked[latent.name], order)

    def matched(self) -> Floats | None:
        """None unless the groups can be relabelled one by one."""
        labelling, probe = self.labelling, self.labelling.reversal(self.latent)
        free = [k for k in range(len(self.groups)) if k not in self.settled]
        if not 0 < len(free) <= MOST_GROUPS or self._tried({free[0]: probe}) is None:
            return None
        equations = [labelling.symmetries.in_group(group) for group in self.groups]
        return self._tried(
            {k: self._nearest(equations[k], equations[self.settled[0]]) for k in free}
        )


def matched(labelling: Labelling, sample: Sample, theta: Floats) -> tuple[Floats, list[Notice]]:
    """The finest groups are tried first, and classes before the factors that differ by them."""
    notices = []
    for latent in sorted(labelling.leaders, key=lambda x: x.family.ordered):
        dividing = _dividing(labelling.model, sample, latent) if latent.categories != 1 else []
        if not dividing or latent.posterior:
            continue
        evaluation = evaluate_at(labelling.structure, sample, theta)
        for variables in dict.fromkeys([tuple(dividing), *zip(dividing)]):
            if (moved := _Groups(labelling, evaluation, latent, variables).matched()) is not None:
                theta = moved
                notices += [] if latent.family.ordered else [_notice(latent, variables)]
                break
    return theta, notices


def _notice(latent: Variable, variables: tuple[Variable, ...]) -> Notice:
    message = (
        f"Each group of {listing(repr(x.name) for x in variables)} has classes of '{latent.name}' "
        "of its own, so nothing in the model says which belong together. They were matched by "
        "their profiles. Check that those are alike before you compare the groups, or let the "
        "groups share the parameters of some items."
    )
    return Notice(Code.CLASSES_MATCHED, message)
