"""What the search did: its starts and moves, the maxima that it found, and the best climb."""

from __future__ import annotations

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.search.record import Search
from lcsyntax.graph.options import DEFAULT_SEED
from lcsyntax.inference.fixed_terms.interest import of_interest
from lcsyntax.results.sections.solution import IterationRow, MaximumRow, SearchSummary

LISTED_MAXIMA = 10
LISTED_ESTIMATES = 100  # per maximum


def search_summary(search: Search, seed: int) -> SearchSummary:
    return {
        "seed": seed or DEFAULT_SEED,
        "maxima": [],
        "starts": search.starts,
        "dropped": search.dropped,
        "collapsed": search.collapsed,
        "failed": search.failed,
        "moves": search.moves,
        "improvements": search.improvements,
        "pilot": search.pilot,
        "light": search.light,
    }


def _watched(structure: Structure, estimated: set[str]) -> list[str]:
    """The estimates of interest; unless the user names those, each class's own slopes too."""
    labels, variables = of_interest(structure, estimated), structure.model.variables
    for entry in () if structure.model.options.output.interest else structure.table.terms:
        if {variables[x.name].latent for x in entry.term.parents} == {True, False}:
            labels += [label for label in entry.coded.labels if label in estimated]
    return list(dict.fromkeys(labels))


def best_solutions(fit: Fit, estimated: set[str]) -> SearchSummary:
    """The distinct maxima, with their main estimates after aligning the classes."""
    evaluation = fit.unweighted or fit.evaluation
    structure, labels = evaluation.structure, _watched(evaluation.structure, estimated)
    rows: list[MaximumRow] = []
    listed = fit.search.maxima[:LISTED_MAXIMA]
    if all(maximum.has_tiny_class for maximum in listed):
        listed += [maximum for maximum in fit.search.maxima if not maximum.has_tiny_class][:1]
    for maximum in listed:
        solution = maximum.solution
        theta = (
            fit.labelling.alignment(solution.theta, evaluation.theta)[0]
            if rows
            else evaluation.theta
        )
        coefficients = structure.table.coefficients(structure.working.to_free(theta))
        rows.append(
            {
                "objective": solution.objective,
                "log_prior": solution.log_prior if rows else evaluation.log_prior,
                "starts": maximum.starts,
                "moves": maximum.moves,
                "converged": solution.converged,
                "small_class": maximum.has_tiny_class,
                "estimates": {label: coefficients[label] for label in labels[:LISTED_ESTIMATES]},
            }
        )
    return {
        "em_iterations": fit.solution.em_iterations,
        "newton_iterations": fit.solution.newton_iterations,
        "maxima": rows,
        "doubt": fit.search.doubt if fit.was_searched_for else None,
    }


def iteration_rows(fit: Fit) -> list[IterationRow]:
    steps = [("EM", value) for value in fit.solution.em_history]
    steps += [("Newton-Raphson", value) for value in fit.solution.newton_history]
    gains = np.diff([value for _, value in steps], prepend=np.nan)
    return [
        {"iteration": number, "algorithm": algorithm, "objective": value, "gain": gain}
        for number, ((algorithm, value), gain) in enumerate(zip(steps, gains), 1)
    ]
