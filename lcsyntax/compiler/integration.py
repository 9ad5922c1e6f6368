"""How a model's continuous latent variables are integrated out: exactly, or by which nodes."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.cubature import (
    FINEST,
    FINEST_GRID,
    GRID_DIMENSIONS,
    Cubature,
    random_points,
    rung,
)
from lcsyntax.graph.model import LEVELS, Model, Term, Variable
from lcsyntax.graph.options import DEFAULT_SEED
from lcsyntax.sample.sample import Sample
from lcsyntax.support import limits
from lcsyntax.support.arrays import Indices
from lcsyntax.support.codes import combine
from lcsyntax.support.frozen import frozen

NODES_FOR_NORMAL = 5  # three would be exact, but a wider rule finds the posterior sooner
MOST_POOLED = 32  # jointly normal values of one case or group
MOST_POOLED_WORK = 2e9  # the sum of their fourth powers, which is what the information costs
SEARCH_NODES = 10
SEARCH_GRIDS = {1: 2, 2: 1}  # the rung, by dimension
GRID_PATTERNS = 16  # of the predictors; with more, a grid's tables are no smaller than adapted ones


@frozen
class Integration:
    """`exact` variables are absorbed into a normal covariance matrix: of one record or, if they are
    `pooled`, of all the records of a case or a group. The others get `nodes` each. Under
    `quadrature auto` they share the points of one rung of a ladder instead (cubature.py).

    With `drawn`, none is integrated: their disturbances are data columns, as in a simulation.
    """

    nodes: int
    exact: frozenset[str] = frozenset()
    adaptive: bool = False
    drawn: bool = False
    pooled: str = ""  # case or group
    fineness: int | None = None  # the rung
    grid: bool = False
    seed: int = DEFAULT_SEED
    random_points: int = 0  # in place of the ladder's, to check another rule

    @property
    def automatic(self) -> bool:
        return self.fineness is not None

    @property
    def finest(self) -> int:
        return FINEST_GRID if self.grid else FINEST

    def cubature(self, dimensions: int) -> Cubature:
        if self.random_points:
            return random_points(dimensions, self.random_points, self.seed)
        return rung(dimensions, self.fineness or 0, self.grid, self.seed)

    def on_grid(self, fineness: int) -> Integration:
        return replace(self, adaptive=False, grid=True, fineness=fineness)

    def as_fine_as(self, other: Integration) -> Integration:
        """This rule at the other's fineness, so that two log-likelihoods can be compared."""
        if not (self.automatic and other.automatic):
            return self
        return replace(self, fineness=other.fineness, grid=other.grid, adaptive=other.adaptive)


def linear_normal(model: Model, terms: Iterable[Term], levels: tuple[str, ...]) -> bool:
    """Whether the continuous latent variables of these levels only shift normal means."""
    for term in terms:
        parents = [model.variables[parent.name] for parent in term.parents]
        power = sum(parent.continuous_latent and parent.level in levels for parent in parents)
        if power > 1 or (
            power and not model.variables[term.outcome.name].family.exactly_integrable
        ):
            return False
    return True


def _classes_below(model: Model, latent: Variable) -> bool:
    """Whether its posterior is a sum over the classes of a lower level."""
    lower = LEVELS[LEVELS.index(latent.level) + 1 :]
    return any(x.level in lower and (x.categories or 1) > 1 for x in model.latents)


def single_peaked(model: Model) -> bool:
    """Whether the continuous latent variables have one posterior mode in each class.

    They have if they enter log-concave families linearly. Classes of a lower level may depend on
    them, since a mixture is concave in its shares, but must not compete with them for an outcome.
    """
    for term in (term for term in model.terms if term.fixed != 0):
        outcome = model.variables[term.outcome.name]
        parents = (model.variables[parent.name] for parent in term.parents)
        if not (effects := [parent for parent in parents if parent.continuous_latent]):
            continue
        concave = outcome.family.log_concave and not (
            outcome.overdispersed and outcome.family.capped_by_exposure
        )
        competes = not outcome.discrete_latent and _classes_below(model, effects[0])
        curved = effects[0].exponentiated or (model.numeraire and outcome is model.choice)
        if len(effects) > 1 or term.outcome.part or competes or curved or not concave:
            return False
    return True


def normal_posteriors(model: Model) -> bool:
    return linear_normal(model, model.terms, ("group", "case")) and single_peaked(model)


def choose_integration(model: Model, sample: Sample | None, pooling: bool = True) -> Integration:
    """Normal outcomes of normal latent variables need no approximation.

    They are jointly normal. Where that is too large a distribution, or without `pooling`, their
    posterior is still normal, which an adaptive rule integrates exactly.
    """
    options, terms = model.options, [term for term in model.terms if term.fixed != 0]
    latents = [latent for latent in model.latents if latent.continuous_latent]
    levels, pooled = _exact_levels(model, terms, sample, pooling)
    exact = frozenset(latent.name for latent in latents if latent.level in levels)
    rest = [latent for latent in latents if latent.name not in exact]
    normal = linear_normal(model, terms, ("group", "case"))
    nodes = options.quadrature.nodes
    if normal:
        nodes = NODES_FOR_NORMAL if len(rest) > 1 else max(nodes, 3)
    integration = Integration(
        nodes,
        exact,
        bool(rest) and (options.quadrature.adaptive or normal),
        pooled=pooled if exact else "",
    )
    too_many = _classes(model) * nodes ** len(rest) > limits.JOINT_STATES
    if not (
        rest
        and (
            options.quadrature.automatic
            or (too_many and (normal or "quadrature.nodes" not in options.written))
        )
    ):
        return integration
    grid = suits_a_grid(model, exact, sample)
    seed = options.starts.seed or DEFAULT_SEED
    return replace(integration, fineness=0, grid=grid, adaptive=not grid, seed=seed)


def for_search(integration: Integration, model: Model, sample: Sample) -> Integration:
    """Adaptive nodes belong to one solution, so the search before them uses fixed ones.

    Where the cases can share a grid, that is fine enough to make no maxima of its own.
    """
    if not integration.adaptive:
        return integration
    rest = _integrated(model, integration.exact)
    fixed = replace(integration, adaptive=False, nodes=min(integration.nodes, SEARCH_NODES))
    if suits_a_grid(model, integration.exact, sample) and (fineness := SEARCH_GRIDS.get(len(rest))):
        points = len(rung(len(rest), fineness, True, integration.seed).weights)
        if _classes(model) * points <= limits.JOINT_STATES:
            return replace(fixed, fineness=fineness, grid=True)
    return fixed


def _integrated(model: Model, exact: frozenset[str]) -> list[Variable]:
    """The continuous latent variables that need nodes."""
    return [x for x in model.latents if x.continuous_latent and x.name not in exact]


def _classes(model: Model) -> int:
    return math.prod((x.categories or 1) ** (1 + (x.level == "dynamic")) for x in model.latents)


def _exact_levels(
    model: Model, terms: list[Term], sample: Sample | None, pooling: bool
) -> tuple[tuple[str, ...], str]:
    """The levels whose continuous variables need no nodes, and the one that pools them."""
    weighted = "repweight" in model.design.columns
    if model.dynamic or weighted or not linear_normal(model, terms, ("case",)):
        return (), ""
    of_cases = [latent for latent in model.latents if latent.level == "case"]
    one_record = sample is None or sample.records == sample.cases
    if (
        pooling
        and any(latent.continuous_latent and latent.level == "group" for latent in model.latents)
        and linear_normal(model, terms, ("group", "case"))
        and all(latent.continuous_latent and one_record for latent in of_cases)
        and (
            sample is None or ((sample.share == 1).all() and _small(model, terms, sample, "group"))
        )
    ):
        return ("group", "case"), "group"
    if sample is None or one_record:
        return ("case",), ""
    wanted = pooling and any(latent.continuous_latent for latent in of_cases)
    return (("case",), "case") if wanted and _small(model, terms, sample, "case") else ((), "")


def _small(model: Model, terms: list[Term], sample: Sample, level: str) -> bool:
    """Whether few enough values of a case or group stay dependent (families/pooled_normal.py)."""
    owner, first = sample.owner(level), sample.first_records(level)
    varying = {
        name
        for name, column in sample.observed.items()
        if (column.codes != column.codes[first][owner]).any()
    }
    slopes, splitting = {frozenset[str]()}, set[str]()
    for term in terms:
        variables = [model.variables[reference.name] for reference in (term.outcome, *term.parents)]
        names = frozenset(parent.name for parent in term.parents) & varying
        effects = {variable.level for variable in variables if variable.continuous_latent}
        if effects == {level}:
            slopes.add(names)
        elif effects or term.kind != "regression":
            splitting |= names if term.kind != "regression" or not variables[0].latent else set()
            slopes |= {names} if level in effects else set()
    scales = sample.scales
    columns = sum(
        math.prod(len(scales[name].categories) if scales[name].nominal else 1 for name in names)
        for names in slopes
    )
    seen = [
        sample.observed[y.name].codes >= 0 for y in model.dependents if y.family.exactly_integrable
    ]
    keys: list[Indices] = [
        owner,
        sample.patterns(splitting, sample.all_records)[0],
        *(s.view(np.int8) for s in seen),
    ]
    stratum, record = combine(keys, sample.records)
    positions = np.bincount(owner[record], np.minimum(np.bincount(stratum), columns))
    sizes = positions * len(seen)
    return bool(sizes.max() <= MOST_POOLED and (sizes**4).sum() <= MOST_POOLED_WORK)


def suits_a_grid(model: Model, exact: frozenset[str], sample: Sample | None) -> bool:
    """Whether the cases have few distinct answers and predictors, as in a test or a scale."""
    integrated = _integrated(model, exact)
    if sample is None or any(y.family.has_density for y in model.dependents):
        return False
    if len(integrated) > GRID_DIMENSIONS or any(x.level != "case" for x in integrated):
        return False
    if sample.choice_sets or model.dynamic or sample.records > sample.cases:
        return False
    predictors = {parent.name for term in model.terms for parent in term.parents}
    patterns = sample.patterns(predictors & sample.observed.keys(), sample.all_records)[1]
    return len(patterns) <= GRID_PATTERNS
