"""The order in which Latent GOLD lists, writes and reads parameters.

The regressions of continuous latent variables come first, then the other regressions. Variances and
covariances follow by sets of covarying variables: class by class, the variances and then the
covariances. The conditions after `|` run in the order of their declaration, the last fastest.
"""

from __future__ import annotations

from lcsyntax.graph.checks import joined_sets
from lcsyntax.graph.model import Model
from lcsyntax.parameters.table import ParameterTable


def _keys(table: ParameterTable, model: Model) -> list[list[tuple[object, ...]]]:
    """What each coefficient of each term is sorted by."""
    terms = [entry.term for entry in table.terms if not entry.vanishes]
    set_of = {m: tuple(members) for members in joined_sets(model, terms) for m in members}
    first_term: dict[object, int] = {}
    keys: list[list[tuple[object, ...]]] = []
    for number, entry in enumerate(table.terms):
        term, coded = entry.term, entry.coded
        classes = [tuple(cell[axis] for axis in coded.declared) for cell in coded.cells]
        if term.kind == "regression":
            part = 0 if model.variables[term.outcome.name].continuous_latent else 1
            part = 1.5 if term.outcome.part == "scale" else part  # type: ignore[assignment]
            keys.append([(part, number, given, k) for k, given in enumerate(classes)])
        else:
            first, later = first_term.setdefault(set_of[term.outcome], number), len(term.outcomes)
            keys.append([(2, first, given, later, number, k) for k, given in enumerate(classes)])
    return keys


def coefficient_order(table: ParameterTable, model: Model) -> list[int]:
    """The numbers of all coefficients, as lcfit counts them, in Latent GOLD's order."""
    keys = [key for term in _keys(table, model) for key in term]
    return sorted(range(len(keys)), key=keys.__getitem__)


def free_order(table: ParameterTable, model: Model) -> list[int]:
    """The same for the free parameters. One that terms share stands where it first occurs."""
    found = [
        (keys[cell], free)
        for entry, keys in zip(table.terms, _keys(table, model))
        for cell, free in zip(entry.coded.coordinate_cells, entry.free.tolist())
        if free >= 0
    ]
    return list(dict.fromkeys(free for _, free in sorted(found)))


def file_order(table: ParameterTable, model: Model) -> list[int]:
    """The order of a model's own files: Latent GOLD's if it has the `version` line."""
    return free_order(table, model) if model.versioned else list(range(table.size))
