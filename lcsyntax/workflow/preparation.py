"""A model checked against its data, so that nothing is found wrong during the fit."""

from __future__ import annotations

from lcsyntax.compiler.evidence import with_step_one_sizes, with_step_three
from lcsyntax.compiler.intake import Data, Intake, take_in
from lcsyntax.compiler.sample import Sample
from lcsyntax.compiler.starts import structure_for
from lcsyntax.compiler.structure import Structure
from lcsyntax.frozen import frozen
from lcsyntax.graph.model import Model
from lcsyntax.workflow.measurement import Measurement


@frozen
class Prepared:
    """One block with its data. `intake` leads back to the rows; `sample` is what is fitted."""

    model: Model
    intake: Intake
    sample: Sample
    measurement: Measurement | None = None

    def structure(self, model: Model) -> Structure:
        held = self.measurement.estimates if self.measurement else None
        return structure_for(model, self.sample, held)


def prepare(model: Model, data: Data, measurement: Measurement | None) -> Prepared:
    intake = take_in(model, data)
    sample = intake.sample
    if model.options.step3:
        model = with_step_one_sizes(model, data.table, sample)
        sample = with_step_three(model, data.table, sample)
    if measurement:
        measurement.check(model, sample)
    return Prepared(model, intake, sample, measurement)
