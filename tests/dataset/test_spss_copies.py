"""A scored SPSS file keeps what its input held."""

import datetime

import pandas as pd
import pyreadstat
import pytest
from daily import classes_model, model, pupils
from support import fitted, lcfit

DAYS = [datetime.date(2020, 1, 1) + datetime.timedelta(k) for k in range(400)]


def survey():
    frame = pupils().assign(day=DAYS, area=["N", "S", "X", "01"] * 100)
    frame.loc[:4, "a"] = 9
    pyreadstat.write_sav(
        frame,
        "d.sav",
        variable_value_labels={"area": {"N": "North", "X": "Refused", "01": "Abroad"}},
        missing_ranges={"area": ["X"], "a": [9]},
        variable_format={"day": "ADATE10", "x": "F5.2"},
    )


def assert_kept(name, columns):
    (before, was), (after, now) = (
        pyreadstat.read_sav(file, user_missing=True) for file in ("d.sav", name)
    )
    pd.testing.assert_frame_equal(after[columns], before[columns])
    for about in ("variable_value_labels", "missing_ranges", "original_variable_types"):
        assert [getattr(now, about).get(x) for x in columns] == [
            getattr(was, about).get(x) for x in columns
        ]


def test_an_outfile_and_a_prediction_keep_dates_labels_and_missing_codes(folder):
    survey()
    text = classes_model(options="outfile 'out.sav' classification keep id, day, area;")
    (folder / "m.lgs").write_text(text)
    assert lcfit("m.lgs", "--data", "d.sav", "--json", "r.json").returncode == 0
    assert lcfit("predict", "r.json", "--data", "d.sav", "--output", "new.sav").returncode == 0
    for name in ("out.sav", "new.sav"):
        assert_kept(name, ["id", "day", "area", "a", "x"])


@pytest.mark.parametrize("asked", ["imputation=2", "simulation=1"])
def test_drawn_answers_do_not_turn_back_into_missing_codes(folder, asked):
    survey()
    options = f"missing includedependent; outfile 'out.sav' {asked} keep day;"
    fitted(classes_model(options=options), "d.sav")
    drawn = pyreadstat.read_sav("out.sav", user_missing=True)[0]
    assert set(drawn["a"].dropna()) == {0, 1} and set(drawn["day"]) == set(DAYS)


def test_each_wave_of_a_wide_panel_repeats_its_case(folder):
    survey()
    text = model(
        "dependent y columns=(b c d); latent S nominal dynamic 2;",
        "S[=0] <- 1; S <- 1 | S[-1]; y <- 1 | S;",
        "outfile 'out.sav' classification keep day, area;",
    )
    fitted(text, "d.sav")
    scored = pyreadstat.read_sav("out.sav", user_missing=True)[0]
    assert scored["day"][::3].tolist() == DAYS and scored["area"][6:9].tolist() == ["X"] * 3


@pytest.mark.parametrize("name", ["d.dta", "d.xlsx", "d.parquet", None])
def test_dates_of_other_formats_become_spss_dates(folder, name):
    frame = pupils().assign(day=pd.to_datetime(DAYS))
    if name:
        {"d.dta": frame.to_stata, "d.xlsx": frame.to_excel, "d.parquet": frame.to_parquet}[name](
            name
        )
    fitted(classes_model(options="outfile 'out.sav' classification keep day;"), name or frame)
    assert pyreadstat.read_sav("out.sav")[0]["day"].tolist() == DAYS
