"""The estimates of interest: those whose changes the EPC, the verdicts and the maxima report."""

from __future__ import annotations

from lcsyntax.compiler.structure import Structure
from lcsyntax.errors import InputError, nearest
from lcsyntax.parameters.table import TermParameters
from lcsyntax.syntax.tree import Word, fold


def _is_named(entry: TermParameters, word: Word) -> bool:
    """Whether a word names the term: by its label, a predictor, its outcome or its spelling."""
    term = entry.term
    names = [term.label or "", term.outcome.name, str(term), *(p.name for p in term.parents)]
    return word.key in map(fold, names)


def named_coefficients(structure: Structure) -> list[str]:
    """Those that `interest=` names. A name in the latent variables' equations means those alone."""
    entries, labels = [e for e in structure.table.terms if not e.vanishes], list[str]()
    structural = [entry for entry in structure.structural_terms if not entry.vanishes]
    for word in structure.model.options.output.interest:
        named = [e for e in structural if _is_named(e, word)]
        named = named or [e for e in entries if _is_named(e, word)]
        found = [label for entry in named for label in entry.coded.labels]
        found = found or [x for e in entries for x in e.coded.labels if fold(x) == word.key]
        if not (
            found or any(_is_named(e, word) for e in structure.table.terms if e.term.fixed != 0)
        ):
            message = (
                f"'{word.text}' names no variable, label, term or coefficient of the equations"
            )
            raise InputError(message, word.place, nearest(word.text, structure.model.variables))
        labels += found
    return list(dict.fromkeys(labels))


def of_interest(structure: Structure, estimated: set[str]) -> list[str]:
    """By default the covariates' effects on latent variables; else all that describes those."""
    if structure.model.options.output.interest:
        return [label for label in named_coefficients(structure) if label in estimated]
    variables, structural = structure.model.variables, structure.structural_terms
    effects = [e for e in structural if not all(variables[p.name].latent for p in e.term.parents)]
    for entries in (effects, structural, structure.table.terms):
        if labels := [label for e in entries for label in e.coded.labels if label in estimated]:
            return labels
    return []
