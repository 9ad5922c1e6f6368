cimport cython

from lcsyntax.engine.estep.upward_downward cimport EStep
from lcsyntax.engine.linear cimport OuterProducts
from lcsyntax.engine.information.by_state cimport StateProducts
from lcsyntax.engine.information.row_pairs cimport RowPairs
from lcsyntax.engine.information.scores cimport CellScores


@cython.final
cdef class Information:
    cdef EStep estep
    cdef CellScores scores
    cdef OuterProducts variance
    cdef RowPairs row_pairs
    cdef StateProducts by_state
    cdef int size
    cdef bint with_variance
    cdef int[::1] likely  # the case states that matter
    cdef double[:, ::1] state_score, group_score, chain_score, chain_next, arrival, table_slope
    cdef double[::1] case_mean, group_mean

    cdef void mix(self, double[:, ::1] scores, const double* probability, double total,
                  double weight, double* mean) noexcept nogil
    cdef void chain_mean(self, int case, int static, double weight, double* out) noexcept nogil
    cdef void score_case(self, int case, int slot, int w, double weight) noexcept nogil
    cdef void score_group(self, int g) noexcept nogil
    cdef void finish_unit(self, int unit, const double* score, double* out) noexcept nogil
    cdef void sweep(self, int first_batch, int last_batch, double* out) noexcept nogil
    cdef void subtract_missing(self, double[:, ::1] information, int first_batch,
                               int last_batch, bint prepared) noexcept nogil
