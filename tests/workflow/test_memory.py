"""Large arrays go as soon as they have served, without waiting for the cycle collector."""

import gc

from composed import random_frame
from support import fitted

from lcsyntax.compiler.blocks import DesignPoints
from lcsyntax.estimation.evaluation import Evaluation

RANGE = """variables dependent a, b, c; independent t; latent X nominal 1:2;
equations X <- 1 + t; a b c <- 1 + X;"""


def large_objects():
    return sum(type(x) in (Evaluation, DesignPoints) for x in gc.get_objects())


def test_a_fit_leaves_no_evaluation_behind():
    gc.collect()
    before = large_objects()
    gc.disable()
    try:
        fitted(RANGE, random_frame(cases=80))
        assert large_objects() <= before
    finally:
        gc.enable()
