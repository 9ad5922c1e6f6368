"""Frozen dataclasses that are quick to define.

Python compiles six methods for each frozen dataclass, which for all of ours takes longer than
importing numpy. These share their methods.
"""

from __future__ import annotations

from dataclasses import MISSING, Field, FrozenInstanceError, dataclass, field, fields
from operator import attrgetter
from typing import Any, NoReturn, TypeVar, dataclass_transform

Class = TypeVar("Class")


def _default(owner: Any, declared: Field[Any]) -> Any:
    if declared.default_factory is not MISSING:
        return declared.default_factory()
    if declared.default is MISSING:
        raise TypeError(f"{type(owner).__name__} needs '{declared.name}'")
    return declared.default


def _initialise(self: Any, /, *values: Any, **named: Any) -> None:
    declared, state = self.__dataclass_fields__, vars(self)
    state.update(zip(declared, values))
    for name in list(declared)[len(values) :]:
        state[name] = named.pop(name) if name in named else _default(self, declared[name])
    if named or len(values) > len(declared):
        raise TypeError(f"{type(self).__name__} takes {', '.join(declared)}, each once")


def _refuse(self: Any, name: str, value: Any = None) -> NoReturn:
    raise FrozenInstanceError(f"cannot change '{name}' of a {type(self).__name__}")


def _show(self: Any) -> str:
    shown = ", ".join(f"{f.name}={getattr(self, f.name)!r}" for f in fields(self))
    return f"{type(self).__name__}({shown})"


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[Class]) -> type[Class]:
    cls.__doc__ = cls.__doc__ or cls.__name__  # or else one is made from the signature
    made: Any = dataclass(cls, init=False, repr=False, eq=False)
    key = attrgetter(*(f.name for f in fields(made) if f.compare))
    made.__init__, made.__repr__ = _initialise, _show
    made.__setattr__ = made.__delattr__ = _refuse
    made.__eq__ = lambda self, other: type(other) is type(self) and key(self) == key(other)
    made.__hash__ = lambda self: hash(key(self))
    return cls
