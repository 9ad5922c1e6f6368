"""The scikit-learn estimator."""

import numpy as np
import pandas as pd
import pytest
from sklearn.mixture import GaussianMixture
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import exact_table

from lcsyntax.sklearn import LatentClassCluster


@parametrize_with_checks([LatentClassCluster(n_starts=2)])
def test_the_conventions(estimator, check):
    check(estimator)


def test_the_exact_table_with_text_gaps_and_weights():
    table = exact_table()
    items = table[list("abcd")].replace({"a": {0: "no", 1: "yes"}}).rename(columns={"d": "class"})
    fitted = LatentClassCluster(prior=0).fit(items, sample_weight=table["n"])
    assert fitted.score_samples(items) == pytest.approx(np.log(table["n"] / 1250).tolist())
    alone = pd.DataFrame({"a": ["yes"], "b": [None], "c": [np.nan], "class": [1]})
    assert sorted(fitted.predict_proba(alone)[0]) == pytest.approx([1 / 17, 16 / 17], abs=1e-5)


def test_continuous_columns_agree_with_scikit_learns_own_mixture():
    rng = np.random.default_rng(1)
    x = np.vstack([rng.normal(0, 1, (200, 3)), rng.normal(2, 0.5, (100, 3))])
    theirs = GaussianMixture(2, covariance_type="diag", tol=1e-10, reg_covar=0, random_state=0).fit(
        x
    )
    ours = LatentClassCluster(prior=0).fit(x)
    assert ours.bic(x) == pytest.approx(theirs.bic(x))
    assert ours.labels_.tolist() == np.argsort(-theirs.weights_)[theirs.predict(x)].tolist()
