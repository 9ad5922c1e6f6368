"""What a climb costs, from the program's sizes alone, so that a budget means the same anywhere.

A unit of work is a nanosecond or less on an ordinary processor.
"""

from __future__ import annotations

from lcsyntax.engine.program import Program
from lcsyntax.engine.solution import Solution
from lcsyntax.estimation.search.policies import (
    Finishing,
)
from lcsyntax.support.frozen import frozen

TRIAL = 600_000  # what a start or a move costs in Python


@frozen
class Costs:
    em: float  # of an iteration
    newton: float

    @classmethod
    def of(cls, program: Program) -> Costs:
        size, cases = program.parameters, len(program.case_weight)
        static = program.group_states * program.case_states
        steps = len(program.emission.owner_product) * static * program.chain_states
        layers = (program.narrow, program.wide, program.emission, program.transition)
        products = sum(len(p.member_row) + 8 * len(p.member_start) for p in layers) * static
        gathers = (len(program.narrow.owner_product) + len(program.wide.owner_product)) * static
        m_step = sum(
            len(c.parameters) ** 2 * 8 + 3000 if c.solution is None else c.solution.size
            for c in program.components
        )
        tables = sum(block.work for block in program.blocks if block.kernel)
        em = 2000 + tables + m_step + 0.6 * (products + gathers) + 15 * cases + 5 * steps
        paths = static * cases + steps * program.chain_states
        per_path = 50 + 3 * size + min(size**2 / 40, 4000)
        return cls(em, 8 * tables + 3 * em + paths * per_path + 30 * size**2 + size**3 / 20)

    @property
    def newton_in_em(self) -> float:
        """How many EM iterations cost as much as one of Newton-Raphson."""
        return self.newton / self.em

    @property
    def newton_is_costly(self) -> bool:
        return self.newton > Finishing.costly_newton

    def of_climb(self, solution: Solution) -> float:
        iterations = solution.em_iterations + 3  # with those that proposing its start takes
        return TRIAL + iterations * self.em + solution.newton_iterations * self.newton
