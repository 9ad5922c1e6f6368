"""Models are compared only if they can be, and warnings reach the user."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest
from daily import MARKOV, MOVES, model, pupils, shell
from support import (
    exact_model,
    exact_table,
    fitted,
    lcfit,
    message,
    warning_codes,
)

import lcsyntax


@pytest.mark.parametrize("coding", ["effect", "first", "last"])
def test_npar_leaves_out_the_transitions_into_the_first_wave(coding):
    frame = pupils(900).assign(school=lambda f: f.index // 3, time=lambda f: f.index % 3)
    moves = MOVES.replace("1 | S[-1]", "1 | S[-1] + time")
    fit = fitted(
        model(f"independent time nominal; {MARKOV}", moves, f"output parameters={coding};"), frame
    )
    assert fit["fit"]["parameters"] == 1 + 2 + 1 + 6 == len(fit["covariance"]["labels"]) - 1


def test_bic_chooses_only_among_models_of_the_same_answers():
    def block(items, select=""):
        return f"model {model(f'{select} dependent {items};', f'{items} <- 1;')} end model\n"

    apart = lcsyntax.fit(block("a") + block("b") + block("a", "select school < 10;"), pupils())
    assert "*" not in str(apart).partition("Comparison")[2]
    with pytest.warns(UserWarning, match="BIC cannot choose"):
        assert apart.fit
    covariate = f"model {model('dependent a; independent x;', 'a <- 1 + x;')} end model\n"
    lines = str(lcsyntax.fit(block("a") + covariate + block("b"), pupils())).splitlines()
    rows = [line for line in lines if line[:2] in ("1 ", "2 ", "3 ")]
    assert ["*" in line for line in rows[:3]] == [False, True, False]


def test_diff_compares_what_is_identified_beside_collinear_predictors(folder):
    frame = pupils().assign(m=lambda f: f.index % 2, f=lambda f: 1 - f.index % 2)
    text = model(
        "dependent a nominal, b nominal, c nominal; independent x, m, f; latent K nominal 2;",
        "K <- 1 + x + m + f; a - c <- 1 + K;",
    )
    lcsyntax.fit(text, frame).to_json("a.json")
    lcsyntax.fit(text, frame, seed=5).to_json("b.json")
    lcsyntax.fit(text, frame.assign(x=-frame["x"])).to_json("c.json")
    assert lcfit("diff", "a.json", "b.json").returncode == 0
    done = lcfit("diff", "a.json", "c.json")
    assert (done.returncode, "K(1) <- x" in done.stdout) == (1, True)


def test_a_class_of_two_outliers_is_small():
    y = np.append(np.random.default_rng(1).normal(size=200), [30, 31])
    text = "variables dependent y continuous; latent K nominal 2; equations K <- 1; y <- 1 + K;"
    assert "K(2) has 2" in message(fitted(text, pd.DataFrame({"y": y})), "small-class")


def test_a_prior_does_not_lift_a_class_over_the_least_size():
    y = np.append(np.random.default_rng(1).normal(size=200), [30, 31, 32, 33])
    text = """options bayes latent=4; variables dependent y continuous; latent K nominal 2;
        equations K <- 1; y <- 1 + K;"""
    assert "K(2) has 4" in message(fitted(text, pd.DataFrame({"y": y})), "small-class")


@pytest.mark.parametrize("groups", [8, 40])
def test_tests_on_few_groups(groups):
    text = (
        "options output standarderrors=robust; variables groupid g; dependent a; equations a <- 1;"
    )
    fit = fitted(text, pupils().assign(g=np.arange(400) % groups))
    assert ("few-groups" in warning_codes(fit)) == (groups == 8)


def test_movers_and_stayers_are_no_twins():
    paths = np.indices([2] * 4).reshape(4, -1).T
    stays = (np.diff(paths) == 0).sum(axis=1)
    counts = 2000 * (0.5**4 + 0.5 * (stays == 3))
    frame = pd.DataFrame({"id": np.arange(64) // 4, "y": paths.ravel(), "n": counts.repeat(4)})
    text = model(
        "caseid id; caseweight n; dependent y nominal; latent M nominal 2, S dynamic nominal 2;",
        "M <- 1; S[=0] <- 1; S <- (b~tra) 1 | M S[-1]; y <- (w~wei) S; b[3,] b[4,] = -100;"
        "w = {1 0 0 1};",
    )
    fit = fitted(text, frame)
    assert fit["latent"]["M"]["sizes"] == pytest.approx([0.5, 0.5], abs=1e-3)
    assert "twin-classes" not in warning_codes(fit)


def test_python_shows_every_warning_at_every_call():
    frame = pd.DataFrame({"y": [1, 2, 99] * 5, "x": 1})
    with warnings.catch_warnings(record=True) as seen:
        warnings.simplefilter("default")
        for _ in range(2):
            result = lcsyntax.fit(
                "variables dependent y; independent x; equations y <- 1 + x;", frame
            )
    expected = sorted(f"({w['code']}) {w['message']}" for w in result.warnings * 2)
    assert sorted(str(warning.message) for warning in seen) == expected
    assert len(expected) >= 6
    assert {warning.filename for warning in seen} == {__file__}


def test_warnings_about_the_data_come_before_the_fit(folder):
    pupils().assign(a=lambda f: f["a"].mask(f.index == 0, 99)).to_csv("d.csv", index=False)
    (folder / "m.lgs").write_text(
        exact_model("3", "startvalues sets=1000000;").replace("caseweight n;", "")
    )
    done = shell("timeout 8 lcfit m.lgs --data d.csv --threads 1 2>&1 | head -1")
    assert done.stdout.startswith("lcfit: warning (suspect-missing-code)")


def test_a_full_standard_output_changes_no_file(folder):
    exact_table().to_csv("d.csv", index=False)
    (folder / "m.lgs").write_text(exact_model(options="outfile 'o.csv' classification;"))
    done = shell("lcfit m.lgs --data d.csv --json r.json > /dev/full")
    assert (done.returncode, {p.name for p in folder.iterdir()}) == (2, {"d.csv", "m.lgs"})


def test_an_outfile_of_too_many_simulations_is_refused(folder):
    with pytest.raises(lcsyntax.InputError, match="1,250,000,000 records"):
        lcsyntax.fit(exact_model(options="outfile 's.csv' simulation=1000000;"), exact_table())


def test_a_terminal_gets_escapes_and_a_file_the_cells(folder):
    frame = exact_table().assign(note="\x1b[31m")
    frame.to_csv("d.csv", index=False)
    lcsyntax.fit(exact_model(), frame).to_json("r.json")
    command = "lcfit predict r.json --data d.csv"
    terminal = f"import pty; pty.spawn({json.dumps(command.split())})"
    assert "\x1b" in shell(command).stdout
    shown = shell(f"python -c '{terminal}'").stdout
    assert "\\x1b[31m" in shown
    assert "\x1b" not in shown
