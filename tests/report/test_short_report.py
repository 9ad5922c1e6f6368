"""What the default text report keeps, what it leaves for `--full`, and its width."""

import json
import re
import unicodedata
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from kinds import KINDS
from support import EVERY_SECTION, ROOT, command, exact_model, exact_table

import lcsyntax
from lcsyntax.report.tables.layout import PrintedTable, table_lines
from lcsyntax.results.formatting import fixed


def titles(text):
    return re.findall(r"^(.*)\n---", text, re.MULTILINE)


def headings(text):
    return re.findall(r"^(.*)\n===", text, re.MULTILINE)


def width(line):
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in line)


def fit(classes="2", options=""):
    return lcsyntax.fit(exact_model(classes, options), exact_table(), threads=1)


def test_a_cluster_model_has_its_answer_and_says_how_to_see_the_rest():
    result = fit()
    short, full = str(result), result.to_text(full=True)
    assert titles(short) == [
        "Profile of Class",
        "Classification on Class",
        "Fit",
        "Sample",
        "Inputs (SHA-256)",
    ]
    assert "--full" in short and "--full" not in full
    assert "reached this maximum" in short and "observed information" in " ".join(short.split())
    assert {"Parameters", "Maxima found", "Variables", *titles(short)} <= set(titles(full))


@pytest.mark.parametrize(
    ("word", "title"),
    [
        ("parameters=first", "Parameters"),
        ("profile", "Standard errors of the profile of Class"),
        ("classification", "Classification table of Class"),
        ("bivariateresiduals", "Bivariate residuals"),
        ("figures bivariateresiduals", "Bivariate residuals"),
    ],
)
def test_what_a_file_names_is_kept(word, title):
    assert title in titles(str(fit(options=f"output {word};")))


def test_the_numbers_of_figures_do_not_lengthen_the_text():
    assert titles(str(fit(options="output figures;"))) == titles(str(fit()))


def test_a_range_shows_its_best_model_and_what_the_others_were_asked_for():
    result = fit("1:3", "output profile parameters;")
    assert headings(str(result)) == ["Model 2: Class=2"] and "--model 1' shows Class=1" in " ".join(
        str(result).split()
    )
    assert len(headings(result.to_text(full=True))) == 3
    text = str(fit("1:3", "output frequencies;"))
    assert headings(text) == ["Model 2: Class=2", "Model 1: Class=1", "Model 3: Class=3"]
    assert (titles(text).count("Frequencies"), titles(text).count("Fit")) == (3, 1)


def test_two_ranges_each_have_their_best_model():
    blocks = "".join(f"model\n{exact_model(x)}end model\n" for x in ("1:2", "1:3", "1"))
    text = str(lcsyntax.fit(blocks, exact_table(), threads=1))
    assert headings(text) == ["Model 2: Class=2", "Model 4: Class=2", "Model 6"]


def test_steps_three_stay_with_their_step_one(kinds_folder):
    text = KINDS["cluster"].text().replace("K nominal 2;", "K nominal 1:3; distal u continuous;")
    Path("m.lgs").write_text(re.sub("outfile.*?;", "", text))
    command("m.lgs", "--json", "r.json", "--output", "r.txt")
    shown = headings(Path("r.txt").read_text("utf-8"))
    assert len(shown) == 2 and all("K=2" in heading for heading in shown)
    assert titles(Path("r.txt").read_text("utf-8"))[-4:-2] == [
        "Outcomes by K",
        "Pairwise differences by K",
    ]
    command("report", "r.json", "--model", "3", "--output", "r.txt")
    shown = headings(Path("r.txt").read_text("utf-8"))
    assert len(shown) == 2 and all("K=3" in heading for heading in shown)


def test_parameters_that_the_profile_does_not_say_are_kept(kinds_folder):
    text = str(lcsyntax.fit(KINDS["covariates"].text()))
    table = text[text.index("\nParameters\n") : text.index("\nScore tests\n")]
    assert "K(2) <- x" in table and "d(1) <- K(1)" in table and "a(1) <- K(1)" not in table


@pytest.mark.parametrize("word", ["Satisfaction with democracy ", "民主主義への満足度"])
@pytest.mark.parametrize(
    "kind", ["covariates", "class_regression", "markov", "market", "invariance", "class_counts"]
)
def test_long_labels_fit_the_width(kinds_folder, kind, word):
    Path("m.lgs").write_text(KINDS[kind].text(EVERY_SECTION))
    command("m.lgs", "--json", "r.json")
    report = json.loads(Path("r.json").read_text("utf-8"))
    for model in report["models"]:
        model["title"] = 3 * word
        for x in model["variables"]:
            x["label"] = f"{3 * word}{x['name']}"
            x["value_labels"] = [f"{2 * word}{code}" for code in x["categories"]]
        for name, shown in model["classes"].items():
            shown["names"] = [f"{2 * word}{k}" for k in range(len(model["latent"][name]["sizes"]))]
    Path("r.json").write_text(json.dumps(report), "utf-8")
    lines = lcsyntax.load("r.json").to_text(full=True).splitlines()
    assert [line for line in lines if width(line) > 80] == []


TEXTS = st.text("ab 語", max_size=120)


@given(
    TEXTS, st.lists(TEXTS, min_size=3, max_size=9), st.lists(st.tuples(TEXTS, TEXTS), max_size=4)
)
@settings(max_examples=200, derandomize=True, deadline=None)
def test_any_table_fits_the_width_and_keeps_its_figures(title, header, keys):
    rows = [
        [*own, *(fixed(100 * i + j + 0.5) for j in range(len(header) - 2))]
        for i, own in enumerate(keys)
    ]
    lines = table_lines(PrintedTable(title, header, rows, keys=2))
    assert max(map(width, lines), default=0) <= 80
    assert sorted(re.findall(r"\d+\.5000", "\n".join(lines))) == sorted(
        x for r in rows for x in r[2:]
    )


def test_maxima_are_told_apart_by_the_coefficients_of_the_classes():
    model = json.loads(lcsyntax.fit(ROOT / "models/travel.lgs").to_json())["models"][0]
    watched = model["search"]["maxima"][0]["estimates"]
    assert {"Class(1) <- business", "chosen <- price | Class(2)"} <= watched.keys()


def test_a_close_second_maximum_is_mentioned(kinds_folder):
    text = KINDS["survey"].text().replace("K nominal 2", "K nominal 1:2")
    report = json.loads(lcsyntax.fit(text).to_json())
    best = min(report["models"], key=lambda model: model["fit"]["design_bic"])
    best["warnings"], (first, *_) = [], best["search"]["maxima"]

    def shown(behind):
        moved = {label: value + 50 for label, value in first["estimates"].items()}
        second = first | {"objective": first["objective"] - behind, "estimates": moved}
        best["search"]["maxima"] = [first, second]
        Path("r.json").write_text(json.dumps(report), "utf-8")
        return " ".join(str(lcsyntax.load("r.json")).split())

    assert "almost as well" not in shown(3)
    assert "almost as well, 0.08 lower" in shown(0.08)
