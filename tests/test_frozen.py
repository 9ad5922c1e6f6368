"""The quick data classes behave as the standard frozen ones do."""

import pickle
import threading
from concurrent.futures import ThreadPoolExecutor
from dataclasses import field, replace

import pytest

from lcsyntax.support.caching import cached_property
from lcsyntax.support.frozen import frozen


@frozen
class Point:
    x: int
    tags: tuple = ()
    note: str = field(default="", compare=False)


@frozen
class Other(Point):
    pass


def test_equal_fields_of_one_class_make_equal_keys():
    keys = {Point(1), Point(1, note="b"), Point(1, ("a",)), Other(1), Point(2)}
    assert len(keys) == 4
    assert Point(1) != Other(1) != (1, ())


def test_a_copy_has_the_fields_and_shows_them():
    copy = pickle.loads(pickle.dumps(replace(Point(1, ("a",)), x=2)))
    assert repr(copy) == "Point(x=2, tags=('a',), note='')"


def test_each_instance_gets_its_own_made_default():
    @frozen
    class Notes:
        lines: list = field(default_factory=list)

    Notes().lines.append("a")
    assert (Notes().lines, Notes(["b"]).lines) == ([], ["b"])


@pytest.mark.parametrize(
    "values, named", [((), {}), ((1,), {"y": 2}), ((1, (), "", 4), {}), ((1,), {"x": 2})]
)
def test_a_missing_unknown_or_repeated_field_is_refused(values, named):
    with pytest.raises(TypeError, match="Point has the fields x, tags, note"):
        Point(*values, **named)


def test_two_threads_work_out_a_cached_property_at_once():
    both = threading.Barrier(2, timeout=30)

    class Meeting:
        @cached_property
        def turn(self):
            return both.wait()

    meetings = Meeting(), Meeting()
    with ThreadPoolExecutor(2) as pool:
        turns = list(pool.map(lambda meeting: meeting.turn, meetings))
    assert sorted(turns) == [0, 1] and [meeting.turn for meeting in meetings] == turns
