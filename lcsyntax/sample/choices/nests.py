"""Which alternatives each nest holds. They are named by the categories of one variable."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lcsyntax.dataset.table import DataTable, tidy
from lcsyntax.errors import InputError, nearest
from lcsyntax.graph.model import Model
from lcsyntax.graph.nests import named_by
from lcsyntax.sample.sample import POSITION
from lcsyntax.sample.scales import Scale
from lcsyntax.support.arrays import Indices
from lcsyntax.syntax.tree import Word, fold


def _keys(word: Word) -> set[str]:
    return {word.key, f"{float(word.text):.15g}"} if word.kind == "number" else {word.key}


def with_named_alternatives(model: Model, table: DataTable) -> Model:
    """Without `by=`, that is the nominal attribute which has most of the names. Failing that, it is
    the id of the file of alternatives, or the position in the set.
    """
    options, choice = model.options.choice, model.choice
    if options.nests_by or not (options.nests and choice):
        return model
    members, known = [word for nest in options.nests for word in nest.members], {}
    candidates = [x.name for x in model.having("attribute") if x.family.categorical]
    if options.alternatives and options.alternatives.id_column:
        candidates.append(options.alternatives.id_column.text)
    for name in filter(table.has, dict.fromkeys(candidates)):
        column = table.column(name)
        texts = {fold(tidy(text)) for text in (*column.texts, *column.value_labels.values())}
        known[name] = sum(not texts.isdisjoint(_keys(word)) for word in members)
    numbered = all(word.kind == "number" for word in members)
    known |= {choice.name: len(members)} if numbered and not options.alternatives else {}
    best = [name for name, count in known.items() if count and count == max(known.values())]
    if len(best) != 1:
        whose = f"both {best[0]} and {best[1]} have" if best else "no nominal attribute has"
        hint = (
            "name the column that tells the alternatives apart, as in 'nest a=(bus rail) by=mode;'"
        )
        raise InputError(f"{whose} the alternatives of the nests", members[0].place, hint)
    by = Word(best[0], "name", members[0].place)
    return named_by(replace(model, options=model.options.changed({"choice.nests_by": by})))


def nest_of_categories(model: Model, scales: Mapping[str, Scale]) -> tuple[str, Indices]:
    """The column that names the alternatives, and the nest of each of its categories or -1."""
    by = model.options.choice.nests_by
    assert by
    x = next(x for x in model.variables.values() if fold(x.name) == by.key)
    scale = scales[x.name]
    names = [*enumerate(scale.value_labels), *enumerate(scale.categories)]
    category = {fold(name): k for k, name in names if name}
    nest_of = np.full(len(scale.categories), -1)
    for number, nest in enumerate(model.options.choice.nests):
        for word in nest.members:
            if not (found := [category[key] for key in _keys(word) if key in category]):
                hint = nearest(word.text, [name for _, name in names if name])
                raise InputError(f"'{word.text}' is none of the alternatives", word.place, hint)
            if nest_of[found[0]] >= 0:
                raise InputError(f"'{word.text}' is in a nest already", word.place)
            nest_of[found[0]] = number
        if (nest_of == number).all() and not any(y.none for y in model.having("attribute")):
            hint = "its λ would only rescale the utilities; declare any 'none' option as such"
            raise InputError("a nest cannot hold all the alternatives", nest.name.place, hint)
    return POSITION if x is model.choice else x.name, nest_of
