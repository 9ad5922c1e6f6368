"""Labels keep their parts, so that no name or category can be mistaken for syntax."""

import json
from pathlib import Path

import pandas as pd
import pytest
from kinds import KINDS
from support import EVERY_SECTION, command

from lcsyntax.results.label_parts import stored_parts, with_parts

pytestmark = pytest.mark.usefixtures("kinds_folder")


@pytest.mark.parametrize("kind", KINDS)
def test_an_older_report_gets_the_parts_that_a_new_one_stores(kind):
    Path("m.lgs").write_text(KINDS[kind].text(EVERY_SECTION))
    command("m.lgs", "--json", "r.json")
    model = json.loads(Path("r.json").read_text("utf-8"))["models"][-1]
    stored = model.pop("label_parts")
    found = json.loads(json.dumps(stored_parts(with_parts(model))))
    assert stored and {text: found.get(text) for text in stored} == stored


def test_a_category_may_look_like_syntax():
    odd = "a) <- K(1) | g(b"
    people = pd.read_csv("people.csv")
    people.assign(g=people["g"].map({1: "a", 2: odd})).to_csv("odd.csv", index=False)
    Path("m.lgs").write_text(
        "infile 'odd.csv' variables caseid id; dependent u continuous; independent g nominal;"
        " latent K nominal 2 names=(Many Few); equations K <- 1; u <- 1 | K + g | K;"
    )
    command("m.lgs", "--json", "r.json", "--output", "fit.txt")
    command("report", "r.json", "--output", "again.txt")
    text = Path("fit.txt").read_text("utf-8")
    assert text == Path("again.txt").read_text("utf-8")
    assert f"u <- g({odd}) | K(Few)" in text and f"\ng: {odd} " in text
