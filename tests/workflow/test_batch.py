from pathlib import Path

import pandas as pd
import pytest
from daily import classes_model, pupils

import lcsyntax
from lcsyntax.parallel.workers import Threads, Workers
from lcsyntax.workflow.batch.batch_file import read_runs
from lcsyntax.workflow.batch.runner import Batch

RUNS = "models: m.lgs\ndata: [one.csv, two.csv]\noverrides:\n  Class: [1, 2]\n  sets: 3\n"


@pytest.fixture(autouse=True)
def inputs(folder):
    Path("m.lgs").write_text(classes_model())
    pupils(200, 1).to_csv("one.csv", index=False)
    pupils(200, 2).to_csv("two.csv", index=False)


def run(text=RUNS, workers=None, fresh=False):
    path = Path("runs.yaml")
    path.write_text(text, encoding="utf-8")
    batch = Batch(path, *read_runs(path), print)
    batch.execute(workers or Workers(), fresh)
    return batch


def files():
    return {path.name: path.read_bytes() for path in Path("runs-results").iterdir()}


def test_each_run_has_the_report_of_a_single_fit():
    assert run().succeeded
    table = pd.read_csv("runs-results/comparison.csv")
    assert list(zip(table["data"], table["set_Class"])) == [
        (data, count) for data in ("one.csv", "two.csv") for count in (1, 2)
    ]
    alone = lcsyntax.fit("m.lgs", "two.csv", threads=1, overrides={"Class": 2, "sets": 3})
    assert files()[table["run"][3] + ".json"].decode() == alone.to_json()


def test_threads_change_nothing():
    run()
    before, workers = files(), Threads(2)
    assert run(workers=workers, fresh=True).skipped == 0
    workers.close()
    assert files() == before


def test_only_what_changed_is_run_again():
    run()
    before = files()
    assert run().skipped == 4
    assert files() == before
    pupils(200, 3).to_csv("two.csv", index=False)
    assert run().skipped == 2
    Path("runs-results/m_one_Class=1_sets=3.json").write_text("{")
    assert run().skipped == 3
    Path("m.lgs").write_text(classes_model(options="output profile;"))
    assert run().skipped == 0


def test_an_interrupted_batch_resumes():
    def interrupt(what, done, total):
        if Path("runs-results/finished.json").exists():
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(workers=Workers(interrupt))
    assert run().skipped == 1
    resumed = files()
    run(fresh=True)
    assert files() == resumed


def test_one_failure_stops_nothing_else():
    Path("broken.lgs").write_text("variables dependent")
    pupils(50).drop(columns="x").to_csv("short.csv", index=False)
    batch = run(
        "models: m.lgs\ndata: one.csv\nruns:\n- models: broken.lgs\n"
        "- data: [absent.csv, short.csv]\n"
        "- overrides: {emiterations: 1, nriterations: 0, sets: 1, iterations: 1}\n- data: two.csv\n"
    )
    table = pd.read_csv("runs-results/comparison.csv")
    assert not batch.succeeded
    assert list(table["status"]) == ["refused"] * 3 + ["not-converged", "converged"]
    assert "broken.lgs:1" in table["error"][0]
    assert (
        max(map(len, files()["comparison.txt"].decode().split("\n\nbroken")[0].split("\n"))) <= 80
    )


def test_a_stale_outfile_is_not_read_in_place_of_the_run_s_own():
    first = classes_model(options="outfile 'two.csv' classification;")
    Path("m.lgs").write_text(
        f"infile 'one.csv' model {first} infile 'two.csv' model {classes_model()}"
    )
    assert "outfile of an earlier one" in run("models:\u00a0m.lgs").errors["m"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("model: m.lgs\n", "(?s)runs.yaml:1:1.*models"),
        ("data: one.csv\n", "no 'models'"),
        ("models: m.lgs\ndata: []\n", "runs.yaml:2:7.*empty"),
        ("models: m.lgs\n\tdata: x\n", "runs.yaml:2:1.*not valid YAML"),
    ],
)
def test_a_malformed_batch_file_has_place_and_cause(text, message):
    with pytest.raises(lcsyntax.InputError, match=message):
        run(text)
    assert not Path("runs-results").exists()
