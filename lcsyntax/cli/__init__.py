"""The `lcfit` command. Each subcommand imports what it needs when it runs."""

from __future__ import annotations

import atexit
import contextlib
import difflib
import errno
import gc
import glob
import io
import os
import sys
import traceback
from pathlib import Path
from typing import NoReturn

import click

from lcsyntax.cli.ask import margins, market
from lcsyntax.cli.commands import (
    batch,
    check,
    completion,
    diff,
    explain,
    migrate,
    predict,
    simulate,
)
from lcsyntax.cli.common import BAD_INPUT, FILE
from lcsyntax.cli.fit import fit
from lcsyntax.cli.report import report
from lcsyntax.errors import InputError
from lcsyntax.support import blas
from lcsyntax.version import VERSION
from lcsyntax.workflow.files.outputs import WRITING

INTERNAL_ERROR, INTERRUPTED, CLOSED_PIPE = 70, 130, 141
_LATENT_GOLD_FLAGS = {"/b": "--listing", "/o": "--listing-file", "/r": "--repeat"}


class _FitByDefault(click.Group):
    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0] not in (*self.commands, "--help", "-h", "--version"):
            self._refuse_misspelt(ctx, args[0])
            own = [_LATENT_GOLD_FLAGS.get(arg.lower(), arg) for arg in args]
            args = ["fit", *(["--called-as-latent-gold"] if own != args else []), *own]
        return super().parse_args(ctx, args)

    def _refuse_misspelt(self, ctx: click.Context, word: str) -> None:
        close = difflib.get_close_matches(word, self.commands, n=1)
        if close and word.isalpha() and not (ctx.resilient_parsing or Path(word).exists()):
            ctx.fail(f"'{word}' is neither a command nor a file. Did you mean '{close[0]}'?")

    def shell_complete(
        self, ctx: click.Context, incomplete: str
    ) -> list[click.shell_completion.CompletionItem]:
        """A first word may be a command, an option of `fit`, or a model file."""
        from click.shell_completion import CompletionItem

        found = super().shell_complete(ctx, incomplete) + fit.shell_complete(
            click.Context(fit), incomplete
        )
        return found or [CompletionItem(incomplete, type="file")]


@click.group(
    cls=_FitByDefault,
    commands=[
        fit,
        report,
        margins,
        market,
        check,
        migrate,
        diff,
        batch,
        predict,
        simulate,
        explain,
        completion,
    ],
    context_settings={"help_option_names": ["-h", "--help"]},
    subcommand_metavar="MODEL.lgs... [OPTIONS] | COMMAND [ARGS]...",
    options_metavar="",
)
@click.version_option(VERSION, prog_name="lcfit", message="%(prog)s %(version)s")
def lcfit() -> None:
    """Latent class models from Latent GOLD syntax files.

    \b
        lcfit model.lgs --data survey.csv --json report.json

    Fitting is the default command; 'lcfit fit --help' lists its options. Exit codes: 0 done,
    1 diff found a difference, 2 bad usage, model or data, 3 a model failed or did not converge.
    """


def _leave(code: int, message: str = "") -> NoReturn:
    """Leave at once, as a thread may still be computing, but not while files are being replaced."""
    with contextlib.suppress(OSError, KeyboardInterrupt):
        if message:
            print(message, file=sys.stderr, flush=True)
        WRITING.acquire(timeout=30)
    os._exit(code)


def with_wildcards(words: list[str]) -> list[str]:
    """Windows shells leave `*.lgs` to the program. What matches no file stays as it is.

    So does the value of an option that takes no file, as in `--missing ?`.
    """
    takes_text = {
        name
        for command in lcfit.commands.values()
        for option in command.params
        if isinstance(option, click.Option) and not option.is_flag and option.type is not FILE
        for name in option.opts
    }
    expanded: list[str] = []
    for before, word in zip(["", *words], words):
        is_pattern = {"*", "?"} & set(word) and before not in takes_text and word[0] != "-"
        pattern = word.replace("[", "[[]")  # brackets are no wildcards there
        expanded += (sorted(glob.glob(pattern)) if is_pattern else []) or [word]  # noqa: PTH207
    return expanded


def _is_closed_pipe(error: OSError) -> bool:
    """Windows calls writing to one an invalid argument."""
    invalid = sys.platform == "win32" and error.errno == errno.EINVAL and error.filename is None
    return invalid or isinstance(error, BrokenPipeError)


def main() -> None:
    blas.start_serial()
    gc.set_threshold(400_000)  # more than the imports and an ordinary fit make
    atexit.register(gc.freeze)  # collecting every imported object only delays the exit
    sys.stderr = sys.stderr or io.StringIO()  # None if the caller closed it
    for stream in (sys.stdout, sys.stderr):  # as the reports are, with which they may share a log
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding="utf-8", errors=stream.errors, newline="\n")
    if "_LCFIT_COMPLETE" in os.environ:
        lcfit.main(prog_name="lcfit")
    try:  # not lcfit.main(), which would give Ctrl-C and a closed pipe the exit code of `diff`
        words = with_wildcards(sys.argv[1:]) if sys.platform == "win32" else sys.argv[1:]
        with lcfit.make_context("lcfit", words) as context:
            lcfit.invoke(context)
    except click.exceptions.Exit as leaving:
        sys.exit(leaving.exit_code)
    except click.ClickException as error:
        error.show()
        sys.exit(BAD_INPUT)
    except KeyboardInterrupt:
        _leave(INTERRUPTED, "lcfit: interrupted")
    except InputError as error:
        _leave(BAD_INPUT, str(error))
    except MemoryError:
        _leave(BAD_INPUT, "lcfit: error: there is not enough memory for this model and these data")
    except OSError as error:
        if _is_closed_pipe(error):
            _leave(CLOSED_PIPE)
        _leave(BAD_INPUT, f"lcfit: error: {error}")
    except Exception:  # Python's own exit code, 1, would say that `diff` found a difference
        _leave(INTERNAL_ERROR, f"{traceback.format_exc()}lcfit: this is a fault in lcfit itself")
