"""The best alternative b of a pair that is chosen as P(b, w) ∝ exp(V_b - V_w), for w ≠ b.

Given b, the worst is a plain logit of -V over the others. A row is the best alternative.
"""

from libc.math cimport INFINITY

from lcsyntax.engine.families.family cimport (
    NO_CURVATURE, VALID, Batch, Curvature, Pattern, kernel, outcome_of, set_log_density,
)
from lcsyntax.engine.families.functions cimport log_of
from lcsyntax.engine.kernels cimport exponentiate
from lcsyntax.engine.tile cimport TILE, Tile, filled, lanes, larger, load, vectorised, vectorised_int


cdef struct Odds:
    Tile* best  # exp(V - top)
    Tile* worst  # exp(bottom - V)
    Tile* others  # the sum of `worst` over the other alternatives
    Tile top
    Tile total  # over all pairs


cdef inline Odds odds_of(const Batch* batch, const Pattern* pattern) noexcept nogil:
    cdef const Tile* utility = batch.eta + pattern.predictor
    cdef int n = pattern.size, a, b
    cdef Odds odds = Odds(batch.scratch, batch.scratch + n, batch.scratch + 2 * n,
                          filled(-INFINITY), filled(0))
    cdef Tile bottom = filled(INFINITY)
    for a in range(n):
        odds.top, bottom = larger(odds.top, utility[a]), -larger(-bottom, -utility[a])
    for a in range(n):
        odds.best[a], odds.worst[a] = utility[a] - odds.top, bottom - utility[a]
    exponentiate(lanes(odds.best), 2 * n * TILE)
    for a in range(n):
        odds.others[a] = filled(1e-150)
        for b in range(n):
            if b != a:
                odds.others[a] += odds.worst[b]
        odds.total += odds.best[a] * odds.others[a]
    return odds


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef const Pattern* pattern
    cdef Odds odds
    cdef int p, row, b
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        odds = odds_of(batch, pattern)
        for row in range(pattern.row, pattern.end_row):
            b = <int>outcome_of(batch, row)[0]
            set_log_density(batch, row, batch.eta[pattern.predictor + b] - odds.top
                            + log_of(odds.others[b] / odds.total))
    return VALID


cdef inline void add_chosen(Odds odds, int n, int b, Tile count, Tile* gradient,
                            Tile* information) noexcept nogil:
    """Of V_b + log Σ_{w ≠ b} exp(-V_w)."""
    cdef Tile scale = 1 / odds.others[b], share
    cdef int w, v
    gradient[b] += count
    for w in range(n):
        if w == b:
            continue
        share = count * odds.worst[w] * scale
        gradient[w] -= share
        for v in range(0 if information == NULL else n):
            if v != b:
                information[w * n + v] += share * (odds.worst[v] * scale - <double>(v == w))


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef const Pattern* pattern
    cdef Tile* gradient
    cdef Tile* information = NULL
    cdef Tile* net
    cdef Tile count, cases, pair, scale
    cdef Odds odds
    cdef int p, row, a, b, n
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        odds, n, cases = odds_of(batch, pattern), pattern.size, filled(0)
        gradient, net = batch.gradient + pattern.predictor, batch.scratch + 3 * n
        for a in range(n):
            gradient[a] = net[a] = filled(0)
        if curvature != NO_CURVATURE:
            information = batch.information + pattern.square
            for a in range(n * n):
                information[a] = filled(0)
        for row in range(pattern.row, pattern.end_row):
            count = load(batch.count + row * batch.stride, batch.states)
            cases += count
            add_chosen(odds, n, <int>outcome_of(batch, row)[0], count, gradient, information)
        # The normaliser gives the mean and covariance of "best less worst" over the pairs.
        scale = 1 / odds.total
        for a in range(n):
            for b in range(a):
                pair = (odds.best[a] * odds.worst[b] - odds.best[b] * odds.worst[a]) * scale
                net[a] += pair
                net[b] -= pair
                if information != NULL:
                    pair = (odds.best[a] * odds.worst[b] + odds.best[b] * odds.worst[a]) * scale
                    information[a * n + a] += cases * pair
                    information[b * n + b] += cases * pair
                    information[a * n + b] -= cases * pair
                    information[b * n + a] -= cases * pair
        for a in range(n):
            gradient[a] -= cases * net[a]
            for b in range(0 if information == NULL else n):
                information[a * n + b] -= cases * net[a] * net[b]


KERNEL = kernel(__name__, log_density, derivatives, softmax=True, standardised=False)
