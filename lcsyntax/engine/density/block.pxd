from lcsyntax.engine.density.coefficients cimport Coefficients
from lcsyntax.engine.density.design cimport DesignMatrix
from lcsyntax.engine.families.family cimport (
    Batch, Curvature, Derivatives, Kernel, LogDensity, Pattern, Validity,
)
from lcsyntax.engine.tile cimport Tile


cdef class Block:
    cdef int states, patterns, rows, batches
    cdef bint fixed, softmax, own_design, keeps_predictors, weighted
    cdef Kernel kernel
    cdef LogDensity family_log_density
    cdef Derivatives family_derivatives
    cdef Coefficients coefficients
    cdef DesignMatrix design
    cdef const int[::1] predictor_start, row_start, batch_start, pattern_of_row, parameters
    cdef const int[:, ::1] pattern_table
    cdef const double[::1] constant, row_weight
    cdef const double[:, ::1] outcome
    cdef double[:, ::1] log_density, count, shared_count, kept
    cdef double[::1] memory, old_logs
    cdef Batch batch
    cdef Tile* eta
    cdef Validity validity
    cdef int scored_row, scored_state

    cdef int select(self, int pattern, int end, int state) noexcept nogil
    cdef int predict(self, int pattern, int end, int state, bint anew) noexcept nogil
    cdef bint tabulate_batch(self) noexcept nogil
    cdef void tabulate(self) noexcept nogil
    cdef void fill(self) noexcept nogil
    cdef Validity evaluate(self) noexcept nogil
    cdef void weigh_rows(self, double[:, ::1] cells, double[:, ::1] weighted) noexcept nogil
    cdef double expected_log_density(self) noexcept nogil
    cdef void remember_logs(self) noexcept nogil
    cdef double largest_change(self) noexcept nogil
    cdef void unit_curvature(self) noexcept nogil
    cdef void differentiate_batch(self, Curvature curvature) noexcept nogil
    cdef void differentiate_tile(self, int first_state, Curvature curvature) noexcept nogil
    cdef void add_derivatives(self, Curvature curvature, const int* position, double* gradient,
                              double* information, int size) noexcept nogil
    cdef void sum_derivatives(self, Curvature curvature, const int* position, double* gradient,
                              double* information, int size, double* adjoint) noexcept nogil
    cdef void prepare_scores(self) noexcept nogil
    cdef void add_score(self, int row, int state, const int* position, double* score) noexcept nogil
    cdef void score_classes(self, int pattern, int state, const int* position,
                            double* scores) noexcept nogil
