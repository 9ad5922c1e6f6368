import json

import numpy as np
import pandas as pd
import pytest
from inference import by_hand as hand
from support import NO_PRIORS, by_label, exact_model, exact_table, fitted, warning_codes

import lcsyntax


def message(model, code):
    return " ".join(w["message"] for w in model["warnings"] if w["code"] == code)


def with_priors(text, priors):
    return text.replace(NO_PRIORS, "") if priors else text


@pytest.mark.parametrize("priors", [False, True])
def test_a_sound_model_has_no_warning(priors):
    model = fitted(with_priors(exact_model(), priors), exact_table())
    assert not model["warnings"]
    assert np.shape(model["covariance"]["matrix"]) == (9, 9)


@pytest.mark.parametrize("priors", [False, True])
def test_a_class_too_many_is_named(priors):
    model = fitted(with_priors(exact_model("3"), priors), exact_table())
    assert "Class" in message(model, "not-identified")
    assert warning_codes(model) & {"twin-classes", "empty-class"}


@pytest.mark.parametrize("priors", [False, True])
def test_two_items_cannot_identify_two_classes(priors):
    text = f"""options {NO_PRIORS} variables dependent a nominal, b nominal;
    latent Class nominal 2; equations Class <- 1; a b <- 1 + Class;"""
    model = fitted(with_priors(text, priors), hand.draw(300))
    assert "rank 3 for 5 parameters" in message(model, "not-identified")


def test_a_boundary_leaves_the_other_errors():
    table = pd.DataFrame([[1, 1, 1, 1, 50], [0, 0, 0, 0, 50]], columns=[*"abcd", "n"])
    model = fitted(exact_model(), table)
    assert model["status"] == "converged"
    assert "'a(0) <- 1'" in message(model, "boundary")
    assert "not-identified" not in warning_codes(model)
    assert by_label(model)["Class(1) <- 1"]["se"] == pytest.approx(0.1, rel=1e-4)
    assert by_label(model)["a(0) <- 1"]["se"] is None


@pytest.mark.parametrize("priors", [False, True])
def test_collinear_predictors_are_named(priors):
    data = hand.draw(400).assign(cents=lambda frame: 1e6 * frame["x"])
    equations = "Class <- 1 + x + cents + w; a - d <- 1 + Class;"
    text = hand.text("", "independent x, cents, w;", equations)
    model = fitted(with_priors(text, priors), data)
    named = message(model, "not-identified")
    assert "<- x'" in named and "<- cents'" in named and "<- w'" not in named
    assert by_label(model)["Class(2) <- w"]["se"] > 0


@pytest.mark.parametrize(("rule", "warned"), [("nodes=4", True), ("adaptive nodes=10", False)])
def test_coarse_quadrature_is_noticed(rule, warned):
    rng = np.random.default_rng(3)
    logits = np.repeat(1.5 * rng.normal(size=20), 50)
    frame = pd.DataFrame({"g": np.arange(1000) // 50, "y": 1 * (rng.logistic(size=1000) < logits)})
    model = fitted(
        f"""options {NO_PRIORS} quadrature {rule}; startvalues sets=2; variables groupid g;
        dependent y nominal; latent U group continuous; equations (1) U; y <- 1 + U;""",
        frame,
    )
    assert ("quadrature" in warning_codes(model)) == warned


def test_bootstrap_replicates_on_a_boundary_are_noticed():
    options = "montecarlo replicates=40;"
    small, large = (
        hand.fit(hand.draw(cases), "standarderrors=npbootstrap", options=options)
        for cases in (80, 3000)
    )
    assert "unstable-replicates" in warning_codes(small) - warning_codes(large)


@pytest.mark.parametrize(("psu", "warned"), [("stratum", True), ("psu", False)])
def test_fewer_psus_than_parameters(psu, warned):
    model = hand.fit(hand.draw(400), "standarderrors=complex", f"psuid {psu};")
    assert ("few-psus" in warning_codes(model)) == warned


@pytest.mark.parametrize(("classes", "warned"), [(1, True), (2, False)])
def test_two_step_weights_that_can_change_nothing(classes, warned):
    model = hand.fit(hand.draw(300), "", "samplingweight w twostep;", classes=classes)
    assert ("weights-unused" in warning_codes(model)) == warned


def test_a_tie_within_rounding_error_is_on_its_bound():
    """Effect coding makes the third effect 0.3000000000000001, beside the second's 0.3."""
    model = fitted(
        f"""options {NO_PRIORS} algorithm emiterations=0 nriterations=0;
        variables dependent w continuous; independent stratum nominal;
        equations w <- 1 + (+) stratum; w; {{2.5 -0.6000000000000001 0.3 1.5}}""",
        hand.draw(300),
    )
    assert by_label(model)["w <- stratum(2)"]["state"] == "boundary"


def test_variants_of_the_output_raise_no_warning():
    options = "output profile=posterior probmeans=model predictionstatistics=marginal;"
    assert not fitted(exact_model(options=options), exact_table())["warnings"]


def test_step_ones_uncertainty_is_not_taken_for_unstable_replicates():
    """With weak items, most of the error of step three's class sizes comes from step one."""
    rng = np.random.default_rng(2)
    second = rng.random(1500) < 0.3
    frame = pd.DataFrame({y: 1 * (rng.random(1500) < 0.3 + 0.4 * second) for y in "abcd"})
    frame = frame.assign(u=second + rng.normal(size=1500), psu=np.arange(1500) % 30)
    text = """options output standarderrors=jackknife;
        variables psuid psu; dependent a nominal, b nominal, c nominal, d nominal;
        distal u continuous; latent K nominal 2; equations K <- 1; a - d <- 1 + K;"""
    third = json.loads(lcsyntax.fit(text, frame).to_json())["models"][1]
    assert third["standard_errors"]["with_step_one"]
    assert "unstable-replicates" not in warning_codes(third)
