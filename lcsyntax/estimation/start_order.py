"""Start values may be in one of three orders, and a file need not say which."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.integration import choose_integration
from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError, Notice
from lcsyntax.estimation.starts import given_values, structure_for
from lcsyntax.graph.model import Model
from lcsyntax.graph.options import VALUE_ORDERS
from lcsyntax.parameters.latent_gold_order import free_order, order_of_values
from lcsyntax.parameters.table import build_table
from lcsyntax.sample.sample import Sample
from lcsyntax.warning_codes import Code

Held = Mapping[str, float] | None
_NAMES = {
    "latentgold": "Latent GOLD's order",
    "listing": "the order of Latent GOLD's listing",
    "equations": "lcfit's order",
}
_STATE_IT = (
    "To settle this, add order=latentgold, order=listing or order=equations to 'startvalues'."
)


def _readings(model: Model, sample: Sample, held: Held) -> dict[str, Model]:
    """By order, with the values put in lcfit's: the expected one, then any that differ from it."""
    expected = order_of_values(model)
    if model.start_values is None or not isinstance(values := model.start_values.values, tuple):
        return {expected: model}
    table = build_table(model, sample.scales, held)
    if table.size != len(values):
        return {expected: model}
    orders: dict[tuple[float, ...], str] = {}
    for order in (expected, *(() if model.options.starts.order else VALUE_ORDERS)):
        ours = tuple(value for _, value in sorted(zip(free_order(table, model, order), values)))
        orders.setdefault(ours, order)
    return {
        order: replace(model, start_values=replace(model.start_values, values=ours))
        for ours, order in orders.items()
    }


def _admissible(model: Model, sample: Sample, held: Held) -> Structure | None:
    try:
        return structure_for(model, sample, held)
    except InputError:  # the values break a sign or an order
        return None


def _log_likelihood(model: Model, sample: Sample, held: Held) -> float:
    from lcsyntax.estimation.nodes.adaptation import evaluate_at  # `check` seldom needs the engine

    if (structure := _admissible(model, sample, held)) is None:
        return -np.inf
    theta = given_values(structure)
    assert theta is not None
    evaluation = evaluate_at(structure.coarse, sample, theta)
    return evaluation.log_likelihood if np.isfinite(evaluation.objective) else -np.inf


def in_best_order(model: Model, sample: Sample, held: Held) -> Model:
    """With its start values in lcfit's order, having tried each reading on the data."""
    readings = _readings(model, sample, held)
    if len(readings) == 1:
        return readings.popitem()[1]
    values = {order: _log_likelihood(x, sample, held) for order, x in readings.items()}
    best = next(order for order, x in values.items() if x >= max(values.values()) - 1e-6)
    said = {order: f"{x:.2f}" if np.isfinite(x) else "none" for order, x in values.items()}
    others = "; ".join(f"{_NAMES[order]} gives {x}" for order, x in said.items() if order != best)
    rule = choose_integration(model, sample)
    remark = (
        f"The start values were read in {_NAMES[best]}, which gives the "
        f"{'rough ' if rule.adaptive or rule.automatic else ''}log-likelihood "
        f"{said[best]}; {others}. {_STATE_IT}"
    )
    return replace(readings[best], start_order=remark)


def in_expected_order(model: Model, sample: Sample, held: Held = None) -> Model:
    """The same where no data can decide. Only an order that breaks a sign is ruled out."""
    readings = _readings(model, sample, held)
    expected = next(iter(readings))
    possible = [x for x in readings if len(readings) > 1 and _admissible(readings[x], sample, held)]
    if possible in ([], [expected]):
        return readings[expected]
    remark = f"The start values were read in {_NAMES[possible[0]]}"
    if possible[0] != expected:
        remark += f", since {_NAMES[expected]} gives impossible values"
    if others := [_NAMES[order] for order in possible[1:]]:
        remark += f". No data could confirm that, and {' or '.join(others)} gives another model"
    return replace(readings[possible[0]], start_order=f"{remark}. {_STATE_IT}")


def written_order_notices(structure: Structure) -> list[Notice]:
    """Warn if nobody asked for the order of `writeparameters`, and it is not that of lcfit 1.0."""
    model, table = structure.model, structure.table
    options, order = model.options, order_of_values(model)
    if not options.files.parameters or options.starts.order or options.layout:
        return []
    if all(free_order(table, model, x) == free_order(table, model, order) for x in VALUE_ORDERS):
        return []
    message = (
        f"'{options.files.parameters.word.text}' lists the parameters in {_NAMES[order]}, because "
        "the model file has a 'version' line. Earlier releases had another order. 'lcfit check' "
        f"prints this one. {_STATE_IT}"
    )
    return [Notice(Code.PARAMETER_ORDER, message)] if model.versioned else []
