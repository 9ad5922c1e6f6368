"""Forward-backward over the steps of one case, given its static (group and case) state.

With e_t the emission probabilities and A_t the transitions, the filtered distribution is
f_t ∝ e_t ∘ p_t, with the prediction p_t = A_t' f_{t-1}, and the likelihood is the product of its
normalisers. Going back from the smoothed s_t, a move from i to j has the posterior probability
f_{t-1}[i] A_t[i, j] s_t[j] / p_t[j].

Every step owns exactly one emission product and one transition product. The first step's emission
holds the initial probabilities, and its transition is empty.
"""

from libc.math cimport log

import numpy as np

cdef double TINY = 1e-300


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
    cdef Steps steps = steps_of(chain, case)
    cdef const double* emissions = &chain.emission.probability[0, static * n]
    cdef const double* moves = &chain.transition.probability[0, static * n * n]
    cdef const double* emit
    cdef const double* move
    cdef double* filtered = &chain.filtered[0, 0]
    cdef double* predicted = &chain.predicted[0, 0]
    cdef double value, total, likelihood = 1, log_likelihood = 0
    cdef int t, i, j
    for t in range(steps.length):
        emit = emissions + steps.emission[t] * steps.emission_width
        move = moves + steps.transition[t] * steps.transition_width
        total = 0
        for j in range(n):
            value = 1
            if t > 0:
                value = TINY
                for i in range(n):
                    value += filtered[i - n] * move[i * n + j]
            predicted[j] = value
            filtered[j] = value * emit[j] + TINY
            total += filtered[j]
        value = 1 / total
        for j in range(n):
            filtered[j] *= value
        filtered += n
        predicted += n
        # Each table is scaled to a largest entry of 1, so the product may grow as well.
        if total < 1e-100 or not 1e-100 < likelihood < 1e100:
            log_likelihood += log(total) + log(likelihood)
            likelihood = 1
        else:
            likelihood *= total
    return log_likelihood + log(likelihood)


cdef inline void count_steps(Chain chain, int case, int static, double weight,
                             int n) noexcept nogil:
    cdef Steps steps = steps_of(chain, case)
    cdef const double* moves = &chain.transition.probability[0, static * n * n]
    cdef double* emission_counts = &chain.emission.count[0, static * n]
    cdef double* move_counts = &chain.transition.count[0, static * n * n]
    cdef const double* filtered = &chain.filtered[steps.length - 1, 0]
    cdef const double* predicted = &chain.predicted[steps.length - 1, 0]
    cdef double* smoothed = &chain.smoothed[0, 0]
    cdef double* ratio = smoothed + n
    cdef double value, total
    cdef Py_ssize_t row
    cdef int t, i, j
    for j in range(n):
        smoothed[j] = filtered[j]
    for t in range(steps.length - 1, -1, -1):
        row = steps.emission[t] * steps.emission_width
        for j in range(n):
            emission_counts[row + j] += weight * smoothed[j]
            ratio[j] = smoothed[j] / predicted[j]
        if t == 0:
            break
        filtered -= n
        predicted -= n
        row = steps.transition[t] * steps.transition_width
        for i in range(n):
            total = 0
            for j in range(n):
                value = filtered[i] * moves[row + i * n + j] * ratio[j]
                move_counts[row + i * n + j] += weight * value
                total += value
            smoothed[i] = total


cdef class Chain:
    """`origin[t, j, i]` is P(state i at t - 1 | state j at t, all data), for the last case run."""

    def __init__(self, program, tables):
        self.emission = Products(program.emission, tables)
        self.transition = Products(program.transition, tables)
        self.states = program.chain_states
        self.step_start = program.step_start
        longest = np.diff(program.step_start).max()
        self.filtered = np.zeros((longest, self.states))
        self.predicted = np.zeros((longest, self.states))
        self.smoothed = np.zeros((longest + 1, self.states))
        self.origin = np.zeros((longest, self.states, self.states))

    cdef int length(self, int case) noexcept nogil:
        return self.step_start[case + 1] - self.step_start[case]

    cdef double forward(self, int case, int static) noexcept nogil:
        """Return the log-likelihood of the case's steps."""
        if self.states == 2:  # constant sizes let the compiler unroll the loops
            return filter_steps(self, case, static, 2)
        if self.states == 3:
            return filter_steps(self, case, static, 3)
        if self.states == 4:
            return filter_steps(self, case, static, 4)
        return filter_steps(self, case, static, self.states)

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
        if self.states == 2:
            count_steps(self, case, static, weight, 2)
        elif self.states == 3:
            count_steps(self, case, static, weight, 3)
        elif self.states == 4:
            count_steps(self, case, static, weight, 4)
        else:
            count_steps(self, case, static, weight, self.states)

    cdef double log_scale(self, int case) noexcept nogil:
        cdef double total = 0
        cdef int step
        for step in range(self.step_start[case], self.step_start[case + 1]):
            total += self.emission.owner_scale(step) + self.transition.owner_scale(step)
        return total
