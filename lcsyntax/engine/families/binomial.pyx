"""Binomial counts with a logit link. A row is the count and the number of trials."""

from lcsyntax.engine.families.family cimport (
    VALID, Batch, Curvature, Validity, add_count, kernel, outcome_of, set_log_density,
)
from lcsyntax.engine.kernels cimport exponentiate, take_logs
from lcsyntax.engine.tile cimport TILE, Tile, filled, lanes, larger, vectorised, vectorised_int


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    # log(1 + exp(η)) = max(η, 0) + log(1 + exp(-|η|)), which cannot overflow.
    cdef Tile* rest = batch.scratch
    cdef Tile* log_rest = batch.scratch + batch.patterns
    cdef Tile normaliser
    cdef const double* y
    cdef int p, row
    for p in range(batch.patterns):
        rest[p] = -larger(batch.eta[p], -batch.eta[p])
    exponentiate(lanes(rest), batch.patterns * TILE)
    for p in range(batch.patterns):
        rest[p] += 1
    take_logs(lanes(rest), lanes(log_rest), batch.patterns * TILE)
    for p in range(batch.patterns):
        normaliser = larger(batch.eta[p], filled(0)) + log_rest[p]
        for row in range(batch.pattern[p].row, batch.pattern[p].end_row):
            y = outcome_of(batch, row)
            set_log_density(batch, row, y[0] * batch.eta[p] - y[1] * normaliser)
    return VALID


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef Tile* odds_against = batch.scratch
    cdef Tile successes, trials, chance
    cdef int p, row
    for p in range(batch.patterns):
        odds_against[p] = -larger(batch.eta[p], filled(-700))
    exponentiate(lanes(odds_against), batch.patterns * TILE)
    for p in range(batch.patterns):
        successes = trials = filled(0)
        for row in range(batch.pattern[p].row, batch.pattern[p].end_row):
            add_count(batch, row, outcome_of(batch, row)[0], &successes)
            add_count(batch, row, outcome_of(batch, row)[1], &trials)
        chance = 1 / (1 + odds_against[p])
        batch.gradient[p] = successes - trials * chance
        batch.information[p] = trials * chance * (1 - chance)


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
