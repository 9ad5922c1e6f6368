"""Alternatives with a gap in an attribute: it adds nothing, or they or their sets are left out."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.graph.model import Model
from lcsyntax.sample.choices.choice_data import ChoiceRecords
from lcsyntax.sample.sample import ChoiceSets
from lcsyntax.support.arrays import Ints, Mask


def gaps_by_attribute(model: Model, sets: ChoiceSets) -> dict[str, Mask]:
    """Per alternative, for the attributes that stand in an equation."""
    real = sets.attributes[model.none_option.name].codes == 0 if model.none_option else True
    attributes = sets.attributes.items()
    return {name: (x.codes < 0) & real for name, x in attributes if name in model.predicting}


def _incomplete(model: Model, sets: ChoiceSets) -> Mask:
    """Sets × positions."""
    incomplete = np.zeros(len(sets.alternative_labels), bool)
    for gap in gaps_by_attribute(model, sets).values():
        incomplete |= gap
    return incomplete[sets.members] & (sets.members >= 0)


def unusable_records(model: Model, choices: ChoiceRecords) -> tuple[Mask, str]:
    """The records of the tasks that `attributes=` leaves out, and why."""
    incomplete, task = _incomplete(model, choices.sets), np.cumsum(choices.rank == 0)
    if model.options.attribute_gaps == "exclude":
        return incomplete[choices.choice_set].any(axis=1).reshape(
            -1
        ), "an attribute in the set is missing"
    picked = incomplete[choices.choice_set, choices.chosen] & (choices.chosen >= 0)
    return np.isin(task, task[picked]), "an attribute of the chosen alternative is missing"


def without_incomplete(model: Model, choices: ChoiceRecords) -> tuple[ChoiceRecords, int]:
    """The others keep their positions. Also counts the offers that were withdrawn."""
    incomplete = _incomplete(model, choices.sets)
    sets = replace(choices.sets, members=np.where(incomplete, np.int32(-1), choices.sets.members))
    withdrawn = incomplete.sum(axis=1)[choices.choice_set[choices.rank == 0]].sum()
    return replace(choices, sets=sets), int(withdrawn)


def offers(sets: ChoiceSets, set_of_task: Ints) -> np.ndarray:
    """Alternatives × positions: how often each was offered there."""
    tasks = np.bincount(set_of_task, minlength=len(sets.members))
    counts = np.zeros((len(sets.alternative_labels) + 1, sets.members.shape[1]), int)
    np.add.at(counts, (sets.members, np.arange(sets.members.shape[1])), tasks[:, None])
    return counts[:-1]


def by_design(name: str, gaps: dict[str, Mask], sets: ChoiceSets, offered: np.ndarray) -> bool:
    """Whether an attribute is blank just where it does not apply, as to a "none" option or a walk.

    So it is for an alternative with no attribute at all, and for a position or a label at which
    it is always blank.
    """
    gap, shown = gaps[name], offered.any(axis=1)
    explained: Mask = ~gap | ~shown
    if len(gaps) > 1:
        explained |= np.all(list(gaps.values()), axis=0)
    sometimes_given = offered[~gap].any(axis=0)
    explained |= ~offered[:, sometimes_given].any(axis=1)
    for other, column in sets.attributes.items():
        labels = len(column.levels) - 1
        if (
            other != name
            and 2 * labels <= offered.sum()
            and (labels <= 2 or _is_code(column.levels))
        ):
            explained |= ~np.isin(column.codes, column.codes[~gap & shown]) & (column.codes >= 0)
    return bool(explained.all())


def _is_code(levels: np.ndarray) -> bool:
    return bool((np.diff(levels[:-1]) == 1).all())
