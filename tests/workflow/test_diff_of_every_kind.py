"""`diff` is quiet for one maximum of any kind of model, and misses no figure that is declared."""

import copy
import json
import math
import shutil
from pathlib import Path

import pytest
from kinds import KINDS
from support import EVERY_SECTION, ROOT, command

from lcsyntax.estimation.labels.symmetry import Relabelling, Symmetries
from lcsyntax.results.catalogue import RESULTS
from lcsyntax.workflow.comparing import diff_reports, read_settings
from lcsyntax.workflow.predict.saved import SavedModel

pytestmark = pytest.mark.usefixtures("kinds_folder")
# Their classes are told apart by data or restrictions, or they have none.
NO_RELABELLING = {
    *(
        "known_classes",
        "restricted",
        "regression",
        "market",
        "step_two",
        "class_counts",
        "labelled",
    ),
    *("step_three_ml", "step_three_bch", "step_three_corrected"),
}


def fit(name, text, *arguments):
    Path("m.lgs").write_text(text)
    command("m.lgs", "--json", name, *arguments)
    return json.loads(Path(name).read_text("utf-8"))


def diff():
    return diff_reports(Path("old.json"), Path("new.json"), read_settings(None, None, None))


@pytest.mark.parametrize("kind", KINDS)
def test_another_seed_changes_nothing(kind):
    for name, seed in (("old.json", 1), ("new.json", 2)):
        fit(name, KINDS[kind].text(EVERY_SECTION), "--seed", seed)
    text, changed = diff()
    assert not changed, text


def relabelled(kind, coding=""):
    """The kind, started from its maximum with each latent variable in reverse."""
    kind = kind._replace(options=f"{kind.options} output {coding or 'profile'};", versioned=False)
    (row,) = fit("old.json", kind.text(EVERY_SECTION))["models"]
    saved = SavedModel.of(row, "old.json")
    structure, latents = saved.structure(), saved.model.latents
    reversal = Relabelling(
        {x.name: tuple(range(x.categories))[::-1] for x in latents if x.discrete_latent},
        frozenset(x.name for x in latents if x.continuous_latent),
    )
    # A factor with a fixed loading has no other sign.
    symmetries = Symmetries(structure)
    transform = symmetries.transformation(reversal) or symmetries.transformation(
        Relabelling(reversal.orders)
    )
    values = " ".join(map(repr, transform(saved.free(structure)).tolist()))
    return kind._replace(
        equations=f"{kind.equations} {{{values}}}", options=f"{kind.options} startvalues sets=0;"
    )


@pytest.mark.parametrize("coding", ["", "parameters=first"])
@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in NO_RELABELLING])
def test_other_labels_change_nothing(kind, coding):
    fit("new.json", relabelled(KINDS[kind], coding).text(EVERY_SECTION))
    text, changed = diff()
    assert not changed, text


def test_another_reference_among_scale_classes_changes_nothing():
    shutil.copy(ROOT / "data/travel_scale.csv", ".")
    text = (ROOT / "models/travel_scale.lgs").read_text("utf-8").replace("../data/", "")
    (old,) = fit("old.json", text)["models"]
    rows = {row["label"]: row["estimate"] for row in old["parameters"]}
    factor = math.exp(rows["chosen <<- Care(2)"])
    values = [
        rows[label] * (-1 if "Care" in label else factor if "chosen" in label else 1)
        for label in old["covariance"]["labels"]
    ]
    started = text.replace("end model", f"{{{' '.join(map(str, values))}}} end model")
    (new,) = fit("new.json", started, "--set", "sets=0")["models"]
    assert new["latent"]["Care"]["sizes"] == pytest.approx(
        old["latent"]["Care"]["sizes"][::-1], abs=1e-4
    )
    said, changed = diff()
    assert not changed and "which class is the reference" in said, said


def test_other_products_are_noticed_under_other_labels():
    kind = relabelled(KINDS["choice"]._replace(options="output shares='offers.csv';"))
    Path("offers.csv").write_text(Path("offers.csv").read_text().replace("2.5", "0.5"))
    fit("new.json", kind.text(EVERY_SECTION))
    text, changed = diff()
    assert changed and "relabelled" in text and "shares/" in text


def numbers(value, path=()):
    """The path of each figure that is not a count or a code."""
    if isinstance(value, dict | list):
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from numbers(item, (*path, key))
    elif isinstance(value, float):
        yield path


def reports_with_every_section():
    """Each is left in old.json."""
    groups, chain = KINDS["cluster"]._replace(options="multigroup g;"), KINDS["continuous_time"]
    for kind in (
        *KINDS.values(),
        groups._replace(variables=f"psuid id; {groups.variables}"),
        chain._replace(
            variables=f"{chain.variables} independent x;",
            equations=chain.equations.replace("S[-1];", "S[-1] + (~tra) x | S[-1];"),
            options="margins x;",
        ),
        groups._replace(
            variables=f"{groups.variables} latent L nominal 2;",
            equations=f"{groups.equations} L <- 1; c d <- L;",
            options="",
        ),
        KINDS["random_coefficients"]._replace(
            variables="caseid id; choicesetid task; dependent pick choice;"
            " attribute price random correlated, brand nominal random correlated;",
            options="quadrature nodes=5;",
        ),
        KINDS["market"],
    ):
        yield fit("old.json", kind.text(EVERY_SECTION))
    Path("s.csv").write_text("scenario,product,price,brand\n1,a,2,1\n1,b,3,2\n2,a,3,1\n2,b,3,2\n")
    Path("old.json").replace("r.json")
    command("market", "r.json", "s.csv", "--sweep", "price", "--by", "id", "--json", "old.json")
    yield json.loads(Path("old.json").read_text("utf-8"))


def test_a_change_in_any_figure_is_noticed():
    tried, missed = set(), []
    for report in reports_with_every_section():
        model = report["models"][-1]
        for path in numbers({key: model[key] for key in RESULTS.keys() & model.keys()}):
            field = tuple(key for key in path if isinstance(key, str) and key.isidentifier())
            if field in tried or (path[:2] == ("covariance", "matrix") and path[2] <= path[3]):
                continue
            tried.add(field)
            owner = (altered := copy.deepcopy(report))["models"][-1]
            for key in path[:-1]:
                owner = owner[key]
            owner[path[-1]] = 2 * abs(owner[path[-1]]) + 1
            Path("new.json").write_text(json.dumps(altered))
            missed += [] if f"{path[0]}/" in diff()[0] else [field]
    assert not missed
    without_fractions = {"status", "sample", "warnings", "identification", "equations"}
    assert {field[0] for field in tried} == RESULTS.keys() - without_fractions
