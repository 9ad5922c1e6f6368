"""Data classes that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which took a fifth of a short run.
Here none is compiled, and the type checker sees to it that no field is assigned to.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import MISSING, dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: Class) -> Class:
    """A data class whose instances stay as they were made, and are equal if their fields are."""
    made: Any = cls
    made.__doc__ = made.__doc__ or made.__name__  # or one is worked out from the signature
    dataclass(made, init=False, repr=False, eq=False)
    made.__init__ = _initialiser(made)
    values = attrgetter("__class__", *(x.name for x in fields(made) if x.compare))

    def equals(self: object, other: object) -> bool:
        return values(self) == values(other) if type(other) is type(self) else NotImplemented

    made.__eq__, made.__hash__ = equals, lambda self: hash(values(self))
    if "__repr__" not in vars(made):
        made.__repr__ = _shown
    return cls


def _initialiser(cls: type) -> Callable[..., None]:
    names = [x.name for x in sorted(fields(cls), key=attrgetter("kw_only"))]
    defaults = {x.name: x.default for x in fields(cls) if x.default is not MISSING}
    factories = [(x.name, x.default_factory) for x in fields(cls) if x.default_factory != MISSING]
    every, afterwards = set(names), getattr(cls, "__post_init__", None)

    def initialise(self: object, /, *values: object, **named: object) -> None:
        own = vars(self)
        own.update(defaults)
        own.update(zip(names, values), **named)
        for name, make in factories:
            if name not in own:
                own[name] = make()
        twice = named and not named.keys().isdisjoint(names[: len(values)])
        if own.keys() != every or len(values) > len(names) or twice:
            raise TypeError(f"{cls.__name__} has the fields {', '.join(names)}")
        if afterwards:
            afterwards(self)

    return initialise


def _shown(self: Any) -> str:
    values = ", ".join(f"{x.name}={getattr(self, x.name)!r}" for x in fields(self))
    return f"{type(self).__name__}({values})"
