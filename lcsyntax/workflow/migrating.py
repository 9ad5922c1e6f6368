"""`migrate`: a portable copy of a model file, made by small edits that keep comments and layout."""

from __future__ import annotations

import contextlib
import os
import re
from collections.abc import Iterator
from pathlib import Path

from lcsyntax.graph.model import Model
from lcsyntax.graph.option_words import STATEMENTS
from lcsyntax.graph.printer import equation, spell_number
from lcsyntax.graph.reading import FileName
from lcsyntax.syntax.tree import ModelBlock, Word
from lcsyntax.workflow.files.model_file import ModelSource
from lcsyntax.workflow.files.paths import base_name, is_foreign

Edit = tuple[int, int, str]  # replace this span of the text
_PROSE = re.compile(r"""//[^\n]*|/\*[\s\S]*?\*/|'[^'\n]*'|"[^"\n]*\"""")
_PLAIN = {"−": "-", "–": "-", "∗": "*", "←": "<-", "↔": "<->", "\u200b": "", "\ufeff": ""}
_SPELLED = ("algorithm", "startvalues", "bayes", "quadrature", "montecarlo")


def migrate(source: ModelSource, folder: Path) -> str:
    """The text for a copy that will lie in `folder`."""
    text = source.tree.text
    edits: dict[tuple[int, int], str] = {}
    for word in source.tree.words:
        if word.kind in ("number", "quoted"):
            edits[word.start, word.end] = (
                word.text if word.kind == "number" else _in_quotes(word.text)
            )
    for block, model in zip(source.tree.blocks, source.models):
        edits |= {(word.start, word.end): meant for word, meant in model.misspelt.items()}
        for start, end, new in (*_paths(source, model, folder), *_defaults(block, model, text)):
            edits[start, end] = edits.get((start, end), "") * (start == end) + new
    for (start, end), new in sorted(edits.items(), reverse=True):
        text = text[:start] + new + text[end:]
    code, prose = _PROSE.split(text), _PROSE.findall(text)
    plain = [re.sub(r"[^\S\n\t ]", " ", part).translate(str.maketrans(_PLAIN)) for part in code]
    text = "".join(part + kept for part, kept in zip(plain, [*prose, ""]))
    return "".join(line.rstrip() + "\n" for line in text.rstrip().split("\n"))


def _in_quotes(text: str) -> str:
    return f'"{text}"' if "'" in text else f"'{text}'"


def _inputs(source: ModelSource, model: Model) -> dict[FileName, Path | None]:
    options = model.options
    data = source.folder.find(model.infile) if model.infile else None
    named = filter(
        None,
        (
            model.infile,
            options.choice.alternatives,
            options.choice.sets,
            options.measurement,
            options.step3.first_report,
            options.output.products,
            *model.files_of_values,
        ),
    )
    return {file: source.folder.find(file, data) for file in named}


def files_read(source: ModelSource) -> list[Path]:
    return [path for model in source.models for path in _inputs(source, model).values() if path]


def _paths(source: ModelSource, model: Model, folder: Path) -> Iterator[Edit]:
    options = model.options
    outputs = filter(
        None,
        (
            options.files.write,
            options.files.append,
            options.files.parameters,
            *(o.file for o in options.files.outfiles),
        ),
    )
    for file, found in (_inputs(source, model) | dict.fromkeys(outputs)).items():
        path = file.word.text.replace("\\", "/")
        if found:
            path = _path_from(folder, found)
        elif is_foreign(file) or Path(path).is_absolute():
            path = base_name(file)
        yield file.word.start, file.word.end, _in_quotes(path)


def _as_listed(path: Path) -> Path:
    """With the capitals that its folders list, which Windows and a Mac do not insist on."""
    if path == path.parent:
        return path
    folder, names = _as_listed(path.parent), []
    with contextlib.suppress(OSError):
        names = [x.name for x in folder.iterdir() if x.name.casefold() == path.name.casefold()]
    return folder / (names[0] if len(names) == 1 and path.exists() else path.name)


def _path_from(folder: Path, file: Path) -> str:
    whole, folder = _as_listed(file.parent.resolve() / file.name), _as_listed(folder.resolve())
    try:
        return Path(os.path.relpath(whole, folder)).as_posix()
    except ValueError:  # on Windows, no relative path leads to another drive
        return whole.as_posix()


def _unwritten(model: Model) -> dict[str, list[str]]:
    """Per option statement, the settings that the file leaves to their defaults."""
    options = model.options
    missing = {
        keyword: [
            f"{word}={spell_number(value)}"
            for word, setting in STATEMENTS[keyword].items()
            if setting.field
            and setting.field not in options.written
            and not isinstance(value := options.value(setting.field), bool | str | None)
        ]
        for keyword in _SPELLED
    }
    words = {
        "missing": {"missing": options.missing},
        "output": {
            "output.coding": f"parameters={options.output.coding}",
            "output.standard_errors": f"standarderrors={options.output.standard_errors}",
        },
        "step3": {
            "step3.assignment": options.step3.assignment,
            "step3.correction": options.step3.correction,
        }
        if options.step3.asked
        else {},
    }
    if model.as_latent_gold:  # there the word adds rows and figures to the files
        del words["output"]["output.standard_errors"]
    missing |= {
        keyword: [w for name, w in by_field.items() if name not in options.written]
        for keyword, by_field in words.items()
    }
    return {keyword: settings for keyword, settings in missing.items() if settings}


def _end_of(words: list[Word]) -> int:
    return max(word.end for word in words)


def _defaults(block: ModelBlock, model: Model, text: str) -> Iterator[Edit]:
    missing = _unwritten(model)
    for statement in block.options:
        end = _end_of([w for item in statement.items for w in (item.word, item.value) if w])
        head = statement.items[0].word
        added = "".join(f" {s}" for s in missing.pop(model.misspelt.get(head, head.key), []))
        yield end, end, added + (";" if statement.end is None else "")
    lines = ["options"] if block.options_keyword is None else []
    lines += ["   maxthreads=all;"] if "threads" not in model.options.written else []
    lines += [f"   {keyword} {' '.join(settings)};" for keyword, settings in missing.items()]
    keyword = block.variables_keyword
    start = keyword.start - (keyword.place.column - 1)
    if text[start : keyword.start].strip():
        start, lines = keyword.start, ["", *lines] if lines else []
    yield start, start, "".join(line + "\n" for line in lines)

    code = _PROSE.sub(lambda match: " " * len(match[0]), text)
    for end, scale in {
        v.end: v.family for v in model.variables.values() if v.family.word and not v.typed
    }.items():
        after = re.compile(r"(?=[,;])(?![^(;]*\))").search(code, end)
        position = len(code[: after.start()].rstrip()) if after else end
        yield max(end, position), max(end, position), f" {scale}"
    declared = {variable.place for variable in model.variables.values()}
    implied = [term for term in model.terms if term.place in declared]
    written = [term.place for term in model.terms if term.place not in declared]
    if implied and written:
        last = max(written, key=lambda place: (place.line, place.column))
        offset = sum(len(line) + 1 for line in text.split("\n")[: last.line - 1]) + last.column
        end = code.index(";", offset - 1) + 1
        yield end, end, "".join(f" {equation([term])};" for term in implied)
