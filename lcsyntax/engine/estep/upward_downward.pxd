cimport cython

from lcsyntax.engine.estep.chain cimport Chain
from lcsyntax.engine.estep.products cimport Products
from lcsyntax.engine.density.tables cimport CellTables


@cython.final
cdef class EStep:
    cdef CellTables tables
    cdef Products group, narrow, wide
    cdef Chain chain
    cdef int W, X, padded, cases, units, batches
    cdef bint grouped, chained, cell_weighted
    cdef const int[::1] batch_start, cell_table
    cdef const double[::1] case_weight, unit_weight, cell_excess, cell_log_weight
    cdef double[::1] weight, unit_log_likelihood, table_size, table_mass
    cdef double[:, :, ::1] joint
    cdef double[:, ::1] likelihood, log_likelihood, group_posterior
    cdef double[::1] case_logs, state_logs, group_logs, case_total, share
    cdef double tempered_size, log_prior
    cdef int[::1] forced
    cdef const double* assigned

    cdef void prepare(self) noexcept nogil
    cdef void upward(self, int first, int n) noexcept nogil
    cdef void fill_logs(self, int case, double* logs, int stride) noexcept nogil
    cdef double count_chains(self, int first, int n) noexcept nogil
    cdef void upward_in_logs(self, int case, int slot) noexcept nogil
    cdef void overrule(self, int first, int n) noexcept nogil
    cdef double combine_group(self, int g) noexcept nogil
    cdef void downward(self, int first, int n, const double* weight) noexcept nogil
    cdef double count_batch(self, int batch) noexcept nogil
    cdef double case_scale(self, int case) noexcept nogil
    cdef void score_units(self) noexcept nogil
    cdef double weigh_cells(self) noexcept nogil
    cdef double run(self) noexcept nogil
