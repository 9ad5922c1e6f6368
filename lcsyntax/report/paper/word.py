"""A paper as a Word file: its warnings, methods, tables and figures."""

from __future__ import annotations

import io
from collections.abc import Iterator, Sequence
from typing import Any

import docx
from docx.enum.style import WD_STYLE_TYPE
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor

from lcsyntax.report.archive import without_dates
from lcsyntax.report.figures.checks import class_count_charts
from lcsyntax.report.figures.gallery import model_charts
from lcsyntax.report.figures.style import Chart, house_style
from lcsyntax.report.paper.contents import CAUTIONS, Account, Paper
from lcsyntax.report.paper.journal_style import column_of
from lcsyntax.report.paper.page import PADDING, SIZES, TEXT_WIDTH, Panel, lines_of, panels
from lcsyntax.report.tables.layout import PrintedTable
from lcsyntax.results.catalogue import SECTIONS
from lcsyntax.support.escaping import one_line

FONT = "Times New Roman"
TALLEST_FIGURE = 620  # points, which leaves room for its caption
# Each style's size, its space above and below, and whether it is bold. A user can change them.
_STYLES = {
    "Normal": (11, 0, 8, False),
    "Title": (16, 0, 12, True),
    "Heading 1": (13, 16, 6, True),
    "Caption": (11, 18, 5, False),
    "Table Note": (9, 4, 8, False),
    "Syntax": (8.5, 0, 0, False),
    **{f"Table Text {size}": (size, 1.5, 1.5, False) for size in SIZES},
}


def _element(tag: str, **attributes: object) -> Any:
    return OxmlElement(f"w:{tag}", {qn(f"w:{k}"): str(value) for k, value in attributes.items()})


def _field(paragraph: Any, instruction: str, number: int) -> Any:
    """A number that Word keeps up to date."""
    run = paragraph.add_run(str(number))
    paragraph._p.append(field := _element("fldSimple", instr=instruction))
    field.append(run._r)
    return run


def _blank_document() -> Any:
    document: Any = docx.Document()
    page = document.sections[0]
    page.page_width, page.page_height = Cm(21), Cm(29.7)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(2.3)
    for name, (size, above, below, bold) in _STYLES.items():
        if name not in document.styles:
            document.styles.add_style(name, WD_STYLE_TYPE.PARAGRAPH).base_style = document.styles[
                "Normal"
            ]
        style = document.styles[name]
        for themed in style.element.xpath("w:rPr/w:rFonts | w:pPr/w:pBdr"):
            themed.getparent().remove(themed)
        style.font.name = "Courier New" if name == "Syntax" else FONT
        style.font.size, style.font.bold, style.font.color.rgb = Pt(size), bold, RGBColor(0, 0, 0)
        spacing = style.paragraph_format
        spacing.space_before, spacing.space_after, spacing.line_spacing = Pt(above), Pt(below), 1
    document.styles["Caption"].paragraph_format.keep_with_next = True
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _field(footer, "PAGE", 1)
    return document


def _caption(document: Any, kind: str, number: int, title: str) -> None:
    """The number is a field, so that Word can renumber it and refer to it."""
    paragraph = document.add_paragraph(style="Caption")
    paragraph.add_run(f"{kind} ").bold = True
    _field(paragraph, f"SEQ {kind} \\* ARABIC", number).bold = True
    paragraph.add_run(".").bold = True
    paragraph.add_run(f" {one_line(title)}")


def _note(document: Any, text: str) -> None:
    if text:
        paragraph = document.add_paragraph(style="Table Note")
        paragraph.paragraph_format.keep_together = True
        paragraph.add_run("Note. ").italic = True
        paragraph.add_run(one_line(text))


def _rules(cell: Any, sides: Sequence[str]) -> None:
    cell._tc.get_or_add_tcPr().append(borders := _element("tcBorders"))
    borders.extend(_element(side, val="single", sz=6, color="000000") for side in sides)


def _panel(document: Any, panel: Panel, with_note: bool) -> None:
    """Rules stand above and below the header, and at the end."""
    table = document.add_table(0, len(panel.shares))
    table.autofit = False
    margins = _element("tblCellMar")
    margins.extend(_element(side, w=20 * PADDING, type="dxa") for side in ("left", "right"))
    table._tbl.tblPr.find(qn("w:tblLook")).addprevious(margins)
    for column, share in zip(table.columns, panel.shares):
        column.width = Pt(share * TEXT_WIDTH)
    style_id = document.styles[f"Table Text {panel.size}"].style_id
    last = len(panel.rows) - 1
    for number, texts in enumerate([panel.header, *panel.rows], -1):
        row = table.add_row()
        row._tr.get_or_add_trPr().extend(
            map(_element, ["cantSplit", "tblHeader"][: 1 + (number < 0)])
        )
        cells, heading = row.cells, number >= 0 and panel.is_heading(texts)
        stays = with_note if number == last else number < 0 or panel.stays_with_next(number)
        for k, cell in enumerate([cells[0].merge(cells[-1])] if heading else cells):
            paragraph = cell.paragraphs[0]
            paragraph._p.style = style_id  # by its name, the style is searched for each time
            paragraph.paragraph_format.keep_with_next = stays or None
            lines = lines_of(texts[k], panel.narrow)
            run = paragraph.add_run("\n".join(one_line(line.strip()) for line in lines))
            run.italic = (texts[k] in ("p", "df", "z") and bool(column_of(texts[k]))) or None
            if k >= panel.keys:
                paragraph.alignment = WD_ALIGN_PARAGRAPH.RIGHT
            elif texts[k].startswith("  "):
                paragraph.paragraph_format.left_indent = Pt(panel.size)
            if number in (-1, last):
                _rules(cell, ["top", "bottom"] if number < 0 else ["bottom"])
            if number < 0:
                cell._tc.get_or_add_tcPr().append(_element("vAlign", val="bottom"))


def _syntax(document: Any, title: str, text: str) -> None:
    document.add_heading(one_line(title), 1)
    for line in text.splitlines():
        document.add_paragraph(one_line(line), "Syntax")


def _table(document: Any, number: int, table: PrintedTable) -> None:
    _caption(document, "Table", number, table.title)
    own = list(panels(table))
    for k, panel in enumerate(own):
        if k:
            paragraph = document.add_paragraph("Table ", "Caption")
            _field(paragraph, "SEQ Table \\c", number)
            paragraph.add_run(", continued")
        _panel(document, panel, bool(table.note) and panel is own[-1])
    _note(document, table.note)


def _charts(paper: Paper) -> Iterator[tuple[str, Chart]]:
    """But for those of sections that a paper does not have, such as the maxima found."""
    checks = {name for x in SECTIONS.values() if not x.paper_tables for name in x.figures}
    yield from ((chart.title, chart) for chart in class_count_charts(paper.models))
    for model in paper.fitted:
        idle = {"scores"} | ({"biplot"} if "class_coefficients" in model else set())
        for chart in model_charts(
            model, checks | idle | ({"profile"} if "trajectories" in model else set())
        ):
            outcomes = "follows" in model and chart.name == "profile"
            title = chart.title.replace("Profile of", "Outcomes by", 1) if outcomes else chart.title
            yield paper.titled(title, model), chart


def _figure(document: Any, number: int, title: str, chart: Chart) -> None:
    _caption(document, "Figure", number, title)
    width, height = chart.figure.get_size_inches()
    paragraph = document.add_paragraph()
    paragraph.paragraph_format.keep_with_next = bool(chart.caption)
    shown = Pt(min(TEXT_WIDTH, TALLEST_FIGURE * width / height))
    picture = paragraph.add_run().add_picture(io.BytesIO(chart.image("png", dpi=300)), shown)
    picture._inline.docPr.set("descr", one_line(title))
    _note(document, chart.caption)


def to_word(paper: Paper, account: Account) -> bytes:
    document = _blank_document()
    document.core_properties.author, document.core_properties.comments = "lcfit", ""
    document.add_paragraph(one_line(paper.title), "Title")
    for number, text in enumerate(paper.cautions()):
        if not number:
            document.add_heading(CAUTIONS, 1)
        document.add_paragraph(one_line(text), "List Bullet")
    document.add_heading("Method", 1)
    for text in account.methods:
        document.add_paragraph(one_line(text))
    tables = paper.tables()
    for number, table in enumerate((x for x in tables if not x.verbatim), 1):
        _table(document, number, table)
    with house_style():
        for number, (title, chart) in enumerate(_charts(paper), 1):
            _figure(document, number, title, chart)
    for title, text in [*account.syntax, *((x.title, x.verbatim) for x in tables if x.verbatim)]:
        _syntax(document, title, text)
    document.save(saved := io.BytesIO())
    return without_dates(saved)
