"""Forward-backward over the steps of one case, given its static (group and case) state.

With e_t the emission probabilities and A_t the transitions, the filtered distribution is
f_t ∝ e_t ∘ (A_t' f_{t-1}), and the likelihood is the product of its normalisers.

Every step owns exactly one emission product and one transition product. The first step's emission
holds the initial probabilities, and its transition is empty.
"""

from libc.math cimport log

import numpy as np

cdef double TINY = 1e-300


cdef class Chain:
    """`origin[t, j, i]` is P(state i at t - 1 | state j at t, all data), for the last case run."""

    def __init__(self, program, tables):
        self.emission = Products(program.emission, tables)
        self.transition = Products(program.transition, tables)
        self.states = program.chain_states
        self.step_start = program.step_start
        longest = np.diff(program.step_start).max()
        self.filtered = np.zeros((longest, self.states))
        self.smoothed = np.zeros((longest, self.states))
        self.origin = np.zeros((longest, self.states, self.states))

    cdef int length(self, int case) noexcept nogil:
        return self.step_start[case + 1] - self.step_start[case]

    cdef double forward(self, int case, int static) noexcept nogil:
        """Return the log-likelihood of the case's steps."""
        cdef int t, i, j, step, n = self.states
        cdef double predicted, total, likelihood = 1, log_likelihood = 0
        cdef const double* emit
        cdef const double* move
        for t in range(self.length(case)):
            step = self.step_start[case] + t
            emit = &self.emission.probability[self.emission.owner_product[step], static * n]
            move = &self.transition.probability[self.transition.owner_product[step], static * n * n]
            total = 0
            for j in range(n):
                predicted = 1
                if t > 0:
                    predicted = TINY
                    for i in range(n):
                        self.origin[t, j, i] = self.filtered[t - 1, i] * move[i * n + j]
                        predicted += self.origin[t, j, i]
                    for i in range(n):
                        self.origin[t, j, i] /= predicted
                self.filtered[t, j] = predicted * emit[j] + TINY
                total += self.filtered[t, j]
            for j in range(n):
                self.filtered[t, j] /= total
            # Each table is scaled to a largest entry of 1, so the product may grow as well.
            if total < 1e-100 or not 1e-100 < likelihood < 1e100:
                log_likelihood += log(total) + log(likelihood)
                likelihood = 1
            else:
                likelihood *= total
        return log_likelihood + log(likelihood)

    cdef void backward(self, int case) noexcept nogil:
        """Smooth the case that `forward` last ran."""
        cdef int t, i, j, last = self.length(case) - 1
        for j in range(self.states):
            self.smoothed[last, j] = self.filtered[last, j]
        for t in range(last, 0, -1):
            for i in range(self.states):
                self.smoothed[t - 1, i] = 0
                for j in range(self.states):
                    self.smoothed[t - 1, i] += self.smoothed[t, j] * self.origin[t, j, i]

    cdef void add_counts(self, int case, int static, double weight) noexcept nogil:
        cdef int t, i, j, step, n = self.states
        cdef double* emit
        cdef double* move
        self.forward(case, static)
        self.backward(case)
        for t in range(self.length(case)):
            step = self.step_start[case] + t
            emit = &self.emission.count[self.emission.owner_product[step], static * n]
            move = &self.transition.count[self.transition.owner_product[step], static * n * n]
            for j in range(n):
                emit[j] += weight * self.smoothed[t, j]
                if t > 0:
                    for i in range(n):
                        move[i * n + j] += weight * self.smoothed[t, j] * self.origin[t, j, i]

    cdef double log_scale(self, int case) noexcept nogil:
        cdef double total = 0
        cdef int step
        for step in range(self.step_start[case], self.step_start[case + 1]):
            total += self.emission.owner_scale(step) + self.transition.owner_scale(step)
        return total
