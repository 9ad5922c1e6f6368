"""The manual's recipe for a new section, run as it is printed."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

from support import ROOT, exact_model, exact_table

import lcsyntax
from lcsyntax.results.catalogue import RESULTS

# The package is copied, so that the section is added as a reader would add it.
CHECK = """
import json, pathlib, sys
sys.path.insert(0, str(pathlib.Path.cwd()))
import lcsyntax
from lcsyntax.cli import lcfit
assert pathlib.Path(lcsyntax.__file__).parent.parent == pathlib.Path.cwd()
for name, data in (("a", "a.csv"), ("b", "b.csv")):
    words = f"m.lgs --data {data} --json {name}.json --tables {name} --output -"
    lcfit(words.split(), standalone_mode=False)
lcfit(["diff", "a.json", "b.json", "--config", "others.yaml"])
"""


def test_a_section_takes_one_file_and_one_line(folder):
    page = (
        (ROOT / "docs/development/architecture.md")
        .read_text("utf-8")
        .partition("## Adding a section")[2]
    )
    code, line = re.findall(r"```(?:python|text)\n(.*?)```", page, re.DOTALL)[:2]
    package = Path(shutil.copytree(Path(lcsyntax.__file__).parent, "lcsyntax"))
    shutil.copytree(ROOT / "grammar", package / "grammar", dirs_exist_ok=True)
    (package / "results/sections/certainty.py").write_text(code, "utf-8")
    catalogue = package / "results/catalogue.py"
    catalogue.write_text(
        catalogue.read_text("utf-8").replace("_DECLARED = (", f"_DECLARED = ({line}")
    )
    Path("m.lgs").write_text(exact_model(options="output certainty;"))
    exact_table().to_csv("a.csv", index=False)
    exact_table().eval("n = n + 100 * a * b").to_csv("b.csv", index=False)
    Path("others.yaml").write_text(f"ignore: {list(RESULTS)}")
    done = subprocess.run([sys.executable, "-c", CHECK], capture_output=True, encoding="utf-8")
    assert done.returncode == 1 and "certainty/Class" in done.stdout, done.stderr
    # Three or four like answers give a posterior of 16/17 or more: (257 + 4 × 68) of 1,250 cases.
    assert re.search(r"\nClass +1 +0.4232\n", done.stdout.partition("Certain cases")[2])
    assert Path("a/certainty.csv").read_text().startswith("model,latent,class,share\n")
