"""`lcfit report`, which shows a saved report again."""

from __future__ import annotations

from pathlib import Path

import click

from lcsyntax.cli.common import (
    FILE,
    Console,
    commit_and_emit,
    form_options,
    names_option,
    quiet_option,
    reference_option,
)
from lcsyntax.errors import InputError, Place
from lcsyntax.workflow.files.forms import Forms
from lcsyntax.workflow.files.outputs import STANDARD_OUTPUT, Outputs


@click.command(short_help="Show a saved report again, in any form.")
@click.argument("saved", type=FILE, metavar="SAVED.json")
@click.option("--output", type=FILE, help="Write the text report here.")
@form_options
@click.option("--model", "which", metavar="N|NAME", help="One of its models; by default all.")
@names_option
@reference_option
@quiet_option
def report(
    saved: Path,
    output: Path | None,
    forms: Forms,
    which: str | None,
    names: str | None,
    reference: str | None,
    quiet: bool,
) -> None:
    """Nothing is fitted, and no data are needed. Without an output, the text is printed."""
    from lcsyntax.results.document import ambiguity, choose_model, read_report
    from lcsyntax.workflow.fit.publishing import Publication
    from lcsyntax.workflow.rendering import (
        later_sections,
        put_back,
        unsaved_figures,
        with_names,
        with_only,
        with_reference,
    )

    if not (output or forms.any_file):
        output = STANDARD_OUTPUT
    publication, outputs = Publication(output, None, forms, {}), Outputs()
    outputs.protect(saved)
    publication.reserve(outputs)
    shown = whole = read_report(saved)
    if which:
        shown = with_only(whole, chosen := choose_model(whole, which, str(saved)))
    if names:
        shown = with_names(shown, names, str(saved))
    if reference:
        shown = with_reference(shown, reference, str(saved))
    unsaved = unsaved_figures(shown, bool(forms.html or forms.plots)) if forms.with_figures else ""
    for note in filter(None, [ambiguity(whole, which), later_sections(shown), unsaved]):
        Console(quiet).note(note)
    try:
        printed = publication.stage(
            shown, [], outputs, *(put_back(shown, chosen, whole) if which else ())
        )
    except (LookupError, TypeError, ValueError) as error:  # the schema lets a key be left out
        message = f"the report is incomplete or damaged ({type(error).__name__}: {error})"
        raise InputError(message, Place(str(saved)), "give it as --json wrote it") from None
    commit_and_emit(outputs, printed)
