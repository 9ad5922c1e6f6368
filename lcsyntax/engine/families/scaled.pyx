"""A scale model round another kernel, which gets z = exp(s) η. A pattern's last predictor is s."""

from lcsyntax.engine.families.family cimport (
    DESIGN, EXPECTED, NO_CURVATURE, OBSERVED, Batch, Curvature, Formulas, Kernel, Pattern, kernel,
)
from lcsyntax.engine.families.functions cimport exp_of
from lcsyntax.engine.families.scales cimport steadying
from lcsyntax.engine.tile cimport Tile, filled, larger, load, vectorised, vectorised_int


cdef inline Tile* scale_predictors(const Batch* batch, Batch* inner) noexcept nogil:
    """Lay out the inner kernel's batch in the scratch memory, and return each pattern's exp(s)."""
    cdef Tile* scale = batch.scratch
    cdef Pattern* pattern = <Pattern*>(scale + batch.patterns)
    cdef Tile* z = scale + 4 * batch.patterns
    cdef const Tile* eta
    cdef int p, d, size, predictors = 0, squares = 0
    for p in range(batch.patterns):
        pattern[p], size = batch.pattern[p], batch.pattern[p].size - 1
        eta = batch.eta + pattern[p].predictor
        pattern[p].size, pattern[p].predictor, pattern[p].square = size, predictors, squares
        scale[p] = exp_of(-larger(-eta[size], filled(-50)))
        for d in range(size):
            z[predictors + d] = scale[p] * eta[d]
        predictors, squares = predictors + size, squares + size * size
    inner[0] = batch[0]
    inner.pattern, inner.predictors, inner.eta = pattern, predictors, z
    inner.gradient, inner.information = z + predictors, z + 2 * predictors
    inner.scratch = inner.information + squares
    return scale


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef Batch inner
    scale_predictors(batch, &inner)
    return batch.inner.log_density(&inner)


cdef inline Tile cases_of(const Batch* batch, const Pattern* pattern) noexcept nogil:
    cdef Tile total = filled(0), count
    cdef int row
    for row in range(pattern.row, pattern.end_row):
        count = load(batch.count + row * batch.stride, batch.states)
        total += larger(count, -count)
    return total


cdef inline void unit_curvature(const Batch* inner, const Pattern* pattern) noexcept nogil:
    cdef Tile total = cases_of(inner, pattern)
    cdef int d, e
    for d in range(pattern.size):
        inner.gradient[pattern.predictor + d] = filled(0)
        for e in range(pattern.size):
            inner.information[pattern.square + d * pattern.size + e] = total * (
                (d == e) - inner.inner.softmax / <double>pattern.size
            )


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef Batch inner
    cdef Tile* scale = scale_predictors(batch, &inner)
    cdef Tile* gradient
    cdef Tile* information
    cdef const Tile* z
    cdef const Tile* slope
    cdef const Tile* curve
    cdef Tile along
    cdef int p, d, e, n
    if curvature != DESIGN:
        batch.inner.derivatives(&inner, curvature)
    for p in range(batch.patterns):
        if curvature == DESIGN:
            unit_curvature(&inner, inner.pattern + p)
        n, z = inner.pattern[p].size, inner.eta + inner.pattern[p].predictor
        slope = inner.gradient + inner.pattern[p].predictor
        curve = inner.information + inner.pattern[p].square
        gradient = batch.gradient + batch.pattern[p].predictor
        information = batch.information + batch.pattern[p].square
        gradient[n] = filled(0)
        for d in range(n):
            gradient[d] = scale[p] * slope[d]
            gradient[n] += z[d] * slope[d]
        if curvature == NO_CURVATURE:
            continue
        information[n * (n + 2)] = filled(0)
        if curvature == EXPECTED:
            information[n * (n + 2)] = steadying(cases_of(batch, batch.pattern + p))
        for d in range(n):
            along = -slope[d] if curvature == OBSERVED else filled(0)
            for e in range(n):
                information[d * (n + 1) + e] = scale[p] * scale[p] * curve[d * n + e]
                along += curve[d * n + e] * z[e]
            information[d * (n + 1) + n] = information[n * (n + 1) + d] = scale[p] * along
            information[n * (n + 2)] += z[d] * along


def wrap_kernel(Kernel inner):
    cdef Kernel made = kernel(__name__, log_density, derivatives, False, False)
    made.name, made.own_design = f"{made.name} {inner.name}", True
    made.inner = Formulas(inner.log_density, inner.derivatives, inner.softmax)
    return made
