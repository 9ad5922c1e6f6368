"""An evaluation's figures stay what they are, whatever is computed from it."""

import numpy as np
import pytest
from composed import prepared
from inference import by_hand

from lcsyntax.engine.solution import StoppingRule
from lcsyntax.estimation.climbing import ascend
from lcsyntax.estimation.nodes.adaptation import evaluate_at


def test_climbing_from_an_evaluation_leaves_it_alone():
    frame = by_hand.draw(300)
    structure, sample = prepared(by_hand.text(), frame)
    start = evaluate_at(structure, sample, by_hand.TRUTH)
    answers = frame[by_hand.ITEMS].to_numpy(float)

    end = ascend(start, StoppingRule(20, 1e-8))[0]
    start.after_m_step(5)
    start.expected_counts()[:] = 0
    start.design_information()
    start.gradient(np.ones_like(start.expected_counts()))

    assert end.objective > start.objective + 1
    assert start.objective == pytest.approx(by_hand.logs(by_hand.TRUTH, answers).sum())
    slopes = by_hand.slopes(lambda t: by_hand.logs(t, answers).sum(), by_hand.TRUTH)
    np.testing.assert_allclose(start.gradient(), slopes, atol=1e-5)
    with pytest.raises(ValueError, match="read-only"):
        start.theta[0] = 0
