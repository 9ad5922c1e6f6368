"""What Windows needs, as far as another system can show it."""

import ntpath
import os

from support import exact_model, exact_table

from lcsyntax.cli import with_wildcards
from lcsyntax.workflow import migrating
from lcsyntax.workflow.files.model_file import read_source


def test_wildcards_are_expanded(folder):
    for name in ("b.lgs", "a.lgs"):
        (folder / name).touch()
    words = ["check", "*.lgs", "--missing", "?", "*.lgf"]
    assert with_wildcards(words) == ["check", "a.lgs", "b.lgs", "--missing", "?", "*.lgf"]


def test_data_on_another_drive_get_their_whole_path(folder, monkeypatch):
    (folder / "m.lgs").write_text("infile 'd.csv'\n" + exact_model())
    exact_table().to_csv("d.csv")
    monkeypatch.setattr(os.path, "relpath", lambda *_: ntpath.relpath("C:/d.csv", "D:/"))
    text = migrating.migrate(read_source(folder / "m.lgs", print), folder)
    assert f"infile '{(folder / 'd.csv').resolve().as_posix()}'" in text
