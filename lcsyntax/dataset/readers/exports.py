"""The rows of question texts that survey tools put between the names and the answers."""

from __future__ import annotations

import re
from collections.abc import Sequence

from lcsyntax.errors import Notice
from lcsyntax.warning_codes import Code

_QUALTRICS_HEADINGS = {
    "StartDate": "Start Date",
    "EndDate": "End Date",
    "RecordedDate": "Recorded Date",
    "ResponseId": "Response ID",
    "ResponseID": "ResponseID",
    "V1": "ResponseID",
}
_SURVEYMONKEY_IDS = re.compile(r"(respondent|collector)[ _]?id", re.IGNORECASE)


def export_header(names: Sequence[str], first_rows: Sequence[Sequence[str]]) -> int:
    """How many of the first rows under the names still belong to the header.

    Qualtrics has a row of questions, and then mostly one of import ids. SurveyMonkey has a row of
    sub-questions, which is blank under its own two ids.
    """
    for count, row in enumerate(first_rows[:2], 1):
        if any(re.match(r"""\{["']+ImportId""", cell) for cell in row):
            return count
    if not first_rows:
        return 0
    under = dict(zip(names, (cell.strip() for cell in first_rows[0])))
    if any(under.get(name) == heading for name, heading in _QUALTRICS_HEADINGS.items()):
        return 1
    ids = [cell for name, cell in under.items() if _SURVEYMONKEY_IDS.fullmatch(name)]
    headings = len(ids) == 2 or {"Response", "Open-Ended Response"}.intersection(under.values())
    return int(bool(ids and headings and not any(ids) and any(under.values())))


def export_notices(skipped: int) -> list[Notice]:
    message = (
        f"The {'row' if skipped == 1 else f'{skipped} rows'} under the names held a survey tool's "
        f"headings, not answers, and {'was' if skipped == 1 else 'were'} skipped."
    )
    return [Notice(Code.HEADER_ROWS, message)] if skipped else []
