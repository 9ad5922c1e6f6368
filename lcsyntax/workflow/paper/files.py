"""The Word file and the folder of LaTeX files."""

from __future__ import annotations

from pathlib import Path

from lcsyntax.errors import InputError
from lcsyntax.report.paper.contents import Paper
from lcsyntax.report.paper.latex import MARK, is_latex_file, outdated, to_latex
from lcsyntax.results.records import Report
from lcsyntax.support.extras import require
from lcsyntax.workflow.files.forms import Forms
from lcsyntax.workflow.files.outputs import Outputs, refuse_open_files
from lcsyntax.workflow.paper.methods import account_of


def check_word_file(path: Path) -> None:
    for module in ("docx", "matplotlib"):
        require(module, "word", "Word files")
    if path.suffix.lower() != ".docx":
        raise InputError(f"the name of a Word file ends in .docx, unlike {path}")


def earlier_latex_files(folder: Path) -> dict[Path, bytes]:
    """Those of an earlier run. A manuscript may well have a methods.tex of its own."""
    found = {}
    for path in sorted(filter(is_latex_file, folder.glob("*.tex"))):
        try:
            found[path] = path.read_bytes()
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from None
        if not found[path].startswith(MARK.encode()):
            message = f"{path} has the name of one of lcfit's files, but lcfit did not write it"
            raise InputError(message, hint="give --latex a folder of its own")
    refuse_open_files(found)
    return found


def stage_paper(report: Report, forms: Forms, outputs: Outputs, chosen: int | None = None) -> None:
    """`chosen` is the index of the model to describe; by default it is the best of each range."""
    paper = Paper.of(report, None if chosen is None else report["models"][chosen])
    account = account_of(paper)
    if forms.docx:
        from lcsyntax.report.paper.word import to_word

        outputs.add(forms.docx, to_word(paper, account))
    if forms.latex:
        # An earlier run's other tables are marked, so that no manuscript goes on using them.
        for path, content in earlier_latex_files(forms.latex).items():
            outputs.add(path, outdated(content))
        for name, text in to_latex(paper, account).items():
            outputs.replace(forms.latex / name, text)
