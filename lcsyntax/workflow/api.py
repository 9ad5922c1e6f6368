"""The Python interface. The command line is built on the same functions as this."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Iterable, Mapping
from functools import cached_property
from pathlib import Path
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from lcsyntax.dataset.settings import DECIMAL_MARKS, ReadSettings
from lcsyntax.errors import InputError, Notice
from lcsyntax.report import notebook, text, tidy
from lcsyntax.report.names import Names
from lcsyntax.results import document
from lcsyntax.results.records import ModelReport, Report
from lcsyntax.results.sections.inputs import WarningRow
from lcsyntax.support.escaping import printable
from lcsyntax.support.extras import require
from lcsyntax.workflow.files.forms import Forms
from lcsyntax.workflow.files.model_file import read_source
from lcsyntax.workflow.files.outputs import Outputs, write_file
from lcsyntax.workflow.fit.fitting import FitRequest, fit_sources
from lcsyntax.workflow.fit.publishing import Publication
from lcsyntax.workflow.predict import predicting
from lcsyntax.workflow.predict.saved import SavedModel
from lcsyntax.workflow.running import run
from lcsyntax.workflow.simulate.simulating import Request, simulate_saved

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PathLike = str | os.PathLike[str]


class _Voice:
    """Python warnings at the caller's line: each once a call, and again at the next call."""

    def __init__(self) -> None:
        caller = sys._getframe(1)
        while caller.f_back and caller.f_globals.get("__name__") in (__name__, "functools"):
            caller = caller.f_back
        self.place = caller.f_code.co_filename, caller.f_lineno, caller.f_globals.get("__name__")
        self.said: set[str] = set()

    def note(self, message: str) -> None:
        if message not in self.said:
            self.said.add(message)
            warnings.warn_explicit(printable(message), UserWarning, *self.place)

    def forewarn(self, notice: Notice) -> None:
        self.warn({"code": notice.code, "message": notice.message})

    def warn(self, warning: WarningRow, model: str = "") -> None:
        text = f"({warning['code']}) {warning['message']}"
        self.note(text if text in self.said or not model else f"{model}: {text}")


def _data(data: pd.DataFrame | PathLike | None) -> Any:
    return data if data is None or isinstance(data, pd.DataFrame) else Path(data)


def _settings(missing: object, encoding: str | None, decimal: str | None) -> ReadSettings:
    if decimal not in (None, *DECIMAL_MARKS):
        raise ValueError("decimal must be 'point' or 'comma'")
    codes = missing if isinstance(missing, Iterable) and not isinstance(missing, str) else [missing]
    return ReadSettings(tuple(map(str, codes)), encoding, DECIMAL_MARKS.get(decimal or ""))


class _Fitted(NamedTuple):
    """The data of a fit, by their checksums, and how they were read."""

    data: Mapping[str, pd.DataFrame | Path]
    settings: ReadSettings


class Result:
    """A report. Of several models, the properties describe the one with the lowest BIC."""

    def __init__(
        self, report: Report, name: str = "<result>", fitted: _Fitted | None = None
    ) -> None:
        self._report, self._name, self._fitted = report, name, fitted
        self._chosen = document.choose_model(report, None, name)

    @cached_property
    def _model(self) -> ModelReport:
        if not document.comparable(self._report["models"]):
            _Voice().note(
                "these models differ in their data or outcomes, so BIC cannot choose among them; "
                f"this is model {self._report['models'].index(self._chosen) + 1}. Use .models"
            )
        return self._chosen

    @property
    def models(self) -> list[Result]:
        """Each model as a result of its own."""
        return [
            Result(self._report | {"models": [model]}, self._name, self._fitted)
            for model in self._report["models"]
        ]

    @property
    def status(self) -> str:
        return str(self._model["status"])

    @property
    def fit(self) -> dict[str, Any]:
        """The log-likelihood, information criteria and chi-squared statistics."""
        return dict(self._model["fit"])

    @property
    def warnings(self) -> list[WarningRow]:
        return list(self._model["warnings"])

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every section as a tidy data frame, by its name in the JSON report."""
        return {name: pd.DataFrame(rows) for name, rows in tidy.model_tables(self._model).items()}

    @property
    def parameters(self) -> pd.DataFrame:
        """Indexed by label."""
        return self.tables.get("parameters", pd.DataFrame({"label": []})).set_index("label")

    @property
    def comparison(self) -> pd.DataFrame:
        """One row per model."""
        return pd.DataFrame(document.comparison_rows(self._report["models"]))

    @property
    def profile(self) -> pd.DataFrame:
        """The probability of each answer, or the mean, with a column for each class."""
        names = Names(self._model)
        cells: dict[tuple[str, str], dict[tuple[str, str], float | None]] = {}
        for row in self._model.get("profile", []):
            if latent := row["latent"]:
                column = cells.setdefault((latent, names.field(row, "class")), {})
                column[row["variable"], names.field(row, "category")] = row["estimate"]
        frame = pd.DataFrame(cells, dtype=float)
        return (
            frame.rename_axis(index=["variable", "category"], columns=["latent", "class"])
            if cells
            else frame
        )

    @property
    def covariance(self) -> pd.DataFrame:
        """The covariance of the free parameters, by their labels."""
        if "covariance" not in self._model:
            hint = "a model of over 400 parameters needs 'output parametercovariances;'"
            raise InputError("the report has no covariance", hint=hint * (self.status != "failed"))
        labels, matrix = self._model["covariance"]["labels"], self._model["covariance"]["matrix"]
        return pd.DataFrame(matrix, labels, labels, dtype=float)

    def intervals(self, level: float = 0.95) -> pd.DataFrame:
        """Each parameter's `estimate`, and its Wald interval from `low` to `high`."""
        if not 0 < level < 1:
            raise ValueError("level must lie between 0 and 1")
        table = self.parameters.reindex(columns=["estimate", "se"]).astype(float)
        half = NormalDist().inv_cdf((1 + level) / 2) * table["se"]
        return table.assign(low=table["estimate"] - half, high=table["estimate"] + half)

    def plot(self, kind: str = "profile", number: int = 1) -> Figure:
        """A matplotlib figure, by its file name under `--plots`; `number` picks among several."""
        require("matplotlib", "plot", "Figures")
        from lcsyntax.report.figures.checks import class_count_charts
        from lcsyntax.report.figures.gallery import PER_MODEL
        from lcsyntax.report.figures.style import house_style

        if kind not in (*PER_MODEL, "classes"):
            raise ValueError(f"kind must be one of {', '.join(PER_MODEL)} or classes")
        with house_style():
            if kind == "classes":
                charts = list(class_count_charts(self._report["models"]))
            else:
                charts = list(PER_MODEL[kind](self._model)) if self.status != "failed" else []
        if not 1 <= number <= len(charts):
            hint = (
                "; some figures need overrides={'output': 'figures'} in the fit"
                if not charts
                else ""
            )
            if not charts and document.release_of(self._report) < (1, 1):
                hint += f", and lcfit {self._report['version']} stored the numbers of few"
            raise ValueError(f"this result has {len(charts)} figures of the kind '{kind}'{hint}")
        return charts[number - 1].figure

    def to_html(self, path: PathLike | None = None) -> str:
        """The page with the tables and figures, also written to `path` if there is one."""
        for module in ("matplotlib", "jinja2"):
            require(module, "plot", "HTML reports")
        from lcsyntax.report.html import to_html

        content = to_html(self._report)
        if path is not None:
            write_file(Path(path), content)
        return content

    def to_excel(self, path: PathLike) -> None:
        """The tables as one workbook."""
        require("openpyxl", "excel", "Excel workbooks")
        from lcsyntax.report.workbook import to_workbook

        write_file(Path(path), to_workbook(self._report))

    def to_docx(self, path: PathLike) -> None:
        """A paper's methods, tables and figures as a Word file."""
        self._write_paper(Forms(docx=Path(path)))

    def to_latex(self, folder: PathLike) -> None:
        """A paper's methods and tables as LaTeX files."""
        self._write_paper(Forms(latex=Path(folder)))

    def _write_paper(self, forms: Forms) -> None:
        publication, outputs = Publication(None, None, forms, {}), Outputs()
        publication.reserve(outputs)
        publication.stage(self._report, [], outputs)
        outputs.commit()

    def predict(
        self,
        data: pd.DataFrame | PathLike,
        *,
        missing: Iterable[object] = (),
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> pd.DataFrame:
        """The rows of `data` with their posteriors, factor scores and predicted values."""
        saved = SavedModel.of(self._model, self._name)
        settings = _settings(missing, encoding, decimal)
        note = _Voice().note
        source = _data(data)
        parts = run(lambda _: list(predicting.predict(saved, source, settings, note)[0]), 1)
        return pd.concat(parts, ignore_index=isinstance(source, Path))

    def margins(
        self,
        at: Mapping[str, object] | None = None,
        *,
        data: pd.DataFrame | PathLike | None = None,
        contrasts: bool = False,
    ) -> pd.DataFrame:
        """Means and probabilities with predictors set, as in `{"age": [20, 40], "sex": None}`.

        None stands for a variable's usual values. The other predictors are averaged over `data`,
        by default those of the fit. With `contrasts`, the rows are the differences and their tests.
        """
        from lcsyntax.workflow.ask.margins import margins_report
        from lcsyntax.workflow.ask.questioned import Questioned
        from lcsyntax.workflow.ask.stating import items_of

        source, settings, voice = _data(data), ReadSettings(), _Voice()
        if source is None and self._fitted:
            source, settings = (
                self._fitted.data.get(self._model["data_sha256"]),
                self._fitted.settings,
            )
        saved = SavedModel.of(self._model, self._name)
        questioned = Questioned(self._report, saved, source, settings, voice.note)
        report = run(lambda _: margins_report(questioned, items_of(at or {})), 1)
        for notice in questioned.notices:
            voice.forewarn(notice)
        tables = tidy.model_tables(report["models"][0])
        return pd.DataFrame(tables.get("margin_contrasts" if contrasts else "margins", []))

    def simulate(
        self, cases: int, *, data: pd.DataFrame | PathLike | None = None, seed: int | None = None
    ) -> pd.DataFrame:
        """New cases drawn from the model, on the covariates and nesting of `data` if given."""
        if cases < 1:
            raise ValueError("cases must be at least 1")
        request = Request(cases, _data(data), ReadSettings(), _Voice().note, seed)
        saved = SavedModel.of(self._model, self._name)
        return run(lambda _: simulate_saved(saved, request), 1)

    def to_json(self, path: PathLike | None = None) -> str:
        """The JSON report, also written to `path` if there is one."""
        content = document.to_json(self._report)
        if path is not None:
            write_file(Path(path), content)
        return content

    def to_text(self, full: bool = False) -> str:
        """The text report: the short one that `print` shows, or that of every model and table."""
        return text.to_text(self._report, full)

    def __str__(self) -> str:
        return self.to_text()

    def _repr_html_(self) -> str:
        return notebook.to_fragment(self._report, self._chosen)

    def __repr__(self) -> str:
        return f"<lcsyntax.Result: {' '.join(text.summary(self._chosen))}>"


def fit(
    model: PathLike,
    data: pd.DataFrame | PathLike | None = None,
    *,
    seed: int | None = None,
    threads: int | None = None,
    missing: Iterable[object] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    overrides: Mapping[str, object] | None = None,
) -> Result:
    """Fit a model file, or a model's text, to a data frame or a data file.

    `overrides` is the command's `--set`, such as `{"classes": "1:4", "sets": 50}`. Raises
    `InputError` for a mistake in the model or the data; a fit that fails has the status "failed".
    Every warning of the report is also a Python warning.
    """
    changes = {name: str(value) for name, value in (overrides or {}).items()}
    changes |= {} if seed is None else {"startvalues.seed": str(seed)}
    given = model if isinstance(model, str) and (";" in model or "\n" in model) else Path(model)
    voice, outputs = _Voice(), Outputs()
    source = read_source(given, voice.note, changes, encoding)
    request = FitRequest(
        _data(data), _settings(missing, encoding, decimal), forewarn=voice.forewarn
    )
    report = run(lambda workers: fit_sources([source], request, outputs, workers), threads)
    outputs.commit()
    for number, fitted in enumerate(report["models"], 1):
        name = text.model_heading(fitted, number, 2) if len(report["models"]) > 1 else ""
        for warning in fitted["warnings"]:
            voice.warn(warning, name)
    read = (x for x in source.inputs if x.role == "data")
    own = {x.sha256: x.path.resolve() if x.path else request.data for x in read}
    return Result(
        report, fitted=_Fitted({k: x for k, x in own.items() if x is not None}, request.settings)
    )


def load(report: PathLike) -> Result:
    """Read a saved JSON report."""
    return Result(document.read_report(Path(report)), str(report))
