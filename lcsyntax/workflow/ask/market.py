"""`market`: the shares of products under a saved choice model, and what goes with them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from lcsyntax.dataset.reader import read_table
from lcsyntax.errors import InputError, Place, listing, nearest
from lcsyntax.estimation.nodes.automatic import on_other_data
from lcsyntax.graph.definitions import worked_out_from
from lcsyntax.graph.families.catalogue import default_family
from lcsyntax.graph.model import Model, Variable
from lcsyntax.graph.option_checks import market_errors
from lcsyntax.results.records import ModelReport, Report
from lcsyntax.results.sections.choices import ProductRow
from lcsyntax.results.selection import with_later_steps
from lcsyntax.sample.choices.products import (
    extrapolation_notices,
    market_notices,
    product_table,
    read_market,
)
from lcsyntax.sample.defined import check_values
from lcsyntax.sample.model_frame import ModelFrame
from lcsyntax.sample.reading.codings import in_one_coding
from lcsyntax.sample.reading.formulas import with_missing_codes
from lcsyntax.sample.sample import COPY, ChoiceSets
from lcsyntax.sample.scales import Observed, Scale, learn_scale, observe
from lcsyntax.sample.stated import Stated, values_of
from lcsyntax.summaries.choices.random_coefficients import (
    willingness_over_people,
)
from lcsyntax.summaries.choices.segments import needs_answers, segment_rows
from lcsyntax.summaries.choices.shares import amounts, demand_rows, products_of, share_sections
from lcsyntax.summaries.choices.utilities import willingness_rows
from lcsyntax.summaries.classes.descriptions import posterior_profile_rows
from lcsyntax.summaries.implied.figures import Implied
from lcsyntax.support.codes import distinct
from lcsyntax.support.frozen import frozen
from lcsyntax.syntax.tree import Item, Word, fold
from lcsyntax.warning_codes import Code
from lcsyntax.workflow.ask.questioned import Need, Questioned
from lcsyntax.workflow.ask.stating import item_of
from lcsyntax.workflow.fit.inputs import variable_rows
from lcsyntax.workflow.predict.saved import SavedModel

SWEEP_POINTS = 11
MOST_SEGMENTS = 12  # a number with more values is cut into ranges
FOR_A_CLIENT = (
    "profile", "posterior_profile", "best_worst_scores", "part_worths", "importance",
    "willingness_to_pay", "shares", "share_changes", "segment_shares", "demand",
    "random_coefficients", "random_correlations", "willingness_distribution", "products",
)  # fmt: skip
_OUTDATED = (Code.SHARES_EXTRAPOLATED, Code.SHARES_SCENARIOS, Code.SHARES_BY_POSITION)


@frozen
class MarketRequest:
    scenarios: Path
    base: str | None = None
    by: Sequence[str] = ()
    sweeps: Sequence[str] = ()
    sweep_in: str | None = None
    products: Sequence[str] = ()  # that a sweep changes, one at a time
    price: str | None = None


def _find(wanted: str, names: Sequence[str], lacking: str) -> int:
    for same in (str, fold):
        if same(wanted) in (known := list(map(same, names))):
            return known.index(same(wanted))
    place = Place("<command line>", 1, 1, wanted, len(wanted))
    raise InputError(f"{lacking} '{wanted}'", place, nearest(wanted, names))


def _attribute(model: Model, wanted: str) -> str:
    names = [x.name for x in model.having("attribute") if x.name in model.predicting and not x.none]
    return names[_find(wanted, names, "the model has no attribute")]


def _market(questioned: Questioned, path: Path) -> ChoiceSets:
    saved = questioned.saved
    table = product_table(saved.model, read_table(path, [], questioned.settings, True))
    questioned.read.append(
        {"role": "scenarios", "name": Path(table.file).name, "sha256": table.sha256}
    )
    table = in_one_coding(saved.model, table, saved.codings, saved.scales, wide=False)[0]
    market = read_market(saved.model, table, saved.scales)
    questioned.notices += market_notices(saved.model, table, market, saved.scales)
    return market


def _product_rows(market: ChoiceSets, scales: Mapping[str, Scale]) -> Iterator[ProductRow]:
    for number, scenario in enumerate(market.set_labels):
        for position, product in products_of(market, number):
            for name, column in market.attributes.items():
                code = column.codes[market.members[number, position]]
                if name in scales and code >= 0 and product != market.none:
                    labels = scales[name].categories
                    value = labels[code] if labels else float(column.levels[code])
                    yield ProductRow(
                        scenario=scenario, product=product, attribute=name, value=value
                    )


def _price(questioned: Questioned, wanted: str | None) -> str | None:
    """The attribute that was named, that of the fit's `wtp`, or a number that is called price."""
    model, rows = questioned.saved.model, questioned.saved.row.get("willingness_to_pay") or [{}]
    numeric = [
        x.name for x in model.having("attribute") if not questioned.saved.scales[x.name].nominal
    ]
    if not wanted:
        called = (name for name in numeric if fold(name) == "price" and name in model.predicting)
        return rows[0].get("price") or next(called, None)
    scale = questioned.saved.scales[name := _attribute(model, wanted)]
    if name not in numeric and (any(scale.value_labels) or np.isnan(amounts(scale)).any()):
        place = Place("<command line>", 1, 1, wanted, len(wanted))
        message = f"the price '{name}' must be numeric, or have amounts as its unlabelled levels"
        raise InputError(message, place)
    return name


def _sweep(questioned: Questioned, item: Item) -> Stated:
    name = _attribute(questioned.saved.model, item.word.text)
    if left := listing(worked_out_from(questioned.saved.model, name)):
        message = f"{left} is worked out from '{name}' as the products are read, not in a sweep"
        raise InputError(message, item.word.place, "write a scenario for each value")
    scale = questioned.saved.scales[name]
    even = np.linspace(scale.ends[0], scale.ends[1], SWEEP_POINTS) if scale.ends else ()
    sweep = values_of(item, name, scale, [float(f"{x:.10g}") for x in even])
    values = {name: Observed(np.array(sweep.codes, np.int32), sweep.levels)}
    check_values(questioned.saved.model, values, questioned.saved.scales, lambda _: item.word.place)
    questioned.notices += extrapolation_notices(
        questioned.saved.model, values, questioned.saved.scales
    )
    return sweep


def _changed(market: ChoiceSets, base: int, wanted: Sequence[str], name: str) -> list[int]:
    """The positions of the products to sweep; by default all that have the attribute."""
    offered = [
        (k, x)
        for k, x in products_of(market, base)
        if market.attributes[name].codes[market.members[base, k]] >= 0
    ]
    lacking = f"the scenario '{market.set_labels[base]}' has no product with a {name} that is named"
    return [offered[_find(x, [label for _, label in offered], lacking)][0] for x in wanted] or [
        k for k, _ in offered
    ]


def _later_steps(questioned: Questioned) -> list[ModelReport]:
    _, *later = with_later_steps(questioned.saved.row, questioned.report["models"])
    return [x for x in later if x["status"] != "failed"]


def _with_segments(
    questioned: Questioned, cases: ModelFrame, wanted: Sequence[str]
) -> tuple[ModelFrame, list[Variable]]:
    """The cases with these columns too, which the model need not have."""
    model, sample, table, found = questioned.saved.model, cases.sample, cases.data.table, []
    for step in _later_steps(questioned):
        table = with_missing_codes(SavedModel.of(step, questioned.saved.file).model, table)
    for name in wanted:
        x = next((x for x in model.variables.values() if fold(x.name) == fold(name)), None)
        place = Place("<command line>", 1, 1, name, len(name))
        if x and (x.latent or x.role == "attribute" or x.family.over_alternatives):
            raise InputError(f"'{x.name}' is no variable of the respondents", place)
        if x is None:
            column = table.column(name, place)
            x = Variable(
                column.name, "independent", default_family("independent"), place, typed=False
            )
            few = len(distinct(column.codes[sample.rows])) <= MOST_SEGMENTS
            scale = learn_scale(
                x, table, sample.rows, sample.record_weight, few or bool(column.value_labels)
            )
            scale = replace(scale, nominal=bool(scale.categories))
            observed = sample.observed | {x.name: observe(x, scale, table, sample.rows)}
            sample = replace(sample, observed=observed, scales=sample.scales | {x.name: scale})
        found.append(x)
    return replace(cases, sample=sample), list({x.name: x for x in found}.values())


def _segments(
    questioned: Questioned,
    implied: Implied,
    market: ChoiceSets,
    cases: ModelFrame,
    by: list[Variable],
) -> dict[str, Any]:
    """The shares by each variable, and what the members of each class are like."""
    model, sample, fitted_to = (
        implied.model,
        implied.population.sample,
        questioned.is_fitted_to(cases),
    )
    answered = model.choice and sample.observed[model.choice.name].codes.max() >= 0
    if (unknown := [x.name for x in by if needs_answers(implied, x.name)]) and (
        COPY in sample.observed or not answered
    ):
        message = (
            f"the model does not have {listing(unknown)}, so its shares need each respondent's "
            "choices"
        )
        raise InputError(f"{message}, in data without imputed copies", Place(cases.data.table.file))
    evaluation, sections = None, dict[str, Any]()
    later = {x["name"]: x for step in _later_steps(questioned) for x in step["variables"]}
    if model.latents and answered:
        structure = questioned.saved.structure(sample)
        evaluation, notices = on_other_data(structure, sample, questioned.saved.theta(structure))
        questioned.notices += notices
        # A step three has described its own variables, and corrected for wrong assignments.
        described = {x.name: x for x in (*model.having("independent"), *by) if x.name not in later}
        sections["posterior_profile"] = posterior_profile_rows(evaluation, list(described.values()))
    sections["segment_shares"] = [
        row for x in by for row in segment_rows(implied, market, x.name, evaluation, fitted_to)
    ]
    known = {x["name"]: x for x in questioned.saved.row.get("variables", [])}
    further = replace(model, variables={x.name: x for x in by if x.name not in known})
    rows = (later.get(x["name"], x) for x in variable_rows(further, cases))
    return sections | {"variables": [*known.values(), *rows]}


def _need(model: Model, request: MarketRequest) -> Need:
    by, observed = (
        set(map(fold, request.by)),
        model.having("independent") + model.having("dependent"),
    )
    need = Need.of([x.name for x in observed if x.name in model.predicting or fold(x.name) in by])
    if request.by:
        return need._replace(reason=f"to divide them by {listing(request.by)}")
    return Need("to average over their time points") if model.dynamic else need


def market_report(questioned: Questioned, request: MarketRequest) -> Report:
    model, row = questioned.saved.model, questioned.saved.row
    if not model.choice:
        raise InputError(
            "this model has no choices, so it has no market", Place(questioned.saved.file)
        )
    if (request.products or request.sweep_in) and not request.sweeps:
        option = "--product" if request.products else "--sweep-in"
        raise InputError(f"{option} names what --sweep changes, so it needs that")
    market = _market(questioned, request.scenarios)
    base, swept = (
        _find(name, market.set_labels, "there is no scenario") if name else 0
        for name in (request.base, request.sweep_in or request.base)
    )
    price = _price(questioned, request.price)
    sweeps = [_sweep(questioned, item_of(sweep)) for sweep in request.sweeps]
    if len({sweep.name for sweep in sweeps}) < len(sweeps):
        raise InputError("--sweep names an attribute twice", hint="give all its values at once")
    changes = [(k, x) for x in sweeps for k in _changed(market, swept, request.products, x.name)]
    priced = replace(
        model,
        options=model.options.changed({"output.price": Word(price or "", "name", model.place)}),
    )
    known = (row.get("willingness_to_pay") or [{"price": None}])[0].get("price", price)
    with_willingness = bool(price and known != price and not any(market_errors(priced)))
    cases = questioned.cases(
        _need(model, request),
        request.by,
        look=with_willingness or bool(model.having("independent")),
    )
    by: list[Variable] = []
    if cases:
        cases, by = _with_segments(questioned, cases, request.by)
    implied = questioned.implied(cases, market)
    sections: dict[str, Any] = {"segment_shares": [], **share_sections(implied, market, base)}
    if cases:
        sections |= _segments(questioned, implied, market, cases, by)
    if price and with_willingness:
        if cases and not questioned.only_people:
            sections["willingness_to_pay"] = willingness_rows(implied, price)
            sections["willingness_distribution"], notices = willingness_over_people(implied, price)
            questioned.notices += notices
        else:
            sections |= {"willingness_to_pay": [], "willingness_distribution": []}
            questioned.note(
                f"note: for the willingness to pay in {price}, pass the study's data with --data"
            )
    if sweeps and not price:
        questioned.note("note: for the revenue, name the attribute that is the price with --price")
    sections["products"] = list(_product_rows(market, questioned.saved.scales))
    sections["demand"] = [
        row for change in changes for row in demand_rows(implied, market, swept, *change, price)
    ]
    return questioned.answer(implied, sections, FOR_A_CLIENT, _OUTDATED)
