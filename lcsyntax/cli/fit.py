"""`lcfit fit`, the default command."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from pathlib import Path

import click

from lcsyntax.cli.common import (
    FILE,
    MODEL_FAILED,
    SEED,
    Console,
    commit_and_emit,
    form_options,
    reading_options,
    running_options,
    set_option,
)
from lcsyntax.cli.startup import load_scipy_kernels
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.errors import Problems
from lcsyntax.graph.options import LAYOUTS
from lcsyntax.workflow.files.forms import Forms
from lcsyntax.workflow.files.outputs import STANDARD_OUTPUT, Outputs


@click.command(short_help="Fit model files (the default command).")
@click.argument("models", nargs=-1, required=True, type=FILE, metavar="MODEL.lgs...")
@click.option(
    "--data", type=FILE, help="The data, in place of the model's infile; - is standard input."
)
@click.option("--output", type=FILE, help="Write the text report here.")
@click.option(
    "--json",
    "json_path",
    type=FILE,
    help="Write the JSON report here; - puts it on standard output.",
)
@form_options
@click.option("--listing", is_flag=True, help="Write MODEL.lst as Latent GOLD does; also /b.")
@click.option("--listing-file", type=FILE, help="Write that listing here; also /o.")
@click.option(
    "--repeat",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="Run the files N times, with a new seed each time where none is set; also /r.",
)
@click.option(
    "--layout",
    type=click.Choice(LAYOUTS),
    help="Lay out the listing and the model's files as Latent GOLD does, or as lcfit 1.1 did.",
)
@click.option("--called-as-latent-gold", is_flag=True, hidden=True)
@click.option("--seed", type=SEED, metavar="N", help="The seed, in place of the model's.")
@set_option
@reading_options
@click.option(
    "--write-anywhere",
    is_flag=True,
    help="Let the model write outside its own and the working folder.",
)
@running_options
@click.pass_context
def fit(
    context: click.Context,
    models: tuple[Path, ...],
    data: Path | None,
    output: Path | None,
    json_path: Path | None,
    forms: Forms,
    listing: bool,
    listing_file: Path | None,
    repeat: int,
    layout: str | None,
    called_as_latent_gold: bool,
    seed: int | None,
    overrides: dict[str, str],
    settings: ReadSettings,
    write_anywhere: bool,
    threads: int | None,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Fit every model in the files, in order, and print one report."""
    from lcsyntax.workflow.files.model_file import read_source
    from lcsyntax.workflow.files.stale import StaleFiles

    if repeat > 1 and data == STANDARD_OUTPUT:
        raise click.UsageError("standard input can be read only once; to repeat, name a file")
    console, problems, sources = Console(quiet), Problems(), []
    overrides |= {} if seed is None else {"startvalues.seed": str(seed)}
    overrides |= {"layout": layout} if layout else {}
    usual = "latentgold" if called_as_latent_gold else ""
    inputs = {path.resolve() for path in (*models, data) if path}
    stale = StaleFiles(
        inputs, overrides.get("layout", ""), usual, settings.encoding, write_anywhere
    )
    for path in models:
        stale.add(
            path, listing_file or (path.with_suffix(".lst") if listing and path.name else None)
        )
    stale.set_aside()
    for path in models:
        with problems.gather():
            source = read_source(path, console.note, overrides, settings.encoding)
            sources.append(source.with_usual_layout(usual))
    problems.raise_any()
    for used in (c for source in sources for block in source.models for c in block.constructs):
        if used.support == "display only":
            console.note(f"{used.place}: note: '{used.name}' only changes Latent GOLD's display")
        elif used.support == "another optimiser":
            console.note(f"{used.place}: note: lcfit climbs in its own way, not by '{used.name}'")

    load_scipy_kernels()
    from lcsyntax.results.document import SUCCEEDED
    from lcsyntax.workflow.fit.fitting import FitRequest, fit_sources
    from lcsyntax.workflow.fit.publishing import Publication

    listings = {listing_file: list(sources)} if listing_file else {}
    if listing and not listing_file:
        listings = {path.with_suffix(".lst"): [source] for path, source in zip(models, sources)}
    if not (output or listings or json_path == STANDARD_OUTPUT):
        output = STANDARD_OUTPUT
    publication = Publication(output, json_path, forms, listings)
    request = FitRequest(data, settings, write_anywhere, forms.with_figures, console.warn)
    failures = 0
    for run in range(repeat):
        stale.set_aside()
        publication.reserve(outputs := Outputs())
        job = partial(fit_sources, sources, replace(request, run=run), outputs)
        report = console.run(job, threads, scheduler)
        commit_and_emit(outputs, publication.stage(report, sources, outputs))
        stale.discard_replaced()
        for number, model in enumerate(report["models"], 1):
            if model["status"] not in SUCCEEDED:
                cause = model["warnings"][0]["message"]
                console.error(f"lcfit: model {number}: {model['status']}: {cause}")
                failures += 1
    context.exit(MODEL_FAILED if failures else 0)
