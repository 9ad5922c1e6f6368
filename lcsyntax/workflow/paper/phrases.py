"""A fitted model as the methods see it, and the small change of their sentences."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable

from lcsyntax.errors import plural
from lcsyntax.graph.build import read_models
from lcsyntax.graph.model import Variable
from lcsyntax.report.names import Names
from lcsyntax.results.formatting import count
from lcsyntax.results.records import ModelReport

LONGEST_LABEL, MOST_NAMES = 40, 12


class Fitted:
    """`terms` are those that the user wrote and did not fix at zero."""

    def __init__(self, report: ModelReport) -> None:
        self.report, self.names = report, Names(report)
        self.model = model = read_models(report["saved"]["specification"], "the saved model")[0]
        self.terms = [x for x in model.terms if x.fixed != 0 and not model.is_unwritten(x)]

    def labels(self, variables: Iterable[str]) -> dict[str, str]:
        """Their labels, or if any is a whole question, their names."""
        labels = {name: self.names.variable(name) for name in variables}
        short = all(len(label) <= LONGEST_LABEL for label in labels.values())
        return labels if short else {name: name for name in labels}

    def listed(self, variables: Iterable[str]) -> str:
        return joined(self.labels(variables).values())


def joined(items: Iterable[str]) -> str:
    *first, last = items
    if len(first) >= MOST_NAMES:
        first, last = first[: MOST_NAMES - 2], f"{len(first) + 3 - MOST_NAMES} more"
    return f"{', '.join(first)} and {last}" if first else last


def counted(number: float, noun: str) -> str:
    many = "classes" if noun == "class" and number != 1 else plural(noun, number)
    return f"{count(number)} {many}"


def by_kind(variables: Iterable[Variable], kind: Callable[[Variable], str]) -> dict[str, list[str]]:
    names = defaultdict(list)
    for variable in variables:
        names[kind(variable)].append(variable.name)
    return names
