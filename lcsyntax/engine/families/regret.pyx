"""Random regret: P(i) ∝ exp(V_i), with

    V_i = c exp(s) (u_i - Σ_{j ≠ i} Σ_p log(1 + exp(β_p (x_jp - x_ip))))

The predictors are the P coefficients β, the scale s, and each alternative's utility u. A row is an
alternative's number, the record's own scale c, and its P attributes x. A pattern's first rows are
its alternatives in order.
"""

from libc.math cimport INFINITY

from lcsyntax.engine.families.family cimport (
    DESIGN, EXPECTED, NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Kernel, Pattern, kernel,
    outcome_of, set_log_density,
)
from lcsyntax.engine.families.functions cimport exp_of, log_of
from lcsyntax.engine.families.scales cimport steadying
from lcsyntax.engine.kernels cimport exponentiate
from lcsyntax.engine.tile cimport (
    TILE, Tile, filled, if_below, lanes, larger, load, vectorised, vectorised_int,
)


cdef struct Set:
    int alternatives
    int attributes
    Tile scale  # c exp(s)
    Tile* value  # V
    Tile* chance
    Tile* slope  # alternatives × (attributes + 1): of V in β, and then in s
    Tile* bend  # alternatives × attributes: minus the second derivative of V in β
    Tile* spare
    Tile log_total


cdef inline void add_pair(const Batch* batch, const Pattern* pattern, Set* s, int i, int j,
                          bint derivatives) noexcept nogil:
    """Both regrets of a pair share their terms, as log(1 + exp(-t)) = log(1 + exp(t)) - t."""
    cdef const Tile* beta = batch.eta + pattern.predictor
    cdef const double* x = outcome_of(batch, pattern.first_row + i) + 2
    cdef const double* other = outcome_of(batch, pattern.first_row + j) + 2
    cdef Tile product = filled(1), t, share, chance
    cdef double gap
    cdef int p, n = s.attributes
    for p in range(n):
        t = beta[p] * (other[p] - x[p])
        s.spare[p] = -larger(t, -t)
        s.value[i] -= larger(t, filled(0))
        s.value[j] -= larger(-t, filled(0))
    exponentiate(lanes(s.spare), n * TILE)
    for p in range(n):
        product *= 1 + s.spare[p]
        if derivatives:
            gap, share = other[p] - x[p], 1 / (1 + s.spare[p])
            chance = if_below(beta[p] * gap, 0, 1 - share, share)
            s.slope[i * (n + 1) + p] -= gap * chance
            s.slope[j * (n + 1) + p] += gap * (1 - chance)
            t = gap * gap * share * (1 - share)
            s.bend[i * n + p] += t
            s.bend[j * n + p] += t
    t = log_of(product)
    s.value[i] -= t
    s.value[j] -= t


cdef inline Set set_of(const Batch* batch, const Pattern* pattern, bint derivatives) noexcept nogil:
    cdef int n = batch.width - 2, count = pattern.size - n - 1, i, j
    cdef const Tile* eta = batch.eta + pattern.predictor
    cdef Tile top = filled(-INFINITY), total = filled(0)
    cdef Set s
    s.alternatives, s.attributes = count, n
    s.scale = outcome_of(batch, pattern.first_row)[1] * exp_of(-larger(-eta[n], filled(-50)))
    s.value, s.chance, s.slope = batch.scratch, batch.scratch + count, batch.scratch + 2 * count
    s.bend = s.slope + count * (n + 1)
    s.spare = s.bend + count * n
    for i in range(count * (2 * n + 1) if derivatives else 0):
        s.slope[i] = filled(0)
    for i in range(count):
        s.value[i] = eta[n + 1 + i]
        for j in range(i):
            add_pair(batch, pattern, &s, i, j, derivatives)
    for i in range(count):
        s.value[i] *= s.scale
        top = larger(top, s.value[i])
    for i in range(count):
        s.value[i] -= top
        s.chance[i] = s.value[i]
    exponentiate(lanes(s.chance), count * TILE)
    for i in range(count):
        total += s.chance[i]
    s.log_total = log_of(total)
    for i in range(count if derivatives else 0):
        s.chance[i] /= total
        for j in range(n):
            s.slope[i * (n + 1) + j] *= s.scale
            s.bend[i * n + j] *= s.scale
        s.slope[i * (n + 1) + n] = s.value[i]
    return s


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef Set s
    cdef int p, row
    for p in range(batch.patterns):
        s = set_of(batch, batch.pattern + p, False)
        for row in range(batch.pattern[p].row, batch.pattern[p].end_row):
            set_log_density(batch, row, s.value[<int>outcome_of(batch, row)[0]] - s.log_total)
    return VALID


cdef inline void set_covariance(Set* s, Tile cases, Tile* information) noexcept nogil:
    """Of the alternatives' slopes in all the predictors. In u_i, that of V_i is the scale."""
    cdef int n = s.attributes + 1, size = n + s.alternatives, a, b, i
    cdef Tile total
    for a in range(n):
        total = filled(0)
        for i in range(s.alternatives):
            total += s.chance[i] * s.slope[i * n + a]
        for i in range(s.alternatives):
            s.slope[i * n + a] -= total
            information[a * size + n + i] = cases * s.scale * s.chance[i] * s.slope[i * n + a]
            information[(n + i) * size + a] = information[a * size + n + i]
        for b in range(a + 1):
            total = filled(0)
            for i in range(s.alternatives):
                total += s.chance[i] * s.slope[i * n + a] * s.slope[i * n + b]
            information[a * size + b] = information[b * size + a] = cases * total
    for a in range(s.alternatives):
        total = cases * s.scale * s.scale * s.chance[a]
        for b in range(s.alternatives):
            information[(n + a) * size + n + b] = total * (<double>(a == b) - s.chance[b])


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef const Pattern* pattern
    cdef Tile* gradient
    cdef Tile* information
    cdef Tile* excess  # of each alternative's count over its expected one
    cdef Tile cases, count
    cdef Set s
    cdef int p, row, i, a, n, size
    for p in range(batch.patterns):
        pattern, cases = batch.pattern + p, filled(0)
        s = set_of(batch, pattern, True)
        n, size, excess = s.attributes, pattern.size, s.spare
        gradient = batch.gradient + pattern.predictor
        information = batch.information + pattern.square
        for a in range(size):
            gradient[a] = excess[a] = filled(0)
        for row in range(pattern.row, pattern.end_row):
            count = load(batch.count + row * batch.stride, batch.states)
            cases += larger(count, -count) if curvature == DESIGN else count
            excess[<int>outcome_of(batch, row)[0]] += count
        for i in range(s.alternatives):
            excess[i] -= cases * s.chance[i]
            gradient[n + 1 + i] = s.scale * excess[i]
            for a in range(n + 1):
                gradient[a] += excess[i] * s.slope[i * (n + 1) + a]
            if curvature == DESIGN:
                s.chance[i] = filled(1.0 / s.alternatives)
        if curvature != NO_CURVATURE:
            set_covariance(&s, cases, information)
        if curvature == EXPECTED:
            information[n * size + n] += steadying(larger(cases, -cases))
        for a in range(size if curvature == OBSERVED else 0):
            information[a * size + n] -= gradient[a]
            information[n * size + a] = information[a * size + n]
            for i in range(s.alternatives if a < n else 0):
                information[a * size + a] += excess[i] * s.bend[i * n + a]


cdef Kernel made = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
made.own_design = True
KERNEL = made
