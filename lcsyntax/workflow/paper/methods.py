"""A paper's account of its methods, written from what the report knows of each fit."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial

from lcsyntax.graph.printer import declaration
from lcsyntax.report.paper.comparison import class_counts, paper_name, variant_name
from lcsyntax.report.paper.contents import Account, Paper
from lcsyntax.results.document import lowest_bic, outcomes_of, rivals
from lcsyntax.results.records import ModelReport
from lcsyntax.results.selection import blocks, constraint_of, with_later_steps
from lcsyntax.workflow.paper import of_the_fit, of_the_model
from lcsyntax.workflow.paper.phrases import Fitted


def _place_among_models(paper: Paper, model: ModelReport) -> Iterator[str]:
    """What its own block compared, and then whether another block has a better model."""
    block = next((run for run in blocks(paper.models) if any(x is model for x in run)), [model])
    bic, best = "design BIC" if "design_bic" in model["fit"] else "BIC", lowest_bic(block)
    name = partial(paper_name, models=paper.models)
    if len(counts := list(dict.fromkeys(map(class_counts, block)))) > 1:
        yield f"This model was fitted with {counts[0]} to {counts[-1]}."
    if constraint_of(model):
        yield (
            "The groups were compared in three models, in which they differed in nothing (equal), "
            "in the equations of the classes (invariant), or in those of the outcomes too (free)."
        )
    if block[1:]:
        own, lowest = variant_name(model), variant_name(best)
        if best is not model:
            yield f"Of these, '{own}' is reported, although '{lowest}' had the lowest {bic}."
        else:
            edge = (
                "; none had more classes"
                if counts[1:] and class_counts(model) == counts[-1]
                else ""
            )
            yield f"Of these, '{own}' had the lowest {bic} and is reported{edge}."
    alike = [x for x in rivals(paper.models) if outcomes_of(x) == outcomes_of(model)]
    if alike and not any(lowest_bic(alike) is x for x in block):
        yield f"Of all {len(alike)} models, '{name(lowest_bic(alike))}' had the lowest {bic}."


def _paragraphs(report: ModelReport) -> list[list[str]]:
    """A later step has the design and the estimator of its first."""
    if report["status"] == "failed":
        return [[f"{'A step three' if 'follows' in report else 'The model'} could not be fitted."]]
    fitted = Fitted(report)
    cases, errors = of_the_fit.cases(fitted), [of_the_fit.errors(fitted)]
    if report["status"] == "not-converged":
        errors.insert(0, "THE ESTIMATION DID NOT CONVERGE.")
    if "follows" in report:
        return [[of_the_model.step_three(fitted), *cases, *errors]]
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
