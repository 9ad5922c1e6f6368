"""The compiled cutter against str.split."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from lcsyntax.dataset.cutting import cut_columns

CELLS = st.sampled_from(
    ["", "1", "2", "é", '"a"', '"', "12345678", "12345679", "a long, long cell"]
)


def cut(lines, fields, positions, longest=1000):
    data = "".join(f"{line}\n" for line in ["header", *lines]).encode()
    found = cut_columns(data, 7, ord(";"), ord('"'), fields, positions, longest)
    if found is None:
        return None
    codes, texts, numbers = found
    assert all(len(set(distinct)) == len(distinct) for distinct in texts)
    return [[t[code] for code in c] for c, t in zip(codes, texts)], numbers.tolist()


@settings(max_examples=300, derandomize=True, deadline=None)
@given(
    st.lists(st.lists(CELLS, min_size=3, max_size=3) | st.lists(CELLS, min_size=1), max_size=4),
    st.sampled_from([[0], [2], [0, 2], [0, 1, 2]]),
)
def test_regular_text_is_cut_as_by_split_and_other_text_is_declined(rows, positions):
    filled = [k for k, row in enumerate(rows) if any(row)]
    expected = [[rows[k][p] for k in filled if len(rows[k]) == 3] for p in positions], filled
    regular = all(len(row) == 3 and '"' not in row for row in rows)
    assert cut(map(";".join, rows), 3, positions) == (expected if regular else None)


def test_very_many_distinct_cells():
    values = np.random.default_rng(1).integers(0, 9000, (20_000, 2)) / [1, 7]
    columns = values.T.astype(str).tolist()
    assert cut(map(";".join, zip(*columns)), 2, [0, 1])[0] == columns


def test_long_cells_with_one_key_stay_apart():
    def key(cell):
        return sum(ord(c) * 263**k for k, c in enumerate(reversed(cell))) % 2**64

    first, second = "ab"
    for _ in range(11):  # Thue-Morse words, on which every polynomial hash modulo 2^64 agrees
        first, second = first + second, second + first
    assert key(first) == key(second)
    assert cut([first, second, first], 1, [0], 5000)[0] == [[first, second, first]]
    assert cut([first], 1, [0], 1000) is None
