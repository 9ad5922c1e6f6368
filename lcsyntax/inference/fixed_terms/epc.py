"""The score test, EPC-self and EPC-interest (Oberski, Vermunt and Moors, section 2.3).

θ are the free parameters and ψ those of a term that is fixed at zero. At the fit, g = ∂L/∂ψ is the
gradient of the log-likelihood and I the information, which is minus the paper's Hessian H. With
D = I_ψψ - I_ψθ I_θθ⁻¹ I_θψ,

    score test   = g' D⁻¹ g
    EPC-self     = D⁻¹ g                          the change in ψ (text between equations 6 and 7)
    EPC-interest = -P I_θθ⁻¹ I_θψ D⁻¹ g           the change in π = Pθ (equations 6 and 7)

Here P gives every estimated coefficient, so the report can rank any of them.
"""

from __future__ import annotations

import numpy as np

from lcsyntax.inference.uncertainty.identification import HIDDEN_FRACTION
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen


@frozen
class Quadratic:
    """The log-likelihood near the fit, as one information matrix describes it."""

    information: Floats
    inverse: Floats  # I_θθ⁻¹, in the directions that the data determine

    @classmethod
    def of(cls, information: Floats, basis: Floats) -> Quadratic:
        determined = basis.T @ information[: len(basis), : len(basis)] @ basis
        return cls(information, basis @ np.linalg.pinv(determined, hermitian=True) @ basis.T)

    def freeing(self, freed: np.ndarray, scale: Floats) -> tuple[Floats, Floats]:
        """The directions that can be tested, each of unit information, and D's eigenvalues.

        Along a direction ψ moves, and θ follows by ∂θ/∂ψ = -I_θθ⁻¹ I_θψ (equation 8). The columns
        of `scale` are the units in which ψ is measured.
        """
        size = len(self.inverse)
        path = np.zeros((len(freed), len(self.information)))
        path[:, :size] = -self.information[freed, :size] @ self.inverse
        path[np.arange(len(freed)), freed] = 1
        curvature, rotation = np.linalg.eigh(scale.T @ path @ self.information @ path.T @ scale)
        positive = curvature > 10 * HIDDEN_FRACTION
        return (scale @ rotation[:, positive] / np.sqrt(curvature[positive])).T @ path, curvature

    def distance_to_top(self, directions: Floats, gradient: Floats) -> float:
        """In standard errors, from a point with this gradient, with θ and the `directions` free."""
        own, along = gradient[: len(self.inverse)], directions @ gradient
        return float(np.sqrt(max(float(own @ self.inverse @ own), 0) + along @ along))


def expected_change(directions: Floats, gradient: Floats) -> Floats:
    """EPC-interest for every θ, followed by EPC-self for ψ (equations 6 and 7).

    With the rows of `Quadratic.freeing` as T, that is T'T g, and the score test is |T g|².
    """
    return (directions @ gradient) @ directions
