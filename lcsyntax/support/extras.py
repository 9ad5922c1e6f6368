"""Libraries that only some users need."""

from __future__ import annotations

import importlib
from types import ModuleType

from lcsyntax.errors import InputError


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        package = {"docx": "python-docx"}.get(module, module.partition(".")[0])
        hint = f"pip install {package}   (or, in lcfit's source folder: pip install '.[{extra}]')"
        raise InputError(f"{purpose} need {package}, which is not installed", hint=hint) from None
