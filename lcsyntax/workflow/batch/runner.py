"""`batch`: a report for each run and one comparison table, resumed if interrupted."""

from __future__ import annotations

import hashlib
import itertools
import json
from dataclasses import dataclass, field
from pathlib import Path

from lcsyntax.errors import InputError
from lcsyntax.graph.model import Model
from lcsyntax.graph.reading import FileName
from lcsyntax.parallel.workers import Workers
from lcsyntax.report.tables.comparison import comparison_of
from lcsyntax.report.tables.layout import table_lines
from lcsyntax.report.text import to_text
from lcsyntax.report.tidy import to_csv
from lcsyntax.results.document import SUCCEEDED, comparison_rows, read_report, to_json
from lcsyntax.results.records import ModelReport, Row
from lcsyntax.sample.model_frame import Data
from lcsyntax.version import VERSION
from lcsyntax.workflow.batch.batch_file import Run
from lcsyntax.workflow.files.loading import Loader
from lcsyntax.workflow.files.model_file import Input, read_source
from lcsyntax.workflow.files.outputs import Outputs
from lcsyntax.workflow.files.paths import Note, base_name
from lcsyntax.workflow.fit.analysis import Job, Outcome, Outfiles, analyse_all
from lcsyntax.workflow.fit.fitting import check_models, new_report
from lcsyntax.workflow.fit.measurement import Measurement
from lcsyntax.workflow.fit.preparation import prepare
from lcsyntax.workflow.fit.writes import Writes, plan_writes

LEDGER = "finished.json"
_Task = tuple[list[tuple[Model, Measurement | None]], list[Outfiles]]  # a run without its data


@dataclass
class _Loaded:
    run: Run
    blocks: list[tuple[Model, Data, Measurement | None]]
    inputs: list[Input]
    outputs: Outputs
    writes: list[Writes]

    @property
    def task(self) -> _Task:
        blocks = [(model, held) for model, _, held in self.blocks]
        return blocks, [plan.outfiles for plan in self.writes]

    @property
    def fingerprint(self) -> str:
        what = [
            VERSION,
            [read.sha256 for read in self.inputs],
            self.run.overrides,
            repr(self.run.settings),
        ]
        return hashlib.sha256(json.dumps(what).encode()).hexdigest()


def _fit_run(
    tables: list[Data], task: _Task, workers: Workers | None = None
) -> list[Outcome] | str:
    """The outcomes, or what is wrong with the input."""
    blocks, outfiles = task
    outcomes: list[Outcome] = []
    try:
        for (model, measurement), data in zip(blocks, tables):
            prepared = prepare(model, data, measurement)
            jobs = list(map(Job, check_models(prepared), outfiles[len(outcomes) :]))
            outcomes += analyse_all(prepared, jobs, workers or Workers())
    except InputError as error:
        return str(error)
    except MemoryError:
        return "there is not enough memory for this run"
    return outcomes


@dataclass
class Batch:
    """The ledger says, per run, which inputs gave the files that are in the folder."""

    path: Path
    runs: list[Run]
    folder: Path
    note: Note
    ledger: dict[str, Row] = field(default_factory=dict)
    rows: dict[str, list[Row]] = field(default_factory=dict)
    errors: dict[str, str] = field(default_factory=dict)
    skipped: int = 0

    def _outputs(self) -> Outputs:
        outputs = Outputs()
        outputs.protect(self.path, *{path for run in self.runs for path in (run.model, run.data)})
        return outputs

    def execute(self, workers: Workers, fresh: bool) -> str:
        final = self._outputs()
        for name in ("comparison.txt", "comparison.csv", LEDGER):
            final.reserve(self.folder / name, make_folder=True)
        self.ledger = {} if fresh else self._read_ledger()
        for _, runs in itertools.groupby(
            self.runs, lambda run: (run.model, run.data, run.settings)
        ):
            self._execute_alike(list(runs), workers)
        rows = [row for run in self.runs for row in self.rows[run.name]]
        named = [
            dict(row) | {"name": " ".join(filter(None, [row["run"], row["model"]]))} for row in rows
        ]
        lines = table_lines(comparison_of(named, "name"))
        tally = f"{self.skipped} skipped as unchanged, {len(self.errors)} refused"
        errors = [line for name, error in self.errors.items() for line in ("", f"{name}:", error)]
        final.add(self.folder / "comparison.txt", "\n".join(lines + errors) + "\n")
        final.add(self.folder / "comparison.csv", to_csv(rows))
        final.commit()
        return "\n".join([*lines, "", f"{len(self.runs)} runs: {tally}.", *errors]) + "\n"

    @property
    def succeeded(self) -> bool:
        return all(row["status"] in SUCCEEDED for rows in self.rows.values() for row in rows)

    def _read_ledger(self) -> dict[str, Row]:
        try:
            ledger = json.loads((self.folder / LEDGER).read_bytes())
            return {
                name: {"inputs": entry["inputs"], "files": dict(entry["files"])}
                for name, entry in ledger.items()
            }
        except (OSError, ValueError, KeyError, TypeError, AttributeError):
            return {}  # without a ledger, everything is run again

    def _is_finished(self, loaded: _Loaded) -> bool:
        entry = self.ledger.get(loaded.run.name, {})
        return entry.get("inputs") == loaded.fingerprint and all(
            (self.folder / name).is_file()
            and hashlib.sha256((self.folder / name).read_bytes()).hexdigest() == digest
            for name, digest in entry["files"].items()
        )

    def _load(self, run: Run, loader: Loader) -> _Loaded:
        source = read_source(run.model, self.note, run.overrides, run.settings.encoding)
        for number, block in enumerate(source.models):
            if block.infile and source.reads_earlier_outfile(number):
                message = "in a batch, a model cannot read the outfile of an earlier one"
                raise InputError(message, block.infile.word.place, "run this file with lcfit fit")
        blocks = [loader.load(source, block, run.data) for block in source.models]
        outputs = self._outputs()
        outputs.protect(*source.paths)
        self.folder.mkdir(parents=True, exist_ok=True)

        def destination(file: FileName) -> Path:
            return self.folder / f"{run.name}_{base_name(file)}"

        models = [model for block in source.models for model in block.class_counts()]
        writes = plan_writes([(model, destination) for model in models], outputs)
        return _Loaded(run, blocks, source.inputs, outputs, writes)

    def _execute_alike(self, runs: list[Run], workers: Workers) -> None:
        """These runs read the same files, which are kept, and sent to the workers, once."""
        loader, waiting = Loader(runs[0].settings), []
        for run in runs:
            try:
                loaded = self._load(run, loader)
                if self._is_finished(loaded):
                    self._record(run, read_report(self.folder / f"{run.name}.json")["models"])
                    self.skipped += 1
                else:
                    waiting.append(loaded)
            except InputError as error:
                self._refuse(run, str(error))
        tables = [data for _, data, _ in waiting[0].blocks] if waiting else []
        tasks = [loaded.task for loaded in waiting]
        results = (
            workers.map(_fit_run, tables, tasks, "runs")
            if len(tasks) >= workers.size
            else (_fit_run(tables, t, workers) for t in tasks)
        )
        for loaded, result in zip(waiting, results):
            if isinstance(result, str):
                self._refuse(loaded.run, result)
            else:
                self._finish(loaded, result)

    def _finish(self, loaded: _Loaded, outcomes: list[Outcome]) -> None:
        name, outputs = loaded.run.name, loaded.outputs
        for number, (plan, outcome) in enumerate(zip(loaded.writes, outcomes), 1):
            plan.stage(outcome, number, outputs)
        report = new_report(loaded.inputs, [outcome.report for outcome in outcomes])
        outputs.add(self.folder / f"{name}.json", to_json(report))
        outputs.add(self.folder / f"{name}.txt", to_text(report))
        appended = {plan.append.resolve() for plan in loaded.writes if plan.append}
        files = {
            path.name: hashlib.sha256(data).hexdigest()
            for path, data in outputs.contents.items()
            if path not in appended
        }
        self.ledger[name] = {"inputs": loaded.fingerprint, "files": files}
        outputs.add(self.folder / LEDGER, to_json(self.ledger))
        outputs.commit()
        self._record(loaded.run, report["models"])

    def _describe(self, run: Run) -> dict[str, object]:
        return {
            "run": run.name,
            "model_file": run.model.name,
            "data": run.data.name if run.data else None,
        } | {f"set_{name}": value for name, value in run.overrides.items()}

    def _record(self, run: Run, models: list[ModelReport]) -> None:
        rows: list[Row] = [{**self._describe(run), **row} for row in comparison_rows(models)]
        self.rows[run.name] = [{**rows[0], "model": ""}] if len(rows) == 1 else rows

    def _refuse(self, run: Run, message: str) -> None:
        self.errors[run.name] = message
        self.rows[run.name] = [
            self._describe(run)
            | {"model": "", "status": "refused", "error": message.split("\n")[0]}
        ]
