"""Keep what a release writes for every kind of model: python tests/released/record.py LCFIT

LCFIT is that release's command. Its files go to a new folder here, named after its version, which
is never changed afterwards. A kind that the release refuses is left out.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))
from kinds import KINDS, write_tables  # noqa: E402

SECTIONS = (
    "profile bivariateresiduals probmeans predictionstatistics estimatedvalues setprofile "
    "setprobmeans loadings marginaleffects frequencies identification iterationdetails"
)
BATCH = "models: [regression.lgs, markov.lgs]\noverrides:\n  seed: [1]\noutput: results\n"
SCORED_ROWS = 9


def headers(folder):
    return {
        path.name: path.read_text("utf-8").split("\n")[0] for path in sorted(folder.glob("*.csv"))
    }


def record(command, folder):
    def run(*words):
        done = subprocess.run([command, *words], cwd=folder, capture_output=True, text=True)
        print(*words[:2], done.returncode, done.stderr.partition("\n")[0] * bool(done.returncode))
        return done.returncode == 0

    write_tables(folder)
    found = {}
    for name, kind in KINDS.items():
        model = folder / f"{name}.lgs"
        model.write_text(kind.text(SECTIONS))
        with tempfile.TemporaryDirectory() as tables:
            if not run(model.name, "--tables", tables):
                model.unlink()
                continue
            found[name] = headers(Path(tables))
        model.write_text(kind.text(f"writeparameters='{name}.start'"))
        assert run(model.name, "--json", f"{name}.json")
        scored = folder / f"{name}.scored.csv"
        if run("predict", f"{name}.json", "--data", kind.data, "--output", scored.name):
            scored.write_text("".join(scored.read_text().splitlines(True)[: 1 + SCORED_ROWS]))
    (folder / "headers.json").write_text(json.dumps(found, indent=1) + "\n")
    (folder / "runs.yaml").write_text(BATCH)
    assert run("batch", "runs.yaml")


if __name__ == "__main__":
    lcfit = str(Path(shutil.which(sys.argv[1])).absolute())
    version = subprocess.check_output([lcfit, "--version"], text=True).split()[-1]
    (HERE / version).mkdir()
    record(lcfit, HERE / version)
