"""A paper's account of its methods, written from what the report knows of each fit."""

from __future__ import annotations

import re
from collections.abc import Iterator

from lcsyntax.errors import plural
from lcsyntax.graph.printer import declaration
from lcsyntax.report.paper.comparison import class_counts, paper_name, variant_name
from lcsyntax.report.paper.contents import Account, Paper
from lcsyntax.results.document import comparison_rows, lowest_bic, outcomes_of, rivals
from lcsyntax.results.records import ModelReport
from lcsyntax.results.selection import blocks, constraint_of, with_later_steps
from lcsyntax.workflow.paper import of_the_fit, of_the_model
from lcsyntax.workflow.paper.phrases import Fitted, joined


def _called(model: ModelReport) -> str:
    variant = variant_name(model)
    return f"the model with {variant}" if variant[0].isdigit() else f"the model '{variant}'"


def _choice(block: list[ModelReport], model: ModelReport, bic: str) -> Iterator[str]:
    counts, best = list(dict.fromkeys(map(class_counts, block))), lowest_bic(block)
    if counts[1:]:
        yield f"The model was fitted with {re.sub(' class(es)?$', '', counts[0])} to {counts[-1]}."
    if constraint_of(model):
        yield (
            "The groups were compared in three models, in which they differed in nothing (equal), "
            "in the equations of the classes (invariant), or in those of the outcomes too (free)."
        )
    if any(row["fewer_classes_p"] is not None for row in comparison_rows(block)):
        yield "A bootstrap likelihood-ratio test compared each number of classes with one fewer."
    if best is not model:
        yield f"We report {_called(model)}, although {_called(best)} had the lowest {bic}."
    elif block[1:]:
        yield f"We report {_called(model)}, which had the lowest {bic}."
    if counts[1:] and class_counts(best) == counts[-1]:
        yield "More classes were not tried."


def _place_among_models(paper: Paper, model: ModelReport) -> Iterator[str]:
    """What its own block compared, and then which other blocks there are."""
    block = next((run for run in blocks(paper.models) if any(x is model for x in run)), [model])
    bic = "design BIC" if "design_bic" in model["fit"] else "BIC"
    yield from _choice(block, model, bic)
    described = {x["title"] for x in paper.reported}
    titles = (x["title"] for x in rivals(paper.models) if x["title"] not in described)
    if others := [f"'{title}'" for title in dict.fromkeys(titles) if title]:
        yield f"The comparison also has the {plural('model', len(others))} {joined(others)}."
    alike = [x for x in rivals(paper.models) if outcomes_of(x) == outcomes_of(model)]
    if alike and not any(lowest_bic(alike) is x for x in block):
        best = paper_name(lowest_bic(alike), paper.models)
        yield f"Of all {len(alike)} models, '{best}' had the lowest {bic}."


def _paragraphs(report: ModelReport) -> list[list[str]]:
    """A later step has the design of its first."""
    if report["status"] == "failed":
        return [[f"{'A step three' if 'follows' in report else 'The model'} could not be fitted."]]
    fitted = Fitted(report)
    cases, errors = of_the_fit.cases(fitted), [of_the_fit.errors(fitted)]
    if report["status"] == "not-converged":
        errors.insert(0, "THE ESTIMATION DID NOT CONVERGE.")
    if "follows" in report:
        how = [*of_the_fit.estimator(fitted), *errors, *of_the_fit.answers(fitted)]
        return [[of_the_model.step_three(fitted), *cases, *how]]
    third = fitted.model.options.step3.asked
    kind = [of_the_model.step_three(fitted)] if third else of_the_model.latent_structure(fitted)
    return [
        [*kind, *of_the_model.equations(fitted)],
        [*cases, *of_the_fit.design(fitted)],
        [
            *of_the_fit.estimator(fitted),
            *of_the_fit.search(fitted),
            *errors,
            *of_the_fit.coding(fitted),
            *of_the_fit.answers(fitted),
        ],
    ]


def _methods(paper: Paper) -> list[str]:
    """The paragraphs, of which the last names the program."""
    paragraphs = []
    for model in paper.reported:
        first, *rest = _paragraphs(model)
        name = "" if "follows" in model else paper.name(model)
        compared = "follows" not in model and model["status"] != "failed"
        place = _place_among_models(paper, model) if compared else ()
        first = [f"Model '{name}'." if name else "", *first, *place]
        paragraphs += [" ".join(filter(None, sentences)) for sentences in (first, *rest)]
    return [*paragraphs, f"The models were fitted with lcfit {paper.report['version']}."]


def _syntax(first: ModelReport, *later: ModelReport) -> str:
    """The saved model, with the declarations that its later steps stand for."""
    steps = [Fitted(x).model for x in later if x["status"] != "failed"]
    declared, unusual = dict[str, None](), dict[str, None]()
    for model in steps:
        step, usual = model.options.step3, ("modal", "bch" if model.dependents else "ml")
        unusual |= dict.fromkeys(x for x in (step.assignment, step.correction) if x not in usual)
        for x in (x for x in model.variables.values() if not x.latent):
            role = "distal" if x.role == "dependent" else "covariate"
            declared[f"  {declaration(x).replace(x.role, role, 1)};\n"] = None
    method = f"  step3 {' '.join(unusual)};\n" if unusual else ""
    text = first["saved"]["specification"].replace("\nvariables\n", f"\n{method}variables\n", 1)
    text = text.replace("\nequations\n", f"\n{''.join(declared)}equations\n", 1)
    codes = "".join(f" --missing {code}" for code in first["saved"].get("missing", ()))
    return f"// Run with{codes}\n{text}" if codes else text


def account_of(paper: Paper) -> Account:
    syntax = [
        (paper.titled("The model's syntax", x), _syntax(*with_later_steps(x, paper.models)))
        for x in rivals(paper.fitted)
    ]
    return Account(_methods(paper), syntax)
