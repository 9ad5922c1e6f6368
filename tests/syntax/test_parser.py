import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lcsyntax.errors import InputError
from lcsyntax.graph.build import read_models
from lcsyntax.graph.printer import specification

PLAIN = """options
  algorithm tolerance=1e-8 emtolerance=0.01 emiterations=200;
  output profile;
variables
  dependent q1 nominal, q2 nominal, q3 nominal;
  independent x, z;
  latent X1 nominal 2;
equations
  X1 <- 1 + x * z;
  q1 <- 1 + X1; q2 <- 1 + X1; q3 <- 1 + X1;
"""
ITEMS = "q1 <- 1 + X1; q2 <- 1 + X1; q3 <- 1 + X1;"
RICH = """//LG6.0//
version = 6.0
infile 'a.csv' delim = comma quote = double
model title 'rich';
options bayes latent=1; step3 modal ml; montecarlo replicates=5; maxthreads=2;
  output parameters=first write='w' simulateparameters; outfile 'o' classification keep id, x;
variables groupid j; caseid id; samplingweight w rescale; select x > 1 and not (g = 2 3);
  dependent y1 - y3 nominal coding=1, c continuous, n poisson overdispersed exposure=2;
  independent x, k nominal inactive;
  latent G group ordinal 2 scores=(0 1) knownclass=v(0: 1 0, 1: 0 1), F continuous,
    S dynamic nominal 2:3, P nominal posterior=(P#1 P#2) dif=k;
equations G <- 1; (1) F; S[=0] <- 1; S <- (~tra) 1 | S[-1]; P <- (w~wei) G;
  y1 - y3 <- (a) 1 | S + (+) F + (0) x * k; c n <- 1 + (b) x; (e) c | S; y1 <-> y2 | G;
  w = {1 .5 0,5 1}; b[1] = 0; a[2,] ~= 0.3; e = +;
  {0.2 -1.1}
end model
"""
TOKENS = re.findall(r"'[^']*'|[\w.#]+|<->?|\s+|\S", RICH)
ODD = ["1e999", "0", "-1", "9" * 30, "''", "/*", "²", "\x00", "1:0", "[0]", "[,]", "٣", "\r"]


def meaning(text):
    (model,) = read_models(text, "m.lgs")
    return specification(model), model.options


def test_typeset_dashes_are_plain_ones_except_in_quotes_and_titles():
    assert meaning(RICH.replace("-", "−")) == meaning(RICH.replace("-", "–")) == meaning(RICH)
    (model,) = read_models("title 1990–95;\n" + PLAIN.replace("q2", "'a–b'"), "m.lgs")
    assert (model.title, model.dependents[1].name) == ("1990–95", "a–b")


def problems(text):
    with pytest.raises(InputError) as caught:
        read_models(text, "m.lgs")
    return caught.value.problems


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("options", "//LG6.0//\nversion = 6.0\ninfile 'C:\\a\\b.csv' delim = comma\nmodel options"),
        ("options", "model\ntitle three classes;\noptions"),
        ("options", "model\ntitle 'no semicolon'\noptions"),
        ("options", "OPTIONS /* a\ncomment */ // another\n"),
        ("\n", "\r\n"),
        ("  ", "\t"),
        ("1e-8", "1e-008"),
        ("0.01", "0,01"),
        ("0.01", ".01"),
        ("emiterations=", "emiteration = "),
        ("X1 nominal 2", "X1 2 Nominal"),
        ("X1 nominal 2", "X1 nomina 2"),
        ("q1 nominal, q2 nominal, q3 nominal", "q1 - q3 nominal"),
        (ITEMS, "q1 - q3 <- 1 + x1;"),
        (ITEMS, "Q1 q2 q3<-1+X1; end model"),
        (ITEMS, "q1 \u2013 q3 <\u2212 1 + X1;"),
    ],
)
def test_spellings_mean_the_same(old, new):
    assert meaning(PLAIN.replace(old, new)) == meaning(PLAIN)


def test_outfile_needs_no_semicolon_before_it():
    text = PLAIN.replace(
        "profile;", "profile outfile 'o.txt' classification keep a.b c#1, d1 - d2;"
    )
    (outfile,) = meaning(text)[1].files.outfiles
    assert [word.text for word in outfile.keep] == ["a.b", "c#1", "d1", "d2"]


def test_blocks_follow_each_other():
    text = f"infile 'a' model title a; {PLAIN} end model infile 'b' model {PLAIN} end model"
    found = [(model.title, model.infile.word.text) for model in read_models(text, "m")]
    assert found == [("a", "a"), ("", "b")]


@pytest.mark.parametrize(
    ("old", "new", "line", "marked", "said"),
    [
        ("q2 nominal", "q2 nomnal", 5, "nomnal", "did you mean 'nominal'?"),
        ("profile", "profil3", 3, "profil3", "did you mean 'profile'?"),
        ("q2 <- 1 + X1", "q2 <- 1 + X11", 10, "X11", "did you mean 'X1'?"),
        ("=200", "=2.5", 2, "2.5", "whole number"),
        ("=200;", "=200", 3, "output", "put a ';' before it"),
        ("x * z", "x ? z", 9, "?", "'?'"),
        ("x * z;", "x * z", 10, "<-", "';' missing"),
        ("x, z;", "x, 'z;", 6, "'", "not closed"),
        ("x, z;", "x, z; /* open", 6, "/", "never closed"),
        ("x, z;", "x, z, X;", 6, "X", "declared twice"),
        ("x * z", "q1", 9, "q1", "cycle"),
        ("=200", "=2,000", 2, "2,000", "2 or 2000"),
        ("x, z;", "x, z; select x = 1-3;", 6, "1", "'1-3' is not a number"),
        (ITEMS, ITEMS + "{0.1.2 3}", 10, "0.1", "'0.1.2' is not a number"),
        (ITEMS, ITEMS + "q1 <- (b) x; b = {1,2};", 10, "1,2", "1.2 or 1 2"),
    ],
)
def test_an_error_points_at_its_cause(old, new, line, marked, said):
    first = problems(PLAIN.replace(old, new))[0]
    source, carets = first.place.excerpt()
    assert first.place.line == line
    assert source[carets.index("^") : len(carets)] == marked
    assert said in str(first)


@pytest.mark.parametrize(
    ("end", "line", "keyword"),
    [("profile", 3, "variables"), ("nominal 2", 7, "equations"), ("q3 <- 1 + X1", 10, "end model")],
)
def test_a_section_s_last_semicolon_is_missing(end, line, keyword):
    (problem,) = problems(PLAIN.replace(end + ";", end) + "end model")
    assert problem.message == f"a ';' is missing before '{keyword}'"
    assert (problem.place.line, problem.place.column) == (line, len(problem.place.text) + 1)


@pytest.mark.parametrize(
    ("written", "values"),
    [
        ("1,0,0,1", (1, 0, 0, 1)),
        ("0.5,-1,2", (0.5, -1, 2)),
        ("1,2,-3", (1, 2, -3)),
        ("0,5 -1,25", (0.5, -1.25)),
        ("0,5, 1,5e1", (0.5, 15)),
    ],
)
def test_commas_in_a_list_of_numbers(written, values):
    assert read_models(f"{PLAIN}{{{written}}}", "m")[0].start_values.values == values


def test_every_problem_is_found_in_one_pass():
    text = PLAIN.replace("profile", "profl").replace("q2 nominal", "q2 nomnal")
    text = text.replace("1 + x * z", "1 + + x").replace("q3 <- 1 + X1", "q3 <- 1 + Y")
    assert [problem.place.line for problem in problems(text)] == [3, 5, 9, 10]


def test_the_specification_reads_back_as_itself():
    for model in read_models(RICH, "m.lgs")[0].class_counts():
        text = specification(model)
        assert specification(read_models(text, "again")[0]) == text


def reads_or_is_refused(text):
    try:
        models = read_models(text, "m.lgs")
    except InputError as error:
        assert "error: " in str(error)
    else:
        for model in models:
            read_models(specification(next(model.class_counts())), "again")


EDIT = st.tuples(st.integers(0, len(TOKENS) - 1), st.sampled_from(["", *ODD, *sorted({*TOKENS})]))


@settings(max_examples=400)
@given(st.lists(EDIT, min_size=1, max_size=3))
def test_an_edited_model_reads_or_is_refused(edits):
    tokens = list(TOKENS)
    for position, token in edits:
        tokens[position] = token
    reads_or_is_refused("".join(tokens))


@given(st.sampled_from(["", "options ", "variables ", PLAIN]), st.text(max_size=30))
def test_any_text_reads_or_is_refused(start, text):
    reads_or_is_refused(start + text)
