"""The sequential logit: predictor c is the logit of going on from category c, having reached it."""

from lcsyntax.engine.families.family cimport (
    NO_CURVATURE, VALID, Batch, Curvature, Pattern, kernel, outcome_of, set_log_density,
)
from lcsyntax.engine.families.functions cimport logistic, softplus
from lcsyntax.engine.tile cimport Tile, filled, load, vectorised, vectorised_int


cdef vectorised_int log_density(const Batch* batch) noexcept nogil:
    cdef Tile* log_chance = batch.scratch
    cdef Tile reached
    cdef const Pattern* pattern
    cdef int p, c, row
    for p in range(batch.patterns):
        pattern, reached = batch.pattern + p, filled(0)
        for c in range(pattern.size):
            log_chance[c] = reached - softplus(batch.eta[pattern.predictor + c])
            reached = log_chance[c] + batch.eta[pattern.predictor + c]
        log_chance[pattern.size] = reached
        for row in range(pattern.row, pattern.end_row):
            set_log_density(batch, row, log_chance[<int>outcome_of(batch, row)[0]])
    return VALID


cdef vectorised derivatives(const Batch* batch, Curvature curvature) noexcept nogil:
    cdef Tile* stopping = batch.scratch
    cdef Tile passing, chance, against
    cdef const Pattern* pattern
    cdef int p, c, row
    for p in range(batch.patterns):
        pattern = batch.pattern + p
        for c in range(pattern.size + 1):
            stopping[c] = filled(0)
        for row in range(pattern.row, pattern.end_row):
            stopping[<int>outcome_of(batch, row)[0]] += load(batch.count + row * batch.stride,
                                                             batch.states)
        for c in range(0 if curvature == NO_CURVATURE else pattern.size * pattern.size):
            batch.information[pattern.square + c] = filled(0)
        passing = stopping[pattern.size]
        for c in range(pattern.size - 1, -1, -1):
            logistic(batch.eta[pattern.predictor + c], &chance, &against)
            batch.gradient[pattern.predictor + c] = passing * against - stopping[c] * chance
            passing += stopping[c]
            batch.information[pattern.square + c * (pattern.size + 1)] = passing * chance * against


KERNEL = kernel(__name__, log_density, derivatives, softmax=False, standardised=False)
