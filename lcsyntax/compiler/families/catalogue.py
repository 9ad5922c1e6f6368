"""Each family's distribution, by the word that declares it."""

from __future__ import annotations

from collections.abc import Callable

from lcsyntax.compiler.families.base import Context, Distribution
from lcsyntax.compiler.families.censored import Censored
from lcsyntax.compiler.families.choice import Choice, MaxDiff
from lcsyntax.compiler.families.counts import Binomial, Poisson
from lcsyntax.compiler.families.cumulative import (
    ComplementaryLogLog,
    Continuation,
    Cumulative,
    LogLog,
    Probit,
    Stopping,
)
from lcsyntax.compiler.families.logit import Logit
from lcsyntax.compiler.families.nested import Nested
from lcsyntax.compiler.families.normal import Normal
from lcsyntax.compiler.families.pooled_normal import PooledNormal
from lcsyntax.compiler.families.regret import Regret
from lcsyntax.compiler.families.tree_logit import TreeLogit, tree_of
from lcsyntax.compiler.families.two_part import Beta, Gamma, Lognormal
from lcsyntax.graph.model import Reference


def _logit(members: list[Reference], context: Context) -> Distribution:
    tree = tree_of(members, context.predictors)
    return TreeLogit(members, context, tree) if tree else Logit(members, context)


def _normal(members: list[Reference], context: Context) -> Normal:
    plain = Normal(members, context)
    return PooledNormal(members, context) if context.pooled and plain.exact_factors else plain


def _choice(members: list[Reference], context: Context) -> Choice:
    return (Nested if context.predictors.model.options.choice.nests else Choice)(members, context)


DISTRIBUTIONS: dict[str, Callable[[list[Reference], Context], Distribution]] = {
    "nominal": _logit,
    "ordinal": _logit,
    "rating": _logit,
    "cumlogit": Cumulative,
    "probit": Probit,
    "loglog1": LogLog,
    "loglog2": ComplementaryLogLog,
    "seqlogit1": Continuation,
    "seqlogit2": Stopping,
    "continuous": _normal,
    "continuous censored": Censored,
    "continuous censored zeroinflated": Censored,
    "continuous truncated": Censored,
    "gamma": Gamma,
    "gamma zeroinflated": Gamma,
    "lognormal": Lognormal,
    "lognormal zeroinflated": Lognormal,
    "beta": Beta,
    "beta zeroinflated": Beta,
    "beta oneinflated": Beta,
    "beta zeroinflated oneinflated": Beta,
    "poisson": Poisson,
    "poisson truncated": Poisson,
    "poisson zeroinflated": Poisson,
    "binomial": Binomial,
    "binomial truncated": Binomial,
    "binomial zeroinflated": Binomial,
    "choice": _choice,
    "ranking": Choice,
    "bestworst": Choice,
    "maxdiff": MaxDiff,
    "choice rrm": Regret,
    "ranking rrm": Regret,
}
