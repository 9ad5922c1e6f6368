"""What step three takes from step one, and how uncertain that is.

Step one's posteriors p_i and assignments a_i give F[t, s] = Σ_i w_i p_it a_is. From it follow the
logits log F[t, s] / F[t, t] of the classification errors, by true class t and then s ≠ t, and the
logits of the class sizes against the first. With the assignments held, and scores u_ix by state x,

    ∂F[t, s] = Σ_i w_i a_is Σ_x P(x | y_i) (1[x is in t] - p_it) u_ix
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from lcsyntax.engine.core import Engine
from lcsyntax.engine.estep.posteriors import modal_classes
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.graph.model import Model, Variable
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen

SMALLEST_COUNT = 1e-9  # an error that never happens has no logit, and no uncertainty
STEP = 1e-5


def classified_variable(model: Model) -> Variable | None:
    """The one whose posteriors step three would use, if their uncertainty can be worked out."""
    classes = [x for x in model.latents if x.discrete_latent]
    simple = not (model.options.step3.asked or model.dynamic or "groupid" in model.design.columns)
    return classes[0] if simple and len(classes) == 1 and classes[0].categories != 1 else None


def _contrasts(cells: Floats, sizes: Floats) -> Floats:
    """Each error against its row's right assignment, and then each size against the first."""
    wrong, own = ~np.eye(len(sizes), dtype=bool), np.arange(len(sizes))
    return np.concatenate([(cells - cells[own, own][:, None])[wrong], sizes[1:] - sizes[0]])


def logits_of(counts: Floats) -> Floats:
    counts = np.maximum(counts, SMALLEST_COUNT)
    return _contrasts(np.log(counts), np.log(counts.sum(axis=1)))


def error_logits(
    evaluation: Evaluation, latent: Variable, assignment: str
) -> tuple[Floats, Floats]:
    """Those of the errors, then of the sizes, and their derivatives in the working parameters."""
    states, program = evaluation.structure.states, evaluation.compiled.program
    axes, classes = states.at("case"), latent.categories or 1
    member = np.eye(classes)[states.index((states.axis_of(latent),), axes)]
    joint = evaluation.distinct_posterior(axes)
    posterior = assigned = joint @ member
    if assignment == "modal":
        assigned = np.eye(classes)[modal_classes(posterior)]
    outcomes, sample = [y.name for y in evaluation.model.dependents], evaluation.sample
    answered = (
        np.bincount(evaluation.compiled.pattern_of_case, sample.answered(outcomes, "case")) > 0
    )
    assigned = assigned * answered[:, None]
    counts = np.maximum((posterior.T * program.case_weight) @ assigned, SMALLEST_COUNT)
    engine, slopes = Engine(program), np.zeros((classes, classes, program.parameters))
    engine.evaluate(evaluation.theta)
    for true, given in np.argwhere(counts > SMALLEST_COUNT):
        engine.assign(assigned[:, [given]] * joint * (member[:, true] - posterior[:, [true]]))
        slopes[true, given] = engine.gradient(engine.counts - program.prior_count)
    of_sizes = slopes.sum(axis=1) / counts.sum(axis=1)[:, None]
    return logits_of(counts), _contrasts(slopes / counts[..., None], of_sizes)


@frozen
class FixedEstimates:
    """Values that this model takes as fixed, though step one estimated them."""

    covariance: Floats
    gradient_at: Callable[[Floats], Floats]  # this model's, with the values shifted
    influence: Floats | None = None  # of each unit on the values

    def slopes(self) -> Floats:
        """Parameters × values: the derivative of the gradient."""
        steps = STEP * np.eye(len(self.covariance))
        changes = [self.gradient_at(step) - self.gradient_at(-step) for step in steps]
        return np.transpose(changes) / (2 * STEP)
