"""The files that a model's own options ask for: `outfile`, `write`, `append`, `writeparameters`."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from lcsyntax.graph.model import Model
from lcsyntax.graph.reading import FileName
from lcsyntax.inference.drawing.parameter_draws import parameter_draws
from lcsyntax.workflow.files.outputs import Outputs
from lcsyntax.workflow.fit.analysis import Outcome, Outfiles

Destination = Callable[[FileName], Path]


@dataclass(frozen=True)
class Writes:
    """Where one model's files go."""

    outfiles: Outfiles
    parameters: Path | None
    write: Path | None
    append: Path | None
    draws: int  # of the parameters, for those two files
    as_latent_gold: bool

    def stage(self, outcome: Outcome, number: int, outputs: Outputs) -> None:
        if outcome.report["status"] == "failed":
            return
        for path, content in outcome.files.items():
            outputs.add(path, content)
        if self.parameters:
            outputs.add(self.parameters, "".join(f"{value!r}\n" for value in outcome.free.values()))
        if not (self.write or self.append):
            return
        from lcsyntax.report.write_rows import WRITE_HEADER, write_rows

        draws = parameter_draws(outcome.report, self.draws) if self.draws else []
        rows = write_rows(outcome.report, number, list(outcome.free), draws, self.as_latent_gold)
        if self.write:
            first = self.write.resolve() not in outputs.contents
            outputs.add(self.write, WRITE_HEADER * first + rows)
        if self.append:
            outputs.append(self.append, rows.encode(errors="replace"), WRITE_HEADER.encode())


def _own_files(model: Model) -> list[FileName]:
    files = (
        *(outfile.file for outfile in model.options.files.outfiles),
        model.options.files.parameters,
    )
    return list(filter(None, files))


def plan_writes(models: list[tuple[Model, Destination]], outputs: Outputs) -> list[Writes]:
    """Models share `write` and `append` files. Any other that several name is numbered."""
    uses = Counter(
        path
        for model, destination in models
        for path in {destination(file).resolve() for file in _own_files(model)}
    )
    one_block = len({model.place for model, _ in models}) == 1
    shared, plans = set(), []
    for number, (model, destination) in enumerate(models, 1):
        counts = "-".join(
            filter(None, [model.constraint, *(str(x.categories) for x in model.latents if x.swept)])
        )
        tag, paths = counts if one_block and counts else number, []
        for file in _own_files(model):
            path = destination(file)
            if uses[path.resolve()] > 1:
                stem, dot, extensions = path.name.partition(".")
                path = path.with_name(f"{stem}-{tag}{dot}{extensions}")
            outputs.reserve(path, file.word.place)
            paths.append(path)
        outfiles = list(zip(model.options.files.outfiles, paths))
        for _, path in outfiles:
            from lcsyntax.dataset.writer import check_format  # brings in pandas

            check_format(path)
        common: list[Path | None] = []
        for kind, named in enumerate((model.options.files.write, model.options.files.append)):
            common.append(target := destination(named) if named else None)
            if named and target and (kind, target.resolve()) not in shared:
                outputs.reserve(target, named.word.place)
                shared.add((kind, target.resolve()))
        parameters = paths[-1] if model.options.files.parameters else None
        draws = model.options.parameter_draws
        plans.append(Writes(outfiles, parameters, common[0], common[1], draws, model.versioned))
    return plans
