"""A logit over the joint categories of items whose associations form a tree.

    P(y) ∝ exp(η_0[y_0] + Σ_j η_j[y_parent(j), y_j])

The predictors are the root's η, then each further item's table, parents first. Sums over all the
categories go from the leaves to the root, and probabilities back again.

A row has three columns for each item: its parent, its number of categories, and its answer. That is
-1 for a gap. For a pseudo-observation of the prior the root's answer is -2, and further columns
give the share of each predictor's cell.
"""

from libc.math cimport INFINITY

from lcsyntax.engine.families.family cimport (
    NO_CURVATURE, OBSERVED, VALID, Batch, Curvature, Pattern, Validity, kernel, outcome_of,
    set_log_density,
)
from lcsyntax.engine.kernels cimport exponentiate, take_logs
from lcsyntax.engine.tile cimport TILE, Tile, filled, lanes, larger, load, vectorised, vectorised_int

cdef enum:
    MOST_ITEMS = 256
    PSEUDO_OBSERVATION = -2


cdef struct Tree:
    int items
    int size  # the number of predictors
    int[MOST_ITEMS] parent
    int[MOST_ITEMS] above  # the parent's categories; 1 for the root
    int[MOST_ITEMS] categories
    int[MOST_ITEMS] table  # where the item's cells start among the predictors
    int[MOST_ITEMS] margin  # and where its categories start among all the items'


cdef void read_tree(const double* row, int size, Tree* tree) noexcept nogil:
    cdef int j = 0, cells = 0, margins = 0
    while cells < size:
        tree.parent[j], tree.categories[j] = <int>row[3 * j], <int>row[3 * j + 1]
        tree.above[j] = tree.categories[tree.parent[j]] if j else 1
        tree.table[j], tree.margin[j] = cells, margins
        cells += tree.above[j] * tree.categories[j]
        margins += tree.categories[j]
        j += 1
    tree.items, tree.size = j, size


cdef inline int cell_of(const Tree* tree, const double* row, int j) noexcept nogil:
    cdef int above = <int>row[3 * tree.parent[j] + 2] if j else 0
    return tree.table[j] + above * tree.categories[j] + <int>row[3 * j + 2]


cdef inline bint has_gap(const Tree* tree, const double* row) noexcept nogil:
    cdef int j
    for j in range(tree.items):
        if row[3 * j + 2] == -1:
            return True
    return False


cdef Tile sum_upward(const Tree* tree, const Tile* eta, const double* row, Tile* conditional,
                     Tile* below) noexcept nogil:
    """The log of the sum over the categories that `row` allows, or over all if it is NULL.

    Leaves P(item's category | parent's) in `conditional`.
    """
    cdef Tile* cells
    cdef Tile top, total, log_total
    cdef int j, a, m, n, answer
    for m in range(tree.margin[tree.items - 1] + tree.categories[tree.items - 1]):
        below[m] = filled(0)
    for j in range(tree.items - 1, -1, -1):
        n, answer = tree.categories[j], <int>row[3 * j + 2] if row != NULL else -1
        for a in range(tree.above[j]):
            cells, top, total = conditional + tree.table[j] + a * n, filled(-INFINITY), filled(0)
            for m in range(n):
                cells[m] = filled(-INFINITY)
                if answer < 0 or answer == m:
                    cells[m] = eta[tree.table[j] + a * n + m] + below[tree.margin[j] + m]
                top = larger(top, cells[m])
            for m in range(n):
                cells[m] -= top
            exponentiate(lanes(cells), n * TILE)
            for m in range(n):
                total += cells[m]
            for m in range(n):
                cells[m] /= total
            take_logs(lanes(&total), lanes(&log_total), TILE)
            if j:
                below[tree.margin[tree.parent[j]] + a] += top + log_total
    return top + log_total


cdef void spread_downward(const Tree* tree, const Tile* conditional, Tile* joint,
                          Tile* margin) noexcept nogil:
    """The probability of each predictor's cell, and of each item's categories."""
    cdef int j, a, m, cell
    for j in range(tree.items):
        for m in range(tree.categories[j]):
            margin[tree.margin[j] + m] = filled(0)
            for a in range(tree.above[j]):
                cell = tree.table[j] + a * tree.categories[j] + m
                joint[cell] = conditional[cell]
                if j:
                    joint[cell] *= margin[tree.margin[tree.parent[j]] + a]
                margin[tree.margin[j] + m] += joint[cell]


cdef void add_moments(const Tree* tree, const Tile* eta, const double* row, Tile weight,
                      Tile* gradient, Tile* information, Tile* scratch) noexcept nogil:
    """Take the cell indicators' weighted mean from the gradient; add their covariance.

    The covariance with one cell is the derivative of all the means in its η. So it comes from the
    derivative of both passes: `pushed` of the upward sums, and `moved` of the margins.
    """
    cdef int size = tree.size, source, j, a, m, cell
    cdef Tile* conditional = scratch
    cdef Tile* joint = scratch + size
    cdef Tile* margin = scratch + 2 * size
    cdef Tile* pushed = scratch + 3 * size
    cdef Tile* moved = scratch + 4 * size
    cdef Tile* relative = scratch + 5 * size  # the derivative of log `conditional`
    cdef Tile mean, change
    sum_upward(tree, eta, row, conditional, margin)
    spread_downward(tree, conditional, joint, margin)
    for cell in range(size):
        gradient[cell] -= weight * joint[cell]
    for source in range(size if information != NULL else 0):
        for cell in range(size):
            pushed[cell] = moved[cell] = filled(0)
        for j in range(tree.items - 1, -1, -1):
            for a in range(tree.above[j]):
                cell, mean = tree.table[j] + a * tree.categories[j], filled(0)
                for m in range(tree.categories[j]):
                    relative[cell + m] = pushed[tree.margin[j] + m] + <double>(cell + m == source)
                    mean += conditional[cell + m] * relative[cell + m]
                for m in range(tree.categories[j]):
                    relative[cell + m] -= mean
                if j:
                    pushed[tree.margin[tree.parent[j]] + a] += mean
        for j in range(tree.items):
            for a in range(tree.above[j]):
                for m in range(tree.categories[j]):
                    cell = tree.table[j] + a * tree.categories[j] + m
                    change = joint[cell] * relative[cell]
                    if j:
                        change += conditional[cell] * moved[tree.margin[tree.parent[j]] + a]
                    moved[tree.margin[j] + m] += change
                    information[source * size + cell] += weight * change


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef const Pattern* pattern
    cdef const Tile* eta
    cdef const double* y
    cdef Tree tree
    cdef Tile whole, part
    cdef int p, row, k
    read_tree(outcome_of(batch, batch.pattern.row), batch.pattern.size, &tree)
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        eta = batch.eta + pattern.predictor
        whole = sum_upward(&tree, eta, NULL, batch.scratch, batch.scratch + tree.size)
        for row in range(pattern.row, pattern.end_row):
            y, part = outcome_of(batch, row), filled(0)
            if y[2] == PSEUDO_OBSERVATION:
                for k in range(tree.size):
                    part += y[3 * tree.items + k] * eta[k]
            elif has_gap(&tree, y):
                part = sum_upward(&tree, eta, y, batch.scratch, batch.scratch + tree.size)
            else:
                for k in range(tree.items):
                    part += eta[cell_of(&tree, y, k)]
            set_log_density(batch, row, part - whole)
    return VALID


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef const Pattern* pattern
    cdef const Tile* eta
    cdef const double* y
    cdef Tile* gradient
    cdef Tile* information = NULL
    cdef Tree tree
    cdef Tile count, total
    cdef int p, row, k
    read_tree(outcome_of(batch, batch.pattern.row), batch.pattern.size, &tree)
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        eta, gradient = batch.eta + pattern.predictor, batch.gradient + pattern.predictor
        for k in range(tree.size):
            gradient[k] = filled(0)
        if curvature != NO_CURVATURE:
            information = batch.information + pattern.square
            for k in range(tree.size * tree.size):
                information[k] = filled(0)
        total = filled(0)
        for row in range(pattern.row, pattern.end_row):
            y, count = outcome_of(batch, row), load(batch.count + row * batch.stride, batch.states)
            total += count
            if y[2] == PSEUDO_OBSERVATION:
                for k in range(tree.size):
                    gradient[k] += y[3 * tree.items + k] * count
            elif has_gap(&tree, y):
                add_moments(&tree, eta, y, -count, gradient,
                            information if curvature == OBSERVED else NULL, batch.scratch)
            else:
                for k in range(tree.items):
                    gradient[cell_of(&tree, y, k)] += count
        add_moments(&tree, eta, NULL, total, gradient, information, batch.scratch)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
