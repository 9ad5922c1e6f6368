"""The names and order of the classes, as step one hands them to a later step."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.dataset.table import DataTable
from lcsyntax.errors import InputError, listing
from lcsyntax.graph.model import Model, Variable


def naming_columns(latent: Variable) -> list[str]:
    """`Class#` and `Class#name`, if the posteriors are `Class#1`, `Class#2` and so on."""
    stems = {word.text.rpartition("#")[0] for word in latent.posterior}
    return [f"{stem}{end}" for stem in stems if stem and len(stems) == 1 for end in ("#", "#name")]


def _stored_names(latent: Variable, table: DataTable) -> tuple[str, ...]:
    """Empty unless the file gives each class one name of its own."""
    columns = naming_columns(latent)
    if not (columns and all(map(table.has, columns))):
        return ()
    modal, named = map(table.column, columns)
    pairs = np.unique(modal.codes.astype(np.int64) * len(named.texts) + named.codes)
    numbers, texts = np.divmod(pairs, len(named.texts))
    names = dict(zip(modal.texts[numbers], named.texts[texts]))
    found = tuple(names.get(word.text.rpartition("#")[2], "") for word in latent.posterior)
    return found if all(found) and len(names) == len(pairs) and len({*found}) == len(found) else ()


def with_names(latent: Variable, stored: tuple[str, ...], source: str) -> Variable:
    """The model's own names come first, unless `source` gives one of them to another class."""
    if any(ours != theirs and ours in stored for ours, theirs in zip(latent.value_labels, stored)):
        message = f"in {source} the classes of '{latent.name}' are {listing(stored)}"
        raise InputError(f"{message}, in that order", latent.place, "leave out 'names'")
    return replace(latent, value_labels=latent.value_labels or stored)


def saved_order_error(latent: Variable) -> InputError:
    message = f"the classes of '{latent.name}' in the saved measurement model are in another order"
    return InputError(message, latent.place, "fit step one with this 'order', or leave it out here")


def with_stored_names(model: Model, table: DataTable) -> Model:
    named = {x.name: with_names(x, _stored_names(x, table), table.file) for x in model.latents}
    return replace(model, variables=model.variables | named)
