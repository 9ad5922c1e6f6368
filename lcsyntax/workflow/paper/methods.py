"""A paper's account of its methods, written from what the report knows of each fit."""

from __future__ import annotations

from collections.abc import Iterator

from lcsyntax.report.paper.comparison import class_counts
from lcsyntax.report.paper.contents import Paper
from lcsyntax.results.document import lowest_bic
from lcsyntax.results.records import ModelReport
from lcsyntax.results.selection import ranges
from lcsyntax.workflow.paper import of_the_fit, of_the_model
from lcsyntax.workflow.paper.phrases import Fitted


def _place_in_range(paper: Paper, model: ModelReport) -> Iterator[str]:
    run = next((run for run in ranges(paper.models) if any(x is model for x in run)), [])
    if len(run) < 2:
        return
    first, last, own, best = map(class_counts, (run[0], run[-1], model, lowest_bic(run)))
    bic = "design BIC" if "design_bic" in model["fit"] else "BIC"
    yield f"We compared {len(run)} models, from {first} to {last}."
    if own != best:
        yield f"The one with {own} is reported, although that with {best} had the lowest {bic}."
    else:
        edge = "; none with more classes was fitted" if model is run[-1] else ""
        yield f"The one with {own} had the lowest {bic} and is reported{edge}."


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
        [*kind, *of_the_model.equations(fitted), *cases, *of_the_fit.design(fitted)],
        [
            *of_the_fit.estimator(fitted),
            *of_the_fit.search(fitted),
            *errors,
            *of_the_fit.coding(fitted),
        ],
    ]


def methods_of(paper: Paper) -> list[str]:
    """The paragraphs, of which the last names the program."""
    paragraphs = []
    for model in paper.reported:
        first, *rest = _paragraphs(model)
        name = "" if "follows" in model else paper.name(model)
        first = [f"Model '{name}'." if name else "", *_place_in_range(paper, model), *first]
        paragraphs += [" ".join(filter(None, sentences)) for sentences in (first, *rest)]
    return [*paragraphs, f"The models were fitted with lcfit {paper.report['version']}."]
