"""The names of the classes, as a scored file hands them from step one to step three."""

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


def with_stored_names(model: Model, table: DataTable) -> Model:
    """The model's own names come first, unless the file gives one of them to another class."""
    named = {}
    for latent in model.latents:
        stored, own = _stored_names(latent, table), latent.value_labels
        if stored and not own:
            named[latent.name] = replace(latent, value_labels=stored)
        elif any(ours != theirs and ours in stored for ours, theirs in zip(own, stored)):
            message = f"in {table.file} the classes of '{latent.name}' are {listing(stored)}"
            raise InputError(f"{message}, in that order", latent.place, "leave out 'names'")
    return replace(model, variables=model.variables | named) if named else model
