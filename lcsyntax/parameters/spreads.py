"""How large each variable roughly is, so that start values and bounds suit its unit."""

from __future__ import annotations

import numpy as np

from lcsyntax.graph.model import Model
from lcsyntax.parameters.coding import scale_of
from lcsyntax.parameters.table import ParameterTable
from lcsyntax.sample.scales import Scale
from lcsyntax.support.frozen import frozen


@frozen
class Spreads:
    model: Model
    scales: dict[str, Scale]
    table: ParameterTable

    def sd(self, name: str) -> float:
        """A latent variable takes the unit of an outcome with a fixed loading on it."""
        variable = self.model.variables[name]
        if not variable.continuous_latent:
            scale = scale_of(variable, self.scales)
            return 1.0 if scale.nominal else scale.sd or 1.0
        for entry in self.table.terms:
            term = entry.term
            if term.kind == "variance" and term.outcome.name == name and entry.fixed.any():
                return float(np.sqrt(entry.fixed.max()))
        if variable.exponentiated:
            return 0.6
        if variable.coefficient_of:
            return 0.6 * self.coefficient(variable.coefficient_of)
        for entry in self.table.terms:
            others = [factor.name for factor in entry.term.factors if factor.name != name]
            if entry.fixed.any() and len(others) < len(entry.term.factors):
                size = np.abs(entry.fixed).max() * self.size(others)
                return 0.6 * self.unit(entry.term.outcome.name) / size
        return 1.0

    def coefficient(self, attribute: str) -> float:
        """The size at which an attribute's coefficient matters, but does not decide alone."""
        price = self.model.numeraire
        unit = 2 * self.sd(price.name) if price and price.name != attribute else 1.0
        return unit / self.sd(attribute)

    def size(self, names: list[str]) -> float:
        """The root mean square of these variables' product."""
        scales = [scale_of(self.model.variables[name], self.scales) for name in names]
        return float(np.prod([np.hypot(s.mean, s.sd) or 1.0 for s in scales if not s.nominal]))

    def unit(self, name: str) -> float:
        """A change in the variable's linear predictor that is large, but not absurd."""
        variable = self.model.variables[name]
        if variable.family.in_own_unit:
            return self.sd(name) if variable.latent else self.scales[name].sd
        return 1 / self.sd(name) if variable.family.scored else 1.0
