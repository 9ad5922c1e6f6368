"""Information criteria and classification statistics, from a likelihood written out in numpy."""

import json

import numpy as np
import pytest
from inference import by_hand
from scipy.stats import chi2, entropy
from support import lcfit


@pytest.fixture(scope="module")
def solved():
    frame = by_hand.draw(900)
    answers = frame[by_hand.ITEMS].to_numpy(float)
    theta = by_hand.maximum(lambda t: by_hand.logs(t, answers).sum(), by_hand.TRUTH)
    joint = by_hand.joint(theta, answers)
    return by_hand.fit(frame), theta, answers, joint / joint.sum(axis=1, keepdims=True)


def test_the_information_criteria(solved):
    model, theta, answers, posterior = solved
    deviance, fuzziness = -2 * by_hand.logs(theta, answers).sum(), entropy(posterior, axis=1).sum()
    expected = {
        "aic": deviance + 18,
        "aic3": deviance + 27,
        "bic": deviance + 9 * np.log(900),
        "caic": deviance + 9 * np.log(900) + 9,
        "sabic": deviance + 9 * np.log(902 / 24),
        "entropy": fuzziness,
        "clc": deviance + 2 * fuzziness,
        "icl_bic": deviance + 9 * np.log(900) + 2 * fuzziness,
    }
    assert {key: model["fit"][key] for key in expected} == pytest.approx(expected, abs=1e-3)


def test_the_chi_squared_statistics(solved):
    model, theta, answers, _ = solved
    observed = np.bincount((answers @ [8, 4, 2, 1]).astype(int), minlength=16)
    fitted = 900 * np.exp(by_hand.logs(theta, by_hand.CELLS))
    statistics = {
        "l_squared": 2 * observed @ np.log(observed / fitted),
        "x_squared": ((observed - fitted) ** 2 / fitted).sum(),
    }
    for name, value in statistics.items():
        assert model["fit"][name] == pytest.approx(value, abs=1e-4)
        assert model["fit"][f"{name}_p"] == pytest.approx(chi2.sf(value, 6), rel=1e-4)
        assert 10 ** model["fit"][f"log10_{name}_p"] == pytest.approx(chi2.sf(value, 6), rel=1e-4)


def test_the_classification_statistics(solved):
    model, _, _, posterior = solved
    sizes, latent = posterior.mean(axis=0), model["latent"]["Class"]
    errors = {
        "reduction_of_errors": lambda p: 1 - p.max(axis=-1),
        "entropy_r_squared": lambda p: entropy(p, axis=-1),
        "standard_r_squared": lambda p: 1 - (p**2).sum(axis=-1),
    }
    for name, error in errors.items():
        assert latent[name] == pytest.approx(1 - error(posterior).mean() / error(sizes), abs=1e-5)
    assigned = np.eye(2)[posterior.argmax(axis=1)]
    np.testing.assert_allclose(latent["modal_table"], posterior.T @ assigned, atol=1e-2)
    np.testing.assert_allclose(latent["proportional_table"], posterior.T @ posterior, atol=1e-2)


def test_bic_on_groups():
    frame = by_hand.draw(900).sort_values("psu")
    fit = by_hand.fit(frame, variables="groupid psu;")["fit"]
    answers = frame[by_hand.ITEMS].to_numpy(float)
    theta = by_hand.maximum(lambda t: by_hand.logs(t, answers).sum(), by_hand.TRUTH)
    expected = -2 * by_hand.logs(theta, answers).sum() + 9 * np.log(24)
    assert fit["bic_groups"] == pytest.approx(expected, abs=1e-3)


def test_the_class_curve_and_the_prediction_statistics(folder):
    frame = by_hand.draw(900)
    equations = "Class <- 1 + x; a - d <- 1 + Class;"
    (folder / "m.lgs").write_text(by_hand.text("predictionstatistics", "independent x;", equations))
    frame.to_csv("d.csv", index=False)
    lcfit(
        "m.lgs", "--data", "d.csv", "--json", "r.json", "--html", "r.html"
    )  # which asks for curves
    model = json.loads((folder / "r.json").read_text())["models"][0]
    answers, x = frame[by_hand.ITEMS].to_numpy(float), frame.x.to_numpy()

    def joint(t):
        parts = [by_hand.joint(np.r_[t[0] + k * t[9], t[1:9]], answers) for k in (0, 1)]
        return np.where(x[:, None], parts[1], parts[0])

    theta = by_hand.maximum(lambda t: np.log(joint(t).sum(axis=1)).sum(), np.r_[by_hand.TRUTH, 0])
    for row in (row for row in model["class_curves"] if row["class"] == 2):
        logit = theta[0] + theta[9] * float(row["value"])
        assert row["probability"] == pytest.approx(1 / (1 + np.exp(-logit)), abs=1e-5)
    assert model["class_curves"]

    posterior = joint(theta) / joint(theta).sum(axis=1, keepdims=True)
    chance = posterior @ (1 / (1 + np.exp(-theta[1] - theta[2] * np.arange(2))))
    counts = {
        (row["observed"], row["predicted"]): row["count"]
        for row in model["prediction_table"]
        if row["variable"] == "a"
    }
    assert counts["1", "0"] == ((frame.a == 1) & (chance < 0.5)).sum()
    explained = 1 - ((frame.a - chance) ** 2).mean() / frame.a.var(ddof=0)
    squared = next(row for row in model["prediction_statistics"] if row["variable"] == "a")
    assert squared["r_squared"] == pytest.approx(explained, abs=1e-5)
