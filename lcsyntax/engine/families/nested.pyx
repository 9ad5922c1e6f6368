"""A nested logit: P(i) = q_i Q_g, for the alternative i of the nest g, with

    q_i = exp((V_i - W_g) / λ_g)      Q_g ∝ exp(W_g)      W_g = λ_g log Σ_{j in g} exp(V_j / λ_g)

The predictors are the alternatives' utilities V, and then the nests' λ. A row is an alternative's
number, its nest or -1, and the number of nests. A pattern's first rows are its alternatives in
order.

The slopes of W are q_j in V_j, and the entropy H of q in λ. Its curvature is C / λ, where C is the
covariance under q of the indicators of the alternatives and of d = -(log q + H).
"""

from libc.math cimport INFINITY

from lcsyntax.engine.families.family cimport (
    DESIGN, INVALID, NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Kernel, Pattern, kernel,
    outcome_of, set_log_density,
)
from lcsyntax.engine.families.functions cimport exp_of, log_of
from lcsyntax.engine.tile cimport Tile, filled, lanes, larger, load, vectorised, vectorised_int

cdef double SMALLEST = 1e-3  # λ


cdef struct Set:
    # An array has an entry for each predictor. A *branch* is a nest, in the place of its λ, or an
    # alternative that is in none.
    int alternatives
    int* branch  # of each predictor; -1 for the λ of a nest without alternatives
    Tile* log_within  # log q
    Tile* slope  # q, or H
    Tile* log_chance  # of a branch: log Q
    Tile* chance
    Tile* inverse  # of λ


cdef inline void set_nest(const Tile* eta, int g, Set* s) noexcept nogil:
    cdef Tile top = filled(-INFINITY), total = filled(0), log_total
    cdef Tile width = larger(eta[g], filled(SMALLEST))
    cdef int i
    s.inverse[g], s.slope[g] = 1 / width, filled(0)
    for i in range(s.alternatives):
        if s.branch[i] == g:
            top = larger(top, eta[i])
    for i in range(s.alternatives):
        if s.branch[i] == g:
            s.log_within[i] = (eta[i] - top) * s.inverse[g]
            s.slope[i] = exp_of(s.log_within[i])
            total += s.slope[i]
    log_total, total = log_of(total), 1 / total
    for i in range(s.alternatives):
        if s.branch[i] == g:
            s.log_within[i] -= log_total
            s.slope[i] *= total
            s.slope[g] -= s.slope[i] * s.log_within[i]
    s.log_chance[g] = top + width * log_total


cdef inline Set set_of(const Batch* batch, const Pattern* pattern) noexcept nogil:
    cdef int n = pattern.size, a, nest
    cdef const Tile* eta = batch.eta + pattern.predictor
    cdef Tile* memory = batch.scratch
    cdef Tile top = filled(-INFINITY), total = filled(0)
    cdef Set s = Set(n - <int>outcome_of(batch, pattern.first_row)[2], <int*>memory, memory + n,
                     memory + 2 * n, memory + 3 * n, memory + 4 * n, memory + 5 * n)
    for a in range(s.alternatives, n):
        s.branch[a] = -1
    for a in range(s.alternatives):
        nest = <int>outcome_of(batch, pattern.first_row + a)[1]
        s.branch[a] = a if nest < 0 else s.alternatives + nest
        s.branch[s.branch[a]] = s.branch[a]
        s.log_within[a], s.slope[a], s.log_chance[a] = filled(0), filled(1), eta[a]
    for a in range(n):
        if s.branch[a] == a:
            if a >= s.alternatives:
                set_nest(eta, a, &s)
            top = larger(top, s.log_chance[a])
    for a in range(n):
        if s.branch[a] == a:
            s.chance[a] = exp_of(s.log_chance[a] - top)
            total += s.chance[a]
    top, total = top + log_of(total), 1 / total
    for a in range(n):
        if s.branch[a] == a:
            s.log_chance[a] -= top
            s.chance[a] *= total
    return s


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef const Pattern* pattern
    cdef Set s
    cdef int p, row, i, state
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        s = set_of(batch, pattern)
        for i in range(s.alternatives, pattern.size):
            for state in range(batch.states):
                if not lanes(batch.eta + pattern.predictor + i)[state] >= SMALLEST:
                    return INVALID
        for row in range(pattern.row, pattern.end_row):
            i = <int>outcome_of(batch, row)[0]
            set_log_density(batch, row, s.log_within[i] + s.log_chance[s.branch[i]])
    return VALID


cdef inline void add_between(const Set* s, int n, Tile cases, Tile* information) noexcept nogil:
    """The covariance over the branches of the slopes of W."""
    cdef Tile* mean = s.inverse + 3 * n  # after the memory of `derivatives`
    cdef Tile own
    cdef int a, b
    for a in range(n):
        mean[a] = s.chance[s.branch[a]] * s.slope[a] if s.branch[a] >= 0 else filled(0)
    for a in range(n):
        own = cases * mean[a]
        for b in range(n):
            if s.branch[a] == s.branch[b] >= 0:
                information[a * n + b] = own * (s.slope[b] - mean[b])
            else:
                information[a * n + b] = -own * mean[b]


cdef inline void add_within(const Set* s, int n, int g, Tile times, Tile* information) noexcept nogil:
    """So many times C."""
    cdef Tile own, d
    cdef int i, j
    for i in range(s.alternatives):
        if s.branch[i] == g:
            own, d = times * s.slope[i], -(s.log_within[i] + s.slope[g])
            for j in range(s.alternatives):
                if s.branch[j] == g:
                    information[i * n + j] += own * (<double>(i == j) - s.slope[j])
            information[i * n + g] += own * d
            information[g * n + i] += own * d
            information[g * n + g] += own * d * d


cdef inline void set_unit_curvature(const Set* s, int n, Tile cases,
                                    Tile* information) noexcept nogil:
    """Utilities count by their differences, and a λ only if its nest offers a choice."""
    cdef int a, b, members
    for a in range(n):
        members = 0
        for b in range(n):
            information[a * n + b] = filled(0)
            if a < s.alternatives > b:
                information[a * n + b] = cases * ((a == b) - 1.0 / s.alternatives)
            members += b < s.alternatives and s.branch[b] == a
        if members > 1:
            information[a * n + a] = cases


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef const Pattern* pattern
    cdef Tile* gradient
    cdef Tile* information
    cdef Tile* count  # of each alternative, and of each nest
    cdef Tile* within  # the gradient of Σ count log q
    cdef Tile cases, one, expected, times
    cdef Set s
    cdef int p, row, a, g, n
    for p in range(batch.patterns):
        pattern, cases = batch.pattern + p, filled(0)
        s, n = set_of(batch, pattern), pattern.size
        count, within = batch.scratch + 6 * n, batch.scratch + 7 * n
        gradient = batch.gradient + pattern.predictor
        information = batch.information + pattern.square
        for a in range(n):
            count[a] = within[a] = gradient[a] = filled(0)
        for row in range(pattern.row, pattern.end_row):
            one = load(batch.count + row * batch.stride, batch.states)
            a = <int>outcome_of(batch, row)[0]
            cases += larger(one, -one) if curvature == DESIGN else one
            count[a] += one
            if s.branch[a] != a:
                count[s.branch[a]] += one
        if curvature == DESIGN:
            set_unit_curvature(&s, n, cases, information)
            continue
        for a in range(n):
            g = s.branch[a]
            if g >= 0 and g != a:
                within[a] = (count[a] - count[g] * s.slope[a]) * s.inverse[g]
                within[g] -= count[a] * (s.log_within[a] + s.slope[g]) * s.inverse[g]
            if g >= 0:  # a nest's λ comes after its alternatives, so its part is whole
                gradient[a] = within[a] + (count[g] - cases * s.chance[g]) * s.slope[a]
        if curvature == NO_CURVATURE:
            continue
        add_between(&s, n, cases, information)
        for g in range(s.alternatives, n):
            if s.branch[g] < 0:
                continue
            expected = cases * s.chance[g]
            times = expected * s.inverse[g]
            if curvature == OBSERVED:
                times = count[g] * s.inverse[g] - count[g] + expected
                for a in range(n):
                    if s.branch[a] == g:
                        information[a * n + g] += within[a] * s.inverse[g]
                        information[g * n + a] += within[a] * s.inverse[g]
            add_within(&s, n, g, times * s.inverse[g], information)


cdef Kernel made = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
made.own_design = True
KERNEL = made
