# What a family implements. One call covers a batch of patterns, in one tile of latent states.

from lcsyntax.engine.tile cimport Tile, load, store

cdef enum Validity:
    VALID
    COLLAPSED  # a variance has all but vanished, where the likelihood has no upper bound
    INVALID

cdef enum Curvature:
    NO_CURVATURE
    OBSERVED
    EXPECTED  # or any positive semidefinite stand-in: it only steers the M-step
    DESIGN  # as if each predictor had unit curvature; singular only if the design is

cdef struct Pattern:
    int size  # its number of predictors
    int predictor  # where they start in the batch's `eta` and `gradient`
    int square  # where its size × size part of the batch's `information` starts
    int row
    int end_row
    int first_row  # of the whole pattern; `row` is later when one row's score is asked for

cdef struct Formulas

cdef struct Batch:
    const Pattern* pattern
    int patterns
    int predictors
    const Tile* eta
    Tile* gradient
    Tile* information
    Tile* scratch  # 9 tiles a predictor and one a tile of `information`; a wrapper has 14 and two
    Tile* kept  # NULL, or memory of this batch's own for a kernel that `keeps_odds`
    const double* outcome  # the block's rows, of `width` columns
    int width
    double* log_density  # the block's tables, from the tile's first state on
    const double* count
    Py_ssize_t stride
    int states
    const Formulas* inner  # of the kernel that this one wraps

# Set the rows' log-densities, and return a Validity.
ctypedef int (*LogDensity)(const Batch* batch) noexcept nogil

# Set the count-weighted gradient in the predictors and, if asked, the negative Hessian.
ctypedef void (*Derivatives)(const Batch* batch, Curvature curvature) noexcept nogil


cdef struct Formulas:
    LogDensity log_density
    Derivatives derivatives
    bint softmax


cdef class Kernel:
    cdef readonly str name
    cdef readonly bint softmax, standardised
    cdef readonly bint costly  # its curvature takes far longer than its gradient
    cdef bint keeps_odds  # in a tile a predictor and two a pattern; only sets then need `eta` again
    cdef bint own_design  # its derivatives also answer for the curvature DESIGN
    cdef LogDensity log_density
    cdef Derivatives derivatives
    cdef Formulas inner


cdef Kernel kernel(str module, LogDensity log_density, Derivatives derivatives, bint softmax,
                   bint standardised)


cdef inline const double* outcome_of(const Batch* batch, Py_ssize_t row) noexcept nogil:
    return batch.outcome + row * batch.width


cdef inline void add_count(const Batch* batch, int row, double times, Tile* total) noexcept nogil:
    total[0] += times * load(batch.count + row * batch.stride, batch.states)


cdef inline void set_log_density(const Batch* batch, int row, Tile value) noexcept nogil:
    store(batch.log_density + row * batch.stride, batch.states, value)
