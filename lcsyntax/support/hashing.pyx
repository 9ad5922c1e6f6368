"""Distinct 64-bit keys. pandas has this too, but takes longer to import than most models to fit."""

import numpy as np


cdef inline size_t scatter(unsigned long long key) noexcept nogil:
    key = (key ^ (key >> 32)) * 0x9E3779B97F4A7C15ULL
    key = (key ^ (key >> 29)) * 0xBF58476D1CE4E5B9ULL
    return key ^ (key >> 32)


cdef inline size_t find(const unsigned long long[::1] keys, const int[::1] table,
                        unsigned long long key) noexcept nogil:
    """The table's entry for this key, or the empty one where it belongs."""
    cdef size_t mask = table.shape[0] - 1, entry = scatter(key) & mask
    while table[entry] >= 0 and keys[table[entry]] != key:
        entry = (entry + 1) & mask
    return entry


def distinct_keys(const unsigned long long[::1] keys):
    """Each key's code, in order of first appearance, and where each code first appears."""
    cdef int n = keys.shape[0], i = 0, k, found = 0
    all_codes, all_first = np.empty(n, np.int32), np.empty(n, np.int32)
    cdef int[::1] codes = all_codes, first = all_first, table
    cdef size_t entry
    while i < n:
        # The table holds positions in `keys`.
        table = np.full(1 << int(8 * found + 255).bit_length(), -1, np.int32)
        with nogil:
            for k in range(found):
                table[find(keys, table, keys[first[k]])] = first[k]
            while i < n and 2 * found < table.shape[0]:
                entry = find(keys, table, keys[i])
                if table[entry] < 0:
                    table[entry] = first[found] = i
                    codes[i] = found
                    found += 1
                else:
                    codes[i] = codes[table[entry]]
                i += 1
    return all_codes, all_first[:found].copy()


def distinct_small_keys(const int[::1] keys, int size):
    """The same for keys in range(size), which are their own places in the table."""
    cdef int n = keys.shape[0], i, found = 0
    all_codes, all_first = np.empty(n, np.int32), np.empty(min(n, size), np.int32)
    cdef int[::1] codes = all_codes, first = all_first, table = np.full(size, -1, np.int32)
    with nogil:
        for i in range(n):
            if table[keys[i]] < 0:
                table[keys[i]], first[found] = found, i
                found += 1
            codes[i] = table[keys[i]]
    return all_codes, all_first[:found].copy()
