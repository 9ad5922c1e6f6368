import pytest
from support import ROOT

from lcsyntax.errors import InputError
from lcsyntax.graph.build import read_models
from lcsyntax.graph.option_words import STATEMENTS, UNSUPPORTED

BODY = """variables caseid id; dependent a nominal, b, c continuous; independent x; {}
latent X nominal 2; equations X <- 1; a b c <- 1 + X; {}"""


def read(options="", variables="", equations="", **overrides):
    text = f"options {options} " + BODY.replace("independent x", "independent v")
    return read_models(text.format(variables, equations), "m.lgs", overrides)[0]


def test_defaults():
    model = read()
    options = model.options
    assert (options.starts.sets, options.quadrature.nodes, options.missing) == (
        16,
        10,
        "excludeall",
    )
    assert model.variables["b"].family.word == "ordinal"
    assert [str(term) for term in model.terms if term.kind == "variance"] == ["c"]


@pytest.mark.parametrize(
    ("text", "field", "value"),
    [
        ("algorithm emiterations=0 nriterations=0;", "algorithm.evaluate_only", True),
        ("startvalues moves=0;", "starts.moves", 0),
        ("missing includeall;", "missing", "includeall"),
        ("quadrature adaptive nodes=5;", "quadrature.adaptive", True),
        ("montecarlo LLdiff;", "montecarlo.fewer_classes", True),
        ("montecarlo replicates=0;", "montecarlo.replicates", 0),
        ("maxthreads=all;", "threads", None),
        ("output parameters=last;", "output.coding", "last"),
        ("output standarderrors;", "output.standard_errors", "standard"),
        ("output standarderrors=npbootstrap;", "output.standard_errors", "npbootstrap"),
        ("output scoretest=refit;", "output.score_test", "refit"),
        ("output marchi2;", "output.sections", {"bivariateresiduals"}),
        ("output iterationdetail;", "output.sections", {"iterationdetails"}),
    ],
)
def test_options(text, field, value):
    assert read(text).options.value(field) == value


def test_display_options_are_accepted_and_named():
    constructs = read("output betaopts=wl;").constructs
    assert [c.name for c in constructs if c.support == "display only"] == ["betaopts"]


@pytest.mark.parametrize("keep", ["keep id, q1 - q2", "keep=id, q1 - q2", "keep = id q1 q2"])
def test_keep_may_have_an_equals_sign(keep):
    (outfile,) = read(f"outfile 'f' classification {keep};").options.files.outfiles
    assert [word.text for word in outfile.keep] == ["id", "q1", "q2"]


def test_output_goes_on_after_an_outfile_within_it():
    options = read("output outfile 'f' simulation=2 parameters=last classification;").options
    (outfile,) = options.files.outfiles
    assert (outfile.simulations, outfile.classification) == (2, False)
    assert (options.output.coding, options.output.sections) == ("last", {"classification"})


def test_an_equation_activates_an_inactive_covariate():
    model = read(variables="independent p inactive, q inactive;", equations="a <- p;")
    assert [model.variables[name].inactive for name in "pq"] == [False, True]


def test_set_changes_options_and_classes():
    model = read("startvalues sets=3;", sets="9", classes="2:4", **{"montecarlo.seed": "5"})
    assert (model.options.starts.sets, model.options.montecarlo.seed) == (9, 5)
    assert [m.variant for m in model.class_counts()] == ["X=2", "X=3", "X=4"]


@pytest.mark.parametrize(
    ("part", "text", "said"),
    [
        ("options", "bayes ct=1;", "'ct' is not supported"),
        ("options", "rotation oblimin;", "'rotation' is not supported"),
        ("options", "outfile 'f' imputation=5;", "their rows are dropped"),
        ("equations", "a <- (k~fix) v;", "'~fix' is not supported"),
        ("equations", "a <- (k~cat) v;", "'~cat' is not supported"),
        ("options", "outfile 'f' classification seed=4;", "seed is for 'simulation'"),
        ("options", "output writeloadings='f';", "'writeloadings' is not supported"),
        ("options", "output writeparamters='f';", "did you mean 'writeparameters'"),
        ("options", "outfile 'f' keep=(a b);", "without brackets"),
        ("options", "outfile 'f' profile simulation=1;", "not a setting of 'output'"),
        ("options", "output simulateparameters;", "no file for its draws"),
        ("options", "output writeexemplary='f';", "needs categorical dependent"),
        ("options", "missing includeall excludeall;", "contradicts"),
        ("options", "step3 modal ml;", "needs a latent variable with posteriors"),
        ("options", "montecarlo replicates=1 LLdiff;", "at least 2 replicates"),
        ("options", ", ;", "is not an option"),
        ("variables", "latent P posterior=(p q) propensity=(r s);", "bch or none"),
        ("variables", "latent G group 2;", "needs a groupid"),
        ("equations", "a <- X;", "repeats an earlier term"),
        ("equations", "a <-> c;", "joins two continuous"),
        ("equations", "a <- (~tra) v;", "~tra needs"),
        ("equations", "k = 0;", "no term has the label"),
    ],
)
def test_refusals(part, text, said):
    with pytest.raises(InputError, match=said):
        read(**{part: text})


def test_the_manual_names_every_option():
    manual = "".join(
        (ROOT / "docs" / page).read_text(encoding="utf-8").lower()
        for page in (
            "reference/language.md",
            "how-to/three-steps.md",
            "how-to/migrating.md",
            "reference/sections.md",
        )
    )
    words = {word for table in (STATEMENTS, UNSUPPORTED) for row in table.values() for word in row}
    assert not {word for word in words if word not in manual}
