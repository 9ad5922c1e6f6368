"""What a listing tells of a model that its report does not hold."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

from lcsyntax.support.frozen import frozen


@frozen
class Origin:
    syntax_file: str
    data_path: str
    data_bytes: int | None
    data_date: str
    settings: Sequence[Sequence[str]]  # the lines of the block `Options`
    columns: Mapping[str, str]  # the ids and weights, by their keywords
    syntax: str  # the model as it is written
    version: float  # of the Latent GOLD that it was written for
    errors: str  # the kind of standard errors that it asks for, if any
    nodes: int
    scores: Mapping[str, Sequence[float]]  # of the latent variables that declare some
    without_equation: Collection[str]  # latent variables whose sizes step three fixes
