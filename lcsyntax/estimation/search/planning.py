"""A compiled model's search: its plan and landscape, and whether a pilot sample will do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from lcsyntax.compiler.lowering import Compiled, lower
from lcsyntax.engine.solution import Solution, StoppingRule
from lcsyntax.estimation.initial import initial_values
from lcsyntax.estimation.search.class_axes import class_axes
from lcsyntax.estimation.search.group_moves import Move
from lcsyntax.estimation.search.neighbours import Neighbour, starts_from
from lcsyntax.estimation.search.pilot import Piloted, confirm, search_pilot
from lcsyntax.estimation.search.policies import (
    Budget,
    Finishing,
    Pilot,
)
from lcsyntax.estimation.search.record import Search
from lcsyntax.estimation.search.searcher import Plan, Searcher, search
from lcsyntax.estimation.search.space import Engines, SearchSpace, measure_space
from lcsyntax.estimation.weighting import structural_mask
from lcsyntax.graph.model import Model
from lcsyntax.graph.options import DEFAULT_SEED, Options
from lcsyntax.parallel.workers import Workers
from lcsyntax.sample.sample import Sample
from lcsyntax.support.arrays import Floats
from lcsyntax.support.streams import Stream


class EstimationError(Exception):
    """No start led to a usable solution."""

    def __init__(self, message: str, search: Search | None = None) -> None:
        super().__init__(message)
        self.search = search


def stopping_rule(options: Options) -> StoppingRule:
    """Without Newton-Raphson, EM itself must reach the final tolerance."""
    em_tolerance = (
        options.algorithm.em_tolerance
        if options.algorithm.newton_iterations
        else options.algorithm.tolerance
    )
    return StoppingRule(
        options.algorithm.em_iterations,
        em_tolerance,
        options.algorithm.newton_iterations,
        options.algorithm.tolerance,
    )


def plan_of(model: Model) -> Plan:
    options = model.options
    several_maxima = any(latent.categories != 1 for latent in model.latents)
    sets = options.starts.sets if several_maxima and not options.algorithm.evaluate_only else 0
    seed = (options.starts.seed or DEFAULT_SEED,)
    return Plan(
        seed,
        sets,
        options.starts.iterations,
        options.starts.tolerance,
        stopping_rule(options),
        options.starts.moves,
        "starts.sets" not in options.written and all(x.continuous_latent for x in model.latents),
        not options.written & {"algorithm.em_iterations", "algorithm.newton_iterations"},
    )


def search_space(compiled: Compiled) -> SearchSpace:
    structure = compiled.structure
    steady = np.zeros(structure.table.size, bool)
    spreads = [
        entry
        for entry in structure.table.terms
        if entry.term.coding == "wei"
        or (entry.term.outcome.part == "scale" and not entry.term.factors)
        or (
            entry.term.kind != "regression"
            and structure.model.variables[entry.term.outcome.name].has_variance
        )
    ]
    steady[structure.table.parameters_of(spreads)] = True
    initial = initial_values(structure, compiled.sample)
    pinned = {k: float(initial[k]) for k in structure.table.suggested}
    space = measure_space(
        compiled.program, initial, structural_mask(structure), steady, class_axes(compiled), pinned
    )
    if space is None:
        raise EstimationError(
            "the likelihood cannot be evaluated: the fixed values leave a covariance matrix "
            "that is not positive definite, or thresholds that do not fall"
        )
    variables = structure.model.variables
    loadings = structure.table.parameters_of(
        [
            entry
            for entry in structure.table.terms
            if entry.term.kind == "regression"
            and any(variables[factor.name].continuous_latent for factor in entry.term.factors)
        ]
    )
    return replace(space, loadings=tuple(k for k in loadings.tolist() if k not in pinned))


def _few_cases_could_decide(compiled: Compiled) -> bool:
    """An outlier can outweigh any number of cases, and a pilot sample is likely to miss it."""
    model, sample = compiled.structure.model, compiled.sample
    measured = {y.name for y in model.dependents if y.family.numeric}
    attributes = sample.choice_sets.attributes if sample.choice_sets else {}
    columns = sample.observed | attributes
    farthest = Pilot.farthest_value * np.sqrt(2 * np.log(sample.records))
    return any(
        np.abs(columns[name].levels[:-1] - scale.mean).max() > farthest * scale.sd
        for name, scale in sample.scales.items()
        if (name in measured or name in model.predicting) and name in columns and not scale.nominal
    )


def _pilot_size(compiled: Compiled, plan: Plan) -> int:
    """0 for no pilot. Cell weights belong to the whole table, so it cannot be sampled."""
    program, asked = compiled.program, compiled.structure.model.options.starts.pilot
    if compiled.cells or plan.sets < Budget.agreeing_starts:
        return 0
    if asked is not None:
        return asked if asked < compiled.sample.frequency.sum() else 0
    size = max(Pilot.smallest, Pilot.units_per_parameter * program.parameters)
    large = Pilot.least_saving * size <= len(program.unit_weight)
    return size if large and not _few_cases_could_decide(compiled) else 0


def pilot_sample(sample: Sample, size: int, rng: np.random.Generator) -> Sample:
    """One unit from each of `size` equal stretches of the total weight, so it needs no weights."""
    running = np.cumsum(sample.frequency * sample.weight)
    points = (np.arange(size) + rng.random(size)) * (running[-1] / size)
    return sample.with_units(np.searchsorted(running[:-1], points, "right")).unweighted()


def search_by_pilot(compiled: Compiled, plan: Plan, workers: Workers) -> Piloted | None:
    structure, size = compiled.structure, _pilot_size(compiled, plan)
    if not size:
        return None
    sample = pilot_sample(
        compiled.sample, size, np.random.default_rng((*plan.seed, Stream.PILOT_SAMPLE))
    )
    try:
        pilot = search_space(lower(structure, sample))
    except EstimationError:
        return None
    return search_pilot(pilot, size, plan, workers)


def beaten_from(
    neighbour: Neighbour, compiled: Compiled, plan: Plan, best: Solution, workers: Workers
) -> bool:
    """Whether a start from this neighbour leads higher than the search did."""
    searcher = Searcher(space := search_space(compiled), plan, workers)
    searcher.result.record(best)
    kinds = starts_from(space, neighbour)
    searcher.try_kinds(kinds, [None] * len(kinds))
    return searcher.best > best.objective + Budget.gain_for_second_try


def _starts_from(space: SearchSpace, neighbours: Sequence[Neighbour]) -> list[Move]:
    return [kind for neighbour in neighbours for kind in starts_from(space, neighbour)]


def _only_twins_survive(space: SearchSpace, found: Search) -> bool:
    """Where all classes are alike, EM stands still; that is no maximum if the others collapsed."""
    if not space.class_axes or found.collapsed < Finishing.collapsed_share * found.starts:
        return False
    return (
        found.maxima[0].objective
        < space.engines.get().evaluate(space.centre) + Finishing.gain_over_alike
    )


def find_maxima(
    compiled: Compiled,
    plan: Plan,
    given: Floats | None,
    workers: Workers,
    neighbours: Sequence[Neighbour] = (),
) -> Search:
    if given is None and (piloted := search_by_pilot(compiled, plan, workers)):
        engines, axes = Engines(compiled.program), class_axes(compiled)
        whole = replace(piloted.space, engines=engines, class_axes=axes)
        if confirmed := confirm(piloted, whole, plan, workers, _starts_from(whole, neighbours)):
            return confirmed
    space = search_space(compiled)
    if given is None and not plan.sets:
        has_classes = bool(space.class_axes)
        given = (
            space.random_start(np.random.default_rng(plan.seed)) if has_classes else space.centre
        )
    found = search(space, plan, given, workers, _starts_from(space, neighbours))
    usable = bool(found.maxima) and not _only_twins_survive(space, found)
    space.engines.clear()
    if usable:
        return found
    if found.collapsed:
        raise EstimationError(
            f"in {found.collapsed} of {found.starts} starts a variance collapsed to zero, and no "
            "start reached a proper maximum. Use fewer classes, common variances, or the prior "
            "'bayes variances=1'",
            found,
        )
    raise EstimationError("the likelihood cannot be evaluated at the start values", found)
