"""The scikit-learn estimator."""

import numpy as np
import pandas as pd
import pytest
from sklearn.mixture import GaussianMixture
from sklearn.model_selection import GridSearchCV
from sklearn.utils.estimator_checks import parametrize_with_checks
from support import exact_table

from lcsyntax import InputError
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


def ratings():
    rng = np.random.default_rng(2)
    chance = rng.choice([0.15, 0.75], (600, 1))
    return pd.DataFrame(rng.binomial(3, chance, (600, 4)), columns=list("abcd"))


@pytest.mark.parametrize("ordered", [True, False])
@pytest.mark.parametrize("levels", [["never", "rarely", "often", "always"], [2, 9, 1, 5]])
def test_a_categorical_is_in_the_order_of_its_levels(levels, ordered):
    codes, estimator = ratings(), LatentClassCluster(item_types="ordinal", prior=0)
    expected = estimator.fit(codes).score(codes)
    items = codes.apply(pd.Categorical.from_codes, categories=levels, ordered=ordered)
    assert estimator.fit(items).score(items) == pytest.approx(expected)


def test_a_categorical_of_many_codes_is_nominal():
    items = ratings().assign(region=pd.Categorical(np.arange(600) % 15))
    assert LatentClassCluster(1).fit(items).item_types_[-1] == "nominal"


def test_a_level_that_only_the_test_fold_has_counts_as_a_gap():
    items = ratings()
    items.loc[0, "a"] = 7
    items = items.astype("category")
    with pytest.warns(UserWarning, match="no 'a' was 7"):
        search = GridSearchCV(LatentClassCluster(n_starts=4), {"n_classes": [1, 2]}, cv=3).fit(
            items
        )
    assert search.best_params_ == {"n_classes": 2}
    fitted = LatentClassCluster().fit(items[1:])
    with pytest.warns(UserWarning, match="no 'a' was 7"):
        assert fitted.score(items[:1]) == fitted.score(items[:1].assign(a=np.nan))
    with pytest.raises(InputError, match="never seen"):
        fitted.predict(items[:1].assign(a=8))


def test_levels_that_read_as_one_number_stay_apart():
    codes = np.arange(600) % 3
    scores = []
    for levels in (["01", "1", "2"], ["x", "y", "z"]):
        items = ratings().assign(code=pd.Categorical.from_codes(codes, levels))
        scores.append(LatentClassCluster(1, prior=0).fit(items).score(items))
    assert scores[0] == pytest.approx(scores[1])
