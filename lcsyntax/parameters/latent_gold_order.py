"""The orders in which parameters are listed, written and read.

`equations` is lcfit's own: term by term, as they are written.

`listing` is that of Latent GOLD's `write` row. The regressions of continuous latent variables come
first, then the other regressions. Variances and covariances follow by sets of covarying variables:
class by class, the variances and then the covariances.

`latentgold` is that of its start values. The regressions stand as written, and the variances of the
dependents follow in the order of their declaration. Last comes the factors' covariance matrix,
class by class, as the rows of its lower triangle.

In both, the conditions after `|` run in the order of their declaration, the last fastest.
"""

from __future__ import annotations

from lcsyntax.graph.checks import joined_sets
from lcsyntax.graph.model import LEVELS, Model
from lcsyntax.parameters.table import ParameterTable

Key = tuple[object, ...]


def _keys(table: ParameterTable, model: Model, order: str) -> list[list[Key]]:
    """What each coefficient of each term is sorted by."""
    terms = [entry.term for entry in table.terms if not entry.vanishes]
    set_of = {m: tuple(members) for members in joined_sets(model, terms) for m in members}
    declared = {name: number for number, name in enumerate(model.variables)}
    first_term: dict[object, int] = {}
    keys: list[list[Key]] = []
    for number, entry in enumerate(table.terms):
        term, coded = entry.term, entry.coded
        of_factor = model.variables[term.outcome.name].continuous_latent
        block: tuple[float, int]  # what runs slower than the classes
        within: Key = ()
        if term.kind == "regression" and order == "latentgold":
            block = 0, number
        elif term.kind == "regression":
            block = 1.5 if term.outcome.part == "scale" else 0 if of_factor else 1, number
        elif order == "latentgold" and of_factor:
            rows = [declared[x.name] for x in term.outcomes]
            block, within = (
                (3, LEVELS.index(model.variables[term.outcome.name].level)),
                (max(rows), min(rows)),
            )
        else:
            members = set_of[term.outcome]
            first = first_term.setdefault(members, number)
            if order == "latentgold" and model.variables[term.outcome.name].has_variance:
                block = 2, min(declared[x.name] for x in members)
            else:
                block = 2 if order == "listing" else 2.5, first
            within = (len(term.outcomes), number)
        classes = [tuple(cell[axis] for axis in coded.declared) for cell in coded.cells]
        keys.append([(block, given, within, k) for k, given in enumerate(classes)])
    return keys


def coefficient_order(table: ParameterTable, model: Model) -> list[int]:
    """The numbers of all coefficients, as lcfit counts them, in the order `listing`."""
    terms = zip(table.terms, _keys(table, model, "listing"))
    keys = [key for entry, own in terms if not model.is_unwritten(entry.term) for key in own]
    return sorted(range(len(keys)), key=keys.__getitem__)


def free_order(table: ParameterTable, model: Model, order: str) -> list[int]:
    """The free parameters in this order. One that terms share stands where it first occurs."""
    if order == "equations":
        return list(range(table.size))
    found = [
        (keys[cell], free)
        for entry, keys in zip(table.terms, _keys(table, model, order))
        for cell, free in zip(entry.coded.coordinate_cells, entry.free.tolist())
        if free >= 0
    ]
    return list(dict.fromkeys(free for _, free in sorted(found)))


def order_of_rows(model: Model) -> str:
    """That of `write` and `append`."""
    return "listing" if model.versioned or model.as_latent_gold else "equations"


def order_of_values(model: Model) -> str:
    """That of `writeparameters`, and the one that start values are expected in."""
    usual = "latentgold" if model.as_latent_gold else order_of_rows(model)
    return model.options.starts.order or usual
