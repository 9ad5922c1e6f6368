"""Every ```sh block of the manual that calls lcfit is run; a page's blocks share one folder.

A ```text block that comes straight after one, or after a paragraph that ends with a colon, is part
of its output.
"""

import re
import shutil

import pytest
from daily import shell
from support import ROOT


def commands(page):
    """Each block, with the output that the page prints for it."""
    lines, paragraph = r"((?:(?!```).*\n)*)", r"(?:[^`#\n].*\n)*.*:\n\n"
    pattern = rf"^```sh\n{lines}```\n(?:\n(?:{paragraph})?```text\n{lines}```)?"
    blocks = re.findall(pattern, page.read_text("utf-8"), re.MULTILINE)
    return [b for b in blocks if re.search(r"(^|[|;&]|\bdo)\s*lcfit ", b[0], re.MULTILINE)]


PAGES = [page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))] if commands(page)]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_commands_of_a_page_succeed(page, tmp_path):
    for name in ("models", "data"):
        shutil.copytree(ROOT / name, tmp_path / name)
    for block, printed in commands(page):
        assert not re.search(r"\b(pip|pytest)\b", block), "put this in a ```console block"
        done = shell(block, tmp_path)
        assert done.returncode == 0, f"{block}\n{done.stdout[-2000:]}\n{done.stderr}"
        assert printed in done.stdout, f"{block}\n{done.stdout[:3000]}"


def test_the_python_example_runs(folder):
    for name in ("models", "data"):
        shutil.copytree(ROOT / name, folder / name)
    text = (ROOT / "docs" / "commands.md").read_text("utf-8")
    exec(re.search(r"```python\n(.*?)```", text, re.DOTALL)[1], {})
    assert (folder / "result.json").exists()


def test_the_table_of_equations_names_code_that_exists():
    text = (ROOT / "docs" / "methods.md").read_text("utf-8")
    rows = re.findall(r"\| `(\S+\.pyx?)`[^|]* \| `(\w+)` \|", text)
    assert len(rows) > 15
    for file, name in rows:
        source = (ROOT / "lcsyntax" / file).read_text("utf-8")
        assert re.search(rf"(def|class)[ \w]* {name}\b", source), (file, name)
