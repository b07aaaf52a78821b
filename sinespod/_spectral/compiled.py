"""How the Numba kernels are compiled: free of the GIL, and cached on disk where that works."""

import hashlib
import pickle
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from numba import njit
from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.serialize import dumps


class _Checksummed(CompileResultCacheImpl):
    """Damaged machine code may load, and then crash."""

    def reduce(self, compiled: Any) -> tuple[bytes, bytes]:
        content = dumps(super().reduce(compiled))
        return hashlib.sha256(content).digest(), content

    def rebuild(self, context: Any, payload: tuple[bytes, bytes]) -> Any:
        digest, content = payload
        if hashlib.sha256(content).digest() != digest:
            raise ValueError("The cached kernel is damaged.")
        return super().rebuild(context, pickle.loads(content))


class _ForgivingCache(FunctionCache):
    """Whatever goes wrong with the cache costs a compilation and no more."""

    _impl_class = _Checksummed

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            with suppress(Exception):
                self.flush()  # so that it is written anew
            return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, compiled)


def kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    return _compile(function, {"reassoc", "contract", "nsz", "arcp"})


def exact_kernel(function: Callable[..., Any]) -> Callable[..., Any]:
    """A kernel whose arithmetic is done in the order written."""
    return _compile(function, False)


def _compile(function: Callable[..., Any], fast_math: set[str] | bool) -> Callable[..., Any]:
    dispatcher: Any = njit(nogil=True, fastmath=fast_math, error_model="numpy")(function)
    with suppress(RuntimeError, OSError):  # no folder is writable, so compile in each process
        dispatcher._cache = _ForgivingCache(function)  # cache=True takes no class of ours
    return dispatcher


def inlined(function: Callable[..., Any]) -> Callable[..., Any]:
    """A small step that is written into each kernel that calls it."""
    return njit(inline="always")(function)
