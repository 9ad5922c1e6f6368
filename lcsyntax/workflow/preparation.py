"""A model checked against its data, so that nothing is found wrong during the fit."""

from __future__ import annotations

from lcsyntax.compiler.accounting import accounting_notices
from lcsyntax.compiler.intake import Data, Intake, take_in
from lcsyntax.compiler.sample import Sample
from lcsyntax.compiler.starts import structure_for
from lcsyntax.compiler.step_three import with_step_three
from lcsyntax.compiler.structure import Structure
from lcsyntax.compiler.suspicious import data_notices
from lcsyntax.errors import Notice
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import Model
from lcsyntax.workflow.measurement import Measurement


@frozen
class Prepared:
    """One block with its data. `intake` leads back to the rows; `sample` is what is fitted."""

    model: Model
    intake: Intake
    sample: Sample
    measurement: Measurement | None
    notices: list[Notice]  # about the data

    def structure(self, model: Model) -> Structure:
        held = self.measurement.estimates if self.measurement else None
        return structure_for(model, self.sample, held)


def prepare(model: Model, data: Data, measurement: Measurement | None) -> Prepared:
    intake = take_in(model, data)
    sample, notices = intake.sample, data_notices(model, intake)
    notices += accounting_notices(model, intake)
    if model.options.step3:
        model, sample, more = with_step_three(model, intake)
        notices += more
    if measurement:
        measurement.check(model, sample)
    return Prepared(model, intake, sample, measurement, notices)
