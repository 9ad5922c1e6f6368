"""`lcfit margins` and `lcfit market`, which ask a saved model."""

from __future__ import annotations

import functools
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from lcsyntax.cli.commands import chosen_model, model_option
from lcsyntax.cli.common import (
    FILE,
    Command,
    Console,
    commit_and_emit,
    form_options,
    names_option,
    quiet_option,
    reading_options,
    reference_option,
)
from lcsyntax.cli.startup import load_scipy_kernels
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.errors import InputError
from lcsyntax.workflow.files.forms import Forms
from lcsyntax.workflow.files.outputs import STANDARD_OUTPUT, Outputs

if TYPE_CHECKING:
    from lcsyntax.results.records import Report
    from lcsyntax.workflow.ask.questioned import Questioned


def _asking(answer: Callable[..., Report]) -> Command:
    """The options and the writing that both commands share. `answer` gets the rest."""

    @click.option(
        "--data", type=FILE, help="The cases to average over; by default those of the fit."
    )
    @click.option("--output", type=FILE, help="Write the text here.")
    @click.option("--json", type=FILE, help="Write the report, with the answers, here.")
    @form_options
    @model_option
    @names_option
    @reference_option
    @reading_options
    @quiet_option
    @functools.wraps(answer)
    def command(
        report: Path,
        data: Path | None,
        output: Path | None,
        json: Path | None,
        forms: Forms,
        which: str | None,
        names: str | None,
        reference: str | None,
        settings: ReadSettings,
        quiet: bool,
        **rest: Any,
    ) -> None:
        load_scipy_kernels()
        from lcsyntax.results.selection import first_step
        from lcsyntax.workflow.ask.questioned import Questioned
        from lcsyntax.workflow.fit.publishing import Publication
        from lcsyntax.workflow.rendering import in_full, put_back, with_names, with_reference

        if reference and not forms.full:
            raise InputError("--reference is for the odds ratios, which only --full shows")
        if not (output or json or forms.any_file):
            output = STANDARD_OUTPUT
        console, outputs = Console(quiet), Outputs()
        publication = Publication(output, json, forms, {})
        outputs.protect(report, data, *(x for x in rest.values() if isinstance(x, Path)))
        publication.reserve(outputs)
        questioned = Questioned(*chosen_model(report, which, console), data, settings, console.note)
        answered = console.run(lambda _: answer(questioned, **rest))
        whole, row = questioned.report, questioned.saved.row
        answered = in_full(answered, row, whole) if forms.full else answered
        answered = with_names(answered, names, str(report)) if names else answered
        answered = with_reference(answered, reference, str(report)) if reference else answered
        outputs.protect(questioned.data if isinstance(questioned.data, Path) else None)
        for notice in questioned.notices if output != STANDARD_OUTPUT else ():
            console.warn(notice)
        among = put_back(answered, first_step(row, whole["models"]), whole) if forms.full else ()
        commit_and_emit(outputs, publication.stage(answered, [], outputs, *among))

    return command


@click.command(short_help="Say what a saved model expects at stated values.")
@click.argument("report", type=FILE, metavar="REPORT.json")
@click.argument("values", nargs=-1, metavar="[NAME[=VALUE,...]]...")
@_asking
def margins(questioned: Questioned, values: tuple[str, ...]) -> Report:
    """Means and probabilities by class and overall, with their contrasts. Nothing is fitted.

    \b
        lcfit margins report.json age=20,40,60 sex

    A bare name stands for all its categories, or for its mean and one SD to either side. 0:10:2 is
    a range with its step. Other predictors are averaged over the cases.
    """
    from lcsyntax.workflow.ask.margins import margins_report
    from lcsyntax.workflow.ask.stating import item_of

    return margins_report(questioned, list(map(item_of, values)))


@click.command(short_help="Simulate a market with a saved choice model.")
@click.argument("report", type=FILE, metavar="REPORT.json")
@click.argument("scenarios", type=FILE, metavar="SCENARIOS.csv")
@click.option(
    "--base",
    metavar="NAME",
    help="The scenario to compare with; by default the first.",
)
@click.option(
    "--by",
    multiple=True,
    metavar="VARIABLE",
    help="Shares for each of its categories. May be repeated.",
)
@click.option(
    "--sweep",
    "sweeps",
    multiple=True,
    metavar="ATTRIBUTE[=VALUES]",
    help="A demand curve, as in price, price=5,10,20 or price=5:20:2.5. May be repeated.",
)
@click.option("--sweep-in", metavar="NAME", help="The scenario to sweep; by default the base.")
@click.option(
    "--product",
    "products",
    multiple=True,
    metavar="NAME",
    help="What the sweep changes; by default each product in turn.",
)
@click.option("--price", metavar="ATTRIBUTE", help="For revenue and willingness to pay.")
@_asking
def market(questioned: Questioned, **request: Any) -> Report:
    """The shares of the products in each scenario, with the tables for a client. Nothing is fitted.

    The file has a row for each product. Its columns are scenario, product and the attributes.
    """
    from lcsyntax.workflow.ask.market import MarketRequest, market_report

    return market_report(questioned, MarketRequest(**request))
