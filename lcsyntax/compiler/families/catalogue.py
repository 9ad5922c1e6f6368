"""Each family's distribution, by the word that declares it."""

from __future__ import annotations

from collections.abc import Callable

from lcsyntax.compiler.families.base import Context, Distribution
from lcsyntax.compiler.families.choice import Choice
from lcsyntax.compiler.families.counts import Binomial, Poisson
from lcsyntax.compiler.families.cumulative import Cumulative
from lcsyntax.compiler.families.logit import Logit
from lcsyntax.compiler.families.normal import Normal
from lcsyntax.graph.model import Reference

DISTRIBUTIONS: dict[str, Callable[[list[Reference], Context], Distribution]] = {
    "nominal": Logit,
    "ordinal": Logit,
    "cumlogit": Cumulative,
    "continuous": Normal,
    "poisson": Poisson,
    "binomial": Binomial,
    "choice": Choice,
    "ranking": Choice,
}
