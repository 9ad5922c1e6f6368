"""Predictors with lognormal coefficients, which are not polynomials and so are no single form."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Callable
from functools import reduce
from operator import mul
from typing import NamedTuple

import numpy as np

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.compiler.forms import DISTURBANCE, EXPONENTIAL, Atom, Atoms, Form
from lcsyntax.support.arrays import Floats
from lcsyntax.support.frozen import frozen

LARGEST_EXPONENT = 50  # as in the engine


class Summand(NamedTuple):
    """factor × exp(exponent)."""

    factor: Form
    exponent: Form


@frozen
class ExponentialSum:
    summands: tuple[Summand, ...]

    @classmethod
    def of(cls, form: Form, expand: Callable[[Form], Form]) -> ExponentialSum:
        """`expand` replaces the continuous latent variables, also those in the exponents."""
        factors: dict[Atoms, list[Form]] = defaultdict(list)
        for (atoms, nodes), weight in form.terms.items():
            own = tuple(atom for atom in atoms if atom.level == EXPONENTIAL)
            factors[own].append(Form({(tuple(a for a in atoms if a not in own), nodes): weight}))
        return cls(
            tuple(
                Summand(expand(Form.sum(terms)), expand(Form.sum(Form.atom(a.name) for a in atoms)))
                for atoms, terms in (factors or {(): []}).items()
            )
        )

    @classmethod
    def plain(cls, form: Form) -> ExponentialSum:
        return cls((Summand(form, Form()),))

    @property
    def forms(self) -> list[Form]:
        factors, exponents = zip(*self.summands)
        return [*factors, *filter(None, exponents)]

    @property
    def linear(self) -> bool:
        return len(self.forms) == 1

    @property
    def random(self) -> bool:
        """Whether it has a disturbance."""
        return any(normal_parts(form)[1] for form in self.forms)

    @property
    def axes(self) -> set[int]:
        return set().union(*(form.axes for form in self.forms))

    @property
    def names(self) -> set[str]:
        return set().union(*(form.names for form in self.forms))

    def times(self, other: Summand) -> ExponentialSum:
        factor, exponent = other
        return ExponentialSum(
            tuple(Summand(x.factor * factor, x.exponent + exponent) for x in self.summands)
        )

    def evaluate(self, points: DesignPoints, values: Floats, shape: tuple[int, ...]) -> Floats:
        """Points × 1 × states."""
        evaluated = points.evaluate(self.forms, values, shape)
        if self.linear:
            return evaluated
        raised = [k for k, summand in enumerate(self.summands) if summand.exponent]
        factors, exponents = np.split(evaluated, [len(self.summands)], axis=1)
        powers = np.exp(np.minimum(exponents, LARGEST_EXPONENT))
        for k, power in zip(raised, powers.swapaxes(0, 1)):
            factors[:, k] *= power
        return np.asarray(factors.sum(axis=1, keepdims=True))

    def expected(self) -> ExponentialSum:
        """The mean over the standard normal disturbances z, which must not yet be nodes.

        E[f(z) exp(m + c'z)] = E[f(z + c)] exp(m + c'c / 2).
        """
        return ExponentialSum(tuple(map(_expected, self.summands)))


def normal_parts(form: Form) -> tuple[Form, dict[Atom, Form]]:
    """Of m + c'z: the mean m, and the loading c on each disturbance."""
    atoms = sorted({a for atoms in form.columns for a in atoms if a.level == DISTURBANCE})
    mean = form.substitute(lambda atom: Form() if atom.level == DISTURBANCE else None)
    return mean, {atom: form.coefficient_of(atom) for atom in atoms}


def _expected(summand: Summand) -> Summand:
    mean, loadings = normal_parts(summand.exponent)
    shifted = summand.factor.substitute(
        lambda atom: Form.atom(*atom[:2]) + loadings[atom] if atom in loadings else None
    )
    terms = []
    for (atoms, nodes), weight in shifted.terms.items():
        powers = Counter(atom for atom in atoms if atom.level == DISTURBANCE)
        moments = (0 if k % 2 else math.prod(range(1, k, 2)) for k in powers.values())
        rest = tuple(atom for atom in atoms if atom not in powers)
        terms.append(Form({(rest, nodes): weight}) * float(reduce(mul, moments, 1)))
    return Summand(Form.sum(terms), Form.sum([mean, *(c * c * 0.5 for c in loadings.values())]))
