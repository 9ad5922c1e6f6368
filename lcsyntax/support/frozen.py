"""Data classes that are quick to define.

`dataclass(frozen=True)` compiles six methods for each class, which took a fifth of a short run.
Here only `__init__` is compiled, and the type checker sees to it that no field is assigned to.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class", bound=type)


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: Class) -> Class:
    """A data class whose instances stay as they were made, and are equal if their fields are."""
    made: Any = cls
    made.__doc__ = made.__doc__ or made.__name__  # or one is worked out from the signature
    dataclass(made, repr=False, eq=False)
    values = attrgetter("__class__", *(x.name for x in fields(made) if x.compare))

    def equals(self: object, other: object) -> bool:
        return values(self) == values(other) if type(other) is type(self) else NotImplemented

    made.__eq__, made.__hash__ = equals, lambda self: hash(values(self))
    if "__repr__" not in vars(made):
        made.__repr__ = _shown
    return cls


def _shown(self: Any) -> str:
    values = ", ".join(f"{x.name}={getattr(self, x.name)!r}" for x in fields(self))
    return f"{type(self).__name__}({values})"
