"""What each release wrote, for every kind of model, still opens and means the same.

`record.py` made the folders, from the simulated data of `kinds.py`.
"""

import json
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest
from released.record import SECTIONS, headers
from support import ROOT, command

import lcsyntax
from lcsyntax.workflow.comparing import diff_reports, read_settings

HERE = Path(__file__).parent
HEADERS = {
    path.parent.name: json.loads(path.read_text("utf-8"))
    for path in sorted(HERE.glob("*/headers.json"))
}
every_model = pytest.mark.parametrize(
    ("release", "kind"), [(release, kind) for release in HEADERS for kind in HEADERS[release]]
)
# docs/upgrading.md has these.
MOVED_AFTER_1_0 = {"fit.csv", "maxima.csv", "class_coefficients.csv", "score_tests.csv"}
CORRECTED = {
    ("1.0.0", "mixed_items"): "Poisson outcomes with the default prior",
    ("1.0.0", "counts"): "Poisson outcomes with the default prior",
    ("1.0.0", "markov"): "Entropy, CLC and ICL-BIC of Markov models",
    ("1.0.0", "mixture_markov"): "Entropy, CLC and ICL-BIC of Markov models",
    ("1.0.0", "step_three_ml"): "Step three",
    ("1.0.0", "step_three_bch"): "Step three",
    ("1.0.0", "choice"): "Choice models with the default prior",
    ("1.0.0", "mixed_logit"): "Choice models with the default prior",
    ("1.1.0", "automatic_nodes"): "`quadrature auto`",
    ("1.1.0", "holdout"): "Held-out answers",
    **{
        (release, "step_two"): "Figures of a model with `measurement`"
        for release in ("1.0.0", "1.1.0")
    },
    ("1.1.0", "scaled"): "The `range` of an attribute under a scale model",
    **{
        (release, kind): "Tests under a survey design"
        for release in ("1.0.0", "1.1.0")
        for kind in ("survey", "weights_in_two_steps")
    },
}


@pytest.fixture(autouse=True)
def stored(folder, release):
    shutil.copytree(HERE / release, folder, dirs_exist_ok=True)


def models(name):
    return json.loads(Path(name).read_text("utf-8"))["models"]


def data_of(kind):
    return Path(f"{kind}.lgs").read_text().split("'")[1]


@every_model
def test_a_report_predicts_as_it_did(release, kind):
    command("predict", f"{kind}.json", "--data", data_of(kind), "--output", "new.csv")
    old = pd.read_csv(f"{kind}.scored.csv")
    new = pd.read_csv("new.csv").iloc[: len(old), : old.shape[1]]
    error = 0.01 if (release, kind) == ("1.1.0", "automatic_nodes") else 1e-6  # its rule is refined
    pd.testing.assert_frame_equal(new, old, check_dtype=False, rtol=0, atol=error)


@every_model
def test_a_report_is_shown_and_simulated_from(release, kind):
    forms = "--output r.txt --tables tables --excel r.xlsx --html r.html --full --latex tex"
    command("report", f"{kind}.json", *forms.split())
    value = models(f"{kind}.json")[-1]["fit"]["log_likelihood"]
    assert pd.read_csv("tables/fit.csv")["log_likelihood"].iloc[-1] == pytest.approx(value)
    for name in ("r.txt", "r.html"):
        assert f"{-value:.4f}" in Path(name).read_text("utf-8")
    assert f"fitted with lcfit {release}" in Path("tex/methods.tex").read_text("utf-8")
    if not kind.startswith("step_three"):
        assert len(lcsyntax.load(f"{kind}.json").simulate(30, data=data_of(kind))) >= 30


@every_model
def test_start_values_give_the_likelihood_that_they_gave(release, kind):
    start = max(Path().glob(f"{kind}[-.]*start"))
    text = re.sub(r"writeparameters='.*?'|L2 LLdiff|1:(?=2)", "", Path(f"{kind}.lgs").read_text())
    text = text.replace("twostep", "rescale")  # which would evaluate its unweighted step
    text = text.replace("options", "options algorithm emiterations=0 nriterations=0;")
    Path("again.lgs").write_text(re.sub(r"(?m)^equations .*", rf"\g<0> '{start}'", text))
    command("again.lgs", "--json", "again.json")
    old, new = (models(name)[-1]["fit"] for name in (f"{kind}.json", "again.json"))
    error = 0.1 if "quadrature auto" in text else 1e-6  # the rule may be another
    assert new["log_likelihood"] == pytest.approx(old["log_likelihood"], abs=error)


@every_model
def test_a_model_file_gives_the_results_that_it_gave(release, kind):
    command(f"{kind}.lgs", "--json", "new.json")
    settings = read_settings(None, None, None)
    text, changed = diff_reports(Path(f"{kind}.json"), Path("new.json"), settings)
    assert changed == ((release, kind) in CORRECTED), text
    if changed:
        assert f"| {CORRECTED[release, kind]} |" in (ROOT / "docs/upgrading.md").read_text("utf-8")
        for old, new in zip(*(models(x)[-1]["parameters"] for x in (f"{kind}.json", "new.json"))):
            assert new["estimate"] == pytest.approx(old["estimate"], abs=0.1 * (old["se"] or 0))


@every_model
def test_columns_stay_in_place_and_new_ones_go_at_the_end(release, kind):
    model = Path(f"{kind}.lgs")
    model.write_text(re.sub(r"writeparameters='.*?'", SECTIONS, model.read_text()))
    command(model, "--tables", "tables")
    now = headers(Path("tables"))
    for name, header in HEADERS[release][kind].items():
        old, new = header.split(","), now[name].split(",")
        if release == "1.0.0" and name in MOVED_AFTER_1_0:
            assert set(old) <= set(new), name
        else:
            assert new[: len(old)] == old, name


@pytest.mark.parametrize("release", HEADERS)
def test_a_batch_runs_again_in_its_folder(release):
    command("batch", "runs.yaml")
    old, new = (pd.read_csv(x / "results/comparison.csv") for x in (HERE / release, Path()))
    assert list(new)[: old.shape[1]] == list(old)
    assert new["bic"].tolist() == pytest.approx(old["bic"].tolist())
    assert {x.name for x in Path("results").iterdir()} == {
        x.name for x in (HERE / release / "results").iterdir()
    }


@pytest.mark.parametrize("release", ["1.0.0"])
def test_an_old_report_is_told_what_it_lacks(release):
    shutil.copy(HERE / "1.1.0/step_three_corrected.lgs", "third.lgs")
    for words, what in (
        (["third.lgs"], "the uncertainty of step one"),
        (["report", "covariates.json", "--reference", "2"], "odds ratios"),
    ):
        with pytest.raises(lcsyntax.InputError, match=f"lcfit 1.0.0 wrote .* not store {what}"):
            command(*words)
    said = command("report", "markov.json", "--names", "Calm,Tense", "--output", "r.txt")
    assert "shares by wave" in said and "Tense" in Path("r.txt").read_text("utf-8")
