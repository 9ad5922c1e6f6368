"""Files that other programs use too. Windows cannot replace a file while any has it open."""

from __future__ import annotations

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

Result = TypeVar("Result")

PATIENCE = 2 if sys.platform == "win32" else 0  # seconds
_SHARING_VIOLATION = 32


def is_open_elsewhere(error: BaseException) -> bool:
    return getattr(error, "winerror", None) == _SHARING_VIOLATION


def patiently(action: Callable[..., Result], *arguments: object) -> Result:
    """A virus scanner, or another run, may hold a file for a moment."""
    deadline = time.monotonic() + PATIENCE
    while True:
        try:
            return action(*arguments)
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(0.02)


def check_replaceable(path: Path) -> None:
    """Renaming a file to its own name changes nothing, and fails if replacing it would."""
    if path.is_file():
        patiently(path.rename, path)


if sys.platform == "win32":
    import ctypes
    import msvcrt
    from ctypes import wintypes

    _WRITE, _UNSHARED, _OPEN_ALWAYS, _DELETE_ON_CLOSE = 0x40000000, 0, 4, 0x04000000
    _create_file = ctypes.WinDLL("kernel32", use_last_error=True).CreateFileW
    _create_file.restype = ctypes.c_ssize_t
    _create_file.argtypes = (
        *(wintypes.LPCWSTR, wintypes.DWORD, wintypes.DWORD, wintypes.LPVOID),
        *(wintypes.DWORD, wintypes.DWORD, wintypes.HANDLE),
    )

    def _opened_alone(path: Path) -> int | None:
        """None if another process has it. The file goes when it is closed, even by a crash."""
        how = _WRITE, _UNSHARED, None, _OPEN_ALWAYS, _DELETE_ON_CLOSE, None
        if (handle := _create_file(str(path), *how)) != -1:
            return msvcrt.open_osfhandle(handle, os.O_WRONLY)
        if not is_open_elsewhere(error := ctypes.WinError(ctypes.get_last_error())):
            raise error
        return None

    def _lock(folder: Path) -> int:
        """A folder has no lock here, so a file in it serves as one."""
        while (descriptor := patiently(_opened_alone, folder / ".lcfit-lock")) is None:
            time.sleep(0.02)
        return descriptor

else:
    import fcntl

    def _lock(folder: Path) -> int:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
        except BaseException:
            os.close(descriptor)
            raise
        return descriptor


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait for this run's turn. The lock is on the folder, because appending replaces the file."""
    descriptor = _lock(folder)
    try:
        yield
    finally:
        os.close(descriptor)
