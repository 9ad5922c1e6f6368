"""The order that `order=` gives the classes, starting from their order by size."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.forms import Atom, Atoms
from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError
from lcsyntax.estimation.labels.labelling import Labelling, renumbering
from lcsyntax.estimation.nodes.adaptation import evaluate_at
from lcsyntax.graph.model import Reference, Variable
from lcsyntax.graph.random_coefficients import SIGNS
from lcsyntax.sample.sample import Sample
from lcsyntax.sample.steps.class_names import saved_order_error
from lcsyntax.support.arrays import Floats
from lcsyntax.syntax.tree import Word, fold


def _fixed_order(latent: Variable) -> InputError:
    message = f"the classes of '{latent.name}' cannot change places, so 'order' cannot be applied"
    hint = "restrictions, known classes or posteriors fix their order; write those in the new one"
    return InputError(message, latent.place, hint)


def check_class_order(structure: Structure) -> None:
    """An exchange and a rotation make every order, so these two must leave the model the same.

    The classes of a saved measurement model cannot move, but may turn out to be in order.
    """
    labelling = Labelling(structure)
    for latent in (x for x in structure.model.latents if x.class_order):
        classes = tuple(range(latent.categories or 1))
        for order in () if structure.held else ((*classes[1::-1], *classes[2:]), (*classes[1:], 0)):
            if (
                labelling.symmetries.transformation(
                    renumbering(labelling.linked[latent.name], order)
                )
                is None
            ):
                raise _fixed_order(latent)
        if isinstance(word := latent.class_order, Word) and _attribute(structure, word):
            _by_rising_coefficient(structure, np.ones(structure.table.size), latent, word)


def _attribute(structure: Structure, word: Word) -> Variable | None:
    return next((x for x in structure.model.having("attribute") if fold(x.name) == word.key), None)


def _by_rising_coefficient(
    structure: Structure, theta: Floats, latent: Variable, word: Word
) -> tuple[int, ...]:
    """The classes in order of a numeric attribute's coefficient, averaged over any others."""
    if latent.categories == 1:  # the first of a range
        return (0,)
    attribute, outcome = _attribute(structure, word), structure.model.with_attributes
    assert attribute and outcome
    form = structure.predictors.mean(Reference(outcome.name))
    column: Atoms = (Atom(attribute.name, formula=attribute.formula),)
    for x in structure.model.latents:
        if x.coefficient_of == attribute.name and x.exponentiated:  # by the median
            form, column = structure.predictors.mean(Reference(x.name)) * SIGNS[x.random], ()
    effect = form.coefficients(structure.values(theta)).get(column)
    axis = structure.states.axis_of(latent)
    if effect is None or np.ndim(effect) <= axis or effect.shape[axis] == 1:
        message = f"'{word.text}' has no single coefficient that differs by '{latent.name}'"
        raise InputError(message, word.place, "name a numeric attribute, or list the order")
    means = np.moveaxis(effect, axis, 0).reshape(effect.shape[axis], -1).mean(axis=1)
    return tuple(np.argsort(means, kind="stable").tolist())


def _by_rising_mean(
    structure: Structure, sample: Sample, theta: Floats, latent: Variable, word: Word
) -> tuple[int, ...]:
    """The cases are weighted by their posteriors."""
    name = next(name for name in sample.observed if fold(name) == word.key)
    column = sample.observed[name]
    axes = (structure.states.axis_of(latent),)
    posterior = evaluate_at(structure, sample, theta).posterior(axes, latent.level)
    weight = posterior[sample.owner(latent.level)].T * (
        sample.weight_of(name) * (column.codes >= 0)
    )
    means = weight @ column.values / np.maximum(weight.sum(axis=1), 1e-300)
    return tuple(np.argsort(means, kind="stable").tolist())


def in_asked_order(labelling: Labelling, sample: Sample, theta: Floats) -> Floats:
    for latent in (x for x in labelling.model.latents if x.class_order):
        order = latent.class_order
        if isinstance(order, Word) and _attribute(labelling.structure, order):
            order = _by_rising_coefficient(labelling.structure, theta, latent, order)
        elif isinstance(order, Word):
            order = _by_rising_mean(labelling.structure, sample, theta, latent, order)
        moved = labelling.symmetries.apply(renumbering(labelling.linked[latent.name], order), theta)
        if moved is None:
            raise (saved_order_error if labelling.structure.held else _fixed_order)(latent)
        theta = moved
    return theta
