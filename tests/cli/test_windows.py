"""What Windows needs. Some of it shows on any system; `.ci/windows` runs the rest."""

import codecs
import os
import subprocess
import sys
from ntpath import relpath
from pathlib import Path

import pandas as pd
import pytest
from cli.project import ENDLESS, FIT, files, write_model
from support import command, exact_table, lcfit

from lcsyntax.cli import with_wildcards
from lcsyntax.errors import InputError
from lcsyntax.workflow import migrating
from lcsyntax.workflow.batch.batch_file import read_runs
from lcsyntax.workflow.files.model_file import read_source
from lcsyntax.workflow.files.outputs import Outputs

on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows behaves so")
pytestmark = pytest.mark.usefixtures("project")


def test_wildcards_are_expanded_where_a_file_is_meant():
    for name in ("b[1].lgs", "a.lgs", "R"):
        Path(name).touch()
    words = ["check", "*.lgs", "b[1].*", "--data", "?.csv", "--quiet", "?", "*.lgf"]
    expected = ["check", "a.lgs", "b[1].lgs", "m.lgs", "b[1].lgs", "--data", "d.csv", "--quiet"]
    assert with_wildcards(words) == [*expected, "R", "*.lgf"]
    for words in (["--missing", "?"], ["--missing", "*"], ["--names", "*"], ["--model", "?"]):
        assert with_wildcards(words) == words


@on_windows
def test_a_question_mark_is_a_code_for_a_gap():
    Path("R").mkdir()
    table = exact_table().astype(str)
    pd.concat([table, table[:1].assign(a="?")]).to_csv("d.csv", index=False)
    done = lcfit("*.lgs", "--data", "d.csv", "--missing", "?")
    assert "with 9 parameters" in done.stdout and "1 row was left out" in done.stdout


@on_windows
@pytest.mark.parametrize("held", ["r.json", "r.xlsx", "t/parameters.csv", "t/maxima.png"])
def test_a_file_that_is_open_stops_the_run_before_the_fit(held):
    forms = ("--json", "r.json", "--excel", "r.xlsx", "--tables", "t", "--plots", "t")
    command(*FIT, "--set", "Class=1", *forms)
    Path("t/maxima.png").touch()
    write_model(ENDLESS)
    before = files()
    with Path(held).open("rb"):
        done = lcfit(*FIT, *forms, timeout=100)
    assert done.returncode == 2 and f"{Path(held)}: another program has it open" in done.stderr
    assert files() == before


@on_windows
def test_another_open_file_in_the_folder_stops_nothing():
    with Path("d.csv").open("rb"):
        command(*FIT, "--tables", ".")
    assert len(pd.read_csv("sizes.csv")) == 2


@on_windows
def test_a_file_that_is_opened_during_the_fit_changes_none():
    outputs = Outputs()
    for name in ("first.txt", "second.txt"):
        Path(name).write_text("earlier")
        outputs.add(Path(name), "later")
    before = files()
    with Path("second.txt").open("rb"), pytest.raises(InputError, match="has it open"):
        outputs.commit()
    assert files() == before


@on_windows
def test_no_earlier_file_is_set_aside_while_one_is_open():
    write_model("outfile 'out.txt' classification;", infile="d.csv")
    command("m.lgs", "/b")
    before = files()
    for held in ("m.lst", "out.txt"):
        with Path(held).open("rb"):
            assert "has it open" in lcfit("m.lgs", "/b").stderr
        assert files() == before


def test_a_folder_that_refuses_new_files_is_asked_once(monkeypatch):
    tries = []

    def refuse(path, *arguments, **options):
        tries.append(path)
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(Path, "open", refuse)
    with pytest.raises(InputError, match=r"cannot write r\.json: Permission denied"):
        Outputs().reserve(Path("r.json"))
    assert len(tries) == 1


def test_a_closed_pipe_is_silent_and_the_files_are_written():
    reader, writer = os.pipe()
    os.close(reader)
    streams = {"capture_output": False, "stdout": writer, "stderr": subprocess.PIPE}
    done = lcfit(*FIT, "--json", "r.json", **streams)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, "") and Path("r.json").exists()


def test_runs_that_append_at_the_same_time_take_turns():
    script = """
import sys
from pathlib import Path
from lcsyntax.workflow.files.outputs import Outputs
print(flush=True)
sys.stdin.read()
for _ in range(20):
    outputs = Outputs()
    outputs.append(Path("é/all.txt"), sys.argv[1].encode() * 9000 + b"\\n", b"header\\n")
    outputs.commit()
"""
    Path("é").mkdir()
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    runs = [subprocess.Popen([sys.executable, "-c", script, x], **pipes) for x in "abc"]
    for run in runs:
        run.stdout.readline()
        run.stdout.close()
    for run in runs:
        run.stdin.close()
    assert [run.wait(100) for run in runs] == [0, 0, 0]
    header, *lines = Path("é/all.txt").read_text().splitlines()
    assert header == "header" and sorted(lines) == [x * 9000 for x in "abc" for _ in range(20)]
    assert [path.name for path in Path("é").iterdir()] == ["all.txt"]


def test_notes_and_the_report_share_an_encoding():
    write_model(infile="gone\\d.csv")
    Path("m.lgs").rename("logé.lgs")
    streams = {"capture_output": False, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    log = lcfit("logé.lgs", encoding=None, env=environment, **streams).stdout.decode()
    assert "logé.lgs:1:8: note" in log and "model: logé.lgs" in log and "\r" not in log


@pytest.mark.parametrize("drive", "QC")
def test_files_in_another_machines_folder_are_beside_the_model(drive):
    there = f"{drive}:\\no such folder\\"
    write_model(f"outfile '{there}out.csv' classification;", infile=f"{there}d.csv")
    notes = command("m.lgs")
    assert "using d.csv beside" in notes and "writing out.csv beside" in notes
    assert len(pd.read_csv("out.csv")) == 16


def test_data_on_another_drive_get_their_whole_path(folder, monkeypatch):
    write_model(infile="d.csv")
    monkeypatch.setattr(os.path, "relpath", lambda *_: relpath("C:/d.csv", "D:/"))
    text = migrating.migrate(read_source(folder / "m.lgs", print), folder)
    assert f"infile '{(folder / 'd.csv').resolve().as_posix()}'" in text


@on_windows
def test_migrate_writes_names_as_their_folders_list_them(folder):
    Path("data").mkdir()
    Path("d.csv").rename("data/survey.csv")
    write_model(infile="DATA\\Survey.CSV")
    text = migrating.migrate(read_source(folder / "m.lgs", print), folder)
    assert "infile 'data/survey.csv'" in text


@pytest.mark.parametrize("line", ['data: ".\\t.csv"', 'data: "C:\\users"', 'output: "a\\new"'])
def test_a_backslash_in_double_quotes_is_explained(line):
    Path("runs.yaml").write_text(f"models: m.lgs\n{line}\n")
    with pytest.raises(InputError, match=r"(?s)runs\.yaml:2.*single quotes or forward slashes"):
        read_runs(Path("runs.yaml"))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_rows_that_are_written_keep_the_byte_order_mark_of_their_input(encoding):
    exact_table().to_csv("d.csv", index=False, encoding=encoding)
    write_model("outfile 'out.csv' classification;")
    command(*FIT, "--json", "r.json")
    command("predict", "r.json", "--data", "d.csv", "--output", "scored.csv")
    for written in (Path("out.csv").read_bytes(), Path("scored.csv").read_bytes()):
        marked = encoding != "utf-8"
        assert written.startswith(codecs.BOM_UTF8) == marked
        assert written.count(codecs.BOM_UTF8) == marked
