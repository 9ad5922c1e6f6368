"""Numbers as people write them: decimal commas, thousands separators, TRUE and FALSE."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

_SPACES = " '’\u00a0\u202f\u2009"
_FULL_WIDTH = str.maketrans("０１２３４５６７８９．，＋－", "0123456789.,+-")
_TRUTH = {"true": 1.0, "false": 0.0}
# The decimal mark to assume for `1,500` or `1.500`, by its sign and the file's delimiter.
_USUAL_MARK = {(",", ","): ".", (",", ";"): ",", (".", ";"): None}
_PLAIN = b"0123456789.eE+-\n"
_DOUBTFUL_POINT = re.compile(r"^[-+]?[1-9][0-9]{0,2}\.[0-9]{3}$", re.MULTILINE)


@cache
def _pattern(decimal: str) -> re.Pattern[str]:
    thousands = "," if decimal == "." else "."
    grouped = rf"[1-9][0-9]{{0,2}}(?P<gap>[{thousands}{_SPACES}])[0-9]{{3}}((?P=gap)[0-9]{{3}})*"
    digits = rf"(({grouped}|[0-9]+)(\{decimal}[0-9]*)?|\{decimal}[0-9]+)"
    return re.compile(rf"[-+−]?{digits}([eE][-+−]?[0-9]+)?")


_TO_PLAIN = {
    ".": str.maketrans("−", "-", "," + _SPACES),
    ",": str.maketrans("−,", "-.", "." + _SPACES),
}


class AmbiguousNumberError(ValueError):
    def __init__(self, message: str, index: int) -> None:
        super().__init__(message)
        self.index = index


def _readings(text: str) -> list[str]:
    return [mark for mark in ".," if _pattern(mark).fullmatch(text)]


def decimal_marks(texts: NDArray[np.object_]) -> set[str]:
    """The decimal marks that some text proves: `1,5` does, `1,500` does not."""
    readings = (_readings(text) for text in texts[:2000] if "," in text or "." in text)
    return {marks[0] for marks in readings if len(marks) == 1}


def parse_numbers(
    texts: NDArray[np.object_],
    decimal: str | None,
    decimal_of_file: Callable[[], str | None],
    delimiter: str,
) -> NDArray[np.float64]:
    """Each text's number, or NaN. One decimal mark holds for the whole column."""
    joined = "\n".join(texts.tolist())
    if decimal != "," and joined.isascii() and not joined.encode().translate(None, _PLAIN):
        settled = decimal or delimiter in (",", " ") or not _DOUBTFUL_POINT.search(joined)
        if settled or decimal_marks(texts) == {"."}:
            try:
                return _finite(texts.astype(float))
            except ValueError:
                pass
    if not joined.isascii():
        texts = np.array([text.translate(_FULL_WIDTH) for text in texts], dtype=object)
    readings = [_readings(text) for text in texts]
    mark = decimal or _column_mark(texts, readings, decimal_of_file, delimiter)
    numbers = [
        float(text.translate(_TO_PLAIN[mark]))
        if mark in marks
        else _TRUTH.get(text.lower(), np.nan)
        for text, marks in zip(texts, readings)
    ]
    return _finite(np.array(numbers, float))


def _finite(numbers: NDArray[np.float64]) -> NDArray[np.float64]:
    return np.where(np.isfinite(numbers), numbers, np.nan)


def _column_mark(
    texts: NDArray[np.object_],
    readings: list[list[str]],
    decimal_of_file: Callable[[], str | None],
    delimiter: str,
) -> str:
    proof = {marks[0]: index for index, marks in enumerate(readings) if len(marks) == 1}
    if len(proof) == 2:
        point, comma = texts[proof["."]], texts[proof[","]]
        message = f"this column mixes decimal marks: '{point}' and '{comma}'"
        raise AmbiguousNumberError(message, max(proof.values()))
    if proof:
        return next(iter(proof))
    for index, (text, marks) in enumerate(zip(texts, readings)):
        if marks and ("," in text or "." in text):
            sign = "," if "," in text else "."
            usual = _USUAL_MARK.get((sign, delimiter), "." if sign == "." else None)
            if mark := decimal_of_file() or usual:
                return mark
            whole = re.sub("[.,]", "", text)
            raise AmbiguousNumberError(
                f"'{text}' may mean {text.replace(',', '.')} or {whole}", index
            )
    return "."


def is_long_id(text: str) -> bool:
    """A whole number with more digits than a double holds."""
    return len(text) > 15 and text.isdecimal()


def spell(number: float) -> str:
    """The shortest text that reads back as this number: 1, not 1.0."""
    return str(int(number)) if number == int(number) and abs(number) < 1e15 else repr(float(number))
