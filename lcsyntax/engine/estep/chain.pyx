"""Forward-backward over the steps of one case, given its static (group and case) state.

With e_t the emission probabilities and A_t the transitions, the filtered distribution is
f_t ∝ e_t ∘ p_t, with the prediction p_t = A_t' f_{t-1}, and the likelihood is the product of its
normalisers. Going back from the smoothed s_t, a move from i to j has the posterior probability
f_{t-1}[i] A_t[i, j] s_t[j] / p_t[j].

Every step owns exactly one emission product and one transition product. The first step's emission
holds the initial probabilities, and its transition is empty.
"""

from libc.math cimport log

from lcsyntax.engine.tile cimport (
    TILE, Tile, add_to, filled, lanes, load, sum_of, sums_of, tiles_for, vectorised,
    vectorised_double,
)

import numpy as np

from lcsyntax.support.arrays import cache_aligned

cdef double TINY = 1e-300
cdef double DRIFT = 1e-20
cdef double TIE = 1e-9  # of two paths that are this close in log-probability, the first is taken


cdef struct Steps:
    int length
    const int* emission  # each step's product
    const int* transition
    Py_ssize_t emission_width, transition_width  # of a product's row


cdef inline Steps steps_of(Chain chain, int case) noexcept nogil:
    cdef int first = chain.step_start[case]
    return Steps(chain.step_start[case + 1] - first, &chain.emission.owner_product[first],
                 &chain.transition.owner_product[first], chain.emission.width,
                 chain.transition.width)


cdef inline double filter_steps(Chain chain, int case, int static, int n) noexcept nogil:
    """f_t is normalised only when it has drifted far, and at the last step."""
    cdef Steps steps = steps_of(chain, case)
    cdef const double* emissions = &chain.emission.probability[0, static * n]
    cdef const double* moves = &chain.transition.probability[0, static * n * n]
    cdef const double* emit
    cdef const double* move
    cdef Tile* filtered = <Tile*>&chain.filtered[0, 0]
    cdef Tile* predicted = <Tile*>&chain.predicted[0, 0]
    cdef Tile value, other, totals, last = filled(0)  # with one tile, f stays in a register
    cdef double before, total, log_likelihood = 0
    cdef Py_ssize_t t, i, tile, tiles = tiles_for(n)
    for t in range(steps.length):
        emit = emissions + steps.emission[t] * steps.emission_width
        move = moves + steps.transition[t] * steps.transition_width
        totals = filled(0)
        for tile in range(tiles):
            value, other = filled(TINY if t else 1), filled(0)  # two sums, to wait less
            for i in range(n if t else 0):
                before = lanes(&last)[i] if tiles == 1 else lanes(filtered - tiles)[i]
                value, other = other + before * load(move + i * n + tile * TILE,
                                                     n - tile * TILE), value
            predicted[tile] = value = value + other
            filtered[tile] = last = value * load(emit + tile * TILE, n - tile * TILE) + TINY
            totals += last
        total = sum_of(totals)
        # Each table is scaled to a largest entry of 1, so f may grow as well.
        if not DRIFT < total < 1 / DRIFT or t == steps.length - 1:
            log_likelihood += log(total)
            for tile in range(tiles):
                filtered[tile] = last = filtered[tile] * (1 / total)
        filtered += tiles
        predicted += tiles
    return log_likelihood


cdef inline void count_steps(Chain chain, int case, int static, double weight, int n,
                             Tile* smoothed) noexcept nogil:
    """`smoothed` is memory for two rows of tiles."""
    cdef Steps steps = steps_of(chain, case)
    cdef const double* moves = &chain.transition.probability[0, static * n * n]
    cdef const int* emission_row = &chain.emission.count_row[chain.step_start[case]]
    cdef const int* move_row = &chain.transition.count_row[chain.step_start[case]]
    cdef double* emission_counts = &chain.emission.count[0, static * n]
    cdef double* move_counts = &chain.transition.count[0, static * n * n]
    cdef const double* filtered = &chain.filtered[steps.length - 1, 0]
    cdef const Tile* predicted = <Tile*>&chain.predicted[steps.length - 1, 0]
    cdef Py_ssize_t t, i, k, group, tile, row, counted, cell, tiles = tiles_for(n)
    cdef Tile* ratio = smoothed + tiles
    cdef Tile value
    cdef Tile[TILE] total
    for tile in range(tiles):
        smoothed[tile] = load(filtered + tile * TILE, n - tile * TILE)
    for t in range(steps.length - 1, -1, -1):
        for tile in range(tiles):
            cell = emission_row[t] * steps.emission_width + tile * TILE
            add_to(emission_counts + cell, n - tile * TILE, weight * smoothed[tile])
            ratio[tile] = smoothed[tile] * (1 / predicted[tile])
        if t == 0:
            break
        filtered -= tiles * TILE
        predicted -= tiles
        row = steps.transition[t] * steps.transition_width
        counted = move_row[t] * steps.transition_width
        for group in range(tiles):
            for k in range(TILE):
                i, total[k] = group * TILE + k, filled(0)
                for tile in range(tiles if i < n else 0):
                    cell = i * n + tile * TILE
                    value = filtered[i] * load(moves + row + cell, n - tile * TILE) * ratio[tile]
                    add_to(move_counts + counted + cell, n - tile * TILE, weight * value)
                    total[k] += value
            smoothed[group] = sums_of(total)


cdef vectorised_double filter_case(Chain chain, int case, int static) noexcept nogil:
    if chain.states == 2:  # constant sizes let the compiler unroll the loops
        return filter_steps(chain, case, static, 2)
    if chain.states == 3:
        return filter_steps(chain, case, static, 3)
    if chain.states == 4:
        return filter_steps(chain, case, static, 4)
    return filter_steps(chain, case, static, chain.states)


cdef vectorised count_case(Chain chain, int case, int static, double weight) noexcept nogil:
    cdef Tile[8] held
    if chain.states == 2:
        count_steps(chain, case, static, weight, 2, held)
    elif chain.states == 3:
        count_steps(chain, case, static, weight, 3, held)
    elif chain.states == 4:
        count_steps(chain, case, static, weight, 4, held)
    else:
        count_steps(chain, case, static, weight, chain.states, <Tile*>&chain.smoothed[0, 0])


cdef class Chain:
    """`origin[t, j, i]` is P(state i at t - 1 | state j at t, all data), for the last case run."""

    def __init__(self, program, Products emission, Products transition):
        self.emission, self.transition = emission, transition
        self.states = program.chain_states
        self.step_start = program.step_start
        longest = np.diff(program.step_start).max()
        width = tiles_for(self.states) * TILE
        self.filtered, self.predicted = cache_aligned(longest, width), cache_aligned(longest, width)
        self.smoothed = cache_aligned(longest + 1, width)
        self.origin = np.zeros((longest, self.states, self.states))

    cdef int length(self, int case) noexcept nogil:
        return self.step_start[case + 1] - self.step_start[case]

    cdef double forward(self, int case, int static) noexcept nogil:
        """Return the log-likelihood of the case's steps."""
        return filter_case(self, case, static)

    cdef void backward(self, int case, int static) noexcept nogil:
        """Smooth the case that `forward` last ran."""
        cdef int t, i, j, n = self.states, last = self.length(case) - 1
        cdef const double* move
        for j in range(n):
            self.smoothed[last, j] = self.filtered[last, j]
        for t in range(last, 0, -1):
            move = &self.transition.probability[
                self.transition.owner_product[self.step_start[case] + t], static * n * n
            ]
            for i in range(n):
                self.smoothed[t - 1, i] = 0
                for j in range(n):
                    self.origin[t, j, i] = (
                        self.filtered[t - 1, i] * move[i * n + j] / self.predicted[t, j]
                    )
                    self.smoothed[t - 1, i] += self.smoothed[t, j] * self.origin[t, j, i]

    cdef void add_counts(self, int case, int static, double weight) noexcept nogil:
        """Count the case that `forward` last ran. `smoothed` serves as scratch memory."""
        count_case(self, case, static, weight)

    cdef double log_scale(self, int case) noexcept nogil:
        cdef double total = 0
        cdef int step
        for step in range(self.step_start[case], self.step_start[case + 1]):
            total += self.emission.owner_scale(step) + self.transition.owner_scale(step)
        return total

    def best_paths(self, const int[::1] static):
        """Each step's state on its case's likeliest path, given the case's static state.

        Viterbi: v_t[j] = log e_t[j] + max_i (v_{t-1}[i] + log A_t[i, j]).
        """
        cdef int case, t, i, j, n = self.states
        cdef int[::1] path = np.zeros(self.step_start[static.shape[0]], np.int32)
        cdef int[:, ::1] source = np.zeros((self.origin.shape[0], n), np.int32)
        cdef double[:, ::1] score = np.zeros((self.origin.shape[0], n))
        cdef int* own
        cdef const double* emit
        cdef const double* move
        cdef double best, value
        cdef Steps steps
        for case in range(static.shape[0]):
            steps, own = steps_of(self, case), &path[self.step_start[case]]
            for t in range(steps.length):
                emit = &self.emission.probability[steps.emission[t], static[case] * n]
                move = &self.transition.probability[steps.transition[t], static[case] * n * n]
                for j in range(n):
                    best = 0
                    for i in range(n if t else 0):
                        value = score[t - 1, i] + log(move[i * n + j] + TINY)
                        if i == 0 or value > best + TIE:
                            best, source[t, j] = value, i
                    score[t, j] = best + log(emit[j] + TINY)
            t = steps.length - 1
            for j in range(1, n):
                if score[t, j] > score[t, own[t]] + TIE:
                    own[t] = j
            for t in range(steps.length - 1, 0, -1):
                own[t - 1] = source[t, own[t]]
        return np.asarray(path)
