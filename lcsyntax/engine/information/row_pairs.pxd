cimport cython

from lcsyntax.engine.estep.upward_downward cimport EStep
from lcsyntax.engine.information.scores cimport CellScores


@cython.final
cdef class RowPairs:
    cdef EStep estep
    cdef int rows, vectors, batches_at_once
    cdef const int[::1] row_of_member, member_of_row
    cdef int[::1] uses_end
    cdef int[:, ::1] uses
    cdef double[::1] case_covariance
    cdef double[:, :, ::1] pair_sum
    cdef double[:, ::1] posterior, partner_sum, covariance, score, work

    cdef void keep_posteriors(self, int first_batch, int last_batch) noexcept nogil
    cdef void sort_by_product(self, int first, int last) noexcept nogil
    cdef void count_use(self, int case, int term, const double* posterior) noexcept nogil
    cdef void hand_to_members(self, int product) noexcept nogil
    cdef void count_pairs(self) noexcept nogil
    cdef void unpack(self) noexcept nogil
    cdef void subtract_variance(self, CellScores scores, double[:, ::1] information) noexcept nogil
