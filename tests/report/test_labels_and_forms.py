"""A labelled SPSS survey, with named classes, in every form of the report."""

import json
import re
import runpy
import shutil

import numpy as np
import openpyxl
import pandas as pd
import pyreadstat
import pytest
from daily import model
from support import ROOT, exact_model, exact_table, fitted, lcfit

import lcsyntax

ITEMS = ["parliament", "parties", "government", "police", "courts", "doctors"]
SCALE = dict(enumerate(["Never", "Seldom", "At times", "Often", "Always"], 1))
NAMES = ["=1+1", "007", "<b>All</b>"]
FORMS = ["--output", "r.txt", "--full", "--html", "r.html", "--excel", "r.xlsx", "--tables", "r"]
TRUST = runpy.run_path(str(ROOT / "data" / "simulate.py"))["TRUST"]


def trust(latent="", kind="ordinal", options=""):
    items = ", ".join(f"{name} {kind}" for name in ITEMS)
    return model(
        f"dependent {items}; independent degree; latent K nominal 3 {latent};",
        f"K <- 1 + degree; {' '.join(ITEMS)} <- 1 + K;",
        f"startvalues sets=4 moves=0; {options}",
    )


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    folder = tmp_path_factory.mktemp("labels")
    pyreadstat.write_sav(
        pd.read_csv(ROOT / "data" / "trust.csv"),
        folder / "d.sav",
        column_labels={name: f"Do you trust the {name}?" for name in ITEMS},
        variable_value_labels=dict.fromkeys(ITEMS, SCALE) | {"degree": {0: "None", 1: "Some"}},
    )
    names = " ".join(f"'{name}'" for name in NAMES)
    text = trust(f"order=parliament names=({names})", options="outfile 's.sav' classification;")
    (folder / "m.lgs").write_text(text)
    done = lcfit("m.lgs", "--data", "d.sav", "--json", "r.json", *FORMS, cwd=folder)
    assert done.returncode == 0, done.stderr
    return folder


@pytest.fixture(scope="module")
def result(written):
    return lcsyntax.load(written / "r.json")


def test_names_follow_the_order_that_was_asked_for(result):
    means = result.profile["K"].xs("mean", level="category")
    assert list(means) == NAMES
    assert pytest.approx(TRUST[::-1], abs=0.5) == means.to_numpy().T


def test_a_list_orders_by_rank():
    frame = pd.read_csv(ROOT / "data" / "trust.csv")
    sizes = fitted(trust("order=(2 3 1)"), frame)["latent"]["K"]["sizes"]
    assert sizes[2] > sizes[0] > sizes[1]


def test_the_text_opens_with_the_labelled_profile(written):
    text = (written / "r.txt").read_text()
    assert re.findall(r"^(.*)\n---", text, re.MULTILINE)[:3] == [
        "Item means by K",
        "Profile of K",
        "Odds ratios of K",
    ]
    for part in (
        "parties: Do you trust the parties?\n  Never",
        "police <- K(007)",
        "courts(Often) <- 1",
    ):
        assert part in text


def test_scored_files_carry_the_names(written, result):
    frame, about = pyreadstat.read_sav(written / "s.sav")
    assert about.variable_value_labels["K#"] == dict(enumerate(NAMES, 1))
    assert about.column_names_to_labels["police"] == "Do you trust the police?"
    scored = result.predict(written / "d.sav")
    assert scored["K#name"].tolist() == [NAMES[int(k) - 1] for k in frame["K#"]]


def test_step_three_takes_its_names_from_the_scored_file(written):
    def step_three(declared):
        variables = f"dependent police continuous; latent C nominal {declared};"
        return fitted(model(variables, "police <- 1 + C;", "step3 modal ml;"), written / "s.sav")

    assert step_three("posterior=(K#3 K#1 K#2)")["classes"]["C"]["names"] == [NAMES[2], *NAMES[:2]]
    assert step_three("posterior=(K#1 K#2 K#3) names=(A B C)")["classes"]["C"]["names"] == [*"ABC"]
    with pytest.raises(lcsyntax.InputError, match="in that order"):
        step_three("posterior=(K#1 K#2 K#3) names=('007' B C)")


def test_a_saved_report_can_be_given_names(written):
    shown = lcfit("report", written / "r.json", "--names", 'Low, "Mid, or so", High').stdout
    assert "Mid, or so against Low" in shown
    for names, said in (("A,B", "no variable with 2 classes"), ("A,a,B", "given once")):
        refused = lcfit("report", written / "r.json", "--names", names)
        assert (refused.returncode, said in refused.stderr) == (2, True)


@pytest.fixture
def yes_or_no(folder):
    """As SPSS surveys have it: 1 is yes, 2 is no, and there are codes for no answer."""
    frame = exact_table() + np.array([1, 1, 1, 1, 0])
    frame.loc[len(frame)] = [9, -3, 1, 1, 1]
    pyreadstat.write_sav(
        frame,
        "d.sav",
        variable_value_labels={name: {1: "Yes", 2: "No", 9: "Refused"} for name in "abcd"},
        missing_ranges={"a": [9], "b": [{"lo": -9, "hi": -1}, 9]},
    )
    return folder / "d.sav"


def test_labels_may_not_swap_those_of_the_file(yes_or_no):
    with pytest.raises(lcsyntax.InputError, match="code 1 of 'a' 'No'"):
        lcsyntax.fit(exact_model().replace("a nominal", "a nominal labels=(No Yes)"), yes_or_no)
    turned = fitted(exact_model().replace("a nominal", "a nominal categories=(No Yes)"), yes_or_no)
    assert turned["variables"][0]["categories"] == ["2", "1"]


def test_yes_is_drawn_though_it_comes_first(yes_or_no):
    (axes,) = lcsyntax.fit(exact_model(), yes_or_no).plot().axes
    assert [x.get_text() for x in axes.get_xticklabels()] == [f"{x}: Yes" for x in "abcd"]


def test_an_spss_copy_keeps_user_missing_codes_and_a_text_copy_has_gaps(yes_or_no, folder):
    (folder / "m.lgs").write_text(exact_model(options="outfile 'o.sav' classification;"))
    lcfit("m.lgs", "--data", "d.sav", "--json", "r.json")
    for name in ("p.sav", "p.csv"):
        lcfit("predict", "r.json", "--data", "d.sav", "--output", name)
    original, declared = pyreadstat.read_sav("d.sav", user_missing=True)
    for name in ("o.sav", "p.sav"):
        copy, about = pyreadstat.read_sav(name, user_missing=True)
        assert copy[list(original)].equals(original)
        assert about.missing_ranges == declared.missing_ranges
    assert pd.read_csv("p.csv").iloc[-1][["a", "b", "c"]].isna().tolist() == [True, True, False]


def test_new_cases_may_give_labels_for_codes(yes_or_no):
    result = lcsyntax.fit(exact_model(), yes_or_no)
    coded = pd.DataFrame({"a": [1, 2], "b": [1, 2], "c": [2, 2], "d": [1, 1]})
    worded = coded.map({1: "Yes", 2: "No"}.get)
    assert result.predict(worded)["Class#1"].equals(result.predict(coded)["Class#1"])


def test_the_workbook_keeps_names_as_text_and_numbers_whole(written, result):
    book = openpyxl.load_workbook(written / "r.xlsx")
    header, sizes = book["Profile of K"][3], book["Profile of K"][4]
    assert [(cell.value, cell.data_type) for cell in header[1:4]] == [(x, "s") for x in NAMES]
    assert [cell.value for cell in sizes[1:4]] == result.tables["sizes"]["size"].tolist()
    links = [row[0].hyperlink.location for row in book["Contents"].rows if row[0].hyperlink]
    assert links == [f"'{name}'!A1" for name in book.sheetnames[1:]]


def test_the_page_has_contents_and_no_markup_of_the_users(written):
    page = (written / "r.html").read_text()
    links = re.findall(r'href="#([\w-]+)"', page)
    assert len(links) > 10
    assert set(links) <= set(re.findall(r'id="([\w-]+)"', page))
    assert NAMES[2] not in page


def test_a_saved_report_is_shown_as_the_fit_showed_it(written, tmp_path):
    done = lcfit("report", written / "r.json", *FORMS, cwd=tmp_path)
    assert (done.returncode, done.stderr) == (0, "")
    for name in ("r.txt", "r.html", "r.xlsx", "r/odds_ratios.csv"):
        assert (tmp_path / name).read_bytes() == (written / name).read_bytes(), name
    assert "=1+1 against 007" in lcfit("report", written / "r.json", "--reference", "007").stdout
    refused = lcfit("report", written / "r.json", "--reference", "9")
    assert (refused.returncode, "no odds ratios against '9'" in refused.stderr) == (2, True)


def test_a_released_report_is_shown_in_every_form(folder):
    shutil.copy(ROOT / "tests" / "released" / "report-1.json", "r.json")
    done = lcfit(
        "report",
        "r.json",
        "--output",
        "-",
        "--html",
        "r.html",
        "--excel",
        "r.xlsx",
        "--tables",
        "t",
    )
    assert done.returncode == 0, done.stderr
    assert "Class sizes: 0.600, 0.400" in done.stdout
    report = json.loads((folder / "r.json").read_text())
    del report["models"][0]["latent"]["Class"]["modal_table"]
    (folder / "r.json").write_text(json.dumps(report))
    assert lcfit("report", "r.json", "--full").returncode == 2


def test_ratings_are_one_profile_of_means(result):
    (axes,) = result.plot().axes
    assert [x.get_text() for x in axes.get_xticklabels()] == list(SCALE.values())
    assert axes.lines[1].get_xdata() == pytest.approx(
        result.profile["K", "007"][:, "mean"].tolist()
    )
    with pytest.raises(ValueError, match="has 1 figures"):
        result.plot("profile", 2)


def test_no_item_is_cut_across_figures():
    result = lcsyntax.fit(trust(kind="nominal"), pd.read_csv(ROOT / "data" / "trust.csv"))
    pages = [
        [x.get_text().split(":")[0] for x in result.plot("profile", k).axes[0].get_xticklabels()]
        for k in (1, 2, 3)
    ]
    assert pages == [ITEMS, np.repeat(ITEMS[:3], 5).tolist(), np.repeat(ITEMS[3:], 5).tolist()]


def test_a_binary_covariate_is_two_points(result):
    (axes,) = result.plot("covariate").axes
    assert [x.get_text() for x in axes.get_xticklabels()] == ["None", "Some"]
    assert {(len(line.get_xdata()), line.get_linestyle()) for line in axes.lines} == {(2, "None")}


def test_choice_coefficients_have_their_intervals():
    result = lcsyntax.fit(ROOT / "models" / "travel.lgs")
    intervals = result.intervals()
    for axes, name in zip(result.plot().axes, ("price", "hours", "changes"), strict=True):
        for k, whiskers in enumerate(axes.collections, 1):
            expected = intervals.loc[f"chosen <- {name} | Class({k})", ["low", "high"]]
            assert whiskers.get_segments()[0][:, 0] == pytest.approx(expected.tolist(), rel=1e-5)


@pytest.mark.parametrize("attribute", ["price", "hours"])
def test_an_attribute_orders_the_classes_by_its_coefficient(attribute):
    text = (ROOT / "models" / "travel.lgs").read_text()
    text = re.sub(r"(Class nominal \d)", rf"\1 order={attribute}", text)
    result = lcsyntax.fit(re.sub("infile .*", "", text), ROOT / "data" / "travel.csv")
    rows = result.tables["coefficient_intervals"].query(f"label == 'chosen <- {attribute}'")
    assert len(rows) > 1 and rows["estimate"].is_monotonic_increasing
    assert (rows["high"] - rows["low"]).tolist() == pytest.approx(2 * 1.959964 * rows["se"].values)


def test_drawn_scores_are_those_of_the_cases():
    frame = pd.read_csv(ROOT / "data" / "protest.csv")[:400]
    variables = "dependent y1 - y5 nominal; independent country; latent F continuous;"
    result = lcsyntax.fit(model(variables, "(1) F; F <- country; y1 - y5 <- 1 + F;"), frame)
    for line, (_, own) in zip(
        result.plot("scores").axes[0].lines, result.predict(frame).groupby("country"), strict=True
    ):
        assert line.get_xdata() == pytest.approx(own["F"].tolist(), abs=1e-3)


def test_intervals_and_the_covariance_agree():
    result = lcsyntax.fit(exact_model(), exact_table())
    table = result.intervals(0.5).loc[result.covariance.index]
    assert (table["high"] - table["estimate"]).tolist() == pytest.approx(
        0.6744898 * np.sqrt(np.diag(result.covariance))
    )


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("nominal 2", "nominal 2 names=(A B C)", "'names' lists 3 classes"),
        ("nominal 2", "nominal 1:2 names=(A B)", "'names' lists 2 classes"),
        ("nominal 2", "nominal 2 names=(A a)", "must be given once"),
        ("nominal 2", "nominal 2 order=(1 3)", "each of 1 to 2"),
        ("nominal 2", "nominal 2 order=z", "no observed variable"),
        ("nominal 2", "nominal 2 reference=3", "has no class '3'"),
        ("nominal 2", "nominal 2 knownclass=a(0: 1 1, 1: 0 1) order=b", "cannot change places"),
        ("a nominal", "a nominal labels=(x y z)", "3 labels, but 2 categories"),
    ],
)
def test_bad_names(old, new, said):
    with pytest.raises(lcsyntax.InputError, match=said):
        lcsyntax.fit(exact_model().replace(old, new), exact_table())


def test_a_case_without_rows_moves_no_column_of_the_fit():
    text = "variables caseid id; dependent y continuous; equations y <- 1;"
    frames = (pd.DataFrame({"id": [1, 1, 2, 2, 3], "y": [1, 3, 4, 7, x]}) for x in (2, None))
    whole, gap = (list(lcsyntax.fit(text, frame).tables["fit"]) for frame in frames)
    assert gap == whole
