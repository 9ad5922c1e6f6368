"""The variance of the score from pairs of block rows, for many cases that share few rows.

The score is linear in the counts of the cells (row, state), so its variance is S'CS, with S the
cells' scores and C the posterior covariance of their counts. Counting C costs the same whatever
the number of parameters, and S is zero outside each block's own.

A block with many rows and fewer parameters, such as the classes given covariates, is left out of C.
Each case has its *own* score u from those, which adds Var(u), and S' Cov(counts, u) with its mirror.
"""

from libc.string cimport memset
from scipy.linalg.cython_blas cimport dgemm

from lcsyntax.engine cimport kernels
from lcsyntax.engine.density.block cimport Block
from lcsyntax.engine.information.scores cimport matters
from lcsyntax.engine.interrupt cimport interrupted

import numpy as np

from lcsyntax.support.codes import factorise, starts_of

cdef int MANY_ROWS = 200
cdef int MOST_SUMS = 25_000_000  # C has half as many as it has cells


def row_pairs_if_cheaper(EStep estep):
    """None where the model needs, or is as quick with, an outer product for each case and state."""
    if estep.grouped or estep.chained or estep.cell_weighted:
        return None
    if estep.narrow.size == 0 or estep.X == 1:
        return None
    block_rows = np.array([(<Block>block).rows for block in estep.tables.blocks])
    widths = np.array([(<Block>block).parameters.shape[0] for block in estep.tables.blocks])
    small = block_rows <= np.maximum(MANY_ROWS, widths)
    cdef double X = estep.X, size = estep.tables.parameters, own = widths[~small].sum()
    cdef double all_rows = block_rows[small].sum(), cells = all_rows * X
    if own > 0.6 * size or cells * (cells / 2 + own) > MOST_SUMS:
        return None
    shared = small[estep.narrow.member_block]
    members = np.diff(np.append(0, shared.cumsum())[estep.narrow.member_start])
    terms = len(estep.narrow.owner_product) / estep.cases
    rows = terms * members[estep.narrow.owner_product[:10_000]].mean()  # of a typical case
    together = estep.cases * terms * (rows / 2 + 5) + members.sum() * all_rows
    by_pairs = 2 * min(together, estep.cases * rows * (rows / 2 + 5)) * X**2
    by_pairs += cells**2 * (10 + 2 * widths[small].max()) + estep.cases * X * own * (own + 4 * rows)
    by_outer_products = X * estep.cases * (size**2 + 100 * rows)
    return RowPairs(estep, shared, rows) if shared.any() and by_pairs < by_outer_products else None


cdef inline void multiply(const char* transposed, int rows, int columns, int inner,
                          const double* left, int left_stride, const double* right,
                          int right_stride, double[:, ::1] product) noexcept nogil:
    """product = left right, or left' right with "T"; all by rows."""
    cdef double one = 1, zero = 0
    cdef int stride = product.shape[1]
    if rows and columns:
        dgemm("N", <char*>transposed, &columns, &rows, &inner, &one, <double*>right, &right_stride,
              <double*>left, &left_stride, &zero, &product[0, 0], &stride)


cdef class RowPairs:
    """`shared` says which members of the products have a row in C. Rows are sorted by block."""

    def __init__(self, EStep estep, shared, double rows_per_case):
        member_start, member_block = map(np.asarray, (estep.narrow.member_start,
                                                      estep.narrow.member_block))
        cell = np.asarray(estep.narrow.member_cell)[shared]
        row, first = factorise(cell)
        order = np.argsort(cell[first])
        self.member_of_row = np.flatnonzero(shared)[first[order]].astype(np.int32)
        before = np.append(0, shared.cumsum())[member_start].astype(np.int32)
        self.pairs = PairCounts(estep, before, np.argsort(order).astype(np.int32)[row], len(first),
                                rows_per_case)
        parameters = [np.asarray((<Block>block).parameters) for block in estep.tables.blocks]
        block_rows = np.bincount(member_block[self.member_of_row], minlength=len(parameters))
        used = [parameters[b] for b in np.flatnonzero(block_rows)]
        self.estep, self.blocks = estep, len(used)
        self.first_row = starts_of(block_rows[block_rows > 0])
        self.parameter_start = starts_of(np.array(list(map(len, used))))
        self.parameter = np.concatenate(used + [np.zeros(1, np.int32)])

        own = np.zeros(estep.tables.parameters, bool)
        for b in np.flatnonzero(np.bincount(member_block[~shared])):
            own[parameters[b]] = True
        self.own_size, self.own_start = own.sum(), member_start - before
        self.own_member = np.flatnonzero(~shared).astype(np.int32)
        self.own_parameter = np.flatnonzero(own).astype(np.int32)
        self.own_variance = OuterProducts(self.own_size)
        padded = (self.own_size // kernels.LANES + 1) * kernels.LANES
        cells, widest = len(first) * estep.X, max(1, np.diff(self.parameter_start).max())
        self.full, self.mean = np.zeros(len(own)), np.zeros(padded)
        self.own_score, self.cross = np.zeros((estep.X, padded)), np.zeros((cells, padded))
        self.score = np.zeros((cells, widest))
        self.covariance = np.zeros((block_rows.max() * estep.X, cells))
        self.half = np.zeros((widest, cells))
        self.corner = np.zeros((widest, max(widest, padded)))

    cdef void take_out(self, const int* parameter, int n, double* out) noexcept nogil:
        """Move these entries out of `full`, which is then all zeros again."""
        cdef int k
        for k in range(n):
            out[k], self.full[parameter[k]] = self.full[parameter[k]], 0

    cdef void score_cells(self, CellScores scores) noexcept nogil:
        """A cell that no case reaches may have an infinite score, and is left at zero."""
        cdef int a, row, x, member, first, X = self.estep.X
        self.score[:, :] = 0
        for a in range(self.blocks):
            first = self.parameter_start[a]
            for row in range(self.first_row[a], self.first_row[a + 1]):
                member = self.member_of_row[row]
                for x in range(X):
                    if self.estep.tables.count[
                        self.estep.narrow.member_cell[member]
                        + self.estep.narrow.offset[self.estep.narrow.member_block[member], x]
                    ] != 0:
                        scores.add_member(self.estep.narrow, member, x, &self.full[0])
                        self.take_out(&self.parameter[first], self.parameter_start[a + 1] - first,
                                      &self.score[row * X + x, 0])

    cdef void add_own_rows(self, CellScores scores, int case, int slot) noexcept nogil:
        cdef const int* product = &self.estep.narrow.owner_product[0]
        cdef int first = self.estep.narrow.owner_start[case]
        cdef int end = self.estep.narrow.owner_start[case + 1], x, term, k
        cdef double p, scale = 1 / self.estep.likelihood[slot, 0]
        self.mean[:] = 0
        self.own_score[:, :] = 0
        for x in range(self.estep.X):
            p = self.estep.joint[slot, 0, x] * scale
            for term in range(first, end if matters(p) else first):
                for k in range(self.own_start[product[term]], self.own_start[product[term] + 1]):
                    scores.add_member(self.estep.narrow, self.own_member[k], x, &self.full[0])
            self.take_out(&self.own_parameter[0], self.own_size, &self.own_score[x, 0])
            for k in range(self.own_size):
                self.mean[k] += p * self.own_score[x, k]
        for x in range(self.estep.X):
            p = self.estep.joint[slot, 0, x] * scale
            p = self.estep.weight[case] * p if matters(p) else 0
            self.own_variance.add(&self.own_score[x, 0], &self.mean[0], p)
            for k in range(self.own_size):
                self.own_score[x, k] = p * (self.own_score[x, k] - self.mean[k])
        for term in range(first, end):
            k = self.pairs.row_start[product[term]]
            kernels.add_to_rows(&self.pairs.row[0] + k, self.pairs.row_start[product[term] + 1] - k,
                                self.estep.X * self.cross.shape[1] // kernels.LANES,
                                &self.own_score[0, 0], &self.cross[0, 0])

    cdef void subtract_block(self, int a, double[:, ::1] information) noexcept nogil:
        """The rows of S'CS and of S' Cov(counts, u) that belong to block a's parameters."""
        cdef int X = self.estep.X, cells = self.covariance.shape[1], widest = self.score.shape[1]
        cdef int first = self.first_row[a] * X, inner = self.first_row[a + 1] * X - first
        cdef int n = self.parameter_start[a + 1] - self.parameter_start[a], row, b, m, i, j
        cdef const int* mine = &self.parameter[self.parameter_start[a]]
        cdef const int* theirs
        memset(&self.covariance[0, 0], 0, sizeof(double) * inner * cells)
        for row in range(self.first_row[a], self.first_row[a + 1]):
            self.pairs.unpack(row, &self.covariance[row * X - first, 0], cells)
        multiply("T", n, cells, inner, &self.score[first, 0], widest, &self.covariance[0, 0], cells,
                 self.half)
        for b in range(self.blocks):
            theirs = &self.parameter[self.parameter_start[b]]
            m, row = self.parameter_start[b + 1] - self.parameter_start[b], self.first_row[b] * X
            multiply("N", n, m, self.first_row[b + 1] * X - row, &self.half[0, row], cells,
                     &self.score[row, 0], widest, self.corner)
            for i in range(n):
                for j in range(m):
                    information[mine[i], theirs[j]] -= self.corner[i, j]
        multiply("T", n, self.own_size, inner, &self.score[first, 0], widest, &self.cross[first, 0],
                 self.cross.shape[1], self.corner)
        for i in range(n):
            for j in range(self.own_size):
                information[mine[i], self.own_parameter[j]] -= self.corner[i, j]
                information[self.own_parameter[j], mine[i]] -= self.corner[i, j]

    cdef void subtract_variance(self, CellScores scores, double[:, ::1] information,
                                int first_batch, int last_batch) noexcept nogil:
        cdef int batch, first, slot, a
        self.pairs.count(first_batch, last_batch)
        if self.own_size:
            self.own_variance.clear()
            self.cross[:, :] = 0
            for batch in range(first_batch, last_batch):
                if interrupted():
                    return
                first = self.estep.batch_start[batch]
                self.estep.upward(first, self.estep.batch_start[batch + 1] - first)
                for slot in range(self.estep.batch_start[batch + 1] - first):
                    self.add_own_rows(scores, first + slot, slot)
            self.own_variance.subtract_from(information, &self.own_parameter[0])
        self.score_cells(scores)
        for a in range(self.blocks):
            self.subtract_block(a, information)
