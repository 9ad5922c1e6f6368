"""The functions of parameters that `derive` names, with errors by the delta method."""

from __future__ import annotations

from functools import partial

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import Notice, listing
from lcsyntax.graph.formulas import evaluate
from lcsyntax.graph.model import Derived
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.results.derived import Z_95
from lcsyntax.results.sections.parameters import DerivedRow
from lcsyntax.support.arrays import Floats
from lcsyntax.warning_codes import Code


def _value(structure: Structure, derived: Derived, theta: Floats) -> Floats:
    free, table = structure.working.to_free(theta), structure.table
    coordinates = np.concatenate([entry.coordinates(free) for entry in table.terms])
    parameters = {selector: coordinates[index] for selector, index in table.selected.items()}
    return np.asarray(evaluate(derived.formula, parameters, np), float)


def derived_rows(covariance: Covariance, notices: list[Notice]) -> list[DerivedRow]:
    """A label of several parameters gives a row for each, as `name[1]`, `name[2]`, …"""
    structure, rows = covariance.evaluation.structure, list[DerivedRow]()
    terms = [entry for entry in structure.table.terms if entry.term.label]
    parameters = np.unique(np.concatenate([covariance.term_gradients(entry)[0] for entry in terms]))
    for derived in structure.model.derived:
        with np.errstate(all="ignore"):
            values, errors = covariance.delta(partial(_value, structure, derived), parameters)
        for k, (value, error) in enumerate(zip(values.tolist(), errors.tolist()), 1):
            name, half = derived.name + (f"[{k}]" if len(values) > 1 else ""), Z_95 * error
            rows.append(
                {
                    "name": name,
                    "estimate": value,
                    "se": error,
                    "low": value - half,
                    "high": value + half,
                }
            )
    undefined = [f"'{row['name']}'" for row in rows if not np.isfinite(row["estimate"])]
    message = (
        f"At the estimates, {listing(undefined)} has no value: its formula divides by zero, or "
        "takes the logarithm or a root of a number that is not positive."
    )
    if undefined:
        notices.append(Notice(Code.UNDEFINED_VALUE, message))
    return rows
