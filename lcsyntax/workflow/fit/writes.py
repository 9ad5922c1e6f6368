"""The files that a model's own options ask for: `outfile`, `write`, `append`, `writeparameters`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from pathlib import Path

from lcsyntax.graph.model import Model
from lcsyntax.graph.reading import FileName
from lcsyntax.inference.drawing.parameter_draws import parameter_draws
from lcsyntax.support.frozen import frozen
from lcsyntax.workflow.files.decimal_commas import with_decimal_commas
from lcsyntax.workflow.files.outputs import Outputs
from lcsyntax.workflow.fit.analysis import Outcome, Outfiles

Destination = Callable[[FileName], Path]


@frozen
class Writes:
    """Where one model's files go."""

    outfiles: Outfiles
    parameters: Path | None
    write: Path | None
    append: Path | None
    model: Model
    unnumbered: dict[Path, Path]  # Latent GOLD writes each model's file over that of the one before

    @property
    def own_paths(self) -> list[Path]:
        paths = (*(path for _, path in self.outfiles), self.parameters, *self.unnumbered.values())
        return list(filter(None, paths))

    def _marked(self, text: str, comma_separated: bool = False) -> str:
        commas = self.model.options.decimal_commas
        return with_decimal_commas(text, comma_separated) if commas else text

    def stage(self, outcome: Outcome, number: int, outputs: Outputs) -> None:
        files: dict[Path, bytes | str] = dict(outcome.files)
        if self.parameters and outcome.report["status"] != "failed":
            files[self.parameters] = self._marked(
                "".join(f"{x!r}\n" for x in outcome.free.values())
            )
        for path, content in files.items():
            outputs.add(path, content)
        for path, plain in self.unnumbered.items():
            outputs.replace(plain, files.get(path))
        if outcome.report["status"] == "failed":
            return
        if not (self.write or self.append):
            return
        from lcsyntax.report.write_rows import WRITE_HEADER, RowLayout, write_rows

        model, count = self.model, self.model.options.parameter_draws
        draws = parameter_draws(outcome.report, count) if count else []
        asked = model.options.asks_for_errors, model.options.montecarlo.has_tests
        layout = RowLayout(model.as_latent_gold, model.version, *asked)
        rows = write_rows(outcome.report, number, outcome.in_rows, draws, layout)
        header, rows = (self._marked(text, comma_separated=True) for text in (WRITE_HEADER, rows))
        if self.write:
            first = self.write.resolve() not in outputs.contents
            outputs.add(self.write, header * first + rows)
        if self.append:
            heading = b"" if model.as_latent_gold else header.encode()
            outputs.append(self.append, rows.encode(errors="replace"), heading)


def plan_writes(models: list[tuple[Model, Destination]], outputs: Outputs) -> list[Writes]:
    """Models share `write` and `append` files. Any other that several name is numbered."""
    uses = Counter(
        path
        for model, destination in models
        for path in {destination(file).resolve() for file in model.options.files.own}
    )
    one_block = len({model.place for model, _ in models}) == 1
    shared, plans = set[tuple[object, Path]](), []

    def reserve_once(kind: object, path: Path, file: FileName) -> None:
        if (kind, path.resolve()) not in shared:
            outputs.reserve(path, file.word.place)
            shared.add((kind, path.resolve()))

    for number, (model, destination) in enumerate(models, 1):
        counts = "-".join(
            filter(None, [model.constraint, *(str(x.categories) for x in model.latents if x.swept)])
        )
        tag, paths = counts if one_block and counts else number, []
        unnumbered = {}
        for file in model.options.files.own:
            path = destination(file)
            if uses[path.resolve()] > 1:
                stem, dot, extensions = path.name.partition(".")
                plain, path = path, path.with_name(f"{stem}-{tag}{dot}{extensions}")
                if model.as_latent_gold:
                    unnumbered[path] = plain
                    reserve_once("own", plain, file)
            outputs.reserve(path, file.word.place)
            paths.append(path)
        outfiles = list(zip(model.options.files.outfiles, paths))
        for _, path in outfiles:
            from lcsyntax.dataset.writer import check_format  # brings in pandas

            check_format(path)
        common: list[Path | None] = []
        for kind, named in enumerate((model.options.files.write, model.options.files.append)):
            common.append(target := destination(named) if named else None)
            if named and target:
                reserve_once(kind, target, named)
        parameters = paths[-1] if model.options.files.parameters else None
        plans.append(Writes(outfiles, parameters, common[0], common[1], model, unnumbered))
    return plans
