"""Frozen dataclasses that are quick to define.

Python compiles six methods for each frozen dataclass, which for all of ours takes longer than
importing numpy. `frozen` compiles `__init__` alone, and mypy forbids assignment.
"""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Class = TypeVar("Class")


def _show(self: Any) -> str:
    shown = ", ".join(f"{f.name}={getattr(self, f.name)!r}" for f in fields(self))
    return f"{type(self).__name__}({shown})"


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[Class]) -> type[Class]:
    cls.__doc__ = cls.__doc__ or cls.__name__  # or else one is made from the signature
    made: Any = dataclass(cls, repr=False, eq=False)
    key = attrgetter("__class__", *(f.name for f in fields(made) if f.compare))
    made.__eq__ = lambda self, other: type(other) is type(self) and key(self) == key(other)
    made.__hash__ = lambda self: hash(key(self)[1:])
    made.__repr__ = _show
    return cls
