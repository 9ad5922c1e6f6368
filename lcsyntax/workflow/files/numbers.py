"""Files of start values and fixed values, among them Latent GOLD's `Step1Parameters` file."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Mapping, Sequence

from lcsyntax.errors import InputError, Place, nearest
from lcsyntax.graph.model import Matrix, StepOneFile
from lcsyntax.support.textfile import Contents, decode

BLOCKS = ("Step1Parameters", "Step1Jacobian", "Step1Hessian", "Step1Variances", "Step1Gradients")


def _numbers_in(line: str, number: int, file: str) -> list[float]:
    values = []
    for match in re.finditer(r"[^\s{};]+", line):
        cell = match[0].strip(",")
        if cell.count(",") == 1 and "." not in cell:
            cell = cell.replace(",", ".")
        for part in filter(None, cell.split(",")):
            try:
                values.append(float(part))
            except ValueError:
                values.append(math.nan)
            if not math.isfinite(values[-1]):
                place = Place(file, number, match.start() + 1, line, len(match[0]))
                hint = nearest(part, BLOCKS) if part.lower().startswith("step") else ""
                raise InputError(f"expected a number, found '{part}'", place, hint)
    return values


def read_numbers(contents: Contents) -> tuple[tuple[float, ...], StepOneFile | None]:
    """The values, and their uncertainty if the file has a Jacobian and `Step1Variances`."""
    blocks: dict[str, list[float]] = {BLOCKS[0]: []}
    places, current = {}, BLOCKS[0]
    for number, line in enumerate(decode(contents)[0].split("\n"), 1):
        if name := next((name for name in BLOCKS if name.lower() == line.strip().lower()), None):
            place = Place(contents.name, number, 1, line, len(name))
            if blocks.get(name):
                raise InputError(f"the file has a second '{name}'", place)
            blocks[name], places[name], current = [], place, name
        else:
            blocks[current] += _numbers_in(line, number, contents.name)
    values = tuple(blocks[BLOCKS[0]])
    if "Step1Variances" not in blocks:
        return values, None
    size, *slopes = blocks.get("Step1Jacobian") or [0]
    if size < 1 or size != int(size):
        message = "'Step1Variances' needs a 'Step1Jacobian' that starts with its number of columns"
        raise InputError(message, places["Step1Variances"])

    def matrix(name: str, cells: list[float], rows: int | None) -> Matrix:
        width = int(size)
        if len(cells) % width or rows not in (None, len(cells) // width):
            message = f"'{name}' has {len(cells)} numbers, not {rows or 'whole'} rows of {width}"
            raise InputError(message, places[name])
        return tuple(tuple(cells[k : k + width]) for k in range(0, len(cells), width))

    return values, StepOneFile(
        matrix("Step1Jacobian", slopes, len(values)),
        matrix("Step1Variances", blocks["Step1Variances"], int(size)),
        matrix("Step1Gradients", blocks.get("Step1Gradients", []), None),
    )


def step_one_text(blocks: Mapping[str, Iterable[Sequence[float]]]) -> str:
    lines = []
    for name, rows in blocks.items():
        lines += [name, *(" ".join(f"{value:.10g}" for value in row) for row in rows)]
    return "\n".join(lines) + "\n"
