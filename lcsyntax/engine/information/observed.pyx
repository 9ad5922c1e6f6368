"""The exact observed information: the complete data's, less what the latent states hide.

    -∂² log P(y) = E[-∂s | y] - Var[s | y]          s = ∂ log P(y, states), and E[s | y] the score

Both follow from differentiating log Σ_states P(y, states) twice. Its negative is the Hessian H of
Oberski, Vermunt and Moors, equation 6.

The variance splits level by level: over group states, over case states given the group's, and over
each step of a chain given the next. Every part is a weighted sum of outer products. `row_pairs` has
a shorter way for models of one level.
"""

from libc.math cimport exp
from libc.string cimport memcpy, memset

from lcsyntax.engine.interrupt cimport interrupted
from lcsyntax.engine.information.scores cimport matters

import numpy as np

from lcsyntax.engine.information.by_state import state_products_if_cheaper
from lcsyntax.engine.information.row_pairs import row_pairs_if_cheaper


cdef class Information:
    """Expects the E-step to have run at the same parameters."""

    def __init__(self, EStep estep):
        cdef int chain_states = estep.chain.states if estep.chained else 1
        self.estep = estep
        self.size = estep.tables.parameters
        self.scores = CellScores(estep.tables, estep.layers)
        self.row_pairs = row_pairs_if_cheaper(estep)
        if self.row_pairs is None:
            self.variance = OuterProducts(self.size)
            self.by_state = state_products_if_cheaper(estep)
        self.state_score = np.zeros((estep.X, self.size))
        self.likely = np.zeros(estep.X, np.int32)
        self.group_score = np.zeros((estep.W, self.size))
        self.chain_score = np.zeros((chain_states, self.size))
        self.chain_next = np.zeros((chain_states, self.size))
        self.arrival = np.zeros((chain_states, self.size))
        self.case_mean = np.zeros(self.size)
        self.group_mean = np.zeros(self.size)
        weighted_tables = len(estep.table_size) if estep.cell_weighted else 0
        self.table_slope = np.zeros((weighted_tables, self.size))

    cdef void mix(self, double[:, ::1] scores, const double* probability, double total,
                  double weight, double* mean) noexcept nogil:
        """The mean of the scores under probability / total; their variance is added, weighted."""
        cdef int s, k, size = self.size
        cdef double p
        cdef const double* score
        memset(mean, 0, size * sizeof(double))
        for s in range(scores.shape[0]):
            p = probability[s] / total
            if matters(p):
                score = &scores[s, 0]
                for k in range(size):
                    mean[k] += p * score[k]
        if self.with_variance and weight != 0 and scores.shape[0] > 1:
            for s in range(scores.shape[0]):
                p = probability[s] / total
                if matters(p):
                    self.variance.add(&scores[s, 0], mean, weight * p)

    cdef void chain_mean(self, int case, int static, double weight, double* out) noexcept nogil:
        """`chain_score[j]` is the mean score of the steps so far, given that the last is in j."""
        cdef int t, i, j, step, n = self.estep.chain.states
        cdef int last = self.estep.chain.length(case) - 1
        cdef size_t row_bytes = self.size * sizeof(double)
        self.estep.chain.forward(case, static)
        self.estep.chain.backward(case, static)
        self.chain_next[:, :] = 0
        for t in range(last + 1):
            step = self.estep.chain.step_start[case] + t
            for j in range(n):
                if t > 0:
                    memcpy(&self.arrival[0, 0], &self.chain_score[0, 0], n * row_bytes)
                    for i in range(n):
                        self.scores.add(self.estep.chain.transition, step, (static * n + i) * n + j,
                                        &self.arrival[i, 0])
                    self.mix(self.arrival, &self.estep.chain.origin[t, j, 0], 1,
                             weight * self.estep.chain.smoothed[t, j], &self.chain_next[j, 0])
                self.scores.add(self.estep.chain.emission, step, static * n + j,
                                &self.chain_next[j, 0])
            memcpy(&self.chain_score[0, 0], &self.chain_next[0, 0], n * row_bytes)
        self.mix(self.chain_score, &self.estep.chain.smoothed[last, 0], 1, weight, out)

    cdef void score_case(self, int case, int slot, int w, double weight) noexcept nogil:
        """Set `case_mean` to the case's mean score, given group state w."""
        cdef int x, k, X = self.estep.X, count = 0
        cdef int* likely = &self.likely[0]
        cdef double total = self.estep.likelihood[slot, w], p
        cdef double* score
        for x in range(X):
            p = self.estep.joint[slot, w, x] / total
            if not matters(p):
                continue
            score = &self.state_score[x, 0]
            if self.estep.chained:
                self.chain_mean(case, w * X + x, weight * p, score)
            else:
                memset(score, 0, self.size * sizeof(double))
            likely[count] = x
            count += 1
        self.scores.add_states(self.estep.narrow, case, 0, likely, count, &self.state_score[0, 0])
        self.scores.add_states(self.estep.wide, case, w * X, likely, count, &self.state_score[0, 0])
        cdef bint by_state = self.with_variance and self.by_state is not None
        self.mix(self.state_score, &self.estep.joint[slot, w, 0], total, 0 if by_state else weight,
                 &self.case_mean[0])
        if by_state and weight != 0:
            self.variance.add(&self.case_mean[0], NULL, -weight)
            for k in range(count):
                p = self.estep.joint[slot, w, likely[k]] / total
                self.by_state.add(likely[k], &self.state_score[likely[k], 0], weight * p)

    cdef void score_group(self, int g) noexcept nogil:
        cdef int first = self.estep.batch_start[g], case, w, k
        cdef double p, frequency
        self.estep.combine_group(g)
        self.group_score[:, :] = 0
        for w in range(self.estep.W):
            p = self.estep.group_posterior[g, w]
            if not matters(p):
                continue
            self.scores.add(self.estep.group, g, w, &self.group_score[w, 0])
            for case in range(first, self.estep.batch_start[g + 1]):
                frequency = self.estep.case_weight[case]
                self.score_case(case, case - first, w, self.estep.weight[g] * p * frequency)
                for k in range(self.size):
                    self.group_score[w, k] += frequency * self.case_mean[k]
        self.mix(self.group_score, &self.estep.group_posterior[g, 0], 1, self.estep.weight[g],
                 &self.group_mean[0])

    cdef void finish_unit(self, int unit, const double* score, double* out) noexcept nogil:
        cdef int table, k
        cdef double share
        if out != NULL:
            memcpy(out, score, self.size * sizeof(double))
        if self.with_variance and self.estep.cell_weighted:
            # The second derivative of -N log(mass), beyond what the changed weights carry.
            table = self.estep.cell_table[unit]
            share = (self.estep.cell_excess[unit] * exp(self.estep.unit_log_likelihood[unit])
                     / self.estep.table_mass[table])
            self.variance.add(score, NULL, -self.estep.table_size[table] * share)
            for k in range(self.size):
                self.table_slope[table, k] += share * score[k]

    cdef void sweep(self, int first_batch, int last_batch, double* out) noexcept nogil:
        """Visit the units of some batches; write their scores, one after another, unless NULL."""
        cdef int batch, first, n, slot, stride = 0 if out == NULL else self.size
        for batch in range(first_batch, last_batch):
            if interrupted():
                return
            first = self.estep.batch_start[batch]
            n = self.estep.batch_start[batch + 1] - first
            self.estep.upward(first, n)
            if self.estep.grouped:
                self.score_group(batch)
                self.finish_unit(batch, &self.group_mean[0], out)
                out += stride
                continue
            for slot in range(n):
                self.score_case(first + slot, slot, 0, self.estep.weight[first + slot])
                self.finish_unit(first + slot, &self.case_mean[0], out)
                out += stride

    cdef void subtract_missing(self, double[:, ::1] information, int first_batch,
                               int last_batch, bint prepared) noexcept nogil:
        """Over all batches, this turns the complete-data information into the observed one."""
        cdef int table
        if self.size == 0:
            return
        if self.estep.W * self.estep.X == 1 and not (self.estep.chained
                                                     or self.estep.cell_weighted):
            return
        if not prepared:
            self.scores.prepare()
        if self.row_pairs is not None:
            self.row_pairs.subtract_variance(self.scores, information, first_batch, last_batch)
            return
        self.with_variance = True
        self.variance.clear()
        self.table_slope[:, :] = 0
        if self.by_state is not None:
            self.by_state.clear()
        self.sweep(first_batch, last_batch, NULL)
        for table in range(self.table_slope.shape[0]):
            self.variance.add(&self.table_slope[table, 0], NULL, self.estep.table_size[table])
        self.variance.subtract_from(information, &self.estep.tables.identity[0])
        if self.by_state is not None:
            self.by_state.subtract_from(information)
