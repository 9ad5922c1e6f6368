"""The upward-downward E-step (Vermunt 2003, equations 12 to 14).

Group j is in state w with probability π_w, and its case i, with answers y_i, is in state x:

    P(y_j)          = Σ_w π_w Π_i Σ_x P(x, y_i | w)                                   (12)
    P(w | y_j)      = π_w Π_i P(y_i | w) / P(y_j)                     upward          (14)
    P(x | w, y_i)   = P(x, y_i | w) / P(y_i | w)                      downward        (14)
    P(w, x | y_j)   = P(w | y_j) P(x | w, y_i)                                        (13)

The last is added to the counts. The group's states are weighed in logs. Cases run in batches: a
batch is a group, or without groups a run of cases that fits the cache.
"""

from cpython.ref cimport PyObject
from libc.math cimport INFINITY, exp, isfinite, log

from lcsyntax.engine cimport kernels
from lcsyntax.engine.interrupt cimport interrupted
from lcsyntax.engine.lists cimport item

import numpy as np

from lcsyntax.engine.estep.spares import parts_worth_their_spares
from lcsyntax.engine.team import even_cuts, number_of_parts

cdef double UNDERFLOW = 1e-200
cdef double NEGLIGIBLE = 1e-25  # a posterior too small to change any sum
cdef double NEGLIGIBLE_IF_TEMPERED = 1e-3  # such steps only steer
BATCH = 128


cdef inline double normalise_logs(double* values, int n) noexcept nogil:
    """Turn logs into probabilities that sum to 1, and return the log of their former sum."""
    cdef double top = values[0], total = 0
    cdef int i
    for i in range(1, n):
        top = max(top, values[i])
    for i in range(n):
        values[i] = exp(values[i] - top)
        total += values[i]
    for i in range(n):
        values[i] /= total
    return top + log(total)


cdef class EStep:
    """W and X count the group and case states.

    The search bends the group posteriors: a group counts as at most `tempered_size` cases,
    and one whose `forced` state is not -1 is put there. It may also have `assigned` each case its
    shares of the case states, which then take the place of its posterior.

    A large E-step has a `team` of parts. Each shares the results of the `whole`, has scratch memory
    of its own, and sees to some of the batches, products and cells.
    """

    def __init__(self, program, CellTables tables, EStep whole=None):
        self.tables = tables
        self.W = program.group_states
        self.X = program.case_states
        self.chained = len(program.step_start) > 0
        self.grouped = program.grouped
        self.cases = len(program.case_weight)
        self.case_weight = program.case_weight
        self.unit_weight = program.unit_weight
        self.units = len(program.unit_weight)
        if self.grouped:
            starts = program.case_start
        else:
            starts = np.append(np.arange(0, self.cases, BATCH), self.cases).astype(np.int32)
        self.batch_start = starts
        self.batches = len(starts) - 1
        longest = np.diff(starts).max()
        self.padded = program.narrow.width
        self.joint = np.zeros((longest, self.W, self.padded))
        self.likelihood = np.zeros((longest, self.W))
        self.log_likelihood = np.zeros((longest, self.W))
        self.case_logs = np.zeros(self.X)
        self.state_logs = np.zeros(self.W * self.X)
        self.group_logs = np.zeros(self.W)
        self.case_total = np.zeros(self.W)
        self.share = np.ones(self.W)
        self.tempered_size = INFINITY
        if whole is not None:
            self.weight, self.forced = whole.weight, whole.forced
            self.unit_log_likelihood = whole.unit_log_likelihood
            self.group_posterior = whole.group_posterior
            return
        self.weight = program.unit_weight.copy()
        self.forced = np.full(self.batches, -1, np.int32)
        self.unit_log_likelihood = np.zeros(self.units)
        self.group_posterior = np.ones((self.batches, self.W))
        self.cell_weighted = program.cell_weights is not None
        if self.cell_weighted:
            self.cell_table = program.cell_weights.table
            self.cell_excess = program.cell_weights.excess
            self.cell_log_weight = program.cell_weights.log_weight
            self.table_size = np.bincount(program.cell_weights.table, program.unit_weight)
            self.table_mass = np.ones(len(self.table_size))
        self.end_batch, self.end_cell = self.batches, tables.cells
        layers = [Products(code, tables) for code in program.layers]
        self.take_layers(program, layers)
        self.team = self.in_parts(program, layers)

    cdef void take_layers(self, program, layers) except *:
        self.layers, self.layer_count = list(layers), len(layers)
        self.group, self.narrow, self.wide = layers[:3]
        if self.chained:
            self.chain = Chain(program, *layers[3:])

    cdef Team in_parts(self, program, layers):
        """None for a small E-step."""
        cdef EStep part
        count = number_of_parts(program.e_step_work, min(self.batches, self.tables.cells))
        if count == 1:
            return None
        count, cases = parts_worth_their_spares(program.layers, count), np.asarray(self.batch_start)
        steps = program.step_start[cases] if self.chained else cases
        cuts = even_cuts(steps, count)
        owners = [cuts * self.grouped, cases[cuts], cases[cuts], steps[cuts], steps[cuts]]
        shares = zip(*[(<Products>layer).in_parts(code, own)
                       for layer, code, own in zip(layers, program.layers, owners)])
        cells, parts = np.arange(count + 1) * self.tables.cells // count, []
        for k, own_layers in enumerate(shares):
            parts.append(part := EStep(program, self.tables, self))
            part.take_layers(program, own_layers)
            part.first_batch, part.end_batch = cuts[k], cuts[k + 1]
            part.first_cell, part.end_cell = cells[k], cells[k + 1]
        return Team(parts)

    cdef void each_part(self, Job job) noexcept nogil:
        cdef int k
        if self.team is None:
            job(<PyObject*>self)
            return
        for k in range(self.team.size):
            (<EStep>item(self.team.parts, k)).tempered_size = self.tempered_size
            (<EStep>item(self.team.parts, k)).assigned = self.assigned
        self.team.run(job)

    cdef void fill_products(self) noexcept nogil:
        cdef int k
        for k in range(self.layer_count):
            (<Products>item(self.layers, k)).fill()

    cdef void upward(self, int first, int n) noexcept nogil:
        """Leave P(x | w, case) = joint / likelihood, and `log_likelihood` = log P(case | w)."""
        cdef int slot, w
        cdef double* likelihood = &self.likelihood[0, 0]
        if self.chained:
            for slot in range(n):
                self.upward_in_logs(first + slot, slot)
            return
        kernels.upward(self.narrow.gather(), self.wide.gather(), first, n, self.W,
                       self.padded // kernels.LANES, &self.joint[0, 0, 0], likelihood)
        kernels.take_logs(likelihood, &self.log_likelihood[0, 0], n * self.W)
        if not kernels.any_at_most(likelihood, n * self.W, UNDERFLOW):
            return
        for slot in range(n):
            for w in range(self.W):
                if self.likelihood[slot, w] <= UNDERFLOW:
                    self.upward_in_logs(first + slot, slot)
                    break

    cdef void fill_logs(self, int case, double* logs, int stride) noexcept nogil:
        """logs[w * stride + x] = log P(x, case | w), less the products' scales."""
        cdef int w, x
        self.case_logs[:] = 0
        self.state_logs[:] = 0
        self.narrow.add_logs(case, &self.case_logs[0])
        self.wide.add_logs(case, &self.state_logs[0])
        for w in range(self.W):
            for x in range(self.X):
                logs[w * stride + x] = self.case_logs[x] + self.state_logs[w * self.X + x]
                if self.chained:
                    logs[w * stride + x] += self.chain.forward(case, w * self.X + x)

    cdef void upward_in_logs(self, int case, int slot) noexcept nogil:
        cdef int w
        self.fill_logs(case, &self.joint[slot, 0, 0], self.padded)
        for w in range(self.W):
            self.log_likelihood[slot, w] = normalise_logs(&self.joint[slot, w, 0], self.X)
            self.likelihood[slot, w] = 1

    cdef void overrule(self, int first, int n) noexcept nogil:
        cdef Py_ssize_t slot, w, x
        for slot in range(n):
            for w in range(self.W):
                self.likelihood[slot, w] = 1
                for x in range(self.X):
                    self.joint[slot, w, x] = self.assigned[(first + slot) * self.X + x]

    cdef double combine_group(self, int g) noexcept nogil:
        """Set the posterior of the group that `upward` last ran; return its log-likelihood."""
        cdef int first = self.batch_start[g], n = self.batch_start[g + 1] - first, slot, w
        cdef double size = 0, total, power = 1, negligible = NEGLIGIBLE
        for w in range(self.W):
            self.case_total[w] = kernels.weighted_sum(
                &self.case_weight[first], &self.log_likelihood[0, w], self.W, n
            )
            self.group_logs[w] = 0
        self.group.add_logs(g, &self.group_logs[0])
        if self.tempered_size < INFINITY:
            for slot in range(n):
                size += self.case_weight[first + slot]
            power = min(1, self.tempered_size / size)
            negligible = NEGLIGIBLE_IF_TEMPERED / self.W
        for w in range(self.W):
            self.group_posterior[g, w] = self.group_logs[w] + power * self.case_total[w]
        total = normalise_logs(&self.group_posterior[g, 0], self.W)
        for w in range(self.W):
            if self.forced[g] >= 0:
                self.group_posterior[g, w] = w == self.forced[g]
            elif self.group_posterior[g, w] < negligible:
                self.group_posterior[g, w] = 0
        return total

    cdef void downward(self, int first, int n, const double* weight) noexcept nogil:
        """Count the cases that `upward` last ran, with `share[w]` going to group state w."""
        cdef int slot, w, x
        cdef double count
        kernels.downward(self.narrow.scatter(), self.wide.scatter(), first, n, self.W,
                         self.padded // kernels.LANES, &self.joint[0, 0, 0],
                         &self.likelihood[0, 0], weight, &self.share[0])
        if not self.chained:
            return
        for slot in range(n):
            for w in range(self.W):
                for x in range(self.X):
                    count = weight[first + slot] * self.share[w] * self.joint[slot, w, x]
                    if count != 0:
                        self.chain.forward(first + slot, w * self.X + x)
                        self.chain.add_counts(first + slot, w * self.X + x, count)

    cdef double count_chains(self, int first, int n) noexcept nogil:
        """With no state but the chain's, a case is counted straight after its one forward pass."""
        cdef int slot
        for slot in range(n):
            self.fill_logs(first + slot, &self.log_likelihood[slot, 0], 1)
            self.chain.add_counts(first + slot, 0, self.weight[first + slot])
            self.joint[slot, 0, 0] = self.likelihood[slot, 0] = 1
        kernels.downward(self.narrow.scatter(), self.wide.scatter(), first, n, 1, 1,
                         &self.joint[0, 0, 0], &self.likelihood[0, 0], &self.weight[0],
                         &self.share[0])
        return kernels.weighted_sum(&self.weight[first], &self.log_likelihood[0, 0], 1, n)

    cdef double count_batch(self, int batch) noexcept nogil:
        cdef int first = self.batch_start[batch], n = self.batch_start[batch + 1] - first, w, t
        cdef double total
        if self.chained and not self.grouped and self.X == 1:
            return self.count_chains(first, n)
        self.upward(first, n)
        if self.assigned != NULL:
            self.overrule(first, n)
        if not self.grouped:
            self.downward(first, n, &self.weight[0])
            return kernels.weighted_sum(&self.weight[first], &self.log_likelihood[0, 0], 1, n)
        total = self.combine_group(batch)
        for w in range(self.W):
            self.share[w] = self.weight[batch] * self.group_posterior[batch, w]
            for t in range(self.group.owner_start[batch], self.group.owner_start[batch + 1]):
                self.group.count[self.group.count_row[t], w] += self.share[w]
        self.downward(first, n, &self.case_weight[0])
        return self.weight[batch] * total

    cdef double case_scale(self, int case) noexcept nogil:
        cdef double total = self.narrow.owner_scale(case) + self.wide.owner_scale(case)
        return total + self.chain.log_scale(case) if self.chained else total

    cdef void score_units(self) noexcept nogil:
        """Fill `unit_log_likelihood`, from the products."""
        self.each_part(<Job>EStep.score_batches)

    cdef void score_batches(self) noexcept nogil:
        cdef int batch, first, n, case
        cdef double total
        for batch in range(self.first_batch, self.end_batch):
            first = self.batch_start[batch]
            n = self.batch_start[batch + 1] - first
            self.upward(first, n)
            if self.grouped:
                total = self.combine_group(batch) + self.group.owner_scale(batch)
                for case in range(first, first + n):
                    total += self.case_weight[case] * self.case_scale(case)
                self.unit_log_likelihood[batch] = total
            else:
                for case in range(first, first + n):
                    self.unit_log_likelihood[case] = (
                        self.log_likelihood[case - first, 0] + self.case_scale(case)
                    )

    cdef double weigh_cells(self) noexcept nogil:
        """The log-likelihood with cell weights z, from the observed cells alone.

        A cell has the probability z P / Σ z P (Vermunt and Magidson, equations 5 and 6). As z is 1
        for an empty cell, Σ z P = 1 + Σ (z - 1) P over the observed ones (after equation 11).
        `weight` becomes the frequencies whose ordinary E-step has this likelihood's gradient.
        """
        cdef int unit, table
        cdef double total = 0
        self.score_units()
        self.table_mass[:] = 1
        for unit in range(self.units):
            self.weight[unit] = self.cell_excess[unit] * exp(self.unit_log_likelihood[unit])
            self.table_mass[self.cell_table[unit]] += self.weight[unit]
        for unit in range(self.units):
            table = self.cell_table[unit]
            self.weight[unit] = self.unit_weight[unit] - (
                self.table_size[table] * self.weight[unit] / self.table_mass[table]
            )
            total += self.unit_weight[unit] * (
                self.unit_log_likelihood[unit] + self.cell_log_weight[unit]
                - log(self.table_mass[table])
            )
        return total

    cdef void count_batches(self) noexcept nogil:
        cdef int batch
        self.total = 0
        for batch in range(self.first_batch, self.end_batch):
            self.total += -INFINITY if interrupted() else self.count_batch(batch)
        self.log_prior = self.tables.reset_counts(self.first_cell, self.end_cell)

    cdef void spread_counts(self) noexcept nogil:
        cdef int k
        for k in range(self.layer_count):
            self.total += (<Products>item(self.layers, k)).spread_counts()

    cdef void add_up_parts(self) noexcept nogil:
        cdef int k
        self.total = self.log_prior = 0
        for k in range(self.team.size):
            self.total += (<EStep>item(self.team.parts, k)).total
            self.log_prior += (<EStep>item(self.team.parts, k)).log_prior
        for k in range(self.layer_count):
            (<Products>item(self.layers, k)).add_spare_cells()

    cdef double run(self) noexcept nogil:
        """Fill the expected counts from the tables; return log-likelihood plus log prior."""
        cdef double total, with_cell_weights = 0
        self.each_part(<Job>EStep.fill_products)
        if self.cell_weighted:
            with_cell_weights = self.weigh_cells()
        self.each_part(<Job>EStep.count_batches)
        self.each_part(<Job>EStep.spread_counts)
        if self.team is not None:
            self.add_up_parts()
        total = (with_cell_weights if self.cell_weighted else self.total) + self.log_prior
        return total if isfinite(total) and not interrupted() else -INFINITY
