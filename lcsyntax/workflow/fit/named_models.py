"""The earlier model that `LLdiff='title'` tests against."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from lcsyntax.errors import InputError, nearest
from lcsyntax.graph.model import Model
from lcsyntax.sample.sample import Sample
from lcsyntax.syntax.tree import Word, fold


def named_position(title: Word, earlier: Sequence[Model]) -> int:
    """One of a range is named with its counts, as in 'first Class=2'."""
    names = [" ".join(filter(None, [model.title, model.variant])) for model in earlier]
    found = [k for k, name in enumerate(names) if fold(name) == title.key]
    if len(found) != 1:
        which = f"{len(found)} earlier models have" if found else "no earlier model has"
        message = f"{which} the title '{title.text}'"
        raise InputError(
            message, title.place, "" if found else nearest(title.text, filter(None, names))
        )
    return found[0]


def check_comparable(
    title: Word, model: Model, sample: Sample, null: Model, theirs: Sample
) -> None:
    """A likelihood ratio needs the same answers, and one sample must serve both models."""

    def answers(of: Model) -> set[tuple[str, bool]]:
        return {(x.name, x.family.has_density) for x in (*of.dependents, *of.having("attribute"))}

    shared = sample.scales.keys() & theirs.scales.keys()
    arrays = ("rows", "case", "unit", "case_weight")
    faults = {
        "other dependent variables or attributes": answers(model) != answers(null),
        "other rows or weights": not all(
            np.array_equal(getattr(sample, a), getattr(theirs, a)) for a in arrays
        ),
        "other known classes": sample.class_information.keys() != theirs.class_information.keys(),
        "other values or categories of a variable": not all(
            np.array_equal(sample.observed[x].codes, theirs.observed[x].codes)
            and np.array_equal(sample.observed[x].levels, theirs.observed[x].levels)
            for x in shared & sample.observed.keys() & theirs.observed.keys()
        ),
    }
    for fault in (fault for fault, holds in faults.items() if holds):
        raise InputError(f"'{title.text}' has {fault}, so the two cannot be compared", title.place)
