cimport cython

from lcsyntax.engine.estep.upward_downward cimport EStep


@cython.final
cdef class PairCounts:
    cdef EStep estep
    cdef int rows, vectors, batches_at_once, few_uses
    cdef const int[::1] row_start, row
    cdef int[::1] uses_end
    cdef int[:, ::1] uses
    cdef double[::1] case_covariance
    cdef double[:, :, ::1] pair_sum
    cdef double[:, ::1] posterior, partner_sum

    cdef void keep_posteriors(self, int first_batch, int last_batch) noexcept nogil
    cdef void sort_by_product(self, int first, int last) noexcept nogil
    cdef void set_covariance(self, int case, const double* posterior) noexcept nogil
    cdef void add_partners(self, int case, int term, double* sums) noexcept nogil
    cdef void count_singly(self, int product, int use, int first) noexcept nogil
    cdef void count_together(self, int product, int use, int first) noexcept nogil
    cdef void count(self, int batch, int last_batch) noexcept nogil
    cdef void unpack(self, int r, double* covariance, Py_ssize_t stride) noexcept nogil
