"""A model as canonical text: all that decides its results, and no path, comment or layout."""

from __future__ import annotations

import contextlib
import itertools
import re

from lcsyntax.errors import InputError
from lcsyntax.graph.model import (
    Model,
    Reference,
    Restriction,
    SampleDesign,
    Selector,
    Term,
    Variable,
    Weighting,
)
from lcsyntax.graph.random_coefficients import as_declared
from lcsyntax.graph.reading import numbered_range
from lcsyntax.syntax.tree import Comparison, Logic, Word

_RESERVED = {
    "model",
    "end",
    "variables",
    "equations",
    "select",
    "infile",
    "version",
    "and",
    "or",
    "not",
}


def quoted(name: str) -> str:
    if re.fullmatch(r"[^\W\d][\w.#]*", name) and name.lower() not in _RESERVED:
        return name
    return f'"{name}"' if "'" in name else f"'{name}'"


def spell_number(value: float) -> str:
    return str(int(value)) if value == int(value) and abs(value) < 1e15 else repr(value)


def specification(model: Model) -> str:
    """Values that came from files must have been read in. Choice files are only named by kind."""
    options, output = model.options, model.options.output
    priors = (f"{word}={spell_number(x)}" for word, x in vars(options.priors).items())
    lines = [
        "options",
        f"  bayes {' '.join(priors)};",
        f"  missing {options.missing}{_setting('attributes', options.attribute_gaps)};",
        f"  output parameters={output.coding} standarderrors={output.standard_errors};",
    ]
    if any(latent.continuous_latent for latent in model.latents):
        rule = f"{'adaptive ' * options.quadrature.adaptive}nodes={options.quadrature.nodes}"
        lines.append(f"  quadrature {'auto' if options.quadrature.automatic else rule};")
    if options.step3.asked:
        together = " simultaneous" * options.step3.simultaneous + _setting(
            "errors", options.step3.error_rows
        )
        together += " bray" if options.step3.one_weight_per_case else ""
        lines.append(f"  step3 {options.step3.assignment} {options.step3.correction}{together};")
    if options.choice.alternatives and options.choice.sets:
        first, second = (
            _word(f.id_column) for f in (options.choice.alternatives, options.choice.sets)
        )
        lines.append(
            f"  choice = 3 alternatives 'alternatives' id={first} choicesets 'sets' id={second};"
        )
    if options.choice.wide_alternatives:
        lists = (
            _list("alternatives", options.choice.wide_alternatives),
            _list("available", options.choice.available),
        )
        lines.append(f"  choice = wide {' '.join(lists).strip()};")
    if nests := [_list(nest.name.text, nest.members) for nest in options.choice.nests]:
        by = options.choice.nests_by
        lines.append(f"  nest {' '.join(nests)}{_setting('by', _word(by) if by else None)};")
    if options.choice.numeraire:
        lines.append(f"  wtpspace {_word(options.choice.numeraire)};")
    lines += ["variables", *(f"  {line};" for line in _design(model.design))]
    lines += [f"  define {_word(name)} = {x.spelt(quoted)};" for name, x in model.definitions]
    model = as_declared(model)
    lines += [f"  {declaration(x)};" for x in model.variables.values() if not x.lag_of]
    return "\n".join(lines) + "\n" + equations(model)


def equations(model: Model) -> str:
    lines = ["equations"]
    for _, run in itertools.groupby(model.terms, lambda term: (term.kind, term.outcomes)):
        lines.append(f"  {equation(list(run))};")
    lines += [f"  {_restriction(r)};" for r in model.restrictions if not r.start]
    return "\n".join(lines) + "\n"


def _setting(name: str, value: str | None) -> str:
    return f" {name}={value}" if value else ""


def _word(word: Word | None) -> str:
    assert word
    return quoted(word.text) if word.is_name else word.text


def _list(name: str, words: tuple[Word, ...]) -> str:
    return f"{name}=({' '.join(map(_word, words))})" if words else ""


def design_columns(design: SampleDesign) -> dict[str, str]:
    """What follows each keyword, such as `caseid`."""
    found = {role: _word(word) for role, word in design.columns.items()}
    if within := found.pop("withinweight", None):
        found |= {"groupweight": found["samplingweight"]} if "samplingweight" in found else {}
        found["samplingweight"] = f"{within} within"
    if "samplingweight" in found:
        method = "" if design.weighting is Weighting.PSEUDO_ML else design.weighting
        words = "rescale" if design.rescale else "", "ipw" if design.ipw else "", method
        found["samplingweight"] += "".join(f" {word}" for word in words if word)
    if design.lonely and "stratumid" in found:
        found["stratumid"] += f" lonely={design.lonely}"
    if design.replicates:
        scales = list(map(spell_number, design.replicate_scales))
        scale = scales[0] if len(set(scales)) == 1 else f"({' '.join(scales)})"
        found["replicateweights"] = f"{_names(design.replicates)} scale={scale}"
    return found


def _names(words: tuple[Word, ...]) -> str:
    """As a range, if they are one."""
    with contextlib.suppress(InputError):
        if [x.text for x in numbered_range(words[0], words[-1])] == [x.text for x in words]:
            return f"{_word(words[0])} - {_word(words[-1])}"
    return " ".join(map(_word, words))


def design_text(design: SampleDesign) -> str:
    return " ".join(f"{line};" for line in _design(design))


def _design(design: SampleDesign) -> list[str]:
    lines = [f"{role} {text}" for role, text in design_columns(design).items()]
    if design.holdout:
        lines.append(f"holdout {design.held_out} {spell_condition(design.holdout)}")
    return lines + ([f"select {spell_condition(design.selection)}"] if design.selection else [])


def spell_condition(condition: Comparison | Logic) -> str:
    if isinstance(condition, Comparison):
        words = [_word(condition.variable), condition.operator, *map(_word, condition.values)]
        return " ".join(words).strip()
    parts = [
        spell_condition(c) if isinstance(c, Comparison) else f"({spell_condition(c)})"
        for c in condition.operands
    ]
    return (
        f"not {parts[0]}" if condition.operator == "not" else f" {condition.operator} ".join(parts)
    )


def declaration(variable: Variable) -> str:
    words = [
        variable.role,
        quoted(variable.name),
        variable.family.word,
        str(variable.categories or ""),
    ]
    words += [variable.level if variable.level != "case" else variable.once]
    words += ["overdispersed" * variable.overdispersed, "inactive" * variable.inactive]
    if variable.coding:
        words.append(f"coding={variable.coding}")
    words += [_list("categories", variable.order), _list("columns", variable.columns)]
    words += [_list("missing", variable.missing), _setting("none", variable.none).strip()]
    limits = {"floor": variable.floor, "ceiling": variable.ceiling}
    words += [f"{word}={spell_number(x)}" for word, x in limits.items() if x is not None]
    words += [
        _setting("random", variable.random).strip(),
        "correlated" if variable.correlated else "",
    ]
    if variable.spline:
        words.append("bspline degree={} knots={}".format(*variable.spline))
    if variable.scores:
        words.append(f"scores=({' '.join(map(spell_number, variable.scores))})")
    if isinstance(variable.exposure, Word):
        words.append(f"exposure={_word(variable.exposure)}")
    elif variable.exposure:
        words.append(f"exposure={spell_number(variable.exposure)}")
    words += [_list("posterior", variable.posterior), _list("propensity", variable.propensity)]
    if variable.exact_state:
        words.append(f"exact={variable.exact_state}")
    if variable.errors_differ_by:
        words.append(f"dif={_word(variable.errors_differ_by)}")
    if known := variable.known_class:
        masks = [
            f"{quoted(value)}: {' '.join(str(int(m)) for m in mask)}"
            for value, mask in known.allowed
        ]
        words.append(
            f"knownclass={_word(known.variable)}" + (f"({', '.join(masks)})" if masks else "")
        )
        words += ["knownpositions"] if variable.known_by_position else []
    return " ".join(filter(None, words))


def _references(references: tuple[Reference, ...], separator: str = " ") -> str:
    def spelt(reference: Reference) -> str:
        name, lag, _ = reference.name.partition("[-1]")
        return (
            quoted(str(reference))
            if reference.part
            else f"{Reference(quoted(name), reference.time)}{lag}"
        )

    return separator.join(map(spelt, references))


def _coefficient(term: Term) -> str:
    parts = [
        spell_number(term.fixed)
        if term.fixed is not None
        else quoted(term.label)
        if term.label
        else "",
        {1: "+", -1: "-", 0: ""}[term.sign],
        f"~{term.coding}" if term.coding else "",
    ]
    return "".join(f"({part}) " for part in parts if part)


def equation(terms: list[Term]) -> str:
    given = [f" | {_references(term.given)}" if term.given else "" for term in terms]
    left = _references(terms[0].outcomes, " <-> ")
    if terms[0].kind != "regression":
        return _coefficient(terms[0]) + left + given[0]
    right = [
        _coefficient(term)
        + (_references(term.factors, " * " if term.starred else " ") or "1")
        + bar
        for term, bar in zip(terms, given)
    ]
    return f"{left} {terms[0].spelling.arrow} {' + '.join(right)}"


def _selector(selector: Selector) -> str:
    cell = ",".join(str(index or "") for index in selector.indices)
    return quoted(selector.label) + (f"[{cell}]" if cell else "")


def _restriction(restriction: Restriction) -> str:
    if isinstance(restriction.values, tuple):
        source = "{" + " ".join(map(spell_number, restriction.values)) + "}"
    elif restriction.linear:
        parts = ((spell_number(weight), selector) for weight, selector in restriction.linear)
        source = " + ".join(f"{w} * {_selector(s)}" if s else w for w, s in parts)
    elif restriction.equal_to:
        source = _selector(restriction.equal_to)
    else:
        source = "+" if restriction.sign > 0 else "-"
    return f"{' '.join(map(_selector, restriction.targets))} = {source}"
