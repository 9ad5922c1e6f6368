"""The Word and LaTeX files: their figures, their methods, and users' text in them."""

import json
import math
import re
import shutil
import subprocess
from pathlib import Path

import docx
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from kinds import KINDS
from support import NO_PRIORS, ROOT, command, exact_model, exact_table, lcfit

import lcsyntax
from lcsyntax.report.paper.journal_style import in_journal_style
from lcsyntax.report.paper.page import lines_of, panels
from lcsyntax.report.tables.layout import PrintedTable, stacked

ODD = ["50% & $x_1^2$ #{}", r"\input{x} ~ -- <b>", "[Größe] *"]
NUMBER = re.compile(r"−?\d[\d,]*\.?\d*")


class Word:
    def __init__(self, path):
        document = docx.Document(str(path))
        texts = ["".join(x._p.xpath(".//w:t/text()")) for x in document.paragraphs]
        titles = [found[1] for x in texts if (found := re.match(r"Table \d+\. (.*)", x))]
        rows = [[[c.text for c in row.cells] for row in x.rows] for x in document.tables]
        self.text, self.figures = "\n".join(texts), len(document.inline_shapes)
        self.tables = dict(zip(titles, rows, strict=True))

    def row(self, title, key):
        (row,) = (row for row in self.tables[title] if row[0] == key)
        return row[1:]


def numbers(cell):
    return [float(x.replace("−", "-").replace(",", "")) for x in NUMBER.findall(cell)]


def paper(text, data, *arguments):
    Path("m.lgs").write_text(text, "utf-8")
    data.to_csv("d.csv", index=False)
    forms = ["--json", "r.json", "--docx", "p.docx", "--latex", "tex"]
    command("m.lgs", "--data", "d.csv", *forms, *arguments)
    return Word("p.docx")


def two_by_two():
    """With known classes, the odds ratio is that of the table: 60 × 70 / (40 × 30) = 3.5."""
    cells = [(0, 1, 60), (0, 2, 40), (1, 1, 30), (1, 2, 70), (None, 1, 5)]
    rows = [(x, k, y, n * (0.8 if y == k else 0.2)) for x, k, n in cells for y in (1, 2)]
    text = f"""options {NO_PRIORS} variables caseweight n; dependent y nominal; independent x;
        latent K nominal 2 knownclass=k names=(Old New); equations K <- 1 + x; y <- 1 + K;"""
    return text, pd.DataFrame(rows, columns=["x", "k", "y", "n"])


def test_the_figures_are_those_of_a_table_worked_out_by_hand(folder):
    word = paper(*two_by_two())
    margin = math.exp(1.959964 * math.sqrt(1 / 60 + 1 / 40 + 1 / 30 + 1 / 70))
    expected = f"3.50*** [{3.5 / margin:.2f}, {3.5 * margin:.2f}]"
    assert word.row("Odds ratios of class membership", "x")[0] == expected
    assert expected.replace("*", "{*}").replace("[", "{[}").replace("]", "{]}") in Path(
        "tex/odds-ratios.tex"
    ).read_text("utf-8")
    old, new, _ = map(numbers, word.row("Sizes and profiles of the classes", "y: 2"))
    assert old == pytest.approx([0.2, math.sqrt(0.16 / 90)], abs=5e-4)
    assert new == pytest.approx([0.8, math.sqrt(0.16 / 110)], abs=5e-4)
    for fact in (
        "Of 10 rows of data, 2 were left out (missing x: 2)",
        "200 cases",
        "without priors",
    ):
        assert fact in word.text and fact in Path("tex/methods.tex").read_text("utf-8")
    assert f"lcfit {lcsyntax.__version__}" in word.text and word.figures == 2


def test_a_range_is_compared_and_one_model_described(folder):
    word = paper(exact_model("1:3"), exact_table(), "--seed", 7)
    compared = [row[0] for row in word.tables["Comparison of the models"]]
    assert compared == ["Model", "1 class", "2 classes †", "3 classes"]
    assert word.tables["Sizes and profiles of the classes"][0] == [
        "",
        "Class 1",
        "Class 2",
        "Overall",
    ]
    best = json.loads(Path("r.json").read_text("utf-8"))["models"][1]["search"]["maxima"][0]
    for fact in (
        "with 1 to 3 classes. We report the model with 2 classes, which had the lowest BIC.",
        "seed 7",
        f"from {best['starts']} of the starts",
    ):
        assert fact in word.text
    command("report", "r.json", "--docx", "again.docx")
    assert Path("again.docx").read_bytes() == Path("p.docx").read_bytes()
    command("report", "r.json", "--docx", "p.docx", "--model", "Class=3", "--names", "A,B,C")
    word = Word("p.docx")
    assert [row[0] for row in word.tables["Comparison of the models"]] == [
        *compared[:3],
        "3 classes ‡",
    ]
    assert word.tables["Sizes and profiles of the classes"][0][1:4] == ["A", "B", "C"]
    assert "with 3 classes, although the model with 2 classes had the lowest BIC" in word.text


def test_models_stand_side_by_side(folder):
    data = pd.DataFrame({"x": [0, 0, 1, 1] * 5, "y": [0, 2, 3, 5] * 5})
    text = "".join(
        f"model title '{title}'; options {NO_PRIORS} variables dependent y continuous; "
        f"independent x; equations y <- {terms}; y; end model\n"
        for title, terms in (("Empty", "1"), ("With x", "1 + x"))
    )
    word, title = paper(text, data), "Parameter estimates of the models"
    assert word.tables[title][0] == ["", "Empty", "With x"]
    assert word.row(title, "x") == ["", f"3.00*** ({math.sqrt(2 / 10):.2f})"]
    assert word.row(title, "Variance") == ["3.25 (1.03)", "1.00 (0.32)"]  # v √(2/n), and no stars


def test_the_design_and_the_later_steps_are_in_the_methods(kinds_folder):
    text = KINDS["survey"].text().replace("K <- 1 + x", "K <- 1")
    text = text.replace("independent x", "distal u continuous; covariate x")
    word = paper(text, pd.read_csv("people.csv"))
    for fact in (
        "Sampling weights (w) were used by pseudo maximum likelihood",
        "2 strata and 80 primary sampling units",
        "the covariate x, with modal assignment and the maximum-likelihood correction",
        "the outcome u, with modal assignment and the BCH correction",
        "not t and F",
        "d is tr(I V) over its value in a simple random sample",
    ):
        assert fact in word.text
    assert "Design BIC" in word.tables["Fit of the model"][0]
    assert {"Outcomes by K (step three)", "Odds ratios of class membership (step three)"} <= {
        *word.tables
    }


@pytest.mark.parametrize("method", ["proportional ml", "proportional"])
def test_the_printed_syntax_gives_the_same_results(kinds_folder, method):
    text = (
        KINDS["cluster"]
        .text()
        .replace("K nominal 2;", "K nominal 2; distal v continuous; covariate x;")
    )
    data = pd.read_csv("people.csv").fillna(-9)
    word = paper(re.sub("outfile.*?;", f"step3 {method};", text), data, "--missing", -9)
    syntax = word.text.partition("The model's syntax\n")[2]
    assert syntax.startswith("// Run with --missing -9") and "The code -9 counted as" in word.text
    first, again = lcsyntax.load("r.json"), lcsyntax.fit(syntax, data, missing=-9)
    for ours, theirs in zip(first.models, again.models, strict=True):
        assert ours.fit["log_likelihood"] == pytest.approx(theirs.fit["log_likelihood"])
    means = [numbers(x)[0] for x in word.row("Description of the classes (step three)", "x")]
    assert min(means) < data["x"].mean() < max(means)


def test_cases_without_rows_and_missing_answers_are_counted(folder):
    data = pd.DataFrame(
        {"id": [1, 1, 2, 2, 3, 3, 4, 4], "t": [0, 1] * 4, "y": [1, 3, 2, 5, 1, 2, 4, 4.0]}
    )
    data.loc[[0, 6, 7], "y"] = None
    text = "variables caseid id; dependent y continuous; independent t; equations y <- 1 + t;"
    word = paper(text, data)
    assert (
        "Of 8 rows of data, 3 were left out (missing y: 3). That left 1 case without" in word.text
    )
    assert "were missing (y: 3)" in paper(f"options missing includedependent; {text}", data).text


def test_the_methods_name_the_best_of_all_the_models(folder):
    blocks = (
        f"model title '{x}'; {exact_model(k)} end model\n" for x, k in (("A", "3:4"), ("B", "2"))
    )
    word = paper("".join(blocks), exact_table())
    assert "3 classes, which had the lowest BIC. Of all 3 models, 'B' had" in word.text
    command("report", "r.json", "--docx", "p.docx", "--model", 1)
    assert "The comparison also has the model 'B'." in Word("p.docx").text


def test_of_the_groups_three_models_one_is_described(kinds_folder):
    text = re.sub("outfile.*?;", "multigroup g;", KINDS["cluster"].text())
    word = paper(text, pd.read_csv("people.csv"))
    assert [row[0] for row in word.tables["Groups compared"] if row[0]][1:] == [
        "equal",
        "invariant",
        "free",
    ]
    assert word.text.count("We fitted") == 1 and "compared in three models" in word.text


def test_a_model_that_did_not_converge_says_so_on_every_table(folder):
    options = "algorithm emiterations=2 nriterations=0; startvalues sets=2 iterations=1;"
    Path("m.lgs").write_text(exact_model(options=options))
    exact_table().to_csv("d.csv", index=False)
    assert lcfit("m.lgs", "--data", "d.csv", "--docx", "p.docx").returncode == 3
    word = Word("p.docx")
    _sample, first, *others = word.tables
    assert "did not converge" in word.tables[first][1][0]
    assert others and all("NOT CONVERGED" in title for title in others)
    assert "before you publish" in word.text and "DID NOT CONVERGE" in word.text


def odd_paper():
    text = exact_model().replace("nominal 2", "nominal 2 names=('p' 's.e.')")
    for name, label in zip("abc", ODD):
        text = text.replace(f"{name} nominal", f"{name} nominal label='{label}'")
    return paper(f"title '{ODD[0]}';\n{text}", exact_table())


def test_users_text_stays_text_in_word(folder):
    word = odd_paper()
    header, _, *rows = word.tables["Sizes and profiles of the classes"]
    assert header == ["", "p", "s.e.", "Overall"] and word.text.startswith(ODD[0])
    assert [row[0] for row in rows[:3]] == [f"{label}: 1" for label in ODD]
    assert sorted(numbers(cell)[0] for cell in rows[0][1:]) == [0.2, 0.5, 0.8]


@pytest.mark.skipif(not (shutil.which("pdflatex") and shutil.which("pdftotext")), reason="no LaTeX")
def test_the_latex_compiles_and_prints_users_text(folder):
    odd_paper()
    for _ in range(2):
        done = subprocess.run(
            ["pdflatex", "-interaction=nonstopmode", "-halt-on-error", "results.tex"],
            cwd="tex",
            capture_output=True,
            check=False,
        )
        assert done.returncode == 0 and b"Overfull" not in done.stdout, done.stdout[-2000:]
    printed = subprocess.check_output(["pdftotext", "-layout", "tex/results.pdf", "-"]).decode()
    assert all(f"{label}: 1" in printed for label in ODD), printed


def test_a_manuscripts_own_files_are_not_replaced(project):
    Path("methods.tex").write_text("Our own words")
    done = lcfit("m.lgs", "--data", "d.csv", "--latex", ".")
    assert done.returncode == 2 and "lcfit did not write it" in done.stderr
    assert Path("methods.tex").read_text() == "Our own words" and not Path("results.tex").exists()


def test_a_table_that_the_last_run_lacks_stops_latex(folder):
    paper(*two_by_two())
    before = Path("tex/odds-ratios.tex").read_text("utf-8").splitlines()
    for _ in range(2):
        paper(exact_model(), exact_table())
    first, stop, *rest = Path("tex/odds-ratios.tex").read_text("utf-8").splitlines()
    assert stop.startswith(r"\errmessage") and [first, *rest] == before
    assert "errmessage" not in Path("tex/profile.tex").read_text("utf-8")
    assert "odds-ratios" not in Path("tex/results.tex").read_text("utf-8")


def test_python_writes_the_same_files(folder):
    paper(*two_by_two())
    result = lcsyntax.load("r.json")
    result.to_docx("again.docx")
    result.to_latex("again")
    assert Path("again.docx").read_bytes() == Path("p.docx").read_bytes()
    assert Path("again/profile.tex").read_bytes() == Path("tex/profile.tex").read_bytes()


def test_a_word_file_needs_its_ending(project):
    done = lcfit("m.lgs", "--data", "d.csv", "--docx", "p.doc")
    assert done.returncode == 2 and "ends in .docx" in done.stderr


FIGURES = st.tuples(st.floats(-50, 50), st.floats(0.01, 5))


@given(
    st.lists(st.tuples(st.integers(-6, 6), st.lists(FIGURES, min_size=2, max_size=2)), min_size=1)
)
def test_rounding_never_loses_a_rows_error(rows):
    """In any unit, the figures are off by less than the row's largest error."""
    exact = [[(x * 10.0**unit, se * 10.0**unit) for x, se in row] for unit, row in rows]
    cells = [
        line
        for k, row in enumerate(exact)
        for line in stacked(str(k), [{"estimate": x, "se": se} for x, se in row])
    ]
    styled = in_journal_style(PrintedTable("", ["", "a", "b"], cells))
    for row, (_, *printed) in zip(exact, styled.rows, strict=True):
        for figures, cell in zip(row, printed):
            assert numbers(cell) == pytest.approx(figures, abs=0.51 * max(se for _, se in row))


@given(st.integers(1, 30), st.text("ab ", max_size=90))
def test_a_wide_table_continues_with_every_column_once(classes, label):
    header = ["", *(f"{label}{k}" for k in range(classes))]
    own = list(panels(PrintedTable("", header, [[label, *["0.123 (0.012)"] * classes]])))
    assert [x for panel in own for x in panel.header[1:]] == header[1:]
    assert all(sum(panel.shares) <= 1 and panel.rows[0][0] == label for panel in own)


def test_six_classes_with_intervals_fit_one_block():
    cells = stacked("Age", [{"estimate": 1.5, "low": 0.25, "high": 12.75}] * 6, "low", "high")
    (panel,) = panels(in_journal_style(PrintedTable("", ["", *"ABCDEF"], cells)))
    assert [lines_of(x, panel.narrow) for x in panel.rows[0][1:]] == [("1.50", "[0.25, 12.75]")] * 6


@pytest.mark.parametrize(
    ("cells", "printed"),
    [
        (stacked("", [{"estimate": 86339.428}])[:1], "86,339"),
        (
            stacked("", [{"estimate": 0.5, "low": -0.001, "high": 1.001}], "low", "high"),
            "0.50 [−0.00, 1.00]",
        ),
    ],
)
def test_rounding_keeps_what_matters(cells, printed):
    assert in_journal_style(PrintedTable("", ["", "a"], cells)).rows == [["", printed]]


def test_a_market_has_its_products_and_each_class_a_column(folder):
    shutil.copytree(ROOT / "data", "data")
    shutil.copytree(ROOT / "models", "models")
    command("models/travel.lgs", "--json", "r.json")
    words = (
        "market r.json data/travel_products.csv --data data/travel.csv --names A,B --docx p.docx"
    )
    command(*words.split())
    word, products = Word("p.docx"), pd.read_csv("data/travel_products.csv")
    _, *rows = word.tables["The products"]
    assert [row[1:3] for row in rows] == products[["product", "price"]].astype(str).values.tolist()
    b = lcsyntax.load("r.json").parameters["estimate"]
    ratios = [
        -b[f"chosen <- hours | Class({k})"] / b[f"chosen <- price | Class({k})"] for k in "12"
    ]
    assert word.tables["Willingness to pay"][0] == ["", "A", "B"]
    for ratio, cell in zip(ratios, word.row("Willingness to pay", "hours"), strict=True):
        estimate, low, high = numbers(cell)
        assert estimate == pytest.approx(ratio, abs=0.006) and low < estimate < high


def test_a_dispersion_is_not_called_a_variance(kinds_folder):
    lcsyntax.fit(KINDS["counts"].text()).to_latex("tex")
    for name in ("methods", "parameters"):
        text = Path(f"tex/{name}.tex").read_text("utf-8").lower()
        assert "dispersion" in text and "variance " not in text


def test_the_sample_is_described_with_weights_and_counted_without(folder):
    rng = np.random.default_rng(0)
    kind = rng.integers(1, 3, 200)
    frame = pd.DataFrame(
        {f"y{k}": np.where(rng.random(200) < 0.9, kind, 3 - kind) for k in (1, 2, 3)}
    )
    frame = frame.assign(w=1 + 2 * kind, kind=kind, age=rng.normal(40, 9, 200).round()).astype(
        float
    )
    frame.loc[:9, "age"] = np.nan
    text = """variables samplingweight w; dependent y1 - y3 nominal; covariate age;
        latent K nominal 2 knownclass=kind; equations K <- 1; y1 - y3 <- 1 + K;"""
    word, known = paper(text, frame), frame.dropna()
    mean = np.average(known["age"], weights=known["w"])
    sd = np.average((known["age"] - mean) ** 2, weights=known["w"]) ** 0.5
    assert numbers(" ".join(word.row("The sample", "age"))) == pytest.approx(
        [190, mean, sd], abs=1e-3
    )
    assert "The covariates are those of the 190 cases in their step three, out of 200" in word.text
    assert "All but the number assigned are weighted" in word.text
    ones = frame["y1"] == 1
    expected = [ones.sum(), np.average(ones, weights=frame["w"])]
    assert numbers(" ".join(word.tables["The sample"][2][1:])) == pytest.approx(expected, abs=1e-3)
    counts = word.row("Quality of the classification", "Number assigned")
    shares = word.row("Quality of the classification", "Share assigned")
    assert counts == [str((kind == k).sum()) for k in (1, 2)]
    assert float(shares[1]) == pytest.approx(np.average(kind == 2, weights=frame["w"]), abs=1e-3)


def test_a_growth_model_has_a_column_for_each_class_and_tests_their_equality(folder):
    rng = np.random.default_rng(1)
    frame = pd.DataFrame({"id": np.arange(240) // 3, "time": np.tile([0, 1, 2], 80)})
    frame["k"] = 1 + (frame["id"] >= 50)
    frame["y"] = (frame["k"] * frame["time"] + rng.normal(size=240)).round(2)
    frame = frame.drop(index=[2, 5])
    text = f"""options {NO_PRIORS} variables caseid id; dependent y continuous; independent time;
        latent K nominal 2 knownclass=k; equations K <- 1; y <- 1 | K + time | K;"""
    word, groups = paper(text, frame), [own for _, own in frame.groupby("k")]
    lines = [np.polyfit(x["time"], x["y"], 1, full=True)[:2] for x in groups]
    curves = [numbers(cell)[0] for cell in word.row("Trajectories: Mean of y", "2")[:2]]
    assert curves == pytest.approx([np.polyval(line, 2) for line, _ in lines], abs=0.006)
    last = frame[frame["time"] == 2].groupby("k")["y"].agg(["mean", "size"]).to_numpy().ravel()
    seen = numbers(" ".join(word.row("Observed over time: Mean of y", "2")[:4]))
    assert seen == pytest.approx(last, abs=1e-3)
    variance = sum(squares[0] for _, squares in lines) / len(frame)
    spread = variance * sum(1 / len(x) / x["time"].var(ddof=0) for x in groups)
    wald = float(word.row("Tests of the coefficients", "time")[3])
    assert wald == pytest.approx((lines[0][0][0] - lines[1][0][0]) ** 2 / spread, abs=0.01)
    assert "from 2 to 3" in word.text


def plain_classes():
    """Of 200 and 100, 20% and 60% say yes. Their three regions are as 5:3:2 and as 2:3:5."""
    place, second = np.arange(300) % 100, np.arange(300) >= 200
    frame = pd.DataFrame({f"y{k}": 1 * second for k in (1, 2, 3)})
    frame["region"] = np.where(second, np.digitize(place, [20, 50]), np.digitize(place, [50, 80]))
    frame["said"] = np.where(place < np.where(second, 60, 20), 1, 2)
    text = """options bayes latent=0.001 categorical=0.001; variables dependent y1 - y3 nominal;
        covariate region nominal labels=(North South West); distal said nominal labels=(Yes No);
        latent K nominal 1:2; equations K <- 1; y1 - y3 <- 1 + K;"""
    return text, frame


def test_an_outcome_is_shown_by_its_yes_even_if_that_comes_first(folder):
    word = paper(*plain_classes())
    shares = [numbers(x)[0] for x in word.row("Outcomes by K (step three)", "said: Yes")[:2]]
    assert shares == [0.2, 0.6]
    difference, _, interval, _ = word.row("Pairwise differences by K (step three)", "K 1 - K 2")
    margin = 1.96 * math.sqrt(0.16 / 200 + 0.24 / 100)
    assert numbers(difference + interval) == pytest.approx(
        [-0.4, -0.4 - margin, -0.4 + margin], abs=0.006
    )


def test_the_test_of_several_contrasts_has_a_row_of_its_own(folder):
    _, *rows = paper(*plain_classes()).tables["Odds ratios of class membership (step three)"]
    assert [(row[0], row[1][:4], row[3]) for row in rows] == [
        ("region", "", "2"),
        ("South against North", "2.50", ""),
        ("West against North", "6.25", ""),
    ]


def test_the_notes_speak_of_nothing_that_the_model_lacks(folder):
    text = paper(*two_by_two()).text
    assert not re.search(
        "sampling weight|are weighted|step three|within a case|sampling unit", text
    )


def test_a_class_that_has_dropped_out_has_no_observed_mean(folder):
    frame = pd.DataFrame({"id": np.arange(120) // 3, "time": np.tile([0, 1, 2], 40)})
    frame["y"] = 4 * (frame["id"] >= 25) + np.random.default_rng(1).normal(size=120).round(2)
    text = """variables caseid id; dependent y continuous; independent time; latent K nominal 2;
        equations K <- 1; y <- 1 | K + time | K;"""
    word = paper(text, frame.query("id < 25 or time < 2"))
    assert word.row("Observed over time: Mean of y", "2")[1:4] == ["25", "—", "0"]


def test_the_priors_of_a_step_three_are_in_the_methods(folder):
    text = paper(*plain_classes()).text
    assert "This step had priors too (Bayes constants: latent 0.001, categorical 0.001)" in text


def test_margins_of_a_step_three_join_the_whole_paper(folder):
    plain = paper(*plain_classes())
    words = "margins r.json region --model 3 --data d.csv --docx p.docx --reference 2"
    assert "only --full shows" in lcfit(*words.split()).stderr
    command(*words.split(), "--full")
    word = Word("p.docx")
    assert {*plain.tables} < {*word.tables} and "We fitted a latent class model" in word.text
    odds = word.row("Odds ratios of class membership (step three)", "South against North")
    assert numbers(odds[0])[0] == 1 / 2.5


def test_shares_by_a_step_threes_covariate_have_its_labels(folder):
    text = """variables caseid id; choicesetid task; dependent chosen choice;
        attribute price, hours, changes; covariate business nominal label='Trip' labels=(Own Work);
        latent K nominal 2; equations K <- 1; chosen <- price | K + hours | K + changes | K;"""
    paper(text, pd.read_csv(ROOT / "data/travel.csv"))
    words = ["--data", "d.csv", "--by", "business", "--full", "--docx", "p.docx"]
    command("market", "r.json", ROOT / "data/travel_products.csv", *words)
    tables = Word("p.docx").tables
    assert {row[2] for row in tables["Shares by Trip"][1:]} == {"Own", "Work"}
    assert [x for x in tables if "Description" in x] == ["Description of the classes (step three)"]


@pytest.mark.parametrize("step", [0, 10])
def test_importance_says_when_the_levels_were_tailored(folder, step):
    """Everyone sees 11 prices in a row, from a level of their own or from the same one."""
    row = np.arange(40 * 6 * 2)
    frame = pd.DataFrame({"id": row // 12, "task": row // 2, "wifi": row % 3 // 2})
    frame["price"] = row % 12 * 7 % 11 + step * frame["id"]
    frame["chosen"] = 1 * (row % 2 == np.random.default_rng(0).integers(2, size=240).repeat(2))
    text = """variables caseid id; choicesetid task; dependent chosen choice;
        attribute price, wifi; equations chosen <- price + wifi;"""
    word = paper(text, frame)
    assert word.row("Attribute importance", f"price, 0 to {10 + 39 * step}")
    assert ("on average each saw only 2% of that of price" in word.text) == bool(step)
    assert ("saw only" in word.text) == bool(step)
