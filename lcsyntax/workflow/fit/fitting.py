"""`fit`: model files and data to a report, and the files that the models ask for."""

from __future__ import annotations

import random
from collections.abc import Callable, Sequence
from dataclasses import field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from lcsyntax.compiler.structure import Structure
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.errors import InputError, Notice
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.initial import initial_values
from lcsyntax.estimation.labels.class_order import check_class_order
from lcsyntax.estimation.start_order import written_order_notices
from lcsyntax.graph.model import Model
from lcsyntax.graph.options import DEFAULT_SEED, FIGURE_SECTIONS, Outfile
from lcsyntax.graph.reading import FileName
from lcsyntax.inference.drawing.simulation import check_simulated_size
from lcsyntax.inference.fixed_terms.interest import named_coefficients
from lcsyntax.inference.validation import check_folds
from lcsyntax.parallel.workers import Workers
from lcsyntax.results.document import FORMAT
from lcsyntax.results.records import InputFile, ModelReport, Report
from lcsyntax.summaries.prediction.scoring_equations import scoring_terms
from lcsyntax.support.frozen import frozen
from lcsyntax.version import VERSION
from lcsyntax.workflow.files.loading import Loader
from lcsyntax.workflow.files.model_file import Input, ModelSource
from lcsyntax.workflow.files.outputs import Outputs
from lcsyntax.workflow.files.paths import Note
from lcsyntax.workflow.fit.analysis import Job, analyse_all
from lcsyntax.workflow.fit.first_step import check_step_one_scores
from lcsyntax.workflow.fit.named_models import check_comparable, named_position
from lcsyntax.workflow.fit.preparation import Prepared, prepare
from lcsyntax.workflow.fit.writes import Destination, plan_writes

if TYPE_CHECKING:
    import pandas as pd


@frozen
class FitRequest:
    data: Path | pd.DataFrame | None = None
    settings: ReadSettings = field(default_factory=ReadSettings)
    write_anywhere: bool = False
    figures: bool = False  # add the sections that only figures need
    forewarn: Callable[[Notice], None] = lambda _: None  # hears of the data before any fit
    run: int = 0  # of several; each after the first has a default seed of its own


def new_report(inputs: Sequence[Input], models: list[ModelReport]) -> Report:
    listed: list[InputFile] = [
        {"role": i.role, "name": i.name, "sha256": i.sha256} for i in dict.fromkeys(inputs)
    ]
    return {"format": FORMAT, "version": VERSION, "inputs": listed, "models": models}


def check_models(prepared: Prepared) -> list[Structure]:
    """The block's models, each checked against the data."""
    structures = []
    check_step_one_scores(prepared.model, prepared.sample)
    for outfile in prepared.model.options.files.outfiles:
        records = outfile.simulations * prepared.model_frame.sample.counted_records
        check_simulated_size(records, outfile.file.word.place)
    check_folds(prepared.sample, prepared.model.options.output.folds, prepared.model.place)
    if prepared.model.later:
        from lcsyntax.workflow.fit.three_steps import check_later_variables

        check_later_variables(prepared)
    for model in prepared.model.class_counts():
        structures.append(structure := prepared.structure(model))
        check_class_order(structure)
        named_coefficients(structure)
        if "scoringequations" in model.options.output.sections:
            theta = initial_values(structure, prepared.sample)
            scoring_terms(structure, structure.values(theta), prepared.sample)
        if model.options.montecarlo.fewer_classes:
            from lcsyntax.inference.hypotheses.bootstrap import smaller_structure

            smaller_structure(structure, prepared.sample)
    if (asked := prepared.model.options.margins) is not None and not prepared.model.later:
        from lcsyntax.summaries.implied.margins import check_some_outcome

        place = asked[0].word.place if asked else prepared.model.place
        check_some_outcome(structures[-1], prepared.stated, place)
    return structures


def _with_new_seed(outfile: Outfile, note: Note) -> Outfile:
    """To Latent GOLD the seed 0 means a random one, so a script's loop gets new data each time."""
    if not outfile.simulations or outfile.seed:
        return outfile
    seed, word = random.SystemRandom().randrange(1, 2**31), outfile.file.word
    note(f"{word.place}: note: '{word.text}' is drawn with seed={seed}")
    return replace(outfile, seed=seed)


def _as_requested(source: ModelSource, model: Model, request: FitRequest, files: int) -> Model:
    options = model.options
    if request.figures:
        options = options.changed({"output.sections": options.output.sections | FIGURE_SECTIONS})
    if request.run:
        options = options.changed(
            {"starts.seed": options.starts.seed or DEFAULT_SEED + request.run}
        )
    if model.as_latent_gold and not model.options.starts.seed:
        outfiles = tuple(_with_new_seed(x, source.folder.note) for x in options.files.outfiles)
        options = options.changed({"files.outfiles": outfiles})
    named_by_file = files > 1 and not (model.title or model.as_latent_gold)
    title = Path(model.place.file).stem if named_by_file else model.title
    return replace(model, options=options, title=title)


def fit_sources(
    sources: Sequence[ModelSource], request: FitRequest, outputs: Outputs, workers: Workers
) -> Report:
    """Every block is checked before any is fitted, unless it reads what an earlier one writes."""
    loader = Loader(request.settings, outputs.contents)
    blocks = [
        (source, _as_requested(source, block, request, len(sources)))
        for source in sources
        for block in source.models
    ]
    variants: list[tuple[Model, Destination]] = [
        (model, partial(source.folder.destination, anywhere=request.write_anywhere))
        for source, block in blocks
        for model in block.class_counts()
    ]
    models = [model for model, _ in variants]
    against = {
        k: named_position(title, models[:k])
        for k, model in enumerate(models)
        if (title := model.options.montecarlo.against)
    }
    plans = iter(plan_writes(variants, outputs))
    block_plans = [[next(plans) for _ in block.class_counts()] for _, block in blocks]

    def load(
        source: ModelSource, block: Model, data: Path | pd.DataFrame | None
    ) -> tuple[Prepared, list[Structure]]:
        prepared = prepare(*loader.load(source, block, data))
        outputs.protect(*source.paths)
        structures = check_models(prepared)
        for notice in prepared.notices + written_order_notices(structures[-1]):
            request.forewarn(notice)
        return prepared, structures

    ready: list[tuple[Prepared, list[Structure]] | None] = []
    awaited: list[list[FileName]] = []
    written: set[Path] = set()
    for (source, block), writes in zip(blocks, block_plans):
        awaited.append(source.awaited(block, written))
        ready.append(None if awaited[-1] else load(source, block, request.data))
        written |= {path.resolve() for plan in writes for path in plan.own_paths}

    reports: list[ModelReport] = []
    nulls: dict[int, Evaluation] = {}
    fitted = 0  # of `models`, which leave out any steps three
    of_earlier_files: dict[int, int] = {}  # Latent GOLD numbers each file's models from 1
    for (source, block), writes, files in zip(blocks, block_plans, awaited):
        before = of_earlier_files.setdefault(id(source), len(reports))
        for file in (x for x in files if not source.folder.is_among(x, outputs.contents)):
            causes = [x["warnings"][0]["message"] for x in reports if x["status"] == "failed"]
            message = f"the model that writes '{file.word.text}' has failed"
            raise InputError(message, file.word.place, causes[-1])
        data = None if block.infile in files else request.data
        prepared, structures = ready.pop(0) or load(source, block, data)
        if (null := nulls.get(against.get(fitted, -1))) and (
            title := block.options.montecarlo.against
        ):
            check_comparable(title, prepared.model, prepared.sample, null.model, null.sample)
        jobs = [Job(structure, plan.outfiles, null) for structure, plan in zip(structures, writes)]
        later: list[ModelReport] = []
        for plan, outcome in zip(writes, analyse_all(prepared, jobs, workers)):
            if fitted in against.values() and outcome.covariance:
                nulls[fitted] = outcome.covariance.evaluation
            reports.append(outcome.report)
            fitted += 1
            plan.stage(outcome, len(reports) - (before if block.as_latent_gold else 0), outputs)
            if block.later and outcome.covariance:
                from lcsyntax.workflow.fit.three_steps import later_reports

                found = later_reports(prepared, outcome.report, outcome.covariance, workers)
                later += [report | {"follows": len(reports)} for report in found]
        reports += later
    return new_report([read for source in sources for read in source.inputs], reports)
