"""A model checked against its data, so that nothing is found wrong during the fit."""

from __future__ import annotations

import itertools
from dataclasses import replace

from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError, Notice, listing
from lcsyntax.estimation.start_order import in_best_order, in_expected_order
from lcsyntax.estimation.starts import structure_for
from lcsyntax.graph.checks import model_errors, term_errors
from lcsyntax.graph.model import Model
from lcsyntax.graph.random_coefficients import with_random_coefficients
from lcsyntax.parameters.short_lists import with_all_weights
from lcsyntax.parameters.table import build_table
from lcsyntax.sample.checks.accounting import accounting_notices
from lcsyntax.sample.checks.suspicious import data_notices
from lcsyntax.sample.choices.products import market_notices, read_market
from lcsyntax.sample.model_frame import Data, ModelFrame, build_model_frame
from lcsyntax.sample.reading.codings import in_one_coding
from lcsyntax.sample.reading.panels import lengthened
from lcsyntax.sample.sample import ChoiceSets, Sample
from lcsyntax.sample.stated import Stated, read_stated, stated_notices
from lcsyntax.sample.steps.other_data import knot_notices
from lcsyntax.sample.steps.scored_file import (
    repetition_notices,
    with_aligned_copies,
    with_found_levels,
)
from lcsyntax.sample.steps.step_three import with_step_three
from lcsyntax.sample.template import has_only_placeholders, template_frame
from lcsyntax.support.frozen import frozen
from lcsyntax.warning_codes import Code
from lcsyntax.workflow.fit.measurement import Measurement


@frozen
class Prepared:
    """One block with its data. `model_frame` leads back to the rows; `sample` is what is fitted."""

    model: Model
    model_frame: ModelFrame
    sample: Sample
    measurement: Measurement | None
    notices: list[Notice]  # about the data
    written: Model  # before step three fixed any class sizes
    with_held: ModelFrame | None  # also the rows that `holdout` keeps from the fit
    market: ChoiceSets | None
    stated: list[Stated]  # the values that `margins` names
    only_a_design: bool  # the data are there to be drawn on, and their answers mean nothing

    def structure(self, model: Model) -> Structure:
        ordered = in_expected_order if self.only_a_design else in_best_order
        return structure_for(ordered(model, self.sample, self.held), self.sample, self.held)

    @property
    def held(self) -> dict[str, float] | None:
        return self.measurement.estimates if self.measurement else None


def _lacking_values(model: Model, sample: Sample) -> list[str]:
    table = build_table(model, sample.scales)
    return (
        []
        if model.start_values
        else [x for k, x in enumerate(table.labels) if k not in table.suggested]
    )


def _as_design(model: Model, data: Data) -> ModelFrame | None:
    """Latent GOLD draws from a model that has all its values, and fits nothing."""
    outfiles, options = model.options.files.outfiles, model.options
    exemplary = any(x.derived == "exemplary" for x in outfiles) and options.algorithm.evaluate_only
    if not (model.as_latent_gold and (exemplary or any(x.simulations for x in outfiles))):
        return None
    template = template_frame(model, data)
    if not (lacking := _lacking_values(model, template.sample)):
        return template
    if has_only_placeholders(model, data.table):
        message = f"there is no value to draw from for {listing(map(repr, lacking))}"
        raise InputError(message, model.place, "no answer varies, so nothing can be fitted")
    return None


def _design_notices(design: ModelFrame) -> list[Notice]:
    dropped = [f"{count} for {reason}" for reason, count in design.use.counts().items()]
    message = (
        f"Nothing is drawn for some rows of the infile: {listing(dropped)}. To keep rows with "
        "gaps, write 'missing includeall;'."
    )
    return [Notice(Code.ROWS_NOT_DRAWN, message)] if any("missing" in x for x in dropped) else []


def _simulation_notices(model: Model) -> list[Notice]:
    """Warn if values are given, but the data are drawn from a fit that only starts from them."""
    given = model.start_values or any(restriction.start for restriction in model.restrictions)
    files = [x.file.word.text for x in model.options.files.outfiles if x.simulations]
    if not (given and files) or model.options.algorithm.evaluate_only:
        return []
    also = "" if model.as_latent_gold else ", and set 'algorithm emiterations=0 nriterations=0;'"
    message = (
        f"'{files[0]}' is drawn from the estimates, not from the start values. To draw from "
        f"those, give them all{also}."
    )
    return [Notice(Code.SIMULATED_FROM_FIT, message)]


def prepare(model: Model, data: Data, measurement: Measurement | None) -> Prepared:
    if measurement:
        model = measurement.adopted_by(model)
    notices: list[Notice] = []
    if model.options.step3.asked:
        table, notices = with_aligned_copies(model, data.table)
        model, data = with_found_levels(model, lengthened(model, table)), replace(data, table=table)
    design = None if measurement or model.options.step3.asked else _as_design(model, data)
    if design:
        unfitted = {"algorithm.em_iterations": 0, "algorithm.newton_iterations": 0}
        model, model_frame = replace(model, options=model.options.changed(unfitted)), design
        notices += model_frame.reading_notices(model) + _design_notices(design)
    else:
        model_frame = (measurement.model_frame if measurement else build_model_frame)(model, data)
        notices += data_notices(model, model_frame) + _simulation_notices(model)
    sample = model_frame.sample
    counts = {name: len(scale.categories) for name, scale in sample.scales.items()}
    if (expanded := with_random_coefficients(model, counts)) != model:
        model = expanded
        for error in itertools.chain(term_errors(model), model_errors(model)):
            raise error
    notices += accounting_notices(model, model_frame)
    if model.as_latent_gold:
        model, more = with_all_weights(model, sample.scales)
        notices += more
    written = model
    if model.options.step3.asked:
        model, sample, more = with_step_three(model, model_frame)
        notices += more + repetition_notices(written, model_frame.data.table, model_frame.sample)
    if measurement:
        measurement.check(model, sample)
    whole = (
        build_model_frame(model, model_frame.data, sample.scales, held_too=True)
        if model.design.holdout
        else None
    )
    if measurement or whole:
        notices += knot_notices((whole or model_frame).sample)
    market = None
    if data.products:
        codings = model_frame.data.codings
        products = in_one_coding(model, data.products, codings, sample.scales, wide=False)[0]
        market = read_market(model, products, sample.scales)
        notices += market_notices(model, products, market, sample.scales)
    stated = read_stated(model.options.margins or (), model, sample.scales)
    notices += stated_notices(stated, model, sample)
    return Prepared(
        model,
        model_frame,
        sample,
        measurement,
        notices,
        written,
        whole,
        market,
        stated,
        bool(design),
    )
