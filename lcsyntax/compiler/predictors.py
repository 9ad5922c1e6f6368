"""From the parameter table to each outcome's linear predictors, as forms."""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from functools import reduce
from operator import mul

import numpy as np

from lcsyntax.compiler.forms import DISTURBANCE, EXPONENTIAL, FIRST_BASIS, Atom, Form, TapeBuilder
from lcsyntax.compiler.states import StateSpace
from lcsyntax.engine.enums import Operation
from lcsyntax.graph.checks import joined_sets
from lcsyntax.graph.model import PARTS, Model, Reference, Term
from lcsyntax.parameters.coding import scale_of
from lcsyntax.parameters.table import ParameterTable, TermParameters
from lcsyntax.parameters.working import (
    SMALLEST_DISPERSION,
    CovarianceCell,
    Root,
    Working,
    covariance_cells,
)
from lcsyntax.sample.sample import POSITION
from lcsyntax.sample.scales import Scale

ONE = Form.constant(1.0)


def _parameter_forms(working: Working) -> list[Form]:
    """Each centred parameter in terms of the working ones, which are the tape's first nodes."""
    nodes = [Form.node(1 + k) for k in range(len(working.lower))]
    forms = list(nodes)
    for order in working.orders:
        for k, row in zip(order.parameters, np.linalg.inv(order.steps).round(14)):
            forms[k] = Form.sum(nodes[j] * float(w) for j, w in zip(order.parameters, row))
    for root in working.roots:
        rows = _root_forms(root)
        for i, j in zip(*np.tril_indices(len(rows))):
            forms[root.index[i, j]] = Form.sum(map(mul, rows[i], rows[j]))
    return forms


def _root_forms(root: Root) -> list[list[Form]]:
    """A Cholesky factor's rows end at the diagonal."""
    return [
        [Form.node(1 + int(k)) * float(weight) for k, weight in zip(*row) if weight]
        for row in zip(root.index, root.weights)
    ]


class Predictors:
    """In the forms made here a continuous latent variable is still a plain atom; see `expand`."""

    def __init__(
        self,
        model: Model,
        scales: dict[str, Scale],
        table: ParameterTable,
        working: Working,
        states: StateSpace,
        centred: Mapping[Term, Atom] | None = None,
    ) -> None:
        self.centred, self.parameters = centred or {}, _parameter_forms(working)
        self.model, self.scales, self.working, self.states = model, scales, working, states
        self.tape = TapeBuilder(table.size)
        self.entries = [entry for entry in table.terms if not entry.vanishes]
        self.by_outcome: dict[Reference, list[TermParameters]] = defaultdict(list)
        for entry in self.entries:
            self.by_outcome[entry.term.outcome].append(entry)
        self.sets = joined_sets(model, [entry.term for entry in self.entries])
        self._latent_forms: dict[str, Form] = {}
        self._logits: dict[tuple[tuple[Reference, ...], int], list[Form]] = {}

    def scale(self, reference: Reference) -> Scale:
        return scale_of(self.model.variables[reference.name], self.scales)

    def indicator(self, reference: Reference, level: int) -> Form:
        variable = self.model.variables[reference.name]
        if variable.spline:
            return Form.atom(variable.name, FIRST_BASIS - level)
        if not variable.latent:
            return Form.atom(
                POSITION if variable.family.over_alternatives else variable.name, level
            )
        axis = self.states.axis(reference)
        return Form.constant(self.states.along(axis, np.eye(self.states.sizes[axis])[level]))

    def value(self, reference: Reference) -> Form:
        if not (variable := self.model.variables[reference.name]).discrete_latent:
            return Form({((Atom(reference.name, formula=variable.formula),), ()): 1.0})
        return Form.constant(
            self.states.along(self.states.axis(reference), np.array(self.scale(reference).scores))
        )

    def factor(self, reference: Reference) -> Form:
        """What a variable is multiplied by in a term."""
        exponentiated = self.model.variables[reference.name].exponentiated
        return Form.atom(reference.name, EXPONENTIAL) if exponentiated else self.value(reference)

    def _parameter(self, free: int, fixed: float, ties: Mapping[int, float] | None) -> Form:
        if ties:
            tied = (self.parameters[k] * float(weight) for k, weight in ties.items())
            return Form.sum([Form.constant(float(fixed)), *tied])
        return self.parameters[free] if free >= 0 else Form.constant(float(fixed))

    def term_forms(self, entry: TermParameters, logs: bool = True) -> dict[tuple[int, ...], Form]:
        """A term's part of the predictor, by the categories of the outcomes that it tells apart."""
        coded, term = entry.coded, entry.term
        ties = map(entry.ties.get, itertools.count())
        coordinates = list(map(self._parameter, entry.free.tolist(), entry.fixed.tolist(), ties))
        by_category = {axis.reference for axis in coded.axes if axis.side == "factors"}
        scored, numeric = [f for f in term.factors if f not in by_category], ONE
        if centred := self.centred.get(term):
            scored = [f for f in scored if self.model.variables[f.name].latent]
            numeric = Form({((centred,), ()): 1.0})
        numeric = reduce(mul, map(self.factor, scored), numeric)
        choice = self.model.variables[term.outcome.name].family.over_alternatives
        indicators = [
            None
            if axis.side == "outcomes" and not choice
            else [self.indicator(axis.reference, level) for level in range(len(axis.labels))]
            for axis in coded.axes
        ]
        parts = defaultdict(list)
        for cell, row in zip(coded.cells, coded.coding):
            form = Form.sum(coordinates[j] * float(row[j]) for j in np.flatnonzero(row))
            if term.coding == "wei" and logs:
                form = self.tape.apply(Operation.LOGARITHM, form)
            for level, forms in zip(cell, indicators):
                form = form * forms[level] if forms else form
            parts[tuple(level for level, forms in zip(cell, indicators) if not forms)].append(form)
        return {
            outcome: Form.sum(forms) * numeric if numeric is not ONE else Form.sum(forms)
            for outcome, forms in parts.items()
        }

    def regressions(self, outcome: Reference) -> list[TermParameters]:
        entries = self.by_outcome.get(outcome, ())
        return [entry for entry in entries if entry.term.kind == "regression"]

    def mean(self, outcome: Reference) -> Form:
        """The one linear predictor of a continuous variable, a count or a choice."""
        return Form.sum(self.term_forms(entry)[()] for entry in self.regressions(outcome))

    def in_wtp_space(self, choice: Reference) -> tuple[Form, Form, Form]:
        """The price, its coefficient b, and the sum w of the other terms, which are in money."""
        assert self.model.numeraire
        written, price = self.mean(choice), self.value(Reference(self.model.numeraire.name))
        slope = written.coefficient_of(price.columns[0][0])
        return price, slope, written - slope * price

    def utility(self, choice: Reference) -> Form:
        """In willingness-to-pay space it is b (price - w) (Train and Weeks 2005)."""
        if not self.model.numeraire:
            return self.mean(choice)
        price, slope, worth = self.in_wtp_space(choice)
        return slope * (price - worth)

    def part(self, outcome: Reference, part: str) -> Form:
        """A further predictor: the logit of an extra zero or one, the log of the scale, or a λ."""
        return self.mean(replace(outcome, part=part))

    def parents(self, outcome: Reference) -> set[str]:
        """With the sources of any formula among them."""
        nests = (nest.name.key for nest in self.model.options.choice.nests)
        every = (replace(outcome, part=part) for part in ("", *PARTS, *nests))
        entries = (entry for reference in every for entry in self.by_outcome.get(reference, ()))
        parents = (self.model.variables[x.name] for entry in entries for x in entry.term.parents)
        return {name for x in parents for name in (x.sources if x.formula else [x.name])}

    def thresholds(self, outcome: Reference) -> list[Form]:
        terms = [self.term_forms(entry) for entry in self.regressions(outcome)]
        steps = range(len(self.scale(outcome).categories) - 1)
        return [
            Form.sum(forms.get((step,), forms.get((), Form())) for forms in terms) for step in steps
        ]

    def logits(self, members: list[Reference], cell_weights: bool = True) -> list[Form]:
        """One form for each joint category of these variables, the last running fastest."""
        entries = [entry for member in members for entry in self.by_outcome[member]]
        entries = [entry for entry in entries if cell_weights or entry.term.coding != "wei"]
        key = tuple(members), len(entries)  # without cell weights there are fewer, or the same
        if key not in self._logits:
            sizes = (range(len(self.scale(member).categories)) for member in members)
            self._logits[key] = self._joint_logits(
                members, entries, list(itertools.product(*sizes))
            )
        return self._logits[key]

    def associated(self, members: list[Reference]) -> list[tuple[int, int]]:
        """The pairs of these variables, by position, that a term joins."""
        terms = (entry.term for member in members for entry in self.by_outcome[member])
        pairs = (sorted(map(members.index, term.outcomes)) for term in terms)
        return sorted({(pair[0], pair[1]) for pair in pairs if len(pair) > 1})

    def logits_at(
        self, members: list[Reference], cells: list[dict[int, int]], member: int
    ) -> list[Form]:
        """The terms of one member, where all are in their first category but those of each cell."""
        entries = [
            entry
            for outcome in members
            for entry in self.by_outcome[outcome]
            if members[member] in entry.term.outcomes
        ]
        joint = [tuple(cell.get(j, 0) for j in range(len(members))) for cell in cells]
        return self._joint_logits(members, entries, joint)

    def _joint_logits(
        self, members: list[Reference], entries: list[TermParameters], joint: list[tuple[int, ...]]
    ) -> list[Form]:
        scales = [self.scale(member) for member in members]
        parts: list[list[Form]] = [[] for _ in joint]
        for entry in entries:
            forms = self.term_forms(entry)
            nominal = [members.index(a.reference) for a in entry.coded.axes if a.side == "outcomes"]
            scored = [m for m in map(members.index, entry.term.outcomes) if m not in nominal]
            for categories, part in zip(joint, parts):
                score = float(math.prod(scales[m].scores[categories[m]] for m in scored))
                part.append(forms[tuple(categories[m] for m in nominal)] * score)
        return list(map(Form.sum, parts))

    def covariance(self, first: Reference, second: Reference) -> Form:
        """The form of a covariance, a variance or a dispersion."""
        entries = (e for outcome in {first, second} for e in self.by_outcome[outcome])
        return Form.sum(
            self.term_forms(entry)[()]
            for entry in entries
            if entry.term.kind != "regression" and set(entry.term.outcomes) == {first, second}
        )

    def dispersion(self, outcome: Reference) -> Form:
        """Empty if it is zero throughout. Otherwise a fixed zero stands at the lower bound."""
        if not self.covariance(outcome, outcome):
            return Form()
        return Form.sum(
            self.term_forms(replace(entry, fixed=np.maximum(entry.fixed, SMALLEST_DISPERSION)))[()]
            for entry in self.by_outcome[outcome]
            if entry.term.kind == "variance"
        )

    def expand(self, form: Form) -> Form:
        """Replace continuous latent variables by their equations and standard disturbances."""
        latent = {
            n for n in form.names if n in self.model.variables and self.model.variables[n].latent
        }
        if not latent:
            return form
        return form.substitute(
            lambda atom: self.latent_form(atom.name) if atom.name in latent else None
        )

    def latent_form(self, name: str) -> Form:
        """Its equation plus C z, for standard normal z and C C' its covariance matrix.

        This is the standardised form of random effects (Vermunt 2005, equation 2).
        """
        if name not in self._latent_forms:
            members = next(members for members in self.sets if Reference(name) in members)
            parts = [[self.expand(self.mean(member))] for member in members]
            for cell in covariance_cells(members, self.entries):
                holds = reduce(mul, itertools.starmap(self.indicator, cell.condition.items()), ONE)
                for part, row in zip(parts, self._square_root(cell)):
                    part += [
                        entry * holds * Form.atom(source.name, DISTURBANCE)
                        for entry, source in zip(row, members)
                    ]
            self._latent_forms |= {m.name: Form.sum(part) for m, part in zip(members, parts)}
        return self._latent_forms[name]

    def _square_root(self, cell: CovarianceCell) -> list[list[Form]]:
        size = len(cell.free)
        for root in self.working.roots:
            if np.array_equal(cell.free, root.index):
                return _root_forms(root)
        factor: list[list[Form]] = [[] for _ in range(size)]
        for i in range(size):
            for j in range(i + 1):
                rest = self._parameter(cell.free[i, j], cell.fixed[i, j], cell.ties.get((i, j)))
                rest -= Form.sum(factor[i][k] * factor[j][k] for k in range(j))
                if j < i:
                    factor[i].append(rest * self.tape.apply(Operation.RECIPROCAL, factor[j][j]))
                else:
                    factor[i].append(self.tape.apply(Operation.SQUARE_ROOT, rest))
        return factor


def disturbance(name: str) -> Atom:
    return Atom(name, DISTURBANCE)
