"""A saved model made ready for questions: its uncertainty, and the cases to average over."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from lcsyntax.dataset.reader import read_table
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.errors import InputError, Notice, Place, listing
from lcsyntax.estimation.implied.estimates import Estimates
from lcsyntax.graph.model import Model
from lcsyntax.graph.options import StepThree
from lcsyntax.results.document import plain, release_of
from lcsyntax.results.label_parts import stored_parts
from lcsyntax.results.records import InputFile, ModelReport, Report
from lcsyntax.results.selection import first_step
from lcsyntax.sample.model_frame import ModelFrame, build_model_frame, stored_columns
from lcsyntax.sample.reading.formulas import source_names, with_defined_columns
from lcsyntax.sample.sample import ChoiceSets
from lcsyntax.summaries.implied.figures import Implied
from lcsyntax.summaries.summary import rough_notices
from lcsyntax.support import limits
from lcsyntax.support.textfile import read_bytes
from lcsyntax.warning_codes import Code
from lcsyntax.workflow.ask.people import WEIGHTS, anyone, is_list_of_people, people
from lcsyntax.workflow.ask.stored import Stored, stored_uncertainty
from lcsyntax.workflow.files.paths import Note
from lcsyntax.workflow.predict.saved import SavedModel

if TYPE_CHECKING:
    import pandas as pd


def _as_read(model: Model) -> Model:
    """The model without what step three needs of the data, which no average does."""
    latents = {x.name: replace(x, posterior=(), errors_differ_by=None) for x in model.latents}
    return replace(
        model,
        variables=model.variables | latents,
        options=replace(model.options, step3=StepThree()),
    )


class Need(NamedTuple):
    """Why there must be cases, if at all, and the columns with which a list of people will do."""

    reason: str
    columns: Sequence[str] | None = None

    @classmethod
    def of(cls, columns: Sequence[str]) -> Need:
        return cls(f"to average over {listing(columns)}" if columns else "", columns)


@dataclass
class Questioned:
    report: Report
    saved: SavedModel
    data: Path | pd.DataFrame | None
    settings: ReadSettings
    note: Note
    notices: list[Notice] = field(default_factory=list)
    read: list[InputFile] = field(default_factory=list)
    only_people: bool = False  # the cases are a list of people, without records or choice sets

    def _fitted_file(self) -> Path | None:
        """The data of the fit, if they lie unchanged beside the report or in the working folder."""
        checksum = self.saved.row.get("data_sha256")
        names = (x["name"] for x in self.report.get("inputs", []) if x["sha256"] == checksum)
        paths = (
            folder / Path(name).name
            for name in names
            for folder in (Path(self.saved.file).parent, Path())
        )
        alike = (
            p
            for p in paths
            if p.is_file() and read_bytes(p, limits.DATA_FILE_BYTES).sha256 == checksum
        )
        return next(alike, None)

    def cases(self, need: Need, also: Sequence[str] = (), look: bool = False) -> ModelFrame | None:
        """Those that were given; or else those of the fit, if there is a need or a wish."""
        data, reason = self.data, need.reason
        if data is None and (reason or look) and (data := self._fitted_file()):
            self.data = data
            self.note(f"note: using the cases of {data}, which the model was fitted to")
        if data is None:
            if reason:
                hint = "pass the data with --data, or in Python as data="
                raise InputError(f"this needs the cases, {reason}", Place(self.saved.file), hint)
            return None
        saved, model = self.saved, _as_read(self.saved.model)
        names = [word.text for word in stored_columns(model)]
        # A later step has the results of step one's formulas as columns.
        first = first_step(saved.row, self.report["models"])
        later = first is not saved.row
        defining = SavedModel.of(first, saved.file).model if later else model
        wanted = [*names, *source_names(defining, [*names, *also] if later else also)]
        table = read_table(data, wanted, saved.reading(self.settings))
        table = with_defined_columns(defining, table, fitting=True)
        self.read.append({"role": "cases", "name": Path(table.file).name, "sha256": table.sha256})
        self.only_people = need.columns is not None and is_list_of_people(model, table)
        if self.only_people:
            found = people(saved, table, need.columns or ())
            roles = (word.text for role, word in model.design.columns.items() if role in WEIGHTS)
            weights = listing(filter(table.has, roles))
            self.note(
                f"note: each row of {table.file} is taken as one case, "
                + (f"weighted by {weights}" if weights else "without a weight")
            )
        elif absent := [name for name in names if not table.has(name)]:
            found = build_model_frame(model, saved.data(table), saved.scales)
            self.note(
                f"note: {table.file} lacks {listing(absent)}, so each of its rows counts once, "
                "without the model's weights and selection"
            )
        else:
            found = build_model_frame(model, saved.data(table), known=saved.scales)
        self.notices += found.reading_notices(model)
        if not self.is_fitted_to(found):
            own, fitted = found.sample.case_count.sum(), saved.row["sample"]["cases"]
            self.note(
                f"note: the averages are over the {own:,.0f} cases of {table.file}, which are not "
                f"those of the fit ({fitted:,.0f})"
            )
        return found

    def is_fitted_to(self, cases: ModelFrame) -> bool:
        row = self.saved.row
        as_many = np.isclose(cases.sample.case_count.sum(), row["sample"]["cases"])
        return bool(as_many and cases.data.table.sha256 == row.get("data_sha256"))

    def implied(self, cases: ModelFrame | None, market: ChoiceSets | None = None) -> Implied:
        sample = cases.sample.without_cell_weights() if cases else anyone(self.saved)
        whole = cases.sample if cases and not self.only_people else None
        sample = sample if whole else replace(sample, choice_sets=market)
        structure = self.saved.structure(whole)
        theta = self.saved.theta(structure)
        uncertainty, steps = stored_uncertainty(self.saved, structure, theta)
        choices = sample.choice_sets is not None
        return Implied.on(
            sample, Estimates(structure, theta, steps), uncertainty, self.notices, choices
        )

    def _doubts(self, implied: Implied) -> list[Notice]:
        assert isinstance(implied.uncertainty, Stored)
        notices = [Notice(Code.SAVED_ERRORS, x) for x in dict.fromkeys(implied.uncertainty.doubts)]
        scales = (
            self.saved.scales[x] for x in self.saved.model.predicting & self.saved.scales.keys()
        )
        if release_of(self.report) < (1, 2) and not all(scale.categories for scale in scales):
            self.note(
                f"note: lcfit {self.report['version']} did not store the range of the data, so "
                "values beyond it get no warning"
            )
        return notices + rough_notices(implied)

    def answer(
        self,
        implied: Implied,
        sections: dict[str, Any],
        shown: Collection[str],
        outdated: Collection[Code],
    ) -> Report:
        """The report with these sections, showing just some. Warnings of older answers go."""
        row = self.saved.row
        warnings = [w for w in row["warnings"] if w["code"] not in outdated]
        self.notices += self._doubts(implied)
        new = ({"code": str(x.code), "message": x.message} for x in self.notices)
        model: ModelReport = row | plain(sections) | {"shown": list(shown)}
        model["warnings"] = warnings + [w for w in new if w not in warnings]
        model["label_parts"] = plain(stored_parts(model))
        model.pop("follows", None)
        return self.report | {
            "models": [model],
            "inputs": [*self.report.get("inputs", []), *self.read],
        }
