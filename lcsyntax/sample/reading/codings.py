"""A model's columns are brought into one coding as they are read. All else sees only that."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from lcsyntax.dataset.table import DataTable
from lcsyntax.dataset.value_labels import REWORDED, label_notices, match_labels
from lcsyntax.graph.model import Model
from lcsyntax.sample.scales import Scale

Codings = dict[str, dict[str, str]]  # by variable, the value label of each code


def _columns_by_variable(model: Model, wide: bool) -> dict[str, list[str]]:
    found = {
        x.name: [word.text for word in x.columns if word.is_name]
        if wide and x.columns
        else [x.name]
        for x in (*model.variables.values(), *model.later)
        if not (x.latent or x.none)
    }
    known = (x.known_class.variable.text for x in model.latents if x.known_class)
    return {name: [name] for name in known} | found


def in_one_coding(
    model: Model, table: DataTable, fitted: Codings, scales: Mapping[str, Scale], wide: bool = True
) -> tuple[DataTable, Codings]:
    """The table in the codes of the fitted data, or else of each variable's first labelled column.

    Where the fitted data had no value labels, those that the model gave its categories stand in.
    Unless the table is `wide`, each variable is one column with its own name.
    """
    codings, matches = dict(fitted), []
    for name, columns in _columns_by_variable(model, wide).items():
        own_words = name not in fitted and name in scales and bool(scales[name].labels_by_code)
        labels = scales[name].labels_by_code if own_words else fitted.get(name, {})
        source = "the fitted data" if labels else ""
        for stored in (table.column(x) for x in columns if table.has(x)):
            if stored.value_labels:
                match = match_labels(table, stored, labels, source)
                table = table if match.column is stored else table.holding(match.column)
                matches += [] if own_words and match.warning == REWORDED else [match]
                codings[name] = labels = match.column.value_labels | labels
                source = source or stored.name
    notices = label_notices(matches)
    return replace(table, notices=table.notices + notices) if notices else table, codings
