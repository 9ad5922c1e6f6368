"""How well the model predicts the answers that it was not fitted to."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.integration import choose_integration
from lcsyntax.errors import Notice
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.estimation.nodes.automatic import on_other_data
from lcsyntax.results.sections.checks import HoldoutSummary
from lcsyntax.sample.cells import outcomes_per_record
from lcsyntax.sample.model_frame import ModelFrame
from lcsyntax.sample.sample import RANK
from lcsyntax.summaries.prediction.predictions import predicted, prediction_sections
from lcsyntax.support.frozen import frozen


@frozen
class Holdout:
    """`blind` has all the records, but gaps for the answers that were held out."""

    model_frame: ModelFrame
    blind: Evaluation
    seen: Evaluation
    notices: list[Notice]

    @classmethod
    def of(cls, evaluation: Evaluation, whole: ModelFrame) -> Holdout:
        sample, model = whole.sample.without_cell_weights(), evaluation.model
        integration = choose_integration(model, sample).as_fine_as(evaluation.structure.integration)
        assert whole.held is not None
        blind = sample.with_gaps(
            {y.name: sample.wholly_in(whole.held, y.name) for y in model.dependents}
        )
        structure = evaluation.structure.with_integration(integration)
        seen, notices = on_other_data(structure, sample, evaluation.theta)
        return cls(whole, evaluate_at(seen.structure, blind, evaluation.theta), seen, notices)

    def summary(self) -> HoldoutSummary:
        """The log-likelihood is log P(held-out answers | the others)."""
        sample = self.model_frame.sample.without_cell_weights()
        held = self.model_frame.held
        model = self.blind.model
        assert held is not None
        counts, value = sample.case_count, self.seen.log_likelihood - self.blind.log_likelihood
        sections = prediction_sections(self.blind, sample, held)
        found: HoldoutSummary = {
            "of": model.design.held_out,
            "cases": counts[np.bincount(sample.case, held) > 0].sum(),
            "records": counts[sample.case[held]].sum(),
            "log_likelihood": value,
            "prediction_statistics": sections["prediction_statistics"],
            "prediction_table": sections["prediction_table"],
        }
        if choice := model.choice:
            weight, chosen = sample.answer_weight * held, sample.observed[choice.name].codes
            first = weight * (chosen >= 0) * (sample.observed[RANK].codes == 0)
            hits = predicted(self.blind, choice.name).argmax(axis=1) == chosen
            found["hit_rate"] = first @ hits / max(first.sum(), 1e-300)
            null = -weight @ np.log(outcomes_per_record(model, sample, choice.name))
            found["rho_squared"] = 1 - value / null if len(model.dependents) == 1 and null else None
        return found
