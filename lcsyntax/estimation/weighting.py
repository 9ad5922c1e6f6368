"""The four ways to estimate a model from weighted data (Vermunt and Magidson).

With n_j cases in cell j of the table of answers, n_j^(w) their total weight, and P_j(θ) the cell's
probability under the model:

pseudo-ML      maximises Σ n_j^(w) log P_j(θ). The weights enter the E-step as frequencies, and the
               errors are design-based (inference/uncertainty/linearisation.py).
cell weights   is ML for the unweighted counts, with E(n_j) ∝ z_j P_j(θ) and z_j = n_j / n_j^(w)
               (sample/cell_weights.py). L² and the usual errors stay valid.
two steps      fits the model without weights, holds its measurement part, and maximises the
               weighted likelihood over the latent variables' equations (`second_step`).
single step    replaces that maximisation by one M-step: the class sizes become weighted means of
               the unweighted fit's posteriors.

A sample says itself whether it has cell weights, so only the last two need code here. Their
covariance is `_two_step_weighting` in inference/uncertainty/covariance.py.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.enums import Termination
from lcsyntax.engine.solution import Solution, StoppingRule
from lcsyntax.estimation.climbing import ascend
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.graph.model import Model, Weighting
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Mask

M_STEPS = 25  # Newton steps in the single M-step, where it has no closed form


def first_step_sample(model: Model, sample: Sample) -> Sample:
    return sample.unweighted() if model.design.weighting.in_two_steps else sample


def structural_mask(structure: Structure) -> Mask:
    """The parameters of the latent variables' equations, which the second step estimates."""
    mask = np.zeros(structure.table.size, bool)
    mask[structure.table.parameters_of(structure.structural_terms)] = True
    return mask


def second_step(
    first: Evaluation, sample: Sample, stopping: StoppingRule
) -> tuple[Evaluation, Solution]:
    """Maximise Σ_i w_i log Σ_x P(x | γ) P(y_i | x, β) over γ, with β held at the first step's."""
    weighted = replace(sample, observed=first.sample.observed)
    start = Evaluation(first.compiled.reweighted(weighted), first.theta)
    structural = structural_mask(first.structure)
    if first.model.design.weighting is Weighting.TWO_STEP:
        return ascend(start, stopping, frozen=~structural)
    theta = np.where(structural, start.after_m_step(M_STEPS), first.theta)
    end = Evaluation(start.compiled, theta)
    return end, Solution(theta, end.objective, Termination.CONVERGED)


def refit(start: Evaluation, stopping: StoppingRule) -> tuple[Evaluation, Solution]:
    """The model's whole estimator, from `start` alone, whose sample carries the weights."""
    sample = start.sample
    counted = first_step_sample(start.model, sample)
    if counted is sample:
        return ascend(start, stopping)
    first, solution = ascend(Evaluation(start.compiled.reweighted(counted), start.theta), stopping)
    if not solution.usable:
        return first, solution
    return second_step(first, sample, stopping)
