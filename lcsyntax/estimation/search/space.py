"""What the search knows of a program: where its centre is, and what a moderate random step is."""

from __future__ import annotations

import threading
from dataclasses import field, replace
from functools import cached_property
from typing import Any

import numpy as np

from lcsyntax.engine.core import Engine
from lcsyntax.engine.program import Program
from lcsyntax.engine.solution import StoppingRule
from lcsyntax.estimation.search.policies import Steps
from lcsyntax.estimation.search.work import Costs
from lcsyntax.support.arrays import Floats, Ints, Mask
from lcsyntax.support.frozen import frozen
from lcsyntax.support.linear import inverse_root


@frozen
class ClassAxis:
    """Where one discrete latent variable's classes lie in the blocks' tables of counts."""

    name: str
    size: int
    level: str
    places: list[tuple[int, tuple[int, ...], tuple[int, ...]]]  # block, its shape, the class's axes
    among_case_states: tuple[int, int, int]  # their shape, with this variable in the middle
    least_share: float  # a smaller class has too few members for its own parameters
    assigned: bool  # by an earlier model, as in step three


class Engines:
    """One engine per thread, so that memory does not grow with the number of tasks."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._by_thread: dict[int, Engine] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"program": self.program, "_by_thread": {}}

    @classmethod
    def holding(cls, engine: Engine, program: Program) -> Engines:
        """Engines that start with this one, which has been reweighed to stand for `program`."""
        engines = cls(program)
        engines._by_thread[threading.get_ident()] = engine
        return engines

    def get(self) -> Engine:
        thread = threading.get_ident()
        if thread not in self._by_thread:
            self._by_thread[thread] = Engine(self.program)
        return self._by_thread[thread]

    def clear(self) -> None:
        self._by_thread.clear()


@frozen
class SearchSpace:
    """Each of `steps` has some parameters, and a root of their covariance in a random step."""

    engines: Engines
    centre: Floats
    structural: Mask  # the parameters of the latent variables' own equations
    class_axes: list[ClassAxis]
    steps: list[tuple[Ints, Floats]] = field(default_factory=list)
    pinned: dict[int, float] = field(default_factory=dict)  # start values that every start shares
    loadings: tuple[int, ...] = ()  # the coefficients of continuous latent variables

    @property
    def program(self) -> Program:
        return self.engines.program

    @cached_property
    def costs(self) -> Costs:
        return Costs.of(self.program)

    @property
    def classifies_groups(self) -> bool:
        return any(axis.level == "group" for axis in self.class_axes)

    @property
    def case_axes(self) -> list[ClassAxis]:
        """The variables whose classes the search is free to make up of cases."""
        return [axis for axis in self.class_axes if axis.level == "case" and not axis.assigned]

    def random_step(self, rng: np.random.Generator) -> Floats:
        step = np.zeros(len(self.centre))
        for parameters, root in self.steps:
            step[parameters] = root @ rng.standard_normal(root.shape[1])
        return step

    def valid_towards(self, origin: Floats, step: Floats) -> Floats:
        """Take as much of the step as stays in the domain, and reflect it at a bound."""
        lower, engine = self.program.lower, self.engines.get()
        for length in Steps.shortenings:
            theta = origin + length * step
            theta = np.where(theta < lower, 2 * np.maximum(lower, -1e300) - theta, theta)
            if engine.tabulate(theta):
                return theta
        return origin

    def with_weak_factors(self, theta: Floats, rng: np.random.Generator) -> Floats:
        """The loadings are shrunk, though not to zero, from where EM could not move them."""
        step = np.zeros(len(theta))
        step[list(self.loadings)] = -rng.uniform(*Steps.weakening) * theta[list(self.loadings)]
        return self.valid_towards(theta, step)

    def random_start(self, rng: np.random.Generator) -> Floats:
        step = self.random_step(rng) * np.exp(rng.uniform(*Steps.log_start))
        origin = self.centre.copy()
        origin[list(self.pinned)], step[list(self.pinned)] = list(self.pinned.values()), 0
        return self.valid_towards(origin, step)


def _steps(engine: Engine, structural: Mask, steady: Mask) -> list[tuple[Ints, Floats]]:
    """Scaled by the information where the engine is, so that units and coding do not matter."""
    program = engine.program
    metric = engine.complete_information() + 0.1 * engine.design_information()
    starts, steps = program.cell_start, []
    for component in program.components:
        parameters = component.parameters[~steady[component.parameters]]
        observations = 0.0
        for b in component.blocks:
            counts = engine.counts[starts[b] : starts[b + 1]]
            observations += program.blocks[b].dimensions * np.abs(counts).sum()
        if len(parameters):
            root = inverse_root(metric[np.ix_(parameters, parameters)])[0]
            size = Steps.structural if structural[parameters].all() else Steps.measurement
            steps.append((parameters, root * np.sqrt(size * observations / max(root.shape[1], 1))))
    return steps


def _with_all_in_play(space: SearchSpace, steady: Mask) -> Floats | None:
    """A point near the centre, if some parameter has no say until others have left zero.

    Such is the loading on a factor that varies only between classes. Where the classes are alike
    it has no information, so that a step of unit information would be enormous.
    """
    engine, initial = space.engines.get(), space.centre
    if not (len(space.program.tape.operation) and np.isfinite(engine.evaluate(initial))):
        return None
    before = np.diag(engine.design_information())
    steps = _steps(engine, space.structural, steady | (initial != 0))
    near = space.valid_towards(
        initial, replace(space, steps=steps).random_step(np.random.default_rng(0))
    )
    if not np.isfinite(engine.evaluate(near)):
        return None
    return near if (before < 1e-6 * np.diag(engine.design_information())).any() else None


def measure_space(
    program: Program,
    initial: Floats,
    structural: Mask,
    steady: Mask,
    class_axes: list[ClassAxis],
    pinned: dict[int, float],
) -> SearchSpace | None:
    """None if `initial` is outside the domain. Random steps leave the `steady` parameters alone."""
    space = SearchSpace(Engines(program), initial, structural, class_axes, pinned=pinned)
    engine = space.engines.get()
    centre = _with_all_in_play(space, steady) if class_axes else None
    if centre is None:
        settled = engine.climb(initial, StoppingRule(em_iterations=3))
        centre = settled.theta if settled.usable else initial
    if not np.isfinite(engine.evaluate(centre)):
        return None
    return replace(space, centre=centre, steps=_steps(engine, structural, steady))
