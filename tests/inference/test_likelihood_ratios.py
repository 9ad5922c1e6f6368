"""The rounds of search in the replicates of the bootstrap likelihood-ratio test."""

import numpy as np
import pandas as pd
import pytest

import lcsyntax
from lcsyntax.inference.hypotheses import likelihood_ratios
from lcsyntax.inference.hypotheses.refitting import Refitter

REPLICATES = 60
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def p_value(classes):
    """The data have two classes."""
    rng = np.random.default_rng(3)
    chance = np.where(rng.random((500, 1)) < 0.4, 0.8, 0.25)
    data = pd.DataFrame((rng.random((500, 9)) < chance).astype(int)).add_prefix("y")
    text = f"""options bayes categorical=0 latent=0; montecarlo LLdiff replicates={REPLICATES};
    variables dependent y0 - y8 nominal; latent Class nominal {classes};
    equations Class <- 1; y0 - y8 <- 1 + Class;"""
    return lcsyntax.fit(text, data, threads=1).models[0]._model["bootstrap"][0]["p"]


def test_the_rounds_find_what_a_long_search_of_every_replicate_finds(monkeypatch):
    in_rounds = p_value(3)
    monkeypatch.setattr(likelihood_ratios, "FEWEST_TRIALS", 128)
    thorough = p_value(3)
    monkeypatch.setattr(likelihood_ratios, "FEWEST_TRIALS", 1)
    monkeypatch.setattr(likelihood_ratios, "MOST_TRIALS", 1)
    hasty = p_value(3)
    assert hasty < thorough - 5 / REPLICATES
    assert in_rounds == pytest.approx(thorough, abs=2 / REPLICATES)


def test_no_replicate_is_searched_again_if_none_comes_near(monkeypatch):
    fits, fit = [], Refitter.fit
    monkeypatch.setattr(Refitter, "fit", lambda *given: fits.append(1) or fit(*given))
    assert p_value(2) == pytest.approx(1 / (REPLICATES + 1))
    assert len(fits) == 2 * REPLICATES
