cimport cython

from lcsyntax.engine.estep.chain cimport Chain
from lcsyntax.engine.estep.products cimport Products
from lcsyntax.engine.density.tables cimport CellTables
from lcsyntax.engine.team cimport Job, Team


@cython.final
cdef class EStep:
    cdef CellTables tables
    cdef Products group, narrow, wide
    cdef Chain chain
    cdef list layers
    cdef int layer_count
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
    cdef Team team
    cdef int first_batch, end_batch
    cdef Py_ssize_t first_cell, end_cell
    cdef double total

    cdef void take_layers(self, program, layers) except *
    cdef Team in_parts(self, program, layers)
    cdef void each_part(self, Job job) noexcept nogil
    cdef void fill_products(self) noexcept nogil
    cdef void upward(self, int first, int n) noexcept nogil
    cdef void fill_logs(self, int case, double* logs, int stride) noexcept nogil
    cdef double count_chains(self, int first, int n) noexcept nogil
    cdef void upward_in_logs(self, int case, int slot) noexcept nogil
    cdef void overrule(self, int first, int n) noexcept nogil
    cdef double combine_group(self, int g) noexcept nogil
    cdef void downward(self, int first, int n, const double* weight) noexcept nogil
    cdef double count_batch(self, int batch) noexcept nogil
    cdef double case_scale(self, int case) noexcept nogil
    cdef void score_batches(self) noexcept nogil
    cdef void score_units(self) noexcept nogil
    cdef double weigh_cells(self) noexcept nogil
    cdef void count_batches(self) noexcept nogil
    cdef void spread_counts(self) noexcept nogil
    cdef void add_up_parts(self) noexcept nogil
    cdef double run(self) noexcept nogil
