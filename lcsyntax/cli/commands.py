"""The commands other than `fit`."""

from __future__ import annotations

import math
from pathlib import Path
from typing import TYPE_CHECKING

import click

from lcsyntax.cli.common import (
    BAD_INPUT,
    FILE,
    MODEL_FAILED,
    SEED,
    Console,
    emit,
    quiet_option,
    reading_options,
    running_options,
    set_option,
)
from lcsyntax.cli.startup import load_scipy_kernels
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.workflow.files.outputs import STANDARD_OUTPUT, Outputs

if TYPE_CHECKING:
    from lcsyntax.results.records import Report
    from lcsyntax.workflow.predict.saved import SavedModel

table_option = click.option(
    "--output",
    type=FILE,
    default="-",
    help="A .csv, .sav or tab-separated file; by default CSV on standard output.",
)
model_option = click.option(
    "--model",
    "which",
    metavar="N|NAME",
    help="One of the report's models; by default the one with the lowest (design) BIC.",
)


def _outputs(output: Path, *inputs: Path | None) -> Outputs:
    outputs = Outputs()
    outputs.protect(*inputs)
    if output != STANDARD_OUTPUT:
        outputs.reserve(output)
    return outputs


def _deliver(outputs: Outputs, output: Path, content: bytes) -> None:
    if output == STANDARD_OUTPUT:
        emit(content.decode())
    else:
        outputs.add(output, content)
        outputs.commit()


def _table_path(output: Path) -> Path:
    return Path("-.csv") if output == STANDARD_OUTPUT else output


def chosen_model(path: Path, which: str | None, console: Console) -> tuple[Report, SavedModel]:
    from lcsyntax.results.document import (
        ambiguity,
        choose_model,
        comparable,
        model_name,
        read_report,
        rivals,
    )
    from lcsyntax.workflow.predict.saved import SavedModel

    report = read_report(path)
    row = choose_model(report, which, str(path))
    if which is None and len(rivals(report["models"])) > 1:
        name = model_name(row) or report["models"].index(row) + 1
        console.note(
            f"note: using model {name}, which has the lowest BIC; choose another with --model"
            if comparable(report["models"])
            else f"warning: using model {name}, but the report's models differ in their data or "
            "outcomes, so BIC cannot choose among them; choose with --model"
        )
    if note := ambiguity(report, which):
        console.note(note)
    if row["status"] == "not-converged":
        console.note("warning: this model did not converge")
    return report, SavedModel.of(row, str(path))


@click.command(short_help="Check model files without fitting them.")
@click.argument("models", nargs=-1, required=True, type=FILE, metavar="MODEL.lgs...")
@click.option("--data", type=FILE, help="The data, in place of each model's infile.")
@set_option
@reading_options
@click.pass_context
def check(
    context: click.Context,
    models: tuple[Path, ...],
    data: Path | None,
    overrides: dict[str, str],
    settings: ReadSettings,
) -> None:
    """List every problem, the constructs in use and, given data, the free parameters in order."""
    from lcsyntax.workflow.checking import Checker

    checker, faulty = Checker(data, settings, overrides), 0
    for checked in map(checker.check, models):
        faulty += bool(checked.problems)
        emit(checked.summary())
        for problem in checked.problems:
            click.echo(str(problem), err=True)
    if len(models) > 1:
        emit(f"{len(models) - faulty} of {len(models)} files pass\n")
    context.exit(BAD_INPUT if faulty else 0)


@click.command(short_help="Print what one stage makes of a model.")
@click.argument("model", type=FILE, metavar="MODEL.lgs")
@click.option("--data", type=FILE, help="The data, in place of the model's infile.")
@click.option(
    "--stage",
    type=click.Choice(["tree", "model", "sample", "parameters", "predictors", "program"]),
    default="predictors",
    show_default=True,
    help="In their order, from the text to the engine's arrays.",
)
@set_option
@reading_options
def explain(
    model: Path, data: Path | None, stage: str, overrides: dict[str, str], settings: ReadSettings
) -> None:
    """Print the file's first model at one stage. The form is for people, and may change."""
    from lcsyntax.workflow import explaining

    emit(explaining.explain(model, data, stage, overrides, settings))


@click.command(short_help="Write a clean, portable copy of a model file.")
@click.argument("old", type=FILE, metavar="OLD.lgs")
@click.option("--output", type=FILE, default="-", help="The copy; by default standard output.")
@click.option("--in-place", is_flag=True, help="Replace OLD.lgs with the copy.")
@click.option(
    "--encoding",
    metavar="NAME",
    help="The file's code page, if it is neither UTF-8 nor Windows-1252.",
)
@quiet_option
def migrate(old: Path, output: Path, in_place: bool, encoding: str | None, quiet: bool) -> None:
    """UTF-8, relative paths, decimal points and every default spelled out. Comments are kept."""
    from lcsyntax.workflow import migrating
    from lcsyntax.workflow.files.model_file import read_source

    if in_place and output != STANDARD_OUTPUT:
        raise click.UsageError("give --output or --in-place, not both")
    if in_place and old.suffix.lower() == ".lgf":
        raise click.UsageError("an .lgf file becomes an .lgs file, so give --output")
    source = read_source(old, Console(quiet).note, encoding=encoding)
    output = old if in_place else output
    outputs = _outputs(output, None if in_place else old, *migrating.files_read(source))
    folder = old.parent if output == STANDARD_OUTPUT else output.parent
    _deliver(outputs, output, migrating.migrate(source, folder).encode(errors="replace"))


@click.command(short_help="Say whether the results of two reports differ.")
@click.argument("old", type=FILE, metavar="OLD.json")
@click.argument("new", type=FILE, metavar="NEW.json")
@click.option("--rtol", type=click.FloatRange(0), metavar="X", help="Relative tolerance.")
@click.option("--atol", type=click.FloatRange(0), metavar="X", help="Absolute tolerance.")
@click.option(
    "--config", type=FILE, metavar="FILE.yaml", help="Tolerances per section, and what to ignore."
)
@click.pass_context
def diff(
    context: click.Context,
    old: Path,
    new: Path,
    rtol: float | None,
    atol: float | None,
    config: Path | None,
) -> None:
    """Print what moved, largest first. Exit 0 if nothing did, 1 if something did."""
    from lcsyntax.workflow.comparing import diff_reports, read_settings

    if any(math.isnan(tolerance or 0) for tolerance in (rtol, atol)):
        raise click.UsageError("a tolerance must be a number")
    text, changed = diff_reports(old, new, read_settings(config, rtol, atol))
    emit(text)
    context.exit(int(changed))


@click.command(short_help="Run models × data files × overrides.")
@click.argument("runs", type=FILE, metavar="RUNS.yaml")
@click.option("--fresh", is_flag=True, help="Also repeat the runs whose inputs have not changed.")
@running_options
@click.pass_context
def batch(
    context: click.Context,
    runs: Path,
    fresh: bool,
    threads: int | None,
    scheduler: str | None,
    quiet: bool,
) -> None:
    """Write a report per run and one comparison table. Exit 3 if any run failed or was refused."""
    load_scipy_kernels()
    from lcsyntax.workflow.batch.batch_file import read_runs
    from lcsyntax.workflow.batch.runner import Batch

    console = Console(quiet)
    work = Batch(runs, *read_runs(runs), console.note)
    emit(console.run(lambda workers: work.execute(workers, fresh), threads, scheduler))
    context.exit(0 if work.succeeded else MODEL_FAILED)


@click.command(short_help="Score new cases with a saved model.")
@click.argument("report", type=FILE, metavar="REPORT.json")
@click.option("--data", type=FILE, required=True, help="The cases to score; - is standard input.")
@table_option
@click.option(
    "--classes-only",
    is_flag=True,
    help="Write the classes and factor scores alone, without the input and the predicted values.",
)
@click.option("--coefficients", is_flag=True, help="Add each case's own coefficients.")
@model_option
@reading_options
@quiet_option
def predict(
    report: Path,
    data: Path,
    output: Path,
    classes_only: bool,
    coefficients: bool,
    which: str | None,
    settings: ReadSettings,
    quiet: bool,
) -> None:
    """Add posteriors, factor scores, predicted values and choice shares to every row."""
    load_scipy_kernels()
    from lcsyntax.dataset.writer import encode_parts
    from lcsyntax.workflow.predict import predicting, scoring

    console, outputs = Console(quiet), _outputs(output, report, data)
    saved = chosen_model(report, which, console)[1]

    def write(_: object) -> None:
        further = [scoring.coefficient_columns] * coefficients
        frames, table = predicting.predict(
            saved, data, settings, console.note, classes_only, further
        )
        parts = encode_parts(frames, _table_path(output), scoring.file_labels(saved.model, table))
        if output == STANDARD_OUTPUT:
            for part in parts:
                emit(part.decode())
        else:
            outputs.write_in_parts(output, parts)

    console.run(write)


@click.command(short_help="Draw data from a model or a report.")
@click.argument("source", type=FILE, metavar="MODEL.lgs|REPORT.json")
@click.option(
    "--cases", type=click.IntRange(1), required=True, metavar="N", help="How many cases to draw."
)
@table_option
@click.option("--data", type=FILE, help="Copy the covariates and nesting of these rows.")
@click.option("--seed", type=SEED, metavar="N", help="The seed of the draws.")
@click.option(
    "--group-size",
    type=click.IntRange(1),
    metavar="N",
    help="Cases per group, when there are no data.",
)
@click.option(
    "--records",
    type=click.IntRange(1),
    metavar="N",
    help="Records per case, when there are no data.",
)
@model_option
@set_option
@reading_options
@quiet_option
def simulate(
    source: Path,
    cases: int,
    output: Path,
    data: Path | None,
    seed: int | None,
    group_size: int | None,
    records: int | None,
    which: str | None,
    overrides: dict[str, str],
    settings: ReadSettings,
    quiet: bool,
) -> None:
    """A model file is simulated at its start values if it gives them all; else it is fitted."""
    load_scipy_kernels()
    from lcsyntax.dataset.writer import check_format, encode_table
    from lcsyntax.workflow.files.model_file import read_source
    from lcsyntax.workflow.simulate.simulating import Request, simulate_saved, simulate_source

    console, outputs = Console(quiet), _outputs(output, source, data)
    check_format(output)
    request = Request(cases, data, settings, console.note, seed, group_size, records)
    is_report = source.name.lower().endswith((".json", ".json.gz"))
    if (overrides and is_report) or (which and not is_report):
        raise click.UsageError("--set applies to a model file, and --model to a report")
    if is_report:
        saved = chosen_model(source, which, console)[1]
        frame = console.run(lambda _: simulate_saved(saved, request))
    else:
        model = read_source(source, console.note, overrides, settings.encoding)
        frame = console.run(lambda workers: simulate_source(model, request, workers), None)
        outputs.protect(*model.paths)
    _deliver(outputs, output, encode_table(frame, _table_path(output)))


@click.command(short_help="Print the script that completes lcfit in a shell.")
@click.argument("shell", type=click.Choice(["bash", "zsh", "fish"]))
@click.pass_context
def completion(context: click.Context, shell: str) -> None:
    """Add it to your shell's start-up file, as in: eval "$(lcfit completion bash)" """
    from click.shell_completion import get_completion_class

    completer = get_completion_class(shell)
    assert completer
    emit(completer(context.find_root().command, {}, "lcfit", "_LCFIT_COMPLETE").source() + "\n")
