"""Where the parts of an E-step add their counts, so that no two add to the same place.

The first part that needs a place has it. Each later one gets a spare, which is added in afterwards.
"""

import numpy as np

SPARE_ROW_WORK = 60  # so that spare rows take a twentieth of a pass at most


def parts_worth_their_spares(layers, int parts):
    """As many of these parts as pay, and at least two. A product has at most a spare in each."""
    uses = [np.bincount(code.owner_product) for code in layers]
    work = sum([code.work for code in layers])
    while parts > 2 and work < SPARE_ROW_WORK * sum([
        (np.minimum(n, parts).sum() - len(n)) * (2 + len(code.position))
        for n, code in zip(uses, layers)
    ]):
        parts //= 2
    return parts


def with_spares(const int[::1] place, const int[::1] key, const int[::1] length, cuts, int end):
    """Each entry's place or spare, and the first entry that uses each spare.

    Entries with the same `key` have the same `length` numbers from `place` on. `cuts` has the
    parts' first entries. The spares follow each other from `end` on.
    """
    cdef int keys = np.max(key, initial=0) + 1, part, entry, spares = 0
    cdef int[::1] last_part = np.zeros(keys, np.int32), last_place = np.zeros(keys, np.int32)
    cdef int[::1] own = np.zeros(len(place), np.int32), opening = np.zeros(len(place), np.int32)
    for part in range(1, len(cuts)):
        for entry in range(cuts[part - 1], cuts[part]):
            if last_part[key[entry]] == 0:
                last_place[key[entry]] = place[entry]
            elif last_part[key[entry]] != part:
                last_place[key[entry]], opening[spares] = end, entry
                end, spares = end + length[entry], spares + 1
            last_part[key[entry]], own[entry] = part, last_place[key[entry]]
    return np.asarray(own), np.array(opening[:spares])
