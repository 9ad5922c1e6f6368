import numpy as np
import pytest
from scipy import stats

from lcsyntax.compiler.families import links

ETA = np.linspace(-3, 2, 11)


@pytest.mark.parametrize(
    ("link", "inverse"),
    [
        (links.LOG, np.exp),
        (links.LOGIT, stats.logistic.cdf),
        (links.PROBIT, stats.norm.cdf),
        (links.COMPLEMENTARY_LOG_LOG, stats.gumbel_l.cdf),
    ],
)
def test_a_link_has_its_inverse_and_derivative(link, inverse):
    assert link.inverse(ETA) == pytest.approx(inverse(ETA))
    assert link(inverse(ETA)) == pytest.approx(ETA)
    slopes = (inverse(ETA + 1e-5) - inverse(ETA - 1e-5)) / 2e-5
    assert link.derivative(ETA) == pytest.approx(slopes)
    assert np.isfinite(link.derivative(np.array([-800.0, 800.0]))).all()
