"""Compile a kernel for the types that it is called with, and keep the machine code on disk.

Numba's own cache watches only a function's own file, and can mix up its signatures when two
processes write at once. So each signature is built as a function of its own, whose name holds a
digest of all that the machine code depends on.

To compile quickly, a kernel allocates nothing and takes no slices. It reads small arrays by
index, and large ones through `simd.pointer`, which is also the only way to write.
"""

import hashlib
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.extending import register_jitable

from .._utils.interrupts import uninterrupted
from .._utils.progress import announce
from .choice import CompilationError
from .simd import PROCESSOR

_OPTIONS: dict[str, Any] = {"nogil": True, "error_model": "numpy"}
#: These leave out a C entry point and reference counts, and so a part of the compiler's time. Numba
#: does not promise to keep them, so a build that fails is tried again without.
_LEAN: dict[str, Any] = {"no_cfunc_wrapper": True, "_nrt": False}
_NOTICE = "Compiling for this processor. That takes a few seconds, on the first run only."
_CHECKSUM = ".sha256"

_building = threading.Lock()
_dispatchers: list[Any] = []  # they own the machine code


def step(function: Callable[..., Any]) -> Callable[..., Any]:
    """A part of a kernel, which only compiled code can call."""
    return register_jitable(**_OPTIONS)(function)


class kernel:
    """Decorates a function to be compiled. It runs without the GIL, and checks no index."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self._builds: dict[tuple, Any] = {}

    def __call__(self, *arguments: Any) -> Any:
        kinds = tuple(map(_kind, arguments))
        if kinds not in self._builds:
            with _building:
                if kinds not in self._builds:
                    signature = tuple(map(_numba_type, arguments))
                    with uninterrupted():  # LLVM's callbacks would swallow a Ctrl-C
                        self._builds[kinds] = _build(self._function, signature)
        return self._builds[kinds](*arguments)


def _kind(argument: Any) -> object:
    if not isinstance(argument, np.ndarray):
        return tuple(map(_kind, argument)) if isinstance(argument, tuple) else type(argument)
    if argument.strides[-1] != argument.itemsize and argument.size and argument.shape[-1] > 1:
        raise ValueError("The rows of a kernel's arrays must be contiguous.")
    return argument.dtype, argument.ndim


def _numba_type(argument: Any) -> Any:
    """One type serves all arrays of a dtype, whatever their strides and flags."""
    if isinstance(argument, np.ndarray):
        return numba.types.Array(numba.from_dtype(argument.dtype), argument.ndim, "A", True)
    if isinstance(argument, tuple):
        return numba.types.BaseTuple.from_types(list(map(_numba_type, argument)), type(argument))
    return numba.typeof(argument)


def _build(function: FunctionType, signature: tuple) -> Callable[..., Any]:
    """Return the machine code. A fault of the cache costs a compilation and no more."""
    for options in (_OPTIONS | _LEAN, _OPTIONS):
        with suppress(Exception):
            dispatcher = _build_cached(function, signature, options)
            break
    else:
        announce(_NOTICE)
        dispatcher = numba.njit(**_OPTIONS)(function)
    _dispatchers.append(dispatcher)
    try:
        return dispatcher.compile(signature)
    except Exception as error:
        raise CompilationError(f"{type(error).__name__}: {error}") from error


def _build_cached(function: FunctionType, signature: tuple, options: dict[str, Any]) -> Any:
    target = _digest(signature, PROCESSOR, sys.version, numba.__version__, llvmlite.__version__)
    renamed = FunctionType(function.__code__, function.__globals__)
    renamed.__qualname__ = f"{function.__name__}_from_{_sources()}_for_{target}"
    dispatcher: Any = numba.njit(cache=True, **options)(renamed)
    files = _CachedFiles(Path(dispatcher.stats.cache_path), renamed.__qualname__)
    if not files.are_whole():  # damaged machine code may load, and then crash
        files.remove()
        announce(_NOTICE)
    try:
        dispatcher.compile(signature)
        if dispatcher.stats.cache_misses:
            files.seal()
    except Exception:
        with suppress(OSError):
            files.remove()
        if not dispatcher.signatures:  # otherwise only saving has failed
            raise
    return dispatcher


class _CachedFiles:
    """Numba's index and machine code for one build, and our checksum of both."""

    def __init__(self, folder: Path, name: str) -> None:
        self._folder, self._name = folder, name
        self._record = folder / (name + _CHECKSUM)

    def _paths(self) -> list[Path]:
        return sorted(self._folder.glob(f"*{self._name}*.nb[ic]"))

    def _checksum(self) -> bytes:
        return hashlib.sha256(b"".join(path.read_bytes() for path in self._paths())).digest()

    def are_whole(self) -> bool:
        try:
            return self._record.read_bytes() == self._checksum()
        except OSError:
            return False

    def remove(self) -> None:
        for path in (self._record, *self._paths()):
            path.unlink(missing_ok=True)

    def seal(self) -> None:
        """Record the checksum, and clear out what was built from other sources."""
        self._record.write_bytes(self._checksum())
        for path in self._folder.glob("*_from_*_for_*"):
            if _sources() not in path.name:
                path.unlink(missing_ok=True)


@cache
def _sources() -> str:
    """Kernels are built of each other's steps, so a change to any file voids them all."""
    paths = sorted(Path(__file__).parent.glob("*.py"))
    return _digest(*((path.read_bytes(), path.stat().st_mtime) for path in paths))


def _digest(*things: object) -> str:
    return hashlib.sha256(repr(things).encode()).hexdigest()[:12]


_sources()  # now, while the files are those that were imported
