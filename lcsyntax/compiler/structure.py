"""A model with its categories known, and no other data: parameters, states and distributions."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import cast

import numpy as np

from lcsyntax.compiler.centring import Centring
from lcsyntax.compiler.families.base import Context, Distribution, ExactFactors
from lcsyntax.compiler.families.catalogue import DISTRIBUTIONS
from lcsyntax.compiler.families.choice import Choice
from lcsyntax.compiler.families.logit import Logit
from lcsyntax.compiler.families.transitions import class_distribution
from lcsyntax.compiler.forms import DISTURBANCE, Atom, Form
from lcsyntax.compiler.integration import Integration
from lcsyntax.compiler.predictors import Predictors
from lcsyntax.compiler.quadrature import disturbance_forms, rules_of
from lcsyntax.compiler.states import StateSpace
from lcsyntax.engine.density.tape import node_values
from lcsyntax.graph.model import Model, Reference, Term, Variable
from lcsyntax.parameters.spreads import Spreads
from lcsyntax.parameters.table import ParameterTable, TermParameters, build_table
from lcsyntax.parameters.working import check_fixed_covariances, choose_working
from lcsyntax.sample.scales import Scale
from lcsyntax.support.arrays import Floats, Ints

COARSE_FINENESS = 2  # of `quadrature auto`; enough for residuals, and to tell classes apart


class Structure:
    """`held` and `release` are those of `build_table`. Distributions are listed parents first."""

    def __init__(
        self,
        model: Model,
        scales: dict[str, Scale],
        integration: Integration,
        held: Mapping[str, float] | None = None,
        release: Collection[Term] | None = None,
        centring: Centring | None = None,
    ) -> None:
        self.model, self.scales, self.integration = model, scales, integration
        self.held, self.release, self.centring = dict(held or {}), release, centring or Centring()
        self.table: ParameterTable = build_table(model, scales, held, release)
        self.spreads = Spreads(model, scales, self.table)
        self.working = choose_working(self.spreads, release is not None, self.centring.shifts)
        self.states = StateSpace.of(model, integration)
        self.rules = rules_of(self.states)
        self.predictors = Predictors(
            model, scales, self.table, self.working, self.states, self.centring.columns
        )
        for members in self.predictors.sets:
            check_fixed_covariances(model, members, self.predictors.entries)
        continuous = [latent.name for latent in model.latents if latent.continuous_latent]
        self.exact = tuple(name for name in continuous if name in integration.exact)
        self._disturbances = disturbance_forms(self.states, integration, continuous)
        context = Context(
            self.predictors, self.integrate, self.exact, integration.pooled, integration.adaptive
        )
        self.distributions: list[Distribution] = []
        self.class_distributions: list[Logit] = []
        for members in self._outcome_sets():
            variable = model.variables[members[0].name]
            if variable.latent:
                self.class_distributions.append(class_distribution(members, context))
                self.distributions.append(self.class_distributions[-1])
            else:
                self.distributions.append(DISTRIBUTIONS[variable.family.word](members, context))
        # Everything that is ever evaluated must be on the tape before its code is taken.
        forms = [self.integrate(Form.atom(name)) for name in continuous]
        for distribution in self.distributions:
            forms += distribution.all_forms
        for _, nodes in (term for form in forms for term in form.terms):
            self.predictors.tape.product(nodes)
        self.tape = self.predictors.tape.code()

    def with_integration(self, integration: Integration) -> Structure:
        if integration == self.integration:
            return self
        return Structure(
            self.model, self.scales, integration, self.held, self.release, self.centring
        )

    @cached_property
    def coarse(self) -> Structure:
        """The same with fixed nodes, whose states have the same meaning for every case."""
        fineness = self.integration.fineness and min(self.integration.fineness, COARSE_FINENESS)
        return self.with_integration(replace(self.integration, adaptive=False, fineness=fineness))

    def values(self, theta: Floats) -> Floats:
        """The tape's nodes at these working parameters, which is what forms are evaluated on."""
        if not len(self.tape.operation):
            return np.concatenate([[1.0], theta])
        return node_values(self.tape, theta)

    def parameters_in(self, forms: Iterable[Form]) -> Ints:
        """The working parameters that these forms depend on."""
        nodes = {node for form in forms for _, product in form.terms for node in product}
        depends = self.predictors.tape.depends
        return np.array(sorted({k for node in nodes for k in depends[node]}), np.int32)

    def parameters_of(self, distributions: Iterable[Distribution]) -> Ints:
        return self.parameters_in(form for d in distributions for form in (*d.forms, d.scale))

    def integrate(self, form: Form) -> Form:
        expanded = self.predictors.expand(form)
        return expanded if expanded is form else self.with_nodes(expanded)

    def score_of(self, latent: Variable) -> Form:
        """The value of a continuous latent variable, or the score of a discrete one."""
        return self.integrate(self.predictors.value(Reference(latent.name)))

    def with_nodes(self, expanded: Form) -> Form:
        return expanded.substitute(self._disturbances.get)

    def _outcome_sets(self) -> list[list[Reference]]:
        """Normal outcomes that share an exactly integrated variable become one set."""
        sets, shared = [], []
        exact = {Atom(name, DISTURBANCE) for name in self.exact}
        for members in self.predictors.sets:
            variable = self.model.variables[members[0].name]
            if variable.continuous_latent:
                continue
            means = [
                self.integrate(self.predictors.mean(m))
                for m in members
                if exact and variable.family.exactly_integrable
            ]
            if any(exact.intersection(atoms) for mean in means for atoms in mean.columns):
                shared += members
            else:
                sets.append(members)
        return [*sets, shared] if shared else sets

    @cached_property
    def outcomes(self) -> dict[str, tuple[Distribution, int]]:
        """For each dependent variable, its distribution and its place in it."""
        found = {m.name: (d, k) for d in self.distributions for k, m in enumerate(d.members)}
        return {y.name: found[y.name] for y in self.model.dependents}

    @property
    def choice(self) -> Choice:
        """The distribution of the model's choice, which it must have."""
        assert self.model.choice
        return cast(Choice, self.outcomes[self.model.choice.name][0])

    @cached_property
    def ancestors(self) -> dict[str, set[str]]:
        """Per dependent variable, parents first: those that it depends on, and their partners."""
        found: dict[str, set[str]] = {}
        lineage: dict[str, set[str]] = {}
        for members in self.predictors.sets:
            parents = set().union(*map(self.predictors.parents, members))
            before = {y for parent in parents for y in lineage.get(parent, ())}
            names = [member.name for member in members if member.name in self.outcomes]
            found |= dict.fromkeys(names, before)
            lineage |= {member.name: before.union(names) for member in members}
        return found

    @cached_property
    def lineage(self) -> dict[str, set[str]]:
        """Per dependent or latent variable: all the variables that it depends on, at any remove."""
        found: dict[str, set[str]] = defaultdict(set)
        for members in self.predictors.sets:
            joint = self.model.variables[members[0].name].family.categorical
            for member in members:
                found[member.name].update(
                    *map(self.predictors.parents, members if joint else [member])
                )
        for _ in found:
            grown = {
                name: own.union(*(found.get(x, ()) for x in own)) for name, own in found.items()
            }
            if grown == found:
                break
            found = grown
        return dict(found)

    @cached_property
    def exact_factors(self) -> ExactFactors | None:
        """The outcomes that tell of the exactly integrated latent variables."""
        return next(filter(None, (d.exact_factors for d in self.distributions)), None)

    @cached_property
    def structural_terms(self) -> list[TermParameters]:
        """The terms that describe latent variables, as opposed to measuring them."""
        return [e for e in self.table.terms if self.model.variables[e.term.outcome.name].latent]
