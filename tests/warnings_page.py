"""Writes docs/warnings.md from the catalogue: python tests/warnings_page.py"""

import itertools
from pathlib import Path

from lcsyntax.warning_codes import Code

PAGE = Path(__file__).parents[1] / "docs" / "warnings.md"
OPENING = """# Warnings

A warning has a code, which is the same in every release, and a message that names the cause and
what to do. The report lists them under `warnings`. Those about the data also go to standard error
before the fit, unless `--quiet`.
"""


def warnings_page():
    text = OPENING
    for topic, codes in itertools.groupby(Code, lambda code: code.topic):
        text += f"\n## {topic.value}\n\n| Code | Means |\n|---|---|\n"
        text += "".join(f"| `{code}` | {code.meaning} |\n" for code in codes)
    return text


if __name__ == "__main__":
    PAGE.write_text(warnings_page(), "utf-8")
