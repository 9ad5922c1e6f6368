"""The figures of a section, each under a name by which another report can be asked for it."""

from __future__ import annotations

import itertools
import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from lcsyntax.results import glossary
from lcsyntax.results.glossary import kind_of
from lcsyntax.results.records import Row
from lcsyntax.results.section import Section

_RESTATING = (glossary.Figure.Z, glossary.Figure.LIMIT, glossary.Figure.P)


class Figure(NamedTuple):
    value: Any
    error: float | None = None  # of an estimate
    noise: float = 0.0  # its Monte Carlo error
    restates: bool = False  # it follows from the other figures of its row


Rows = dict[str, dict[str, Figure]]  # by the row's name, and then by the field's


def _leaves(name: str, value: object, key: str) -> Iterator[tuple[str, str, Any]]:
    """Each single value in a nested one: its whole name, its own key, and itself."""
    if isinstance(value, dict):
        for inner, item in value.items():
            yield from _leaves(f"{name} {inner}".strip(), item, inner)
    elif isinstance(value, list):
        for index, item in enumerate(value, 1):
            yield from _leaves(f"{name}[{index}]", item, key)
    else:
        yield name, key, value


def _resampling_noise(model: Row) -> float:
    """The relative error of a standard error that comes from B resamples: 1/√(2B)."""
    method = model.get("standard_errors", {})
    return 1 / math.sqrt(2 * method["replicates"]) if method.get("method") == "npbootstrap" else 0


def _figures(
    section: Section, row: Row, left_out: Iterable[str], noise: float
) -> dict[str, Figure]:
    if row.get("state") in ("boundary", "not-identified"):  # the estimate is arbitrary
        return {"state": Figure(row["state"])}
    found, simulated = {}, row.get("monte_carlo_se")
    for field in (field for field in row if field not in left_out):
        for name, key, value in _leaves(field, row[field], field):
            if simulated is not None and key in ("p", "bootstrap_p"):
                found[name] = Figure(value, noise=simulated)
                continue
            power = (
                2 if field in section.wald else glossary.Figure.ERROR in map(kind_of, (field, key))
            )
            found[name] = Figure(
                value,
                row.get("se") if name == "estimate" else None,
                noise * power * value if isinstance(value, float) else 0,
                kind_of(key) in _RESTATING or key == "monte_carlo_se",
            )
    return found


def _row_name(section: Section, row: Row) -> str:
    parts = (row.get(field) for field in section.named_by)
    return " ".join(
        " ".join(sorted(part)) if isinstance(part, list) else str(part)
        for part in parts
        if part not in (None, "")
    )


def _correlations(model: Row) -> Rows:
    """The covariances without their units. The standard errors stand with the parameters."""
    labels, matrix = model["covariance"]["labels"], model["covariance"]["matrix"]
    errors = {row["label"]: row["se"] for row in model["parameters"]}
    known = [k for k, label in enumerate(labels) if errors.get(label) and matrix[k][k]]
    noise = math.sqrt(2) * _resampling_noise(model)
    return {
        labels[i]: {
            f"correlation with {labels[j]}": Figure(
                (matrix[i][j] or 0) / math.sqrt(abs(matrix[i][i] * matrix[j][j])), noise=noise
            )
            for j in known[:place]
        }
        for place, i in enumerate(known)
    }


def named_figures(model: Row, section: Section) -> Rows:
    """A section that is one record has one row, without a name."""
    content, noise = model.get(section.key), _resampling_noise(model)
    left_out = (*section.named_by, *section.no_result)
    if not content:
        return {}
    if section.key == "covariance":
        return _correlations(model)
    if not section.named_by:
        record = content if isinstance(content, dict) else {section.key: content}
        return {"": _figures(section, record, left_out, noise)}
    rows: Rows = {}
    for row in content:
        name, figures = _row_name(section, row), _figures(section, row, left_out, noise)
        if figures:  # two products may have one name
            names = (name if k == 1 else f"{name} #{k}" for k in itertools.count(1))
            name = next(name for name in names if name not in rows)
        rows[name] = figures or {"": Figure("given")}
    return rows


def unnumbered_figures(model: Row, section: Section, swapped: Iterable[str]) -> Rows:
    """The same, whatever the numbers of the classes and the signs of the factors.

    Figures that differ only in their class are put in order of absolute size, and named by their
    rank. The `swapped` latent variables have changed places, so they lose their names too.
    """
    latents = "|".join(map(re.escape, model["latent"]))
    numbered = re.compile(rf"(?<![\w.#])((?:{latents})(?:\[.*?\])?)\(\d+\)|\[\d+\]")
    either = re.compile(rf"(?<![\w.#])({'|'.join(map(re.escape, swapped))})(?![\w.#])")

    def masked(name: str) -> str:
        name = numbered.sub(lambda match: f"{match[1]}(*)" if match[1] else "[*]", name)
        return either.sub("*", name) if swapped else name

    def row_of(row: Row) -> Row:
        classes = {
            key: "*" for key in glossary.Naming.CLASS.columns if isinstance(row.get(key), int)
        }
        if (
            row.get("variable", "").removesuffix("[=0]") in model["latent"]
        ):  # its categories are classes
            classes["category"] = "*"
        return {
            key: value for key, value in row.items() if key not in section.by_numbering
        } | classes

    content = model.get(section.key)
    if isinstance(content, list | dict):
        content = list(map(row_of, content)) if isinstance(content, list) else row_of(content)
    pools: dict[tuple[str, str], list[Figure]] = defaultdict(list)
    for name, figures in named_figures({**model, section.key: content}, section).items():
        for field, figure in figures.items():
            size = abs(figure.value) if isinstance(figure.value, float) else figure.value
            if not figure.restates:
                pool = pools[masked(re.sub(r" #\d+$", "", name)), masked(field)]
                pool.append(figure._replace(value=size))
    rows: Rows = defaultdict(dict)
    for (name, field), pool in pools.items():
        pool.sort(
            key=lambda x: (0, x.value) if isinstance(x.value, int | float) else (1, str(x.value))
        )
        for rank, figure in enumerate(pool, 1):
            rows[name][field if len(pool) == 1 else f"{field} #{rank}"] = figure
    return rows
