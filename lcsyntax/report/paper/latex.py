"""A paper as LaTeX: a file for each table, one for the methods, and a document that has all."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from lcsyntax.report.paper.contents import CAUTIONS, Account, Paper
from lcsyntax.report.paper.journal_style import column_of
from lcsyntax.report.paper.page import PADDING, Panel, lines_of, panels
from lcsyntax.report.tables.layout import PrintedTable
from lcsyntax.results.catalogue import SECTIONS
from lcsyntax.support.escaping import one_line

MARK = "% Written by lcfit"  # the first words of every file, by which lcfit knows its own
_OUTDATED = rb"\errmessage{This table is from an earlier run of lcfit, and the last one had none}"
_SIZES = {10: r"\small", 9: r"\footnotesize", 8: r"\scriptsize"}
_PREAMBLE = r"""\documentclass[11pt,a4paper]{article}
\usepackage[margin=2.3cm]{geometry}
\usepackage{array,booktabs,longtable,iftex}
\ifPDFTeX
  \usepackage[T1]{fontenc}
  \usepackage{lmodern}
\else
  % For letters beyond the Latin ones, name a font that has them: \setmainfont{Noto Serif}
  \usepackage{fontspec}
\fi
\tracinglostchars=3 % a letter that the font lacks is an error, not a gap
\sloppy
\begin{document}"""
_MATHEMATICS = {
    "−": "-",
    "≤": r"\leq",
    "≥": r"\geq",
    "≠": r"\neq",
    "→": r"\rightarrow",
    **{x: "\\" + unicodedata.name(x).split()[-1].lower() for x in "αβγδθμπρσχ"},
    "λ": r"\lambda",
}
_FILES = {"latent": "classification", "class_tests": "outcomes"}  # others go by their keys
_SIGNS = {
    **{sign: f"\\{sign}" for sign in "&%$#{}"},
    **{sign: f"{{{sign}}}" for sign in "[]*"},  # which a command before them might take
    "_": r"\_\allowbreak{}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\textquotedbl{}",
    "`": r"\textasciigrave{}",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "—": "---",
    "\xa0": "~",
    "²": r"\textsuperscript{2}",
    **{sign: rf"\ensuremath{{{name}}}" for sign, name in _MATHEMATICS.items()},
}
_GREEK_WORD = re.compile(r"[\u0370-\u03ff]{2,}")


def escaped(text: str) -> str:
    """Any text as itself. Pairs such as `--` stay two signs, and a very long word may break."""
    pieces, text = [], one_line(text)
    in_words = {k for word in _GREEK_WORD.finditer(text) for k in range(*word.span())}
    run = 0
    for k, sign in enumerate(text):
        run = 0 if sign == " " else run + 1
        opening = sign == "'" and text[k - 1 : k] in ("", " ", "(")
        pieces.append(
            r"\textquoteleft{}" if opening else sign if k in in_words else _SIGNS.get(sign, sign)
        )
        if sign in "-,'" and text[k + 1 : k + 2] == sign:
            pieces.append(r"\kern0pt{}")
        elif run > 16 and text[k + 1 : k + 2].isalpha():
            pieces.append(r"\allowbreak{}")
    return "".join(pieces)


def _width(share: float) -> str:
    return rf"p{{\dimexpr{share:.4f}\linewidth-2\tabcolsep\relax}}"


def _across(panel: Panel, text: str) -> str:
    ragged = r">{\raggedright\arraybackslash}"
    return rf"\multicolumn{{{len(panel.shares)}}}{{{ragged}{_width(sum(panel.shares))}}}{{{text}}}"


def _cell(text: str) -> str:
    if column_of(text) in ("p", "df", "z") and text == column_of(text):
        return rf"\textit{{{text}}}"
    indent = r"\hangindent1em\hangafter0\noindent " if text.startswith("  ") else ""
    return indent + escaped(text.strip())


def _panel(panel: Panel, caption: str, note: str) -> Iterator[str]:
    columns = "".join(
        rf">{{\ragged{'right' if k < panel.keys else 'left'}\arraybackslash}}{_width(share)}"
        for k, share in enumerate(panel.shares)
    )
    head = [r"\toprule"]
    if any(panel.header):
        head += [" & ".join(map(_cell, panel.header)) + r" \\", r"\midrule"]
    yield rf"\par\begingroup{_SIZES[panel.size]}\setlength{{\tabcolsep}}{{{PADDING}pt}}"
    yield r"\setlength{\LTcapwidth}{\linewidth}\setlength{\LTpost}{3pt}"
    yield rf"\begin{{longtable}}{{{columns}}}"
    yield from (rf"{caption} \\", *head, r"\endfirsthead", *head, r"\endhead")
    for number, row in enumerate(panel.rows):
        texts = [r"\par ".join(map(_cell, lines_of(cell, panel.narrow))) for cell in row]
        cells = _across(panel, texts[0]) if panel.is_heading(row) else " & ".join(texts)
        last = number == len(panel.rows) - 1
        yield cells + (r" \\*" if last or panel.stays_with_next(number) else r" \\")
    yield from (r"\bottomrule", r"\end{longtable}")
    if note:
        text = rf"\raggedright\textit{{Note.}} {escaped(note)}"
        yield rf"\nopagebreak\centerline{{\parbox{{{sum(panel.shares):.3f}\linewidth}}{{{text}}}}}"
    yield r"\par\bigskip\endgroup"


def _verbatim(text: str) -> Iterator[str]:
    """Escaped like all else, since a name could end a verbatim environment."""
    yield r"\begin{flushleft}\ttfamily\footnotesize"
    for line in text.splitlines():
        indent = "~" * (len(line) - len(line.lstrip()))
        yield rf"\hangindent2em\mbox{{}}{indent}{escaped(line.strip())}\par"
    yield r"\end{flushleft}"


def _table(table: PrintedTable, name: str) -> Iterator[str]:
    yield r"% It needs \usepackage{array,booktabs,longtable}."
    title = escaped(table.title)
    if table.verbatim:
        yield from (rf"\paragraph{{{title}}} {escaped(table.note)}", *_verbatim(table.verbatim))
        return
    own = list(panels(table))
    for number, panel in enumerate(own):
        caption = rf"\caption{{{title}}}\label{{tab:{name}}}"
        if number:
            yield r"\addtocounter{table}{-1}"
            caption = rf"\caption[]{{{title} (continued)}}"
        yield from _panel(panel, caption, table.note if panel is own[-1] else "")


def _stem(section: str) -> str:
    return _FILES.get(section, section).replace("_", "-")


def to_latex(paper: Paper, account: Account) -> dict[str, str]:
    """The files by name. A table's is that of its section, so a manuscript can rely on it."""
    files = {"methods": [f"\n{escaped(text)}" for text in account.methods]}
    seen: Counter[str] = Counter()
    for table in paper.tables():
        seen[stem := _stem(table.section)] += 1
        name = stem if seen[stem] == 1 else f"{stem}-{seen[stem]}"
        files[name] = list(_table(table, name))
    document = [_PREAMBLE, rf"\section*{{{escaped(paper.title)}}}"]
    if cautions := [rf"\item {escaped(text)}" for text in paper.cautions()]:
        document += [
            rf"\subsection*{{{CAUTIONS}}}",
            r"\begin{itemize}",
            *cautions,
            r"\end{itemize}",
        ]
    document += [r"\subsection*{Method}", *(rf"\input{{{name}}}" for name in files)]
    for title, text in account.syntax:
        document += [rf"\subsection*{{{escaped(title)}}}", *_verbatim(text)]
    files["results"] = [*document, r"\end{document}"]
    first = f"{MARK}, which replaces it at the next run."
    return {f"{name}.tex": "\n".join([first, *lines, ""]) for name, lines in files.items()}


def is_latex_file(path: Path) -> bool:
    """Whether `to_latex` could give this name."""
    sections = (_stem(key) for key, x in SECTIONS.items() if x.paper_tables)
    names = "|".join(["results", "methods", "comparison", "groups", "models", *sections])
    return bool(re.fullmatch(rf"({names})(-\d+)?\.tex", path.name, re.IGNORECASE))


def outdated(content: bytes) -> bytes:
    """The same file, with a second line at which LaTeX stops."""
    first, _, rest = content.partition(b"\n")
    return content if rest.startswith(_OUTDATED) else b"\n".join([first, _OUTDATED, rest])
