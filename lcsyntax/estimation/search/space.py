"""What the search knows of a program: where its centre is, and what a moderate random step is."""

from __future__ import annotations

import threading
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lcsyntax.engine.core import Engine
from lcsyntax.engine.program import Program
from lcsyntax.engine.solution import StoppingRule
from lcsyntax.support.arrays import Floats, Ints
from lcsyntax.support.linear import inverse_root

# The mean squared change that a random step makes to a predictor, in units of its information.
MEASUREMENT_STEP = 0.25
STRUCTURAL_STEP = 0.1


@dataclass(frozen=True)
class ClassAxis:
    """Where one discrete latent variable's classes lie in the blocks' tables of counts."""

    size: int
    group_level: bool
    places: list[tuple[int, tuple[int, ...], tuple[int, ...]]]  # block, its shape, the class's axes


class Engines:
    """One engine per thread, so that memory does not grow with the number of tasks."""

    def __init__(self, program: Program) -> None:
        self.program = program
        self._by_thread: dict[int, Engine] = {}

    def __getstate__(self) -> dict[str, Any]:
        return {"program": self.program, "_by_thread": {}}

    def get(self) -> Engine:
        thread = threading.get_ident()
        if thread not in self._by_thread:
            self._by_thread[thread] = Engine(self.program)
        return self._by_thread[thread]

    def clear(self) -> None:
        self._by_thread.clear()


@dataclass(frozen=True)
class SearchSpace:
    engines: Engines
    centre: Floats
    structural: NDArray[np.bool_]  # the parameters of the latent variables' own equations
    class_axes: list[ClassAxis]
    steps: list[tuple[Ints, Floats]] = field(
        default_factory=list
    )  # parameters, and a root of their covariance
    pinned: dict[int, float] = field(default_factory=dict)  # start values that every start shares

    @property
    def program(self) -> Program:
        return self.engines.program

    @property
    def classifies_groups(self) -> bool:
        return any(axis.group_level for axis in self.class_axes)

    def random_step(self, rng: np.random.Generator) -> Floats:
        step = np.zeros(len(self.centre))
        for parameters, root in self.steps:
            step[parameters] = root @ rng.standard_normal(root.shape[1])
        return step

    def valid_towards(self, origin: Floats, step: Floats) -> Floats:
        """As much of the step as stays in the domain; it is reflected at a bound."""
        lower, engine = self.program.lower, self.engines.get()
        for length in (1, 0.5, 0.2, 0.05):
            theta = origin + length * step
            theta = np.where(theta < lower, 2 * np.maximum(lower, -1e300) - theta, theta)
            if engine.tabulate(theta):
                return theta
        return origin

    def random_start(self, rng: np.random.Generator) -> Floats:
        step = self.random_step(rng) * np.exp(rng.uniform(-0.7, 0.7))
        origin = self.centre.copy()
        origin[list(self.pinned)], step[list(self.pinned)] = list(self.pinned.values()), 0
        return self.valid_towards(origin, step)

    @property
    def newton_cost(self) -> float:
        """Roughly how many EM iterations one Newton-Raphson iteration costs."""
        program, size = self.program, self.program.parameters
        states = program.group_states * program.case_states * program.chain_states**2
        paths = states * max(len(program.case_weight), len(program.emission.owner_product))
        tables = 30 * len(program.prior_count)
        em = (
            2000
            + tables
            + paths * (1 + len(program.narrow.owner_product) / len(program.case_weight)) / 2
        )
        return (3 * tables + paths * (20 + 3 * size + size**2 / 25) + size**3 / 20) / em


def measure_space(
    program: Program,
    initial: Floats,
    structural: NDArray[np.bool_],
    steady: NDArray[np.bool_],
    class_axes: list[ClassAxis],
    pinned: dict[int, float],
) -> SearchSpace | None:
    """None if `initial` is outside the domain. Random steps leave the `steady` parameters alone.

    Steps are scaled by the information, so they do not depend on units or on the coding.
    """
    engines = Engines(program)
    engine = engines.get()
    settled = engine.climb(initial, StoppingRule(em_iterations=3))
    centre = settled.theta if settled.usable else initial
    if not np.isfinite(engine.evaluate(centre)):
        return None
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
            size = STRUCTURAL_STEP if structural[parameters].all() else MEASUREMENT_STEP
            steps.append((parameters, root * np.sqrt(size * observations / max(root.shape[1], 1))))
    return SearchSpace(engines, centre, structural, class_axes, steps, pinned)
