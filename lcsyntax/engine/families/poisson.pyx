"""Poisson counts with a log link. A row is the count and the exposure."""

from lcsyntax.engine.families.family cimport (
    INVALID, VALID, Batch, Curvature, Validity, add_count, kernel, outcome_of, set_log_density,
)
from lcsyntax.engine.kernels cimport exponentiate
from lcsyntax.engine.tile cimport TILE, Tile, filled, lanes, vectorised, vectorised_int


cdef const Tile* rates(const Batch* batch) noexcept nogil:
    cdef int p
    for p in range(batch.patterns):
        batch.scratch[p] = batch.eta[p]
    exponentiate(lanes(batch.scratch), batch.patterns * TILE)
    return batch.scratch


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef const double* y
    cdef int p, row
    for p in range(batch.patterns * TILE):
        if not lanes(batch.eta)[p] < 300:
            return INVALID
    cdef const Tile* rate = rates(batch)
    for p in range(batch.patterns):
        for row in range(batch.pattern[p].row, batch.pattern[p].end_row):
            y = outcome_of(batch, row)
            set_log_density(batch, row, y[0] * batch.eta[p] - y[1] * rate[p])
    return VALID


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef const Tile* rate = rates(batch)
    cdef Tile events, exposure
    cdef int p, row
    for p in range(batch.patterns):
        events = exposure = filled(0)
        for row in range(batch.pattern[p].row, batch.pattern[p].end_row):
            add_count(batch, row, outcome_of(batch, row)[0], &events)
            add_count(batch, row, outcome_of(batch, row)[1], &exposure)
        batch.gradient[p] = events - exposure * rate[p]
        batch.information[p] = exposure * rate[p]


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
