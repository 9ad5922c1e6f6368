cimport cython

from lcsyntax.engine.estep.upward_downward cimport EStep
from lcsyntax.engine.information.pair_counts cimport PairCounts
from lcsyntax.engine.information.scores cimport CellScores
from lcsyntax.engine.linear cimport OuterProducts


@cython.final
cdef class RowPairs:
    cdef EStep estep
    cdef PairCounts pairs
    cdef OuterProducts own_variance
    cdef int blocks, own_size
    cdef const int[::1] member_of_row, first_row, parameter_start, parameter
    cdef const int[::1] own_start, own_member, own_parameter
    cdef double[::1] full, mean
    cdef double[:, ::1] score, covariance, half, corner, own_score, cross

    cdef void take_out(self, const int* parameter, int n, double* out) noexcept nogil
    cdef void score_cells(self, CellScores scores) noexcept nogil
    cdef void add_own_rows(self, CellScores scores, int case, int slot) noexcept nogil
    cdef void subtract_block(self, int a, double[:, ::1] information) noexcept nogil
    cdef void subtract_variance(self, CellScores scores, double[:, ::1] information,
                                int first_batch, int last_batch) noexcept nogil
