"""From the syntax tree of a file to its models."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from lcsyntax.errors import InputError, Place, Problems
from lcsyntax.graph.checks import model_errors, term_errors
from lcsyntax.graph.declarations import read_class_counts, read_declarations
from lcsyntax.graph.definitions import read_definitions, with_definitions
from lcsyntax.graph.design_checks import with_design_errors
from lcsyntax.graph.equations import read_derived, read_restriction, read_terms, take_start_file
from lcsyntax.graph.invariance import with_violations
from lcsyntax.graph.model import CASE_NUMBER, Model, Reference, Restriction, SampleDesign, Term
from lcsyntax.graph.multigroup import with_groups
from lcsyntax.graph.nests import with_nests
from lcsyntax.graph.option_reader import override_text, read_options
from lcsyntax.graph.options import Options
from lcsyntax.graph.random_coefficients import with_random_coefficients
from lcsyntax.graph.reading import file_name
from lcsyntax.graph.scope import Scope
from lcsyntax.graph.three_steps import later_errors, with_later
from lcsyntax.syntax.parser import parse
from lcsyntax.syntax.tree import ModelBlock, ModelFile, Statement, Word, fold


def read_models(text: str, file: str, overrides: Mapping[str, str] | None = None) -> list[Model]:
    """One model per block, with ranges of class counts not yet unrolled."""
    problems = Problems()
    models = build_models(parse(text, file, problems), problems, overrides or {})
    problems.raise_any()
    return models


def build_models(file: ModelFile, problems: Problems, overrides: Mapping[str, str]) -> list[Model]:
    """Faults go to `problems`; the models are then only good for listing their constructs."""
    scopes = [Scope(problems, file.skipped) for _ in file.blocks]
    designs = [read_declarations(block, scope) for block, scope in zip(file.blocks, scopes)]
    statements: list[Statement] = []
    for name, value in overrides.items():
        with problems.gather():
            if not _set_classes(name, value, scopes):
                text = f"options\n{override_text(name, value)}\nvariables"
                statements += parse(text, "--set").blocks[0].options
    models = []
    for block, scope, design in zip(file.blocks, scopes, designs):
        terms, restrictions, start_values = _read_equations(block, scope)
        _activate_predictors(terms, scope)
        options = read_options(block.options, statements, scope)
        design = _as_wide_panel(design, options, scope)
        infile = None
        if block.infile:
            with scope.gather():
                _, path, *settings = block.infile.items
                infile = file_name(path.word, settings)
        model = Model(
            block.title,
            block.variables_keyword.place,
            options,
            design,
            {variable.name: variable for variable in scope.variables.values()},
            terms,
            restrictions,
            start_values,
            infile,
            tuple(scope.constructs),
            scope.misspelt,
            block.version,
            read_derived(block, {term.label for term in terms if term.label}, scope),
        )
        definitions = read_definitions(block, scope)
        with scope.gather():
            model = with_random_coefficients(with_nests(with_definitions(model, definitions)))
        model = with_violations(with_design_errors(with_later(model, scope.later.values())))
        with scope.gather():
            model = with_groups(model)
        errors = list(term_errors(model))
        if scope.sound and not errors:
            errors = list(model_errors(model)) or list(later_errors(model))
        for error in errors:
            problems.add(error)
        models.append(model)
    return models


def _as_wide_panel(design: SampleDesign, options: Options, scope: Scope) -> SampleDesign:
    """A row of wide panel data is a case, so it needs no id, and a single column is one answer."""
    wide = next((variable for variable in scope.variables.values() if variable.columns), None)
    if wide is None or options.choice.wide_alternatives:
        return design
    for key, y in scope.variables.items():
        if y.role == "dependent" and not (y.columns or y.once):
            scope.variables[key] = replace(y, once="case")
    number = design.columns.get("caseid") or Word(CASE_NUMBER, "name", wide.place)
    return replace(design, columns=design.columns | {"caseid": number})


def _activate_predictors(terms: tuple[Term, ...], scope: Scope) -> None:
    """`inactive` keeps a covariate out of the model only while no equation names it."""
    named = [scope.variables[fold(parent.name)] for term in terms for parent in term.parents]
    for key in {fold(name) for x in named for name in (x.name, x.lag_of or x.name)}:
        if scope.variables[key].inactive:
            scope.variables[key] = replace(scope.variables[key], inactive=False)


def _set_classes(name: str, value: str, scopes: list[Scope]) -> bool:
    """Apply `--set Class=2:5`; `classes` stands for the last case-level variable with classes."""
    found = False
    for scope in scopes:
        latents = {key: v for key, v in scope.variables.items() if v.discrete_latent}
        key = fold(name)
        if key == "classes" and key not in latents and latents:
            key = ([k for k, v in latents.items() if v.level != "group"] or list(latents))[-1]
        if key not in latents:
            continue
        latent, place = latents[key], Place(f"--set {name}={value}")
        if not all(part.strip().isdecimal() for part in value.split(":", 1)):
            raise InputError("expected a number of classes, or a range such as 1:6", place)
        if latent.scores or latent.posterior or latent.known_class:
            raise InputError(f"the declaration of '{latent.name}' lists its classes", place)
        counts = read_class_counts(Word(value, "counts", place))
        listed = latent.value_labels or (
            isinstance(latent.class_order, tuple) and latent.class_order
        )
        if listed and (counts["categories"] != len(listed) or counts["most_categories"]):
            message = f"the declaration of '{latent.name}' names or orders {len(listed)} classes"
            raise InputError(message, place, "remove names= and order= to fit another number")
        scope.variables[key] = replace(latent, **counts)  # type: ignore[arg-type]
        found = True
    return found


def _read_equations(
    block: ModelBlock, scope: Scope
) -> tuple[tuple[Term, ...], tuple[Restriction, ...], Restriction | None]:
    equations, assignments = take_start_file(block, scope)
    terms = read_terms(equations, scope)
    with_variance = {term.outcome.name for term in terms if term.kind == "variance"}
    terms += [
        Term("variance", (Reference(variable.name),), (), (), variable.place)
        for variable in scope.variables.values()
        if variable.has_variance and variable.name not in with_variance
    ]
    written = {term.outcome for term in terms}
    terms += [
        Term("regression", (outcome,), (), (), variable.place)
        for variable in scope.variables.values()
        for part in variable.family.parts
        if (outcome := Reference(variable.name, part=part)) not in written
    ]
    labels = {term.label for term in terms if term.label}
    restrictions, start_values = [], None
    for assignment in assignments:
        with scope.gather():
            restriction = read_restriction(assignment, labels, scope)
            if restriction.targets:
                restrictions.append(restriction)
            elif start_values is None:
                start_values = restriction
            else:
                raise InputError("the model already has start values", restriction.place)
    return tuple(terms), tuple(restrictions), start_values
