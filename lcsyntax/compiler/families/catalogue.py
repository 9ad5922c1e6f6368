"""Each family's distribution, by the word that declares it."""

from __future__ import annotations

from collections.abc import Callable

from lcsyntax.compiler.families.base import Context, Distribution
from lcsyntax.compiler.families.choice import Choice
from lcsyntax.compiler.families.counts import Binomial, Poisson
from lcsyntax.compiler.families.cumulative import Cumulative
from lcsyntax.compiler.families.logit import Logit
from lcsyntax.compiler.families.normal import Normal
from lcsyntax.compiler.families.pooled_normal import PooledNormal
from lcsyntax.compiler.families.tree_logit import TreeLogit, tree_of
from lcsyntax.graph.model import Reference


def _logit(members: list[Reference], context: Context) -> Distribution:
    tree = tree_of(members, context.predictors)
    return TreeLogit(members, context, tree) if tree else Logit(members, context)


def _normal(members: list[Reference], context: Context) -> Normal:
    plain = Normal(members, context)
    return PooledNormal(members, context) if context.pooled and plain.exact_factors else plain


DISTRIBUTIONS: dict[str, Callable[[list[Reference], Context], Distribution]] = {
    "nominal": _logit,
    "ordinal": _logit,
    "cumlogit": Cumulative,
    "continuous": _normal,
    "poisson": Poisson,
    "binomial": Binomial,
    "choice": Choice,
    "ranking": Choice,
}
