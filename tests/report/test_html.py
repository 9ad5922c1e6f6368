"""The HTML page and the figures, on simulated data."""

import base64
import html
import json
import os
import re
import shutil
import subprocess
import warnings
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pandas as pd
import pytest
from support import lcfit

import lcsyntax
from lcsyntax.report.figures import checks as figures_checks
from lcsyntax.report.figures import classes as figures_classes
from lcsyntax.report.figures.gallery import figure_files, model_charts
from lcsyntax.report.figures.profiles import profile_charts
from lcsyntax.report.figures.style import house_style
from lcsyntax.report.html import to_html
from lcsyntax.results.derived import probability_interval
from lcsyntax.results.document import read_report

HOSTILE = ["<script>alert(1)</script>", "$\\frac{$", "_hidden", "日本語 हिन्दी", '"><b x="\x1b']
ITEMS = "dependent a nominal, b nominal, c nominal, d nominal, e nominal;"
CLASSES = f"""options startvalues sets=4; output scoretest;
variables {ITEMS} independent x, kind nominal; latent Class nominal 1:2;
equations Class <- 1 + x + kind; a <- 1 + Class + (0) x; b - e <- 1 + Class;
"""
FACTORS = f"""options startvalues sets=2; output probmeans;
variables {ITEMS} latent F ordinal 2, G ordinal 2;
equations F <- 1; G <- 1; a - c <- 1 + F; d - e <- 1 + G;
"""
GROUPS = f"""options startvalues sets=2;
variables groupid school; {ITEMS} latent u continuous group, Class nominal 2;
equations (1) u; Class <- 1 + u; a - e <- 1 + Class;
"""


def simulated(n=600):
    random = np.random.default_rng(7)
    school, x = np.arange(n) // 50, random.normal(size=n).round(1)
    second = random.logistic(size=n) < x + random.normal(size=12)[school] - 0.5
    answers = random.random((n, 5)) < np.where(second, 0.85, 0.2)[:, None]
    frame = pd.DataFrame(answers.astype(int), columns=[*"abcde"])
    return frame.assign(x=x, school=school, kind=random.choice(HOSTILE, n))


@pytest.fixture(scope="module")
def written(tmp_path_factory):
    """The folder in which the command has written every form of the report."""
    folder = tmp_path_factory.mktemp("figures")
    simulated().to_csv(folder / "data.csv", index=False)
    (folder / "m.lgs").write_text(CLASSES, encoding="utf-8")
    outputs = ["--html", "r.html", "--plots", "plots", "--json", "r.json"]
    done = lcfit("m.lgs", "--data", "data.csv", "--threads", 1, *outputs, cwd=folder)
    assert done.returncode == 0, done.stderr
    assert not re.search("Warning:|findfont|Glyph", done.stderr)
    return folder


@pytest.fixture
def report(written):
    return read_report(written / "r.json")


@pytest.fixture
def model(report):
    return report["models"][1]


@pytest.fixture(autouse=True)
def quiet_style():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", r"(?!\([a-z-]+\) )", UserWarning)  # but for the fit's own
        with house_style():
            yield


def fitted(text):
    return json.loads(lcsyntax.fit(text, simulated(), threads=1).to_json())["models"][0]


def axes_of(charts):
    return [chart.figure.axes[0] for chart in charts]


def texts(svg):
    return {node.text for node in ElementTree.fromstring(svg).findall(".//{*}text")}


def images(page):
    return [base64.b64decode(found) for found in re.findall('base64,([^"]+)"', page)]


def test_plots_are_saved_as_pdf_and_png(written):
    names = ["profile", "covariate", "covariate-2", "epc", "residuals", "maxima"]
    for stem in ["classes", *(f"model2-{name}" for name in names)]:
        assert (written / "plots" / f"{stem}.pdf").read_bytes().startswith(b"%PDF")
        assert (written / "plots" / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
    assert not list((written / "plots").glob("*biplot*"))


def test_bytes_depend_on_nothing_but_the_report(written, report):
    with matplotlib.rc_context({"lines.linewidth": 9, "text.usetex": True}):
        assert to_html(report) == (written / "r.html").read_text(encoding="utf-8")
        files = figure_files(report | {"models": report["models"][:1]})
    assert files
    for name, image in files.items():
        assert image == (written / "plots" / f"model1-{name}").read_bytes()


def test_users_text_stays_text(written):
    page = (written / "r.html").read_text(encoding="utf-8")
    assert "<script" not in page and "<b x=" not in page and "\x1b" not in page
    assert "&lt;script&gt;alert(1)" in page
    assert set(HOSTILE[:4]) <= set().union(*map(texts, images(page)))


def test_titles_warnings_and_failed_models(report, model):
    model |= {"title": HOSTILE[0], "status": "failed", "latent": {}, "parameters": []}
    model["fit"] = dict.fromkeys(model["fit"])
    model["warnings"] = [{"code": "failed", "message": HOSTILE[4]}]
    report["inputs"][0]["name"] = "</title>" + HOSTILE[0]
    report["models"] = [model, model]
    page = to_html(report)
    assert "FAILED" in page and "<script" not in page and "<b x=" not in page
    assert not images(page) and figure_files(report) == {}


def test_page_is_self_contained(written):
    page = (written / "r.html").read_text(encoding="utf-8")
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', page))
    assert "url(" not in page and "@import" not in page
    assert page.count("<img alt=") == page.count("<figcaption>") == len(images(page)) > 6


def test_profile_shows_the_estimates_inside_their_intervals(model):
    (axes,) = axes_of(profile_charts(model))
    for k, (line, bars) in enumerate(zip(axes.lines, axes.collections, strict=True), 1):
        expected = [
            row["estimate"]
            for row in model["profile"]
            if (row["class"], row["category"]) == (k, "1")
        ]
        assert line.get_ydata() == pytest.approx(expected)
        for p, ((_, low), (_, high)) in zip(expected, bars.get_segments(), strict=True):
            assert 0 < low < p < high < 1


def test_probability_interval():
    # logit(0.2) ± 1.96 × 0.04 / 0.16
    assert probability_interval(0.2, 0.04) == pytest.approx((0.2, 0.13282, 0.28981), abs=1e-4)
    assert probability_interval(1.0, 0.1) == (1, 1, 1)
    assert probability_interval(0.3, None) == (0.3, 0.3, 0.3)


def test_epc_survives_a_p_value_that_underflows(model):
    (test,) = model["score_tests"]
    test |= {"adjusted_p": 0.0, "log10_adjusted_p": -900.0, "term": "_a <- $x$"}
    (chart,) = figures_checks.epc_charts(model)
    errors = {row["label"]: row["se"] for row in model["parameters"]}
    second = [k for k in model["parameters_of_interest"] if "(1) <-" not in k]
    expected = [(900, test["epc_interest"][k] / errors[k]) for k in second]
    assert chart.figure.axes[0].lines[-1].get_xydata() == pytest.approx(np.array(expected))
    assert "_a <- $x$" in texts(chart.image("svg"))


def test_only_models_of_the_same_data_are_compared(report, model):
    (axes,) = axes_of(figures_checks.class_count_charts(report["models"]))
    bics = [[k, m["fit"]["bic"]] for k, m in enumerate(report["models"], 1)]
    assert axes.lines[0].get_xydata().tolist() == bics
    model["outcomes_checksum"] = "other"
    assert not list(figures_checks.class_count_charts(report["models"]))


def test_heat_map_holds_every_residual(model):
    (axes,) = axes_of(figures_checks.residual_charts(model))
    rows, columns = ([t.get_text() for t in a.get_ticklabels()] for a in (axes.yaxis, axes.xaxis))
    drawn = {
        frozenset((rows[y], columns[x])): value
        for (y, x), value in np.ma.ndenumerate(axes.collections[0].get_array())
    }
    assert drawn == {frozenset(r["variables"]): r["value"] for r in model["bivariate_residuals"]}


def test_biplot():
    model = fitted(FACTORS)
    (axes,) = axes_of(figures_classes.biplot_charts(model))
    means = {
        (r["variable"], r["category"], r["quantity"]): r["mean"] for r in model["probability_means"]
    }
    assert len(axes.lines) == 5
    assert axes.lines[0].get_xydata().tolist() == [[means["a", c, f] for f in "FG"] for c in "01"]


def test_group_effects_are_ranked():
    model = fitted(GROUPS)
    axes = axes_of(figures_classes.group_charts(model))[0]
    rows = sorted((r for r in model["groups"] if r["quantity"] == "u"), key=lambda r: r["mean"])
    assert [label.get_text() for label in axes.get_xticklabels()] == [r["group"] for r in rows]
    lows = [segment[0, 1] for segment in axes.collections[0].get_segments()]
    assert lows == pytest.approx([r["mean"] - 1.96 * r["sd"] for r in rows], abs=1e-3)


def test_missing_numbers_leave_figures_out(model):
    def blank(value):
        if isinstance(value, dict):
            return {key: blank(item) for key, item in value.items()}
        if isinstance(value, list):
            return list(map(blank, value))
        return None if isinstance(value, float) else value

    assert not list(model_charts(blank(model)))


def test_many_items_with_long_names(model):
    names = [f"a_long_name_for_question_number_{k}_of_the_survey" for k in range(50)]
    first = [row for row in model["profile"] if row["variable"] == "a"]
    model = model | {
        "profile": [row | {"variable": name, "se": None} for name in names for row in first],
        "classes": {},
        "bivariate_residuals": [
            {"variables": [a, b], "value": float(k)} for k, a in enumerate(names) for b in names[:k]
        ],
    }
    pages = axes_of(profile_charts(model))
    assert [len({x.get_text() for x in axes.get_yticklabels()}) for axes in pages] == [17, 17, 16]
    (chart,) = figures_checks.residual_charts(model)
    assert "40 of 50 variables" in chart.caption
    assert chart.image("svg")


@pytest.mark.skipif(not shutil.which("chromium"), reason="chromium is not on PATH")
def test_in_a_browser(written, tmp_path):
    """The page forbids scripts, so a second page measures it from outside a frame."""
    (tmp_path / "probe.html").write_text(
        f"""<iframe width="900" src="{(written / "r.html").as_uri()}"></iframe><pre></pre><script>
        onload = () => {{
          const page = frames[0].document;
          document.querySelector("pre").textContent = JSON.stringify({{
            widths: [...page.images].map(image => image.naturalWidth),
            scripts: page.scripts.length,
            overflow: page.documentElement.scrollWidth > page.documentElement.clientWidth,
            text: page.body.innerText,
          }});
        }};</script>""",
        encoding="utf-8",
    )
    command = [
        *[
            "chromium",
            "--headless",
            "--disable-gpu",
            "--disable-quic",
            "--no-first-run",
            "--disable-sync",
        ],
        *["--disable-background-networking", "--disable-component-update"],
        *["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0),
        f"--user-data-dir={tmp_path / 'profile'}",
        "--allow-file-access-from-files",
        "--dump-dom",
        (tmp_path / "probe.html").as_uri(),
    ]
    done = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=240, check=True)
    seen = json.loads(html.unescape(re.search("<pre>(.*?)</pre>", done.stdout, re.S)[1]))
    assert len(seen["widths"]) == len(list((written / "plots").glob("*.png")))
    assert min(seen["widths"]) > 600
    assert seen["scripts"] == 0 and not seen["overflow"]
    assert HOSTILE[0] in seen["text"] and "Log-likelihood" in seen["text"]
