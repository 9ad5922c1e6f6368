"""The posterior covariance of the counts of the cells (row, state), for rows that cases share.

A case adds the covariance of its state for each pair of its rows. The cases that share a product of
rows are added up first, so that each pairs that product with its other rows only once.
"""

from lcsyntax.engine cimport kernels
from lcsyntax.engine.interrupt cimport interrupted
from lcsyntax.engine.information.scores cimport matters
from lcsyntax.support.prefetch cimport prefetch

import numpy as np

from lcsyntax.support.arrays import cache_aligned

cdef int MOST_POSTERIORS = 500_000  # that are kept at once


cdef class PairCounts:
    """`pair_sum[r, s]` sums P(x) P(y), for y < x, over the cases with row r before s.

    That is minus the covariance of x and y; the variances follow, as each row of it sums to zero.
    `pair_sum[r, rows]` sums over all cases with row r. `partner_sum` is the same for a product.
    Product p has the rows `row[row_start[p]:row_start[p + 1]]`.
    """

    def __init__(self, EStep estep, row_start, row, int rows, double rows_per_case):
        cdef int batch = estep.joint.shape[0]
        self.estep = estep
        self.row_start, self.row, self.rows = row_start, row, rows
        self.few_uses = int(1.5 * rows / max(rows_per_case, 1))
        self.vectors = (estep.X * (estep.X - 1) // 2 + kernels.LANES - 1) // kernels.LANES
        self.batches_at_once = min(estep.batches, 1 + MOST_POSTERIORS // (batch * estep.X))
        self.posterior = np.empty((self.batches_at_once * batch, estep.X))
        terms = np.sort(np.diff(np.asarray(estep.narrow.owner_start)[estep.batch_start]))
        self.uses = np.empty((terms[len(terms) - self.batches_at_once:].sum(), 2), np.int32)
        self.uses_end = np.zeros(estep.narrow.size + 1, np.int32)
        width = self.vectors * kernels.LANES
        self.case_covariance = cache_aligned(1, width)[0]
        self.partner_sum = cache_aligned(rows + 1, width)
        self.pair_sum = cache_aligned(rows * (rows + 1), width).reshape(rows, rows + 1, width)

    cdef void keep_posteriors(self, int first_batch, int last_batch) noexcept nogil:
        cdef int batch, n, slot, x, kept = 0
        cdef double p, scale
        for batch in range(first_batch, last_batch):
            n = self.estep.batch_start[batch + 1] - self.estep.batch_start[batch]
            self.estep.upward(self.estep.batch_start[batch], n)
            for slot in range(n):
                scale = 1 / self.estep.likelihood[slot, 0]
                for x in range(self.estep.X):
                    p = self.estep.joint[slot, 0, x] * scale
                    self.posterior[kept + slot, x] = p if matters(p) else 0
            kept += n

    cdef void sort_by_product(self, int first, int last) noexcept nogil:
        """List each product's `uses` by these cases: the case, and the term of its likelihood."""
        cdef const int* start = &self.estep.narrow.owner_start[0]
        cdef const int* product_of = &self.estep.narrow.owner_product[0]
        cdef int case, term, product, use
        self.uses_end[:] = 0
        for term in range(start[first], start[last]):
            self.uses_end[product_of[term] + 1] += 1
        for product in range(self.estep.narrow.size):
            self.uses_end[product + 1] += self.uses_end[product]
        for case in range(first, last):
            for term in range(start[case], start[case + 1]):
                use = self.uses_end[product_of[term]]
                self.uses[use, 0], self.uses[use, 1] = case, term
                self.uses_end[product_of[term]] += 1

    cdef void set_covariance(self, int case, const double* posterior) noexcept nogil:
        cdef double* covariance = &self.case_covariance[0]
        cdef double weight = self.estep.weight[case]
        cdef int x, y, k = 0
        for x in range(1, self.estep.X):
            for y in range(x):
                covariance[k] = weight * posterior[x] * posterior[y]
                k += 1

    cdef void add_partners(self, int case, int term, double* sums) noexcept nogil:
        """Add the case's covariance to the total, and for each row of its later terms."""
        cdef const int* start = &self.row_start[0]
        cdef int later, product
        kernels.add_to_rows(&self.rows, 1, self.vectors, &self.case_covariance[0], sums)
        for later in range(term + 1, self.estep.narrow.owner_start[case + 1]):
            product = self.estep.narrow.owner_product[later]
            kernels.add_to_rows(&self.row[0] + start[product], start[product + 1] - start[product],
                                self.vectors, &self.case_covariance[0], sums)

    cdef void count_singly(self, int product, int use, int first) noexcept nogil:
        """Each row has the case's later rows as partners, and the product's earlier ones."""
        cdef int start = self.row_start[product], member, case
        cdef double* sums
        for use in range(use, self.uses_end[product]):
            case = self.uses[use, 0]
            self.set_covariance(case, &self.posterior[case - first, 0])
            for member in range(start, self.row_start[product + 1]):
                sums = &self.pair_sum[self.row[member], 0, 0]
                self.add_partners(case, self.uses[use, 1], sums)
                kernels.add_to_rows(&self.row[start], member - start, self.vectors,
                                    &self.case_covariance[0], sums)

    cdef void count_together(self, int product, int use, int first) noexcept nogil:
        """The same, for the sum of the product's uses."""
        cdef int ahead, case, member, row, zero = 0
        self.partner_sum[:, :] = 0
        for use in range(use, self.uses_end[product]):
            ahead = min(use + 8, self.uses_end[product] - 1)  # the cases are scattered
            case = self.uses[ahead, 0]
            prefetch(&self.posterior[case - first, 0])
            prefetch(&self.posterior[case - first, self.estep.X - 1])
            prefetch(&self.estep.weight[case])
            prefetch(&self.estep.narrow.owner_start[case + 1])
            prefetch(&self.estep.narrow.owner_product[self.uses[ahead, 1]])
            case = self.uses[use, 0]
            self.set_covariance(case, &self.posterior[case - first, 0])
            self.add_partners(case, self.uses[use, 1], &self.partner_sum[0, 0])
        for member in range(self.row_start[product], self.row_start[product + 1]):
            row = self.row[member]
            kernels.add_to_rows(&zero, 1, (self.rows + 1) * self.vectors, &self.partner_sum[0, 0],
                                &self.pair_sum[row, 0, 0])
            kernels.add_to_rows(&row, 1, self.vectors, &self.partner_sum[self.rows, 0],
                                &self.partner_sum[0, 0])

    cdef void count(self, int batch, int last_batch) noexcept nogil:
        cdef int end, first, product, use
        self.pair_sum[:, :, :] = 0
        while batch < last_batch and not interrupted():
            end = min(batch + self.batches_at_once, last_batch)
            first, use = self.estep.batch_start[batch], 0
            self.keep_posteriors(batch, end)
            self.sort_by_product(first, self.estep.batch_start[end])
            for product in range(self.estep.narrow.size):
                if interrupted() or self.row_start[product] == self.row_start[product + 1]:
                    pass
                elif self.uses_end[product] - use <= self.few_uses:
                    self.count_singly(product, use, first)
                else:
                    self.count_together(product, use, first)
                use = self.uses_end[product]
            batch = end

    cdef void unpack(self, int r, double* covariance, Py_ssize_t stride) noexcept nogil:
        """Add the covariances of row r's cells, a line for each state, with all cells."""
        cdef int s, x, y, k, X = self.estep.X
        cdef double total
        for s in range(self.rows):
            k = 0
            for x in range(X):
                for y in range(x):
                    total = self.pair_sum[r, s, k] + self.pair_sum[s, r, k]
                    total += self.pair_sum[r, self.rows, k] if r == s else 0
                    covariance[x * stride + y] -= total
                    covariance[y * stride + x] -= total
                    covariance[x * stride + x] += total
                    covariance[y * stride + y] += total
                    k += 1
            covariance += X
