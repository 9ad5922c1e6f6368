"""The compiled writer, against Python's csv module."""

import csv
import io
from pathlib import Path

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from lcsyntax.dataset.writer import encode_table

SHORT = st.builds("{}e{}".format, st.integers(-(10**13), 10**13), st.integers(-25, 5)).map(float)
TEXTS = st.text('ab ,"\né', max_size=5)


@settings(max_examples=200)
@given(st.lists(st.tuples(SHORT | st.floats(allow_infinity=False), TEXTS), max_size=20))
def test_every_cell_is_written_as_python_writes_it(rows):
    def spelt(number):
        whole = number.is_integer() and abs(number) < 1e15
        return int(number) if whole else repr(number).replace("nan", "")

    expected = io.StringIO()
    lines = [("x", "text"), *((spelt(number), text) for number, text in rows)]
    csv.writer(expected, lineterminator="\n").writerows(lines)
    frame = pd.DataFrame(rows, columns=["x", "text"]).astype({"x": float})
    assert encode_table(frame, Path("table.csv")).decode() == expected.getvalue()
