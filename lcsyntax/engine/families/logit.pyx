"""A logit over alternatives: classes, nominal and adjacent-category items, choices and ranks.

A row's first column is its alternative. If it is -1 the outcome is known only to lie in a set, as
when one of two associated items is missing, and the other columns mark that set.
"""

from libc.math cimport INFINITY

from lcsyntax.engine.families.family cimport (
    NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Kernel, Pattern, Validity, add_count, kernel,
    outcome_of, set_log_density,
)
from lcsyntax.engine.kernels cimport exponentiate, take_logs
from lcsyntax.engine.tile cimport TILE, Tile, filled, lanes, larger, vectorised, vectorised_int


cdef struct Softmax:
    Tile* odds  # per predictor: exp(eta - top)
    Tile* top  # per pattern: the largest eta
    Tile* total  # per pattern: the sum of the odds


cdef inline Softmax laid_out(Tile* memory, int patterns) noexcept nogil:
    return Softmax(memory + 2 * patterns, memory, memory + patterns)


cdef inline Softmax softmax(const Pattern* pattern, int patterns, const Tile* eta,
                            const double* marked, Tile* memory) noexcept nogil:
    """Over the marked alternatives, or all. The patterns' predictors follow each other in `eta`."""
    cdef Softmax result = laid_out(memory, patterns)
    cdef Tile top, total
    cdef int p, m, first = 0
    for p in range(patterns):
        top = filled(-INFINITY)
        for m in range(pattern[p].size):
            if marked == NULL or marked[m]:
                top = larger(top, eta[first + m])
        for m in range(pattern[p].size):
            if marked == NULL or marked[m]:
                result.odds[first + m] = eta[first + m] - top
            else:
                result.odds[first + m] = filled(-INFINITY)
        result.top[p] = top
        first += pattern[p].size
    exponentiate(lanes(result.odds), first * TILE)
    first = 0
    for p in range(patterns):
        total = filled(0)
        for m in range(first, first + pattern[p].size):
            total += result.odds[m]
        result.total[p] = total
        first += pattern[p].size
    return result


cdef inline Softmax over_all(const Batch* batch) noexcept nogil:
    return softmax(batch.pattern, batch.patterns, batch.eta, NULL, batch.kept or batch.scratch)


cdef Softmax over_set(const Batch* batch, const Pattern* pattern, int row) noexcept nogil:
    return softmax(pattern, 1, batch.eta + pattern.predictor, outcome_of(batch, row) + 1,
                   batch.scratch + 4 * batch.predictors)


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef Softmax whole = over_all(batch), part
    cdef Tile* log_total = batch.scratch + 3 * batch.predictors
    cdef Tile numerator
    cdef const Pattern* pattern
    cdef int p, row, chosen
    take_logs(lanes(whole.total), lanes(log_total), batch.patterns * TILE)
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        for row in range(pattern.row, pattern.end_row):
            chosen = <int>outcome_of(batch, row)[0]
            if chosen >= 0:
                numerator = batch.eta[pattern.predictor + chosen]
            else:
                part = over_set(batch, pattern, row)
                take_logs(lanes(part.total), lanes(&numerator), TILE)
                numerator += part.top[0]
            set_log_density(batch, row, numerator - whole.top[p] - log_total[p])
    return VALID


cdef inline void add_moments(const Tile* odds, Tile total, Py_ssize_t size, Tile weight,
                             Tile* gradient, Tile* information) noexcept nogil:
    """Take the choice indicators' weighted mean from the gradient; add their covariance."""
    cdef Tile scale = 1 / total, expected
    cdef Py_ssize_t m, k
    for m in range(size):
        gradient[m] -= weight * (odds[m] * scale)
    if information == NULL:
        return
    for m in range(size):
        expected = weight * (odds[m] * scale)
        for k in range(size):
            information[m * size + k] -= expected * (odds[k] * scale)
        information[m * size + m] += expected


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef Softmax whole = laid_out(batch.kept, batch.patterns) if batch.kept else over_all(batch)
    cdef Softmax part
    cdef const Pattern* pattern
    cdef Tile* gradient
    cdef Tile* information = NULL
    cdef Tile count, total
    cdef int p, row, m, chosen
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        gradient = batch.gradient + pattern.predictor
        for m in range(pattern.size):
            gradient[m] = filled(0)
        if curvature != NO_CURVATURE:
            information = batch.information + pattern.square
            for m in range(pattern.size * pattern.size):
                information[m] = filled(0)
        total = filled(0)
        for row in range(pattern.row, pattern.end_row):
            count = filled(0)
            add_count(batch, row, 1, &count)
            total += count
            chosen = <int>outcome_of(batch, row)[0]
            if chosen >= 0:
                gradient[chosen] += count
            else:
                part = over_set(batch, pattern, row)
                add_moments(part.odds, part.total[0], pattern.size, -count, gradient,
                            information if curvature == OBSERVED else NULL)
        add_moments(whole.odds + pattern.predictor, whole.total[p], pattern.size, total, gradient,
                    information)


cdef Kernel made = kernel(__name__, log_density, derivatives, softmax=True, standardised=False)
made.keeps_odds = True
KERNEL = made
