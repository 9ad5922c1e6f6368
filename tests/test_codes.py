"""Integer codes, against what they stand in for."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lcsyntax.support.codes import (
    combine,
    distinct,
    factorise,
    median,
    occurring,
    pick,
    sequence_codes,
)
from lcsyntax.support.sparse import compressed_rows
from lcsyntax.support.tallying import recode, tally


@pytest.mark.parametrize("dtype", [np.int32, np.int64, float])
@pytest.mark.parametrize("reach", [3, 2000, 2**31 - 1])
def test_codes_number_values_in_order_of_first_appearance(dtype, reach):
    keys = np.random.default_rng(3).integers(-reach, reach, 20_000).astype(dtype)
    codes, first = factorise(keys)
    expected, values = pd.factorize(keys)
    assert (codes == expected).all()
    assert (keys[first] == values).all()
    assert (distinct(keys) == np.unique(keys)).all()


@settings(max_examples=100, derandomize=True, deadline=None)
@given(st.integers(1, 70), st.sampled_from([2, 5, 40_000, 2**31 - 1]), st.sampled_from([-1, 0]))
def test_combined_columns_tell_exactly_the_distinct_rows_apart(columns, top, low):
    rng = np.random.default_rng(columns)
    rows = rng.choice([low, 1, top - 1], (12, columns)).astype(np.int32)[rng.integers(12, size=40)]
    expected = pd.factorize(pd.Series(map(tuple, rows)))[0]
    assert (combine(rows.T, 40)[0] == expected).all()


def test_sequences_differ_by_length_and_order():
    owner, values = np.array([0, 0, 1, 2, 2, 3, 3]), np.array([5, 6, 5, 5, 6, 6, 5])
    assert sequence_codes(owner, values, 4).tolist() == [0, 1, 0, 2]


@pytest.mark.parametrize("rows", [[0, 1, 2], [0, 2, 1], [0, 0, 2], [0, 1], [-1, 0, 1], []])
def test_picking_is_indexing(rows):
    values, rows = np.array([7, 8, 9]), np.array(rows, int)
    assert pick(values, rows).tolist() == values[rows].tolist()


@pytest.mark.parametrize("size", [3, 3000])
def test_passes_over_a_column_of_codes(size):
    rng = np.random.default_rng(1)
    codes, weight = rng.integers(-1, size, 5001).astype(np.int32), rng.random(5001)
    assert tally(codes, weight, size) == pytest.approx(np.bincount(codes % (size + 1), weight))
    known, new = np.sort(codes[codes >= 0]), rng.permutation(size).astype(np.int32)
    assert (occurring(known, size) == np.isin(np.arange(size), known)).all()
    assert (recode(known, new) == new[known]).all()
    with pytest.raises(IndexError):
        recode(codes, new)


@pytest.mark.parametrize("shape", [(7, 4), (0, 3), (3, 0)])
def test_compressed_rows_are_the_entries_that_are_not_zero(shape):
    dense = np.random.default_rng(0).choice([0, 0, 1.5, -2, np.nan], shape[::-1]).T
    lengths, columns, values = compressed_rows(dense)
    row, column = np.nonzero(dense)
    assert lengths.tolist() == np.bincount(row, minlength=len(dense)).tolist()
    assert columns.tolist() == column.tolist()
    np.testing.assert_array_equal(values, dense[row, column])


@pytest.mark.parametrize("count", [1, 4, 9])
def test_the_median_is_that_of_numpy(count):
    values = np.random.default_rng(count).normal(size=count)
    assert median(values) == np.median(values)
    assert np.isnan(median(np.append(values, np.nan)))
