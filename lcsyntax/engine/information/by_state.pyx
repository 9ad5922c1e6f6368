"""Σ P(x) s s' over the states x, where the score s of each holds only a few of the parameters.

That is so when each class has parameters of its own. The variance Σ P(x) s s' - m m' then needs one
outer product of full size for a case, that of the mean score m, and not one for each class.
"""

from lcsyntax.engine.density.block cimport Block
from lcsyntax.engine.estep.products cimport Products
from lcsyntax.engine.estep.upward_downward cimport EStep
from lcsyntax.engine.linear cimport OuterProducts
from lcsyntax.engine.lists cimport item

import numpy as np

cdef int FEWEST_PARAMETERS = 40


def state_products_if_cheaper(EStep estep):
    cdef Products products
    cdef Block block
    cdef int size = estep.tables.parameters, b, state, link, first
    if estep.chained or size < FEWEST_PARAMETERS or not 2 < estep.X <= size:
        return None
    held = np.zeros((estep.X, size), np.uint8)
    cdef unsigned char[:, ::1] holds = held
    for products in (estep.narrow, estep.wide):
        for b in np.flatnonzero(np.bincount(products.member_block)):
            block = estep.tables.blocks[b]
            block.prepare_scores()
            for state in range(0 if block.fixed else products.states):
                first = products.offset[b, state] % block.states * block.coefficients.slots
                for link in range(block.coefficients.link_start[first],
                                  block.coefficients.link_start[first + block.coefficients.slots]):
                    holds[state % estep.X, block.coefficients.link_parameter[link]] = True
    cheaper = ((held.sum(axis=1) / size) ** 2).sum() + 1 < 0.6 * estep.X
    return StateProducts(held) if cheaper and held.any(axis=1).all() else None


cdef class StateProducts:
    def __init__(self, held):
        sizes = held.sum(axis=1).astype(int)
        self.support = np.nonzero(held)[1].astype(np.int32)
        self.start = np.append(0, sizes.cumsum()).astype(np.int32)
        self.gathered = np.zeros(sizes.max())
        self.parts = [OuterProducts(size) for size in sizes]

    cdef void clear(self) noexcept nogil:
        cdef int state
        for state in range(self.start.shape[0] - 1):
            (<OuterProducts>item(self.parts, state)).clear()

    cdef void add(self, int state, const double* score, double weight) noexcept nogil:
        cdef int k, first = self.start[state]
        for k in range(self.start[state + 1] - first):
            self.gathered[k] = score[self.support[first + k]]
        (<OuterProducts>item(self.parts, state)).add(&self.gathered[0], NULL, weight)

    cdef void subtract_from(self, double[:, ::1] information) noexcept nogil:
        cdef int state
        for state in range(self.start.shape[0] - 1):
            (<OuterProducts>item(self.parts, state)).subtract_from(
                information, &self.support[self.start[state]]
            )
