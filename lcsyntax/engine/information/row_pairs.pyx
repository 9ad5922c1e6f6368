"""The variance of the score from pairs of block rows, for many cases that share few rows.

The score is linear in the counts of the cells (row, state), so its variance is S'CS, with S the
cells' scores and C the posterior covariance of their counts. A case adds the covariance of its
state to C for each pair of its rows, whatever the number of parameters. The cases that share a
product of rows are added up first, so that each pairs that product with its other rows only once.
"""

from lcsyntax.engine cimport kernels
from lcsyntax.engine.interrupt cimport interrupted
from lcsyntax.engine.linear cimport subtract_sandwich
from lcsyntax.engine.information.scores cimport matters

import numpy as np

from lcsyntax.support.codes import factorise
from lcsyntax.engine.estep.products import cache_aligned

cdef int MOST_CELLS = 1500  # C is square
cdef int MOST_POSTERIORS = 500_000  # that are kept at once


def row_pairs_if_cheaper(EStep estep):
    """None where the model needs, or is as quick with, an outer product for each case and state."""
    if estep.grouped or estep.chained or estep.cell_weighted:
        return None
    if estep.narrow.size == 0 or estep.X == 1:
        return None
    row_of_member, member_of_row = factorise(np.asarray(estep.narrow.member_cell))
    cells, size = len(member_of_row) * estep.X, estep.tables.parameters
    if cells > MOST_CELLS:
        return None
    members = np.diff(estep.narrow.member_start)
    terms = len(estep.narrow.owner_product) / estep.cases
    rows = terms * members[estep.narrow.owner_product[:10_000]].mean()  # of a typical case
    additions = estep.cases * terms * (rows / 2 + 5) + members.sum() * float(len(member_of_row))
    by_pairs = 2 * additions * estep.X**2 + float(cells) ** 2 * size
    by_outer_products = estep.X * estep.cases * (float(size) ** 2 + 100 * rows)
    return RowPairs(estep, row_of_member, member_of_row) if by_pairs < by_outer_products else None


cdef bint reached(double[:, ::1] covariance, int cell) noexcept nogil:
    """A cell that no case reaches may have an infinite score."""
    cdef int other
    for other in range(covariance.shape[1]):
        if covariance[cell, other] != 0:
            return True
    return False


cdef class RowPairs:
    """`pair_sum[r, s]` sums P(x) P(y), for y < x, over the cases with row r before s.

    That is minus the covariance of x and y; the variances follow, as each row of it sums to zero.
    `pair_sum[r, rows]` sums over all cases with row r. `partner_sum` is the same for a product.
    """

    def __init__(self, EStep estep, row_of_member, member_of_row):
        cdef int cells = len(member_of_row) * estep.X, batch = estep.joint.shape[0]
        self.estep = estep
        self.row_of_member, self.member_of_row = row_of_member, member_of_row
        self.rows = len(member_of_row)
        self.vectors = (estep.X * (estep.X - 1) // 2 + kernels.LANES - 1) // kernels.LANES
        self.batches_at_once = min(estep.batches, 1 + MOST_POSTERIORS // (batch * estep.X))
        self.posterior = np.empty((self.batches_at_once * batch, estep.X))
        borders = np.append(estep.batch_start[::self.batches_at_once], estep.cases)
        most_uses = np.diff(np.asarray(estep.narrow.owner_start)[borders]).max()
        self.uses = np.empty((most_uses, 2), np.int32)
        self.uses_end = np.zeros(estep.narrow.size + 1, np.int32)
        width = self.vectors * kernels.LANES
        self.case_covariance = cache_aligned(1, width)[0]
        self.partner_sum = cache_aligned(self.rows + 1, width)
        self.pair_sum = cache_aligned(self.rows * (self.rows + 1), width).reshape(
            self.rows, self.rows + 1, width
        )
        self.covariance = np.zeros((cells, cells))
        self.score = np.zeros((cells, estep.tables.parameters))
        self.work = np.zeros((cells, estep.tables.parameters))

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

    cdef void count_use(self, int case, int term, const double* posterior) noexcept nogil:
        """Add a case's covariance to the total, and for each row of its later terms."""
        cdef const int* member_start = &self.estep.narrow.member_start[0]
        cdef double* covariance = &self.case_covariance[0]
        cdef double weight = self.estep.weight[case]
        cdef int x, y, later, product, k = 0
        for x in range(1, self.estep.X):
            for y in range(x):
                covariance[k] = weight * posterior[x] * posterior[y]
                k += 1
        kernels.add_to_rows(&self.rows, 1, self.vectors, covariance, &self.partner_sum[0, 0])
        for later in range(term + 1, self.estep.narrow.owner_start[case + 1]):
            product = self.estep.narrow.owner_product[later]
            kernels.add_to_rows(&self.row_of_member[0] + member_start[product],
                                member_start[product + 1] - member_start[product], self.vectors,
                                covariance, &self.partner_sum[0, 0])

    cdef void hand_to_members(self, int product) noexcept nogil:
        """Each member has the product's partners, and the members that were served before it."""
        cdef int member, row, zero = 0
        for member in range(self.estep.narrow.member_start[product],
                            self.estep.narrow.member_start[product + 1]):
            row = self.row_of_member[member]
            kernels.add_to_rows(&zero, 1, (self.rows + 1) * self.vectors, &self.partner_sum[0, 0],
                                &self.pair_sum[row, 0, 0])
            kernels.add_to_rows(&row, 1, self.vectors, &self.partner_sum[self.rows, 0],
                                &self.partner_sum[0, 0])

    cdef void count_pairs(self) noexcept nogil:
        cdef int batch = 0, last_batch, first, product, use, ahead, case
        self.pair_sum[:, :, :] = 0
        while batch < self.estep.batches and not interrupted():
            last_batch = min(batch + self.batches_at_once, self.estep.batches)
            first = self.estep.batch_start[batch]
            self.keep_posteriors(batch, last_batch)
            self.sort_by_product(first, self.estep.batch_start[last_batch])
            use = 0
            for product in range(self.estep.narrow.size):
                if use == self.uses_end[product] or interrupted():
                    continue
                self.partner_sum[:, :] = 0
                while use < self.uses_end[product]:
                    ahead = min(use + 8, self.uses_end[product] - 1)  # the cases are scattered
                    case = self.uses[ahead, 0]
                    kernels.prefetch(&self.posterior[case - first, 0])
                    kernels.prefetch(&self.posterior[case - first, self.estep.X - 1])
                    kernels.prefetch(&self.estep.weight[case])
                    kernels.prefetch(&self.estep.narrow.owner_start[case + 1])
                    kernels.prefetch(&self.estep.narrow.owner_product[self.uses[ahead, 1]])
                    case = self.uses[use, 0]
                    self.count_use(case, self.uses[use, 1], &self.posterior[case - first, 0])
                    use += 1
                self.hand_to_members(product)
            batch = last_batch

    cdef void unpack(self) noexcept nogil:
        cdef int r, s, x, y, k, X = self.estep.X
        cdef double total
        self.covariance[:, :] = 0
        for r in range(self.rows):
            for s in range(self.rows):
                for x in range(X):
                    for y in range(x):
                        k = x * (x - 1) // 2 + y
                        total = self.pair_sum[r, s, k] + self.pair_sum[s, r, k]
                        total += self.pair_sum[r, self.rows, k] if r == s else 0
                        self.covariance[r * X + x, s * X + y] = -total
                        self.covariance[r * X + y, s * X + x] = -total
                        self.covariance[r * X + x, s * X + x] += total
                        self.covariance[r * X + y, s * X + y] += total

    cdef void subtract_variance(self, CellScores scores, double[:, ::1] information) noexcept nogil:
        cdef int row, x, cell
        self.count_pairs()
        self.unpack()
        self.score[:, :] = 0
        for row in range(self.rows):
            for x in range(self.estep.X):
                cell = row * self.estep.X + x
                if reached(self.covariance, cell):
                    scores.add_member(self.estep.narrow, self.member_of_row[row], x,
                                      &self.score[cell, 0])
        subtract_sandwich(information, self.score, self.covariance, self.work)
