"""What a declaration says about how a variable and its classes are to be shown."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from lcsyntax.errors import InputError, nearest
from lcsyntax.graph.model import Model
from lcsyntax.graph.reading import listed, value_of, whole_number
from lcsyntax.support import limits
from lcsyntax.syntax.tree import Item, Word, fold

NAMING = ("label", "labels", "names", "order", "reference")


def read_naming(key: str, item: Item) -> dict[str, Any]:
    """The fields of the variable that this property sets."""
    if key == "label":
        return {"label": value_of(item).text}
    if key == "reference":
        return {"reference": value_of(item)}
    if key == "order" and item.value and item.value.is_name:
        return {"class_order": value_of(item)}
    words = listed(item)
    keys = [word.key for word in words]
    for position, word in enumerate(words):
        if word.key in keys[:position] or not word.text.strip():
            raise InputError(f"each of '{key}' must be given once, and not be empty", word.place)
    if key == "order":
        ranks = tuple(whole_number(word, 1, limits.CLASSES) - 1 for word in words)
        if sorted(ranks) != list(range(len(ranks))):
            raise InputError(f"'order' must list each of 1 to {len(ranks)}", item.word.place)
        return {"class_order": ranks}
    return {"value_labels": tuple(word.text for word in words)}


def naming_errors(model: Model) -> Iterator[InputError]:
    observed = {fold(x.name): x for x in model.variables.values() if not x.latent}
    for latent in model.latents:
        if latent.reference and latent.class_number(latent.reference.text) is None:
            message = f"'{latent.name}' has no class '{latent.reference.text}'"
            hint = nearest(latent.reference.text, latent.value_labels)
            yield InputError(message, latent.reference.place, hint)
        if isinstance(word := latent.class_order, Word):
            by = observed.get(word.key)
            if by is None:
                message = f"'{word.text}' is no observed variable, so it cannot order the classes"
                yield InputError(message, word.place, nearest(word.text, observed))
            elif by.family.over_alternatives:
                message = f"'{word.text}' is a choice, which has no mean to order the classes by"
                yield InputError(message, word.place, "name a numeric attribute, such as the price")
