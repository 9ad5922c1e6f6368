"""`explain`: what each stage makes of a model, from its text to the engine's arrays."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import fields, is_dataclass
from pathlib import Path

import numpy as np

from lcsyntax.compiler.forms import VALUE, Form
from lcsyntax.compiler.lowering import lower
from lcsyntax.compiler.structure import Structure
from lcsyntax.dataset.settings import ReadSettings
from lcsyntax.errors import InputError, Place
from lcsyntax.graph.printer import specification
from lcsyntax.sample.sample import Sample
from lcsyntax.support.escaping import printable
from lcsyntax.syntax.tree import Word
from lcsyntax.workflow.files.loading import Loader
from lcsyntax.workflow.files.model_file import read_source
from lcsyntax.workflow.fit.preparation import prepare

MOST_VALUES = 16  # of one array


def explain(
    path: Path, data: Path | None, stage: str, overrides: dict[str, str], settings: ReadSettings
) -> str:
    """Show a stage of the file's first model, with the fewest classes that it asks for."""
    source = read_source(path, lambda note: None, overrides, settings.encoding)
    model = source.models[0]
    if stage == "tree":
        block = source.tree.blocks[0]
        parts = (*block.options, *block.declarations, *block.equations, *block.assignments)
        return printable("".join(f"{_node(part)}\n" for part in parts))
    if stage == "model":
        return printable(specification(model))
    data = data or (source.folder.require(model.infile, None) if model.infile else None)
    if data is None:
        raise InputError(f"the stage '{stage}' needs data", model.place, "give --data")
    prepared = prepare(*Loader(settings).load(source, model, data))
    structure = prepared.structure(next(prepared.model.class_counts())).coarse
    lines = _WITH_DATA[stage](structure, prepared.sample)
    return printable("".join(f"{line}\n" for line in lines))


def _node(value: object) -> str:
    if isinstance(value, Word):
        return value.text
    if isinstance(value, tuple):
        return f"[{', '.join(map(_node, value))}]"
    if not is_dataclass(value):
        return str(value)
    parts = (getattr(value, field.name) for field in fields(value))
    shown = (_node(part) for part in parts if part and not isinstance(part, Place))
    return f"{type(value).__name__}({' '.join(shown)})"


def _array(values: np.ndarray) -> str:
    shown = " ".join(f"{value:g}" for value in np.ravel(values)[:MOST_VALUES])
    return f"[{shown}{' …' * (np.size(values) > MOST_VALUES)}]"


def _sample(structure: Structure, sample: Sample) -> Iterator[str]:
    yield f"{sample.units} units, {sample.cases} cases, {sample.records} records"
    yield f"frequency {_array(sample.frequency)}"
    yield f"weight {_array(sample.weight)}"
    for name, column in sample.observed.items():
        yield f"{name.strip()}: codes {_array(column.codes)} of {_array(column.levels)}"


def _parameters(structure: Structure, sample: Sample) -> Iterator[str]:
    for number, label in enumerate(structure.table.labels, 1):
        yield f"θ{number}  {label}"


def _form(form: Form, structure: Structure, shape: tuple[int, ...]) -> str:
    """Tape nodes beyond the parameters are written t1, t2, …."""
    size, terms = structure.table.size, []
    for (atoms, nodes), weight in form.terms.items():
        factors = [f"θ{node}" if node <= size else f"t{node - size}" for node in nodes]
        factors += [
            a.name.strip() + (f"[code {a.level}]" if a.level > VALUE else "") for a in atoms
        ]
        scale = (
            _array(np.broadcast_to(weight, shape)) if np.size(weight) > 1 else f"{np.sum(weight):g}"
        )
        terms.append(" ".join(([scale] if scale != "1" or not factors else []) + factors))
    return " + ".join(terms) or "0"


def _predictors(structure: Structure, sample: Sample) -> Iterator[str]:
    for distribution in structure.distributions:
        parents = " × ".join(str(structure.states.axes[axis]) for axis in distribution.axes)
        names = ", ".join(map(str, distribution.members))
        yield f"{names}: {type(distribution).__name__}" + (f", by {parents}" if parents else "")
        for number, form in enumerate(distribution.forms, 1):
            yield f"  η{number} = {_form(form, structure, distribution.shape)}"


def _program(structure: Structure, sample: Sample) -> Iterator[str]:
    compiled = lower(structure, sample)
    program = compiled.program
    yield (
        f"states: {program.group_states} group × {program.case_states} case × "
        f"{program.chain_states} chain"
    )
    for number, block in enumerate(program.blocks):
        patterns = max(len(block.row_start) - 1, 0)
        yield f"block {number}: patterns {patterns}, rows {block.rows}, states {block.states}"
    for name in ("group", "narrow", "wide", "emission", "transition"):
        layer = getattr(program, name)
        if len(layer.member_block):
            yield f"{name} layer:"
            for array in ("member_start", "member_block", "member_row", "owner_product"):
                yield f"  {array} {_array(getattr(layer, array))}"
    yield f"unit_weight {_array(program.unit_weight)}"
    yield f"prior_count {_array(program.prior_count)}"


_WITH_DATA: dict[str, Callable[[Structure, Sample], Iterator[str]]] = {
    "sample": _sample,
    "parameters": _parameters,
    "predictors": _predictors,
    "program": _program,
}
