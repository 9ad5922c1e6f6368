"""Transitions in continuous time: P = exp(Q t), for the intensities Q and the interval t.

The predictors are log q_rs for s ≠ r, row by row, and q_rr = -Σ_s q_rs. A row is r, s, t and
whether s is entered exactly at t. Such a row has the cell of P Q t, its density times t.

For either function f of Q t, let W = count / f and L(A, B) be f's derivative at A in the direction
B. The gradient in Q t is the transpose of L(Q t, W'), since Σ W ∘ L(A, B) = trace(L(A, W') B).
"""

from libc.math cimport sqrt
from libc.stdlib cimport free, malloc

from lcsyntax.engine.families.family cimport (
    INVALID, NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Kernel, Pattern, kernel, outcome_of,
)
from lcsyntax.engine.families.functions cimport exp_of, log_of
from lcsyntax.engine.tile cimport (
    TILE, Tile, filled, if_below, lanes, larger, largest_of, vectorised, vectorised_int,
)

cdef enum:
    CELLS = 144  # of a matrix of `limits.CONTINUOUS_TIME_STATES`

cdef double FASTEST = 1e8  # expected moves in one interval
cdef double SMALLEST = 1e-150  # chance

# A + εB + δC + εδD, with ε² = δ² = 0, is held as up to four k × k parts, one after another. A
# function of it holds the derivatives along B and C.
ctypedef Tile Dual[4 * CELLS]


# A tile's lanes are pairs of a pattern and a state, since there is often one state alone.
cdef struct Pairs:
    int used
    int k
    int rows  # of each pattern
    const Pattern* pattern[TILE]
    int state[TILE]


cdef inline Pairs pairs_from(const Batch* batch, int first) noexcept nogil:
    """Those beyond the last repeat it."""
    cdef Pairs own
    cdef int lane, pair
    own.used = min(<int>TILE, batch.patterns * batch.states - first)
    for lane in range(TILE):
        pair = first + min(lane, own.used - 1)
        own.pattern[lane], own.state[lane] = batch.pattern + pair // batch.states, pair % batch.states
    own.k = <int>sqrt(batch.pattern.size) + 1
    own.rows = batch.pattern.end_row - batch.pattern.row
    return own


cdef inline void fill(Tile* cells, int n) noexcept nogil:
    cdef int i
    for i in range(n):
        cells[i] = filled(0)


cdef inline void multiply_parts(int k, int parts, const Tile* a, const Tile* b, Tile times,
                                Tile* out) noexcept nogil:
    cdef int whole, left, i, j, m
    cdef Tile total
    for whole in range(parts):
        for i in range(k):
            for j in range(k):
                total = filled(0)
                for left in range(whole + 1):
                    for m in range(k if left & whole == left else 0):
                        total += a[(left * k + i) * k + m] * b[((whole ^ left) * k + m) * k + j]
                out[(whole * k + i) * k + j] = times * total


cdef inline void multiply(int k, int parts, const Tile* a, const Tile* b, Tile times,
                          Tile* out) noexcept nogil:
    """Constant sizes let the compiler unroll the commonest shapes."""
    if k == 3 and parts == 1:
        multiply_parts(3, 1, a, b, times, out)
    elif k == 3 and parts == 2:
        multiply_parts(3, 2, a, b, times, out)
    elif k == 4:
        multiply_parts(4, parts, a, b, times, out)
    else:
        multiply_parts(k, parts, a, b, times, out)


cdef vectorised chances(int k, int parts, bint exact, const Tile* a, Tile* out) noexcept nogil:
    """exp(A), or for an exact time of entry exp(A) A.

    exp(A) = (exp(-λ/n) exp((A + λI)/n))^n. No term is negative, so small cells are accurate.
    """
    cdef Dual shifted, one, other
    cdef Tile* power = one
    cdef Tile* spare = other
    cdef Tile fastest = filled(0), step = filled(1), staying
    cdef double size = 1, reach
    cdef int i, term, terms = 1, cells = parts * k * k
    for i in range(k):
        fastest = larger(fastest, -a[i * (k + 1)])
    while largest_of(fastest * step) >= 1:
        step = if_below(fastest * step, 1, step, 0.5 * step)
    reach, staying = largest_of(fastest * step), exp_of(-fastest * step)
    while size > 1e-16 or terms < k + 2:
        size, terms = size * reach / terms, terms + 1
    for i in range(cells):
        shifted[i], power[i] = a[i], filled(0)
    for i in range(k):
        shifted[i * (k + 1)] += fastest
        power[i * (k + 1)] = staying
    for term in range(terms, 0, -1):
        multiply(k, parts, shifted, power, step * (1.0 / term), spare)
        power, spare = spare, power
        for i in range(k):
            power[i * (k + 1)] += staying
    while largest_of(-step) > -1:
        multiply(k, parts, power, power, filled(1), spare)
        for i in range(cells):
            power[i] = if_below(step, 1, spare[i], power[i])
        step = if_below(step, 1, 2 * step, step)
    if exact:
        multiply(k, parts, power, a, filled(1), spare)
        power = spare
    for i in range(cells):
        out[i] = power[i]


cdef inline int cell_of(int predictor, int k) noexcept nogil:
    return predictor + predictor // k + 1


cdef inline bint set_generator(const Batch* batch, const Pairs* own, Tile* a) noexcept nogil:
    """Q t. False if it is too fast to work with."""
    cdef int k = own.k, d, cell, lane
    cdef Tile time, eta, fastest = filled(0)
    fill(a, k * k)
    for lane in range(TILE):
        lanes(&time)[lane] = outcome_of(batch, own.pattern[lane].row)[2]
    for d in range(k * (k - 1)):
        for lane in range(TILE):
            lanes(&eta)[lane] = min(
                lanes(batch.eta + own.pattern[lane].predictor + d)[own.state[lane]], 300
            )
        cell = cell_of(d, k)
        a[cell] = time * exp_of(eta)
        a[cell // k * (k + 1)] -= a[cell]
        fastest = larger(fastest, -a[cell // k * (k + 1)])
    return largest_of(fastest) < FASTEST


# All patterns list the same moves, so the first stands for them.
cdef inline int cell_of_row(const Batch* batch, int r, int k) noexcept nogil:
    cdef const double* row = outcome_of(batch, batch.pattern.row + r)
    return <int>row[0] * k + <int>row[1]


cdef inline bint is_exact(const Batch* batch, int r) noexcept nogil:
    return outcome_of(batch, batch.pattern.row + r)[3] != 0


cdef inline int kinds_of_row(const Batch* batch) noexcept nogil:
    cdef int r
    for r in range(batch.pattern.end_row - batch.pattern.row):
        if is_exact(batch, r):
            return 2
    return 1


cdef inline Py_ssize_t place(const Batch* batch, const Pairs* own, int lane, int r) noexcept nogil:
    return (own.pattern[lane].row + r) * batch.stride + own.state[lane]


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef Dual a, moves
    cdef Pairs own
    cdef Tile logs
    cdef int first = 0, r, exact, lane, kinds = kinds_of_row(batch)
    while first < batch.patterns * batch.states:
        own, first = pairs_from(batch, first), first + TILE
        if not set_generator(batch, &own, a):
            return INVALID
        for exact in range(kinds):
            chances(own.k, 1, exact, a, moves)
            for r in range(own.rows):
                if is_exact(batch, r) == exact:
                    logs = log_of(larger(moves[cell_of_row(batch, r, own.k)], filled(SMALLEST)))
                    for lane in range(own.used):
                        batch.log_density[place(batch, &own, lane, r)] = lanes(&logs)[lane]
    return VALID


cdef inline Tile along(const Tile* a, const Tile* transposed, int predictor, int k) noexcept nogil:
    """trace(`transposed` B), for the change B in Q t that one predictor makes."""
    cdef int cell = cell_of(predictor, k), r = cell // k
    return a[cell] * (transposed[cell % k * k + r] - transposed[r * (k + 1)])


cdef inline void add_information(const Batch* batch, const Pairs* own, bint exact, Tile* a,
                                 const Tile* weight, bint observed, Tile* changes) noexcept nogil:
    """`weight` is count / P², and the direction C of `a` is W'."""
    cdef int k = own.k, cells = k * k, size = k * (k - 1), d, e, cell, lane
    cdef Tile* square
    cdef Tile total
    cdef Dual found
    for d in range(size):
        fill(a + cells, cells)
        cell = cell_of(d, k)
        a[cells + cell], a[cells + cell // k * (k + 1)] = a[cell], -a[cell]
        chances(k, 4 if observed else 2, exact, a, found)
        for cell in range(cells):
            changes[d * cells + cell] = found[cells + cell]
        for e in range(d + 1):
            total = -along(a, found + 3 * cells, e, k) if observed else filled(0)
            for cell in range(cells):
                total += weight[cell] * changes[d * cells + cell] * changes[e * cells + cell]
            if observed and e == d:
                total -= along(a, found + 2 * cells, d, k)
            for lane in range(own.used):
                square = batch.information + own.pattern[lane].square
                lanes(square + d * size + e)[own.state[lane]] += lanes(&total)[lane]
                square[e * size + d] = square[d * size + e]


cdef inline void add_derivatives(const Batch* batch, const Pairs* own, bint exact,
                                 Curvature curvature, Tile* changes) noexcept nogil:
    cdef Dual a, found
    cdef Tile weight[CELLS]
    cdef Tile count, chance, slope
    cdef int k = own.k, cells = k * k, r, cell, lane
    set_generator(batch, own, a)
    chances(k, 1, exact, a, found)
    fill(a + cells, 3 * cells)
    fill(weight, cells)
    for r in range(own.rows):
        if is_exact(batch, r) == exact:
            for lane in range(TILE):
                lanes(&count)[lane] = batch.count[place(batch, own, lane, r)]
            cell = cell_of_row(batch, r, k)
            chance = larger(found[cell], filled(SMALLEST))
            a[cells + cell % k * k + cell // k] += count / chance
            weight[cell] += count / (chance * chance)
    chances(k, 2, exact, a, found)
    for r in range(k * (k - 1)):
        slope = along(a, found + cells, r, k)
        for lane in range(own.used):
            lanes(batch.gradient + own.pattern[lane].predictor + r)[own.state[lane]] += (
                lanes(&slope)[lane]
            )
    if changes != NULL:
        for cell in range(cells):
            a[2 * cells + cell] = a[cells + cell]
        add_information(batch, own, exact, a, weight, curvature == OBSERVED, changes)


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef int first = 0, size = batch.pattern.size, exact, kinds = kinds_of_row(batch)
    cdef Tile* changes = NULL  # of the chances, along each predictor
    cdef Pairs own
    fill(batch.gradient, batch.predictors)
    if curvature != NO_CURVATURE:
        fill(batch.information, batch.predictors * size)
        changes = <Tile*>malloc(size * CELLS * sizeof(Tile))
    while first < batch.patterns * batch.states:
        own, first = pairs_from(batch, first), first + TILE
        for exact in range(kinds):
            add_derivatives(batch, &own, exact, curvature, changes)
    free(changes)


cdef Kernel made = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
made.costly = True
KERNEL = made
