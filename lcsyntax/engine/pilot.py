"""A search on a pilot sample, which spares the starts the cost of very many cases.

It counts only if it leaves no doubt. Small or ill-separated classes give the pilot sample rival
maxima, and then the search must be run on all the data.
"""

from __future__ import annotations

from dataclasses import replace

from lcsyntax.engine.landscape import Landscape
from lcsyntax.engine.moves import towards_pooled
from lcsyntax.engine.search import Plan, Search, Searcher
from lcsyntax.engine.solution import Ending
from lcsyntax.engine.workers import Workers

LEAST_LEAD = 50  # in log-likelihood, over any other maximum; at least one per parameter
PULL = 0.01  # frees the probabilities that are zero only in the pilot sample


def _is_decisive(found: Search, parameters: int) -> bool:
    if not found.starts_agree or found.collapsed or found.failed:
        return False
    best, *others = (maximum.solution for maximum in found.maxima)
    rivalled = any(best.objective - s.objective < max(LEAST_LEAD, parameters) for s in others)
    return best.ending == Ending.CONVERGED and not rivalled


def search_pilot(pilot: Landscape, plan: Plan, workers: Workers) -> Search | None:
    searcher = Searcher(pilot, plan, workers)
    searcher.run_starts()
    if not _is_decisive(searcher.result, pilot.program.parameters):
        return None
    searcher.run_moves()
    return searcher.result if _is_decisive(searcher.result, pilot.program.parameters) else None


def confirm(found: Search, share: float, whole: Landscape, plan: Plan) -> Search | None:
    """Climb from the pilot's maximum on the `whole` data, of which the pilot is this `share`.

    None if that gains more than sampling error explains: about χ²(parameters) / (2 × share).
    """
    best = found.maxima[0]
    start = towards_pooled(whole, best.solution.theta, PULL)
    before = whole.engines.get().evaluate(start)
    solution = whole.engines.get().climb(start, plan.effort)
    explained = 2 * share * (solution.objective - before) < 2 * whole.program.parameters + 20
    if not (solution.ending == Ending.CONVERGED and explained):
        return None
    maxima = [replace(best, solution=solution)]
    return replace(found, maxima=maxima, dropped=found.starts - best.starts)
