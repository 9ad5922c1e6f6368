"""Warnings about the solution: its identification, its equations and the search."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from lcsyntax.compiler.structure import Structure
from lcsyntax.engine.core import Engine
from lcsyntax.errors import Notice, listing
from lcsyntax.estimation.estimator import Fit
from lcsyntax.estimation.evaluation import Evaluation
from lcsyntax.estimation.search.planning import stopping_rule
from lcsyntax.estimation.search.policies import (
    Budget,
)
from lcsyntax.estimation.search.record import Maximum, Search
from lcsyntax.inference.uncertainty.covariance import Covariance
from lcsyntax.inference.uncertainty.identification import (
    Directions,
    find_directions,
    fraction_that_priors_explain,
    without_priors,
)
from lcsyntax.summaries.classes.profiles import Profiles
from lcsyntax.summaries.implied.figures import Implied
from lcsyntax.summaries.warnings.classes import class_notices
from lcsyntax.support.arrays import Floats
from lcsyntax.warning_codes import Code

OUTRANKED = 2  # of log-likelihood
SINGULAR = 1e-4  # an eigenvalue of a correlation matrix


def _names(covariance: Covariance, directions: Directions, which: Floats) -> str:
    """The free parameters that change along these directions."""
    moving = directions.involves(covariance.jacobian, which)
    # The root of a variance at zero has a direction of its own, in which the variance is flat.
    moving |= which[:, np.count_nonzero(which, axis=0) == 1].any(axis=1)
    return covariance.evaluation.structure.table.listed(moving)


def _hidden_by_priors(evaluation: Evaluation, directions: Directions) -> Covariance | None:
    """Priors give every direction some curvature. If they could be all of it, look without them."""
    explained = fraction_that_priors_explain(evaluation)
    if not explained or directions.least_fraction > explained:
        return None
    plain = without_priors(evaluation)
    solution = Engine(plain.compiled.program).climb(
        evaluation.theta, stopping_rule(evaluation.model.options)
    )
    if not solution.usable or evaluation.model.options.algorithm.evaluate_only:
        return None
    plain = Evaluation(plain.compiled, solution.theta)
    found = find_directions(plain, plain.observed_information())
    if not found.hidden.size:
        return None
    return Covariance(found, found.inverse, plain, "standard")


def identification_notices(fit: Fit, covariance: Covariance, profiles: Profiles) -> list[Notice]:
    evaluation, directions, notices = fit.unweighted or fit.evaluation, covariance.directions, []
    size = len(evaluation.theta)
    if directions.boundary.size:
        message = (
            "Some probabilities are 0 or 1, or estimates lie on a bound. These parameters have "
            "no standard error, and the others' are conditional on them: "
            f"{_names(covariance, directions, directions.boundary)}."
        )
        notices.append(Notice(Code.BOUNDARY, message))
    notices += _singular_coefficients(evaluation)
    if directions.collinear.size:
        notices.append(_collinearity_notice(covariance))
    hiding = directions if directions.hidden.size else None
    if not hiding and (plain := _hidden_by_priors(evaluation, directions)):
        # Priors also hold twins apart and fill empty classes.
        hiding = plain.directions
        profiles = Profiles(Implied.of(plain))
    if hiding:
        rank = size - hiding.hidden.shape[1] - hiding.collinear.shape[1]
        message = (
            f"The information has rank {rank} for {size} parameters. Other values of these fit "
            f"equally well: {_names(covariance, hiding, hiding.hidden)}."
        )
        if hiding is not directions:
            message += " Their errors come from the priors."
        notices.append(Notice(Code.NOT_IDENTIFIED, message))
    if directions.rising.size:
        names = _names(covariance, directions, directions.rising)
        message = f"This is not a maximum: the log-likelihood curves upward along {names}."
        notices.append(Notice(Code.NOT_POSITIVE_DEFINITE, message))
    return notices + list(
        class_notices(evaluation, profiles.sizes, profiles.rows, bool(hiding), fit.search)
    )


def _singular_coefficients(evaluation: Evaluation) -> Iterator[Notice]:
    """A symmetric root has no parameter that is zero then, as a Cholesky factor has."""
    for root in (x for x in evaluation.structure.working.roots if x.units is not None):
        matrix = evaluation.free[root.index]
        sd = np.sqrt(np.diag(matrix))
        if sd.all() and np.linalg.eigvalsh(matrix / np.outer(sd, sd))[0] < SINGULAR:
            variances = np.isin(np.arange(len(evaluation.theta)), np.diag(root.index))
            message = (
                f"The covariance matrix of {evaluation.structure.table.listed(variances)} is "
                "singular: one coefficient follows from the others. The standard errors are "
                "conditional on that. Fewer random coefficients or correlations would do."
            )
            yield Notice(Code.BOUNDARY, message)


def _collinearity_notice(covariance: Covariance) -> Notice:
    directions = covariance.directions
    names = _names(covariance, directions, directions.collinear)
    message = (
        "Predictors are collinear, no record bears on a term, or terms say the same thing, so "
        f"these parameters are not identified: {names}."
    )
    if count := directions.uninformed:
        message += (
            f" The number of parameters leaves out {count} that no record can inform; start "
            f"values still list all {len(covariance.evaluation.theta)}."
        )
    return Notice(Code.NOT_IDENTIFIED, message)


def _unequal_categories(structure: Structure) -> Iterator[Notice]:
    """Parameters are equated by position, so the k-th category meets the k-th."""
    model, scales = structure.model, structure.scales
    same = {
        target.label: restriction.equal_to.label
        for restriction in model.restrictions
        if restriction.equal_to and not restriction.equal_to.indices
        for target in restriction.targets
        if not target.indices
    }
    first: dict[str, list[str]] = {}
    clashes = {}
    for entry in (e for e in structure.table.terms if e.term.label and len(e.slopes[0])):
        label = same.get(entry.term.label or "", entry.term.label or "")
        names = [a.reference.name for a in entry.coded.axes if a.reference.name in scales]
        for a, b in zip(first.setdefault(label, names), names):
            if scales[a].categories != scales[b].categories:
                ours, theirs = (listing(scales[name].categories, 7) for name in (a, b))
                clashes[label] = f"'{label}' joins {a} ({ours}) and {b} ({theirs})"
    if clashes:
        message = (
            "A shared label equates parameters by position, but the categories differ: "
            f"{listing(clashes.values())}. If one has a category that nobody chose, declare the "
            "number of categories, as in 'y ordinal 5'."
        )
        yield Notice(Code.UNEQUAL_CATEGORIES, message)


def equation_notices(structure: Structure) -> Iterator[Notice]:
    model = structure.model
    yield from _unequal_categories(structure)
    explained = {outcome.name for term in model.terms for outcome in term.outcomes}
    for x in model.latents:
        if (x.categories or 1) > 1 and x.name not in explained:
            message = f"'{x.name}' has no equation, so its classes are taken to be of equal size."
            yield Notice(Code.NO_EQUATION, message)


def _outranked_by_priors(search: Search, unit: float) -> Iterator[Notice]:
    """Programs print the log-likelihood, so another's lesser maximum may look the better."""

    def log_likelihood(maximum: Maximum) -> float:
        return maximum.objective - maximum.solution.log_prior

    best = search.maxima[0]
    higher = [
        maximum
        for maximum in search.maxima[1:]
        if maximum.solution.converged
        and not maximum.has_tiny_class
        and log_likelihood(maximum) > log_likelihood(best) + OUTRANKED * unit
    ]
    if higher:
        other = max(higher, key=log_likelihood)
        message = (
            "The priors decide between two maxima. The other has the higher log-likelihood, "
            f"{log_likelihood(other):.3f}, but its log posterior is "
            f"{best.objective - other.objective:.2f} lower. Weaker priors, set with 'bayes', "
            "would favour it."
        )
        yield Notice(Code.PRIOR_INFLUENCE, message)


def search_notices(fit: Fit) -> Iterator[Notice]:
    search, options = fit.search, fit.evaluation.model.options
    em, newton = options.algorithm.em_iterations, options.algorithm.newton_iterations
    if fit.status == "not-converged":
        message = (
            f"The estimates have not converged within emiterations={em} and "
            f"nriterations={newton}. Allow more iterations before using them."
        )
        rule = fit.evaluation.structure.integration
        if rule.adaptive and not rule.automatic:
            message += (
                " If that changes nothing, the adaptive nodes are too few to settle: use more, or "
                "'quadrature auto'."
            )
        yield Notice(Code.NOT_CONVERGED, message)
    if search.unconverged_lead > 0.05 * fit.evaluation.compiled.weight_unit:
        message = (
            f"A climb that had not converged stood {search.unconverged_lead:.2f} above this "
            "maximum. It may be heading for a collapsed variance, or for a better maximum. To "
            f"see which, set 'algorithm emiterations={4 * em} "
            f"nriterations={4 * newton}'."
        )
        yield Notice(Code.BEST_NOT_REPLICATED, message)
    elif fit.was_searched_for and search.doubt > Budget.worrying_doubt:
        best = search.maxima[0]
        moves = "" if options.starts.moves is None else f" moves={max(64, 4 * search.moves)}"
        advice = f"Set 'startvalues sets={max(64, 4 * search.starts)}{moves}' to search longer."
        if search.light:
            advice = "It trails by BIC and got a lighter search. Fit it alone for a full one."
        message = (
            f"A better maximum may exist: the chance is about {search.doubt:.0%}, as only "
            f"{best.starts} of {search.completed} starts and {best.moves} of {search.moves} moves "
            f"reached this one. {advice}"
        )
        yield Notice(Code.BEST_NOT_REPLICATED, message)
    yield from _outranked_by_priors(search, fit.evaluation.compiled.weight_unit)
    if search.collapsed:
        message = (
            f"In {search.collapsed} of {search.starts} starts a variance collapsed to zero. "
            "Other starts took their place. The prior 'bayes variances=1' prevents this."
        )
        yield Notice(Code.COLLAPSED_STARTS, message)
