"""Complete-data scores: the gradient of an owner's log-density in one joint state."""

from lcsyntax.engine.density.block cimport Block
from lcsyntax.engine.lists cimport item

import numpy as np

cdef Py_ssize_t CACHE_LIMIT = 4_000_000  # numbers; the rest are worked out when asked for
cdef int MANY_PATTERNS = 100
cdef int LONG_RUN = 8  # of parameters, from which a vector loop pays


cdef class CellScores:
    """Keeps each cell's score, over its block's own parameters, for the blocks that are small.

    Of a large block that gives a latent variable's distribution, each state keeps the scores of
    one pattern, since a case asks for all its classes in turn. `first_state` is -1 for the others.
    """

    def __init__(self, CellTables tables, layers):
        cdef Block block
        cdef int b, n
        cdef Py_ssize_t used = 0, states = 0, needed
        last_offset = np.max([np.max((<Products>p).offset, axis=1) for p in layers], axis=0)
        self.tables = tables
        self.position = np.zeros(tables.parameters + 1, np.int32)
        self.cache_start = np.full(tables.size, -1, np.intp)
        self.first_state = np.full(tables.size, -1, np.intp)
        self.first_parameter = np.full(tables.size, -1, np.int32)
        for b, block in enumerate(tables.blocks):
            n = block.parameters.shape[0]
            needed = <Py_ssize_t>block.rows * block.states * n
            by_pattern = last_offset[b] >= block.states and block.patterns > MANY_PATTERNS
            by_pattern = by_pattern and block.softmax
            if by_pattern:
                needed = <Py_ssize_t>(block.row_start[1] + 1) * block.states * n
            if 0 < needed <= CACHE_LIMIT - used:
                self.cache_start[b] = used
                used += needed
                if by_pattern:
                    self.first_state[b] = states
                    states += block.states
            if n and block.parameters[n - 1] - block.parameters[0] == n - 1:
                self.first_parameter[b] = block.parameters[0]
        self.cache = np.zeros(used + 1)
        self.cached_pattern = np.zeros(states + 1, np.int32)

    cdef void prepare(self) noexcept nogil:
        cdef int b
        self.tables.tape.differentiate()
        self.cache[:] = 0
        self.cached_pattern[:] = -1
        for b in range(self.tables.size):
            (<Block>item(self.tables.blocks, b)).prepare_scores()
            if self.cache_start[b] >= 0 and self.first_state[b] < 0:
                fill_cache(<Block>item(self.tables.blocks, b), &self.position[0],
                           &self.cache[self.cache_start[b]])

    cdef void add(self, Products products, int owner, int state, double* score) noexcept nogil:
        cdef int zero = 0
        self.add_states(products, owner, state, &zero, 1, score)

    cdef void add_member(self, Products products, int member, int state,
                         double* score) noexcept nogil:
        cdef int zero = 0
        add_cells(self, products, member, state, &zero, 1, score)

    cdef void add_states(self, Products products, int owner, int first_state, const int* states,
                         int count, double* scores) noexcept nogil:
        """To row s of `scores`, for each s of `states`, that in the joint state `first_state` + s.

        One row's states come in turn, since a block works out a tile of them at once.
        """
        cdef int t, product, member
        if products.size == 0:
            return
        for t in range(products.owner_start[owner], products.owner_start[owner + 1]):
            product = products.owner_product[t]
            for member in range(products.member_start[product], products.member_start[product + 1]):
                add_cells(self, products, member, first_state, states, count, scores)


cdef void fill_cache(Block block, int* position, double* out) noexcept nogil:
    cdef int k, row, state, n = block.parameters.shape[0]
    for k in range(n):
        position[block.parameters[k]] = k
    for row in range(block.rows):
        for state in range(block.states):
            block.add_score(row, state, position, out)
            out += n


cdef inline const double* class_score(CellScores scores, Block block, int b, int row,
                                      int offset) noexcept nogil:
    cdef int state = offset % block.states, pattern = block.pattern_of_row[row]
    cdef Py_ssize_t k, n = block.parameters.shape[0]
    cdef double* kept = &scores.cache[scores.cache_start[b] + state * (block.row_start[1] + 1) * n]
    if scores.cached_pattern[scores.first_state[b] + state] != pattern:
        scores.cached_pattern[scores.first_state[b] + state] = pattern
        for k in range(n):
            scores.position[block.parameters[k]] = k
        block.score_classes(pattern, state, &scores.position[0], kept)
    return kept + offset // block.states * n


cdef inline void add_cells(CellScores scores, Products products, int member, int first_state,
                           const int* states, int count, double* out) noexcept nogil:
    cdef int b = products.member_block[member]
    add_row(scores, <Block>item(scores.tables.blocks, b), b, products.member_row[member],
            &products.offset[b, first_state], states, count, out)


cdef inline void add_row(CellScores scores, Block block, int b, int row, const int* offsets,
                         const int* states, int count, double* out) noexcept nogil:
    cdef Py_ssize_t i, k, n = block.parameters.shape[0], size = scores.tables.parameters
    cdef Py_ssize_t start = scores.cache_start[b], first = scores.first_parameter[b]
    cdef bint by_pattern = scores.first_state[b] >= 0
    cdef const double* cached
    cdef double* score
    cdef int offset
    if n == 0:
        return
    cdef const int* parameter = &block.parameters[0]
    for i in range(count):
        offset, score = offsets[states[i]], out + states[i] * size
        if start < 0:
            block.add_score(row + offset // block.states, offset % block.states,
                            &scores.tables.identity[0], score)
            continue
        if by_pattern:
            cached = class_score(scores, block, b, row, offset)
        else:
            cached = &scores.cache[start + (<Py_ssize_t>row * block.states + offset) * n]
        if first >= 0 and n >= LONG_RUN:
            for k in range(n):
                score[first + k] += cached[k]
        else:
            for k in range(n):
                score[parameter[k]] += cached[k]
