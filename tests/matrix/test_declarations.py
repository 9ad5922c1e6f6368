"""The matrix reaches every claim, it can fail, and a section that is left out harms nothing."""

import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from typing import get_args, get_origin, get_type_hints

import numpy as np
import pytest
from kinds import KINDS
from matrix import simulation, twins
from matrix.models import ADDITIONS, HOSTS, MODELS, models_of, study
from support import command, warning_codes

from lcsyntax.results.catalogue import RESULTS, SECTIONS
from lcsyntax.results.features import ANY_MODEL, Feature
from lcsyntax.results.glossary import Naming, kind_of

pytestmark = pytest.mark.usefixtures("folder")
DERIVED = [key for key, x in SECTIONS.items() if x.compute and x.handles is not ANY_MODEL]


def declare(monkeypatch, keys, **changes):
    for key in keys:
        monkeypatch.setitem(SECTIONS, key, replace(SECTIONS[key], **changes))


def test_the_hosts_and_kinds_have_every_section_between_them():
    names = [*HOSTS, "imputed", "cluster", "hazards", "maxdiff", "factors", "tastes", "nested"]
    given = {
        key for x in names for model in models_of(study(x).fit()) for key in model if model[key]
    }
    assert RESULTS.keys() - given == {"segment_shares", "demand"}  # which `market` alone gives


def test_every_feature_is_added_to_the_hosts():
    assert {*ADDITIONS, *twins.EXPANSIONS.values(), Feature.STEP_THREE} == set(Feature)


@pytest.mark.parametrize("feature", Feature)
def test_a_feature_that_is_not_declared_is_named(monkeypatch, feature):
    declare(monkeypatch, ["wald_tests"], handles=ANY_MODEL - {feature})
    if feature in ADDITIONS:
        having = study(next(x for x in MODELS if x.endswith(f"+{feature.name.lower()}")))
    elif feature is Feature.STEP_THREE:
        having = study("distal")
    else:
        expansions = (oracle for oracle, own in twins.EXPANSIONS.items() if own is feature)
        pairs = (oracle(study(x)) for oracle in expansions for x in ("levels", "measures"))
        having = next(filter(None, pairs)).compact
    model = models_of(having.fit([]))[-1]
    said = [x["message"] for x in model["warnings"] if x["code"] == "left-out"]
    assert not model["wald_tests"] and any("'wald_tests'" in x and feature.value in x for x in said)


@pytest.mark.parametrize("host", HOSTS)
def test_every_form_is_written_with_all_sections_left_out(monkeypatch, host):
    declare(monkeypatch, DERIVED, handles=frozenset())
    own = study(host).having(study(host).frame.assign(once=1), "caseweight once;")
    own.fit([])
    Path("m.lgs").write_text(own.having(options="output write='w.csv';").text())
    command(
        "m.lgs",
        "/b",
        *["--json", "r.json", "--html", "r.html", "--excel", "r.xlsx", "--tables", "t"],
    )
    model = json.loads(Path("r.json").read_text("utf-8"))["models"][-1]
    assert model["parameters"] and not any(map(model.get, DERIVED))
    for name in ("r.html", "m.lst", "t/warnings.csv"):
        assert b"Left out: " in Path(name).read_bytes()
    command("diff", "r.json", "r.json")


@pytest.mark.parametrize(
    ("key", "model", "oracle"),
    [
        ("vlmr", "range", twins.psus),
        ("vlmr", "range", twins.weightless_twins),
        ("wave_shares", "items+uneven_waves", None),
    ],
)
def test_a_fault_of_lcfit_1_1_is_caught_when_it_is_put_back(monkeypatch, key, model, oracle):
    """That release computed each of these for every model."""

    def found():
        return (
            twins.differences(oracle(study(model)))
            if oracle
            else simulation.differences(study(model))
        )

    assert found() == {}
    declare(monkeypatch, [key], handles=ANY_MODEL, except_rows={})
    monkeypatch.setitem(RESULTS, key, replace(RESULTS[key], ignoring_design=()))
    assert key in found()


@pytest.mark.parametrize(
    ("method", "wrong", "oracle"),
    [
        (
            "sample.sample.Sample.weight_of",
            lambda self, _: self.record_weight,
            twins.record_weights,
        ),
        ("inference.residuals.design.RowDesign.effect", lambda *_: 1.0, twins.twins_in_psus),
    ],
)
def test_residuals_that_ignore_the_design_are_caught(monkeypatch, method, wrong, oracle):
    monkeypatch.setattr(f"lcsyntax.{method}", wrong)
    assert "bivariate_residuals" in twins.differences(oracle(study("measures")))


@pytest.mark.parametrize(
    ("key", "model", "oracle", "method", "wrong"),
    [
        (
            "willingness_to_pay",
            "conjoint+attribute_products",
            twins.origin,
            "summaries.implied.predictor_means.MeanPredictor.slope",
            lambda self, name: (self.at(name, np.array([1e-4])) - self.at(name, np.zeros(1))) * 1e4,
        ),
        (
            "loadings",
            "items+exposure",
            None,
            "compiler.families.base.Distribution.own_moments",
            lambda self, *arguments: self.moments(*arguments),
        ),
        (
            "margins",
            "growth",
            None,
            "estimation.implied.population.Population.at",
            lambda self, _: self,
        ),
    ],
)
def test_a_figure_at_the_wrong_values_is_caught(monkeypatch, key, model, oracle, method, wrong):
    """The first two are as lcfit 1.1 had them: the slope at 0, and an exposure of 1."""

    def found():
        own = study(model)
        return twins.differences(oracle(own)) if oracle else simulation.differences(own)

    assert found() == {}
    monkeypatch.setattr(f"lcsyntax.{method}", wrong)
    assert key in found()


def test_outcomes_that_step_three_takes_apart_have_no_residual_together():
    own = study("distal+outcomes_apart").edited("options", "proportional", "modal")
    (model,) = models_of(own.having(options="output standarderrors;").fit())
    assert [row["variables"] for row in model["bivariate_residuals"]] == [["x", "a"], ["x", "u"]]
    assert {"left-out", "step3-errors"} <= warning_codes(model)


def test_no_ordinary_model_loses_a_section(kinds_folder):
    for name, kind in KINDS.items():
        Path("m.lgs").write_text(kind.text())
        command("m.lgs", "--json", "r.json", "--set", "sets=2")
        assert '"left-out"' not in Path("r.json").read_text("utf-8"), name


@pytest.mark.parametrize("key", [key for key, x in SECTIONS.items() if x.compute])
def test_the_columns_of_a_section_are_in_the_glossary(key):
    section, naming = SECTIONS[key], {name for kind in Naming for name in kind.columns}
    is_list = get_origin(section.content) is list
    columns = get_type_hints(get_args(section.content)[0]) if is_list else {}
    assert section.named_by or not columns, "a list of rows needs named_by"
    assert set(section.named_by) <= naming & columns.keys()
    assert [x for x in columns if x not in section.named_by and not kind_of(x)] == []


def test_the_declarations_need_no_numerical_library():
    check = "import sys, lcsyntax.graph.build; assert not {'numpy', 'msgspec'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)
