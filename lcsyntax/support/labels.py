"""The name of a term or a coefficient, which remembers what it was put together from."""

from __future__ import annotations


class Label(str):
    """Such as `y(2) <- x(b) | Class(1)`. A category may hold any text, even an arrow."""

    left: str
    arrow: str  # empty for a variance
    right: str
    given: str
    given_as_declared: str  # the same conditions, in the order of their declarations

    def __new__(cls, left: str, arrow: str, right: str, given: str, declared: str = "") -> Label:
        text = f"{left} {arrow} {right}" if arrow else left
        label = super().__new__(cls, f"{text} | {given}" if given else text)
        label.left, label.arrow, label.right, label.given = left, arrow, right, given
        label.given_as_declared = declared or given
        return label

    def __reduce__(self) -> tuple[type, tuple[str, ...]]:
        return Label, (self.left, self.arrow, self.right, self.given, self.given_as_declared)
