"""The manual is run, and a page's blocks share one folder.

An ```lgs block is saved under the name that ends the paragraph before it. Every ```sh block that
calls lcfit is run, and the ```text blocks that follow it in its section are parts of its output.
"""

import re
import shutil
import sys

import pandas as pd
import pytest
from daily import shell
from generated import generated
from support import ROOT

from lcsyntax.warning_codes import Code

MANUAL = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
BLOCK = re.compile(r"(?:`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```$|^#+ ", re.MULTILINE | re.DOTALL)
CALL = re.compile(r"(^|[|;&]|\bdo)\s*lcfit ", re.MULTILINE)


def blocks(page, language=None):
    found = BLOCK.findall(page.read_text("utf-8"))
    return [text for _, kind, text in found if kind == language] if language else found


@pytest.fixture
def checkout(tmp_path):
    for name in ("models", "data"):
        shutil.copytree(ROOT / name, tmp_path / name)
    return tmp_path


@pytest.mark.parametrize(
    "page",
    [page for page in MANUAL if any(map(CALL.search, blocks(page, "sh")))],
    ids=lambda page: str(page.relative_to(ROOT)),
)
def test_the_commands_of_a_page_succeed(page, checkout):
    printed = None
    for name, kind, text in blocks(page):
        if kind == "lgs":
            (checkout / name).write_text(text, "utf-8")
        elif kind == "sh" and CALL.search(text):
            assert not re.search(r"\b(pip|pytest)\b", text), "put this in a ```console block"
            done = shell(text, checkout)
            assert done.returncode == 0, f"{text}\n{done.stdout[-2000:]}\n{done.stderr}"
            printed = done.stdout
        elif kind == "text" and printed is not None:
            assert text in printed, f"{text}\n{printed[:5000]}"
        elif not kind and page.parent.name != "tutorials":
            printed = None


@pytest.mark.skipif(sys.platform == "win32", reason=".ci/windows installs no notebook")
def test_the_python_examples_run_in_a_notebook(checkout):
    import nbclient
    import nbformat

    cells = map(nbformat.v4.new_code_cell, blocks(ROOT / "docs/how-to/python.md", "python"))
    book = nbformat.v4.new_notebook(
        cells=[*cells, nbformat.v4.new_code_cell("search.best_params_")]
    )
    nbclient.NotebookClient(book, timeout=300, resources={"metadata": {"path": checkout}}).execute()
    result, figure, _, best = (
        cell.outputs[-1].get("data") if cell.outputs else None for cell in book.cells
    )
    for part in ("Comparison", "Log-likelihood -2795.3755", "Profile of Class"):
        assert part in result["text/html"]
    assert figure["image/png"].startswith("iVBOR")
    assert best["text/plain"] == "{'n_classes': 2}"
    assert (checkout / "result.json").exists()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="R is not installed")
def test_the_r_recipe_runs(checkout):
    (recipe,) = blocks(ROOT / "docs/how-to/python.md", "r")
    (checkout / "recipe.R").write_text(recipe)
    done = shell("Rscript recipe.R", checkout)
    assert done.returncode == 0, done.stderr
    counts = pd.read_csv(checkout / "scored.csv").groupby(["Class#", "country"]).size()
    assert re.search(rf"1 +{counts[1, 'North']} +{counts[1, 'South']}\n", done.stdout)


def test_every_link_leads_somewhere():
    for page in MANUAL:
        prose = re.sub(r"(?s)```.*?```|`[^`\n]*`", "code", page.read_text("utf-8"))
        for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
            linked = page.parent / target if target else page
            assert linked.exists(), (page.name, target)
            if anchor:
                headings = re.findall(r"^#+ (.*)", linked.read_text("utf-8"), re.MULTILINE)
                slugs = [re.sub(r"[^\w -]", "", x.lower()).replace(" ", "-") for x in headings]
                assert anchor in slugs, (page.name, target, anchor)


def test_the_table_of_equations_names_code_that_exists():
    text = (ROOT / "docs/development/methods.md").read_text("utf-8")
    rows = re.findall(r"\| `(\S+\.pyx?)`[^|]* \| `(\w+)` \|", text)
    assert len(rows) > 15
    for file, name in rows:
        source = (ROOT / "lcsyntax" / file).read_text("utf-8")
        assert re.search(rf"(def|class)[ \w]* {name}\b", source), (file, name)


def test_the_generated_files_are_current():
    stale = [name for name, text in generated().items() if (ROOT / name).read_text("utf-8") != text]
    assert not stale, "run python tests/generated.py"


def test_each_warning_can_be_given():
    source = "".join(path.read_text("utf-8") for path in (ROOT / "lcsyntax").rglob("*.py"))
    assert set(re.findall(r"\bCode\.([A-Z0-9_]+)", source)) == set(Code.__members__)
