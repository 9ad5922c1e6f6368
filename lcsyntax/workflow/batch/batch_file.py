"""The YAML file of a batch: models × data files × overrides."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path

from lcsyntax.dataset.settings import DECIMAL_MARKS, ReadSettings
from lcsyntax.errors import InputError
from lcsyntax.support import limits
from lcsyntax.support.frozen import frozen
from lcsyntax.workflow.files.yaml_file import Node, read_yaml

_GRID_KEYS = ("models", "data", "overrides", "missing", "encoding", "decimal")


@frozen
class Run:
    name: str
    model: Path
    data: Path | None
    overrides: dict[str, str]
    settings: ReadSettings


def read_runs(path: Path) -> tuple[list[Run], Path]:
    """The runs, and the folder for their reports. An entry of `runs` adds to the top level."""
    root = read_yaml(path)
    top = root.mapping((*_GRID_KEYS, "runs", "output"))
    grids = (
        [(node, node.mapping(_GRID_KEYS)) for node in top["runs"].items()]
        if "runs" in top
        else [(root, {})]
    )
    runs: dict[str, Run] = {}
    for node, own in grids:
        for run in _grid(node, top, own, path.parent, limits.BATCH_RUNS - len(runs)):
            names = (run.name + (f"-{copy}" if copy > 1 else "") for copy in itertools.count(1))
            name = next(
                name for name in names if name.lower() not in (*runs, "comparison", "finished")
            )
            runs[name.lower()] = replace(run, name=name)
    return list(runs.values()), path.parent / (
        top["output"].path() if "output" in top else f"{path.stem}-results"
    )


def _grid(
    node: Node, top: dict[str, Node], own: dict[str, Node], folder: Path, room: int
) -> Iterator[Run]:
    keys = top | own
    if "models" not in keys:
        raise InputError("there is no 'models' list", node.place)

    def texts(key: str, read: Callable[[Node], str] = Node.text) -> list[str]:
        return list(map(read, keys[key].items())) if key in keys else []

    varied = {
        name: [item.text() for item in values.items()]
        for level in (top, own)
        if "overrides" in level
        for name, values in level["overrides"].mapping().items()
    }
    decimal = keys["decimal"].text() if "decimal" in keys else None
    if decimal not in (None, *DECIMAL_MARKS):
        raise InputError("'decimal' is point or comma", keys["decimal"].place)
    encoding = keys["encoding"].text() if "encoding" in keys else None
    settings = ReadSettings(tuple(texts("missing")), encoding, DECIMAL_MARKS.get(decimal or ""))
    axes = [texts("models", Node.path), texts("data", Node.path) or [""], *varied.values()]
    if math.prod(map(len, axes)) > room:
        raise InputError(
            f"this makes more than the limit of {limits.BATCH_RUNS:,} runs", node.place
        )
    for model, data, *values in itertools.product(*axes):
        overrides = dict(zip(varied, values))
        parts = [
            Path(model).stem,
            Path(data).name.partition(".")[0],
            *(f"{k}={v}" for k, v in overrides.items()),
        ]
        name = re.sub(r"[^\w=+-]+", "-", "_".join(filter(None, parts)))[:200]
        yield Run(name, folder / model, folder / data if data else None, overrides, settings)
