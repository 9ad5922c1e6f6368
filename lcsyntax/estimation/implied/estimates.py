"""A structure at its estimates: the coefficients of its forms, and their exact gradients."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import field
from functools import cached_property

import numpy as np

from lcsyntax.compiler.forms import Atoms, Form
from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.density.tape import node_slopes
from lcsyntax.estimation.implied.linearised import NO_PARAMETERS, Linearised
from lcsyntax.support.arrays import Floats, Indices
from lcsyntax.support.frozen import frozen


@frozen
class Estimates:
    """`steps` are small changes in each parameter. Without them, nothing gets a gradient."""

    structure: Structure
    theta: Floats
    steps: Floats | None = None
    _known: dict[Form, tuple[list[Atoms], Linearised]] = field(default_factory=dict, init=False)

    @cached_property
    def values(self) -> Floats:
        return self.structure.values(self.theta)

    @cached_property
    def _slopes(self) -> Floats:
        return node_slopes(self.structure.tape, self.theta)

    def coefficients(self, form: Form) -> tuple[list[Atoms], Linearised]:
        """The form's columns, and what multiplies them: the axes of the states × columns."""
        if form not in self._known:
            self._known[form] = self._coefficients(form)
        return self._known[form]

    def _coefficients(self, form: Form) -> tuple[list[Atoms], Linearised]:
        structure, tape, values = self.structure, self.structure.tape, self.values
        columns = {atoms: c for c, atoms in enumerate(form.columns)}
        parameters = NO_PARAMETERS if self.steps is None else structure.parameters_in([form])
        place = {k: p for p, k in enumerate(parameters.tolist())}
        value = np.zeros((*structure.states.shape(form.axes), len(columns)))
        gradient = np.zeros((*value.shape, len(parameters)))
        for (atoms, nodes), weight in form.terms.items():
            factors = [values[node] for node in nodes]
            value[..., columns[atoms]] += weight * math.prod(factors)
            for i, node in enumerate(nodes if place else ()):
                others = weight * math.prod(factors[:i] + factors[i + 1 :])
                for j in range(tape.depend_start[node], tape.depend_start[node + 1]):
                    gradient[..., columns[atoms], place[tape.depend[j]]] += others * self._slopes[j]
        return list(columns), Linearised(value, gradient, parameters)

    def by_differences(
        self, function: Callable[[Floats], Floats], parameters: Indices
    ) -> Linearised:
        """A function of the working parameters, with central differences in some of them."""
        value, lower = function(self.theta), self.structure.working.lower
        if self.steps is None:
            return Linearised.of(value)
        gradient = np.zeros((*value.shape, len(parameters)))
        for place, k in enumerate(parameters):
            up, down = self.theta.copy(), self.theta.copy()
            up[k], down[k] = up[k] + self.steps[k], max(down[k] - self.steps[k], lower[k])
            gradient[..., place] = (function(up) - function(down)) / (up[k] - down[k])
        return Linearised(value, gradient, parameters)
