"""Options, messages and progress that several commands share."""

from __future__ import annotations

import codecs
import contextlib
import functools
import os
import shutil
import stat
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from lcsyntax.dataset.settings import DECIMAL_MARKS, ReadSettings
from lcsyntax.errors import Notice
from lcsyntax.support.escaping import printable
from lcsyntax.workflow.files.forms import Forms

if TYPE_CHECKING:
    from lcsyntax.parallel.workers import Workers
    from lcsyntax.workflow.files.outputs import Outputs

Result = TypeVar("Result")
Command = Callable[..., Any]
FILE = click.Path(path_type=Path, allow_dash=True, readable=False)
SEED = click.IntRange(0)
BAD_INPUT, MODEL_FAILED = 2, 3


def _stacked(command: Command, *options: Callable[[Command], Command]) -> Command:
    return functools.reduce(lambda wrapped, option: option(wrapped), reversed(options), command)


def _known_encoding(
    context: click.Context, parameter: click.Parameter, name: str | None
) -> str | None:
    try:
        b"a ".decode(name or "utf-8")
    except UnicodeError:
        pass
    except LookupError:
        raise click.BadParameter(f"'{name}' is not a text encoding") from None
    return name and codecs.lookup(name).name


def reading_options(command: Command) -> Command:
    """Passes the command `settings`."""

    @functools.wraps(command)
    def with_settings(
        missing: tuple[str, ...], encoding: str | None, decimal: str | None, **rest: Any
    ) -> Any:
        settings = ReadSettings(missing, encoding, DECIMAL_MARKS.get(decimal or ""))
        return command(settings=settings, **rest)

    return _stacked(
        with_settings,
        click.option(
            "--missing",
            multiple=True,
            metavar="CODE",
            help="A further code for a gap, such as -99. May be repeated.",
        ),
        click.option(
            "--encoding",
            metavar="NAME",
            callback=_known_encoding,
            help="The code page of files that are not UTF-8, such as cp1250.",
        ),
        click.option(
            "--decimal",
            type=click.Choice(list(DECIMAL_MARKS)),
            help="The decimal mark, where the data leave doubt.",
        ),
    )


def _pairs(
    context: click.Context, parameter: click.Parameter, values: tuple[str, ...]
) -> dict[str, str]:
    return {
        name.strip(): value.strip() for name, _, value in (text.partition("=") for text in values)
    }


set_option = click.option(
    "--set",
    "overrides",
    multiple=True,
    metavar="NAME=VALUE",
    callback=_pairs,
    help="Change an option or a class count: sets=50, bayes.latent=0, Class=1:4. May be repeated.",
)
names_option = click.option(
    "--names", metavar="A,B,...", help="Names for the classes, in their order."
)
reference_option = click.option(
    "--reference", metavar="N|NAME", help="The class that odds ratios are against."
)
quiet_option = click.option("--quiet", is_flag=True, help="No progress and no notes.")


def form_options(command: Command) -> Command:
    """Passes the command `forms`: those of the report, other than text and JSON."""

    @functools.wraps(command)
    def with_forms(**rest: Any) -> Any:
        return command(forms=Forms(*map(rest.pop, Forms._fields)), **rest)

    return _stacked(
        with_forms,
        click.option(
            "--full", is_flag=True, help="Show every model and table, not the short report."
        ),
        click.option("--html", type=FILE, help="Write one page with the tables and figures."),
        click.option("--plots", type=FILE, metavar="DIR", help="Save the figures as PDF and PNG."),
        click.option(
            "--tables", type=FILE, metavar="DIR", help="Save the tables as tidy CSV files."
        ),
        click.option(
            "--excel", type=FILE, metavar="FILE.xlsx", help="Save the tables as a workbook."
        ),
        click.option(
            "--docx",
            type=FILE,
            metavar="FILE.docx",
            help="Write a paper's methods, tables and figures for Word.",
        ),
        click.option(
            "--latex", type=FILE, metavar="DIR", help="Write its methods and tables for LaTeX."
        ),
    )


def running_options(command: Command) -> Command:
    return _stacked(
        command,
        click.option(
            "--threads",
            type=click.IntRange(1, 1024),
            metavar="N",
            help="Threads to use; by default one per core.",
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
        quiet_option,
    )


def emit(text: str) -> None:
    """Reports are UTF-8 whatever the locale, so that the same inputs give the same bytes."""
    if sys.stdout is None:
        raise BrokenPipeError
    if sys.stdout.isatty():
        text = printable(text)
    rest = memoryview(text.encode(errors="replace"))
    while rest:  # unbuffered output may take a part only
        rest = rest[sys.stdout.buffer.write(rest) :]
    sys.stdout.buffer.flush()


def _prints_to_a_file() -> bool:
    if sys.stdout is None or sys.stdout.isatty() or not sys.stdout.seekable():
        return False
    with contextlib.suppress(OSError):  # Windows calls a pipe seekable too
        return not stat.S_ISFIFO(os.fstat(sys.stdout.fileno()).st_mode)
    return True


def commit_and_emit(outputs: Outputs, text: str) -> None:
    """Output to a file can fail, and then nothing may change. A pipe's reader may wait or leave."""
    if _prints_to_a_file():
        outputs.commit(lambda: emit(text))
    else:
        outputs.commit()
        emit(text)


class Console:
    """Standard error: notes, each once, and on a terminal a line of progress for long work."""

    def __init__(self, quiet: bool) -> None:
        self.quiet, self.said = quiet, set[str]()
        self.next_update, self.showing = time.monotonic() + 0.5, False

    def note(self, message: str) -> None:
        if not self.quiet and message not in self.said:
            self.said.add(message)
            self.error(message)

    def error(self, message: str) -> None:
        self.clear()
        click.echo(printable(message), err=True)

    def warn(self, notice: Notice) -> None:
        self.note(f"lcfit: {notice}")

    def progress(self, what: str, done: int, total: int) -> None:
        if not self.quiet and sys.stderr.isatty() and time.monotonic() >= self.next_update:
            self.next_update, self.showing = time.monotonic() + 0.1, True
            line = f"[{'#' * (20 * done // total):<20}] {what}: {done}/{total}"
            click.echo(
                f"\r{line[: shutil.get_terminal_size().columns - 1]}\x1b[K", err=True, nl=False
            )

    def clear(self) -> None:
        if self.showing:
            click.echo("\r\x1b[K", err=True, nl=False)
        self.showing = False

    def run(
        self,
        job: Callable[[Workers], Result],
        threads: int | None = 1,
        scheduler: str | None = None,
    ) -> Result:
        from lcsyntax.workflow.running import run

        try:
            return run(job, threads, scheduler, self.progress, patience=0.2)
        finally:
            self.clear()
