"""Files in released formats must keep opening. Add to tests/released; never regenerate it.

The data there are the exact table of two classes of size 0.6 and 0.4, computed and rounded.
"""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import lcsyntax
from lcsyntax.parallel.workers import Workers
from lcsyntax.workflow.batch.batch_file import read_runs
from lcsyntax.workflow.batch.runner import Batch
from lcsyntax.workflow.comparing import diff_reports, read_settings


@pytest.fixture(autouse=True)
def released(folder):
    for name in ("model.lgs", "report-1.json", "runs.yaml", "table.csv"):
        shutil.copy(Path(__file__).with_name("released") / name, folder)


def test_a_format_1_report_scores_new_cases():
    scored = lcsyntax.load("report-1.json").predict(pd.DataFrame({y: [1] for y in "abcd"}))
    first, second = 0.6 * 0.8**4, 0.4 * 0.3**4
    assert scored["Class#1"][0] == pytest.approx(first / (first + second), abs=1e-4)


def test_a_released_batch_gives_the_released_results():
    batch = Batch(Path("runs.yaml"), *read_runs(Path("runs.yaml")), print)
    batch.execute(Workers(), fresh=False)
    assert batch.succeeded
    new = Path("results/model_table_Class=2.json")
    text, changed = diff_reports(Path("report-1.json"), new, read_settings(None, None, None))
    assert not changed, text
