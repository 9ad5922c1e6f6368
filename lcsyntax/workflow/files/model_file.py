"""A model file, read with the small files of numbers that it names."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path

from lcsyntax.errors import Problems
from lcsyntax.graph.build import build_models
from lcsyntax.graph.model import Model, Restriction
from lcsyntax.graph.reading import FileName
from lcsyntax.support import limits
from lcsyntax.support.frozen import frozen
from lcsyntax.support.textfile import Contents, decode, read_bytes
from lcsyntax.syntax.lgf import is_lgf, to_syntax
from lcsyntax.syntax.parser import parse
from lcsyntax.syntax.tree import ModelFile
from lcsyntax.workflow.files.numbers import read_numbers
from lcsyntax.workflow.files.paths import Folder, Note


@frozen
class Input:
    role: str
    name: str
    sha256: str
    path: Path | None = field(default=None, compare=False)

    @classmethod
    def of(cls, role: str, contents: Contents, path: Path | None) -> Input:
        return cls(role, Path(contents.name).name, contents.sha256, path)


@dataclass
class ModelSource:
    """A model file's blocks. `inputs` grows as the files that they name are read."""

    tree: ModelFile
    models: list[Model]
    folder: Folder
    inputs: list[Input]

    @property
    def paths(self) -> list[Path | None]:
        return [read.path for read in self.inputs]

    def with_usual_layout(self, layout: str) -> ModelSource:
        """For the models that state none."""
        options = (replace(x.options, layout=x.options.layout or layout) for x in self.models)
        return replace(self, models=[replace(x, options=o) for x, o in zip(self.models, options)])

    def awaited(self, model: Model, promised: Collection[Path]) -> list[FileName]:
        """Those of the model's data and values that earlier models are to write."""
        files = filter(None, (model.infile, *model.files_of_values))
        return [file for file in files if self.folder.is_among(file, promised)]

    def reads_earlier_outfile(self, number: int) -> bool:
        """Whether this block, from 0, reads what one above it writes, as step three does."""
        files = [file for model in self.models[:number] for file in model.options.files.own]
        written = {self.folder.quiet.destination(file, anywhere=True).resolve() for file in files}
        return bool(self.awaited(self.models[number], written))

    def with_numbers(
        self, model: Model, data: Path | None, pending: Mapping[Path, bytes] | None = None
    ) -> Model:
        """The model with its start values and fixed values read from their files."""

        def filled(restriction: Restriction) -> Restriction:
            if not isinstance(restriction.values, FileName):
                return restriction
            path = self.folder.require(restriction.values, data, pending or ())
            if pending and path.resolve() in pending:
                contents = Contents.of(str(path), pending[path.resolve()])
                self.inputs.append(Input.of("values", contents, None))
            else:
                contents = read_bytes(path, limits.MODEL_FILE_BYTES)
                self.inputs.append(Input.of("values", contents, path))
            values, uncertainty = read_numbers(contents)
            return replace(restriction, values=values, uncertainty=uncertainty)

        start_values = filled(model.start_values) if model.start_values else None
        return replace(
            model, restrictions=tuple(map(filled, model.restrictions)), start_values=start_values
        )


def read_source(
    model: Path | str,
    note: Note,
    overrides: Mapping[str, str] | None = None,
    encoding: str | None = None,
    problems: Problems | None = None,
) -> ModelSource:
    """`model` is a file or a model's text. With `problems`, faults go there and are not raised."""
    if isinstance(model, Path):
        contents, path = read_bytes(model, limits.MODEL_FILE_BYTES), model
    else:
        contents, path = Contents.of("<model>", model.encode(errors="replace")), None
    text, notices = decode(contents)
    if notices and encoding:
        text, notices = decode(contents, encoding)
    for notice in notices:
        note(f"note: {notice.message}")
    found, name = problems or Problems(), contents.name
    if is_lgf(name, text):
        text, restarted = to_syntax(text, name)
        name += " (as syntax)"
        if restarted:
            note(f"note: {contents.name}: random starts were restored in {restarted} of its models")
    tree = parse(text, name, found)
    models = build_models(tree, found, overrides or {})
    for word, meant in (pair for block in models for pair in block.misspelt.items()):
        note(f"{word.place}: note: '{word.text}' was read as '{meant}'")
    if problems is None:
        found.raise_any()
    folder = Folder(path.parent if path else Path(), note)
    return ModelSource(tree, models, folder, [Input.of("model", contents, path)])
