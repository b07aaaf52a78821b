"""The one switch between a step's plain form and its kernel. Small jobs never import Numba."""

import threading
from collections.abc import Callable
from functools import partial, wraps
from importlib import import_module
from typing import Any, TypeAlias, TypeVar

import numpy as np

from .._utils.errors import warn
from .layout import LEAST_COLUMNS

T = TypeVar("T")

#: Whether a kernel pays, from the arguments of a call and the size of its job.
Pays: TypeAlias = Callable[[tuple, int], bool]

_LEAST_VALUES = 2**16  # for less, loading the kernels takes longer than they save
_LONG, _LEAST_IF_LONG = 2**20, 4  # values and columns; NumPy is slow along so short rows
_LEAST_CHARACTERS = 2**14
# Less than these takes NumPy a fraction of a second, and the compiler several.
_LEAST_TAPER_ROWS, _LEAST_ENTRIES, _LEAST_OPERATIONS = 2**15, 2**18, 2**24
_LARGEST_TO_ROTATE = 20

_failed = threading.Lock()  # taken for good by the first failure


class CompilationError(RuntimeError):
    """A kernel could not be built."""


def has_many_values(arguments: tuple, job: int) -> bool:
    """Whether `job`, or the first array, is large, and all lie in rows that kernels read."""
    data = arguments[0]
    size = max(job, data.size)
    if size < _LEAST_VALUES or data.shape[-1] < (
        _LEAST_IF_LONG if size >= _LONG else LEAST_COLUMNS
    ):
        return False
    is_known = data.dtype.kind in "iu" or data.dtype.char in "fdFD"
    others = [array for array in arguments[1:] if isinstance(array, np.ndarray)]
    return is_known and all(map(_has_plain_rows, [data, *others]))


def _has_plain_rows(array: Any) -> bool:
    if type(array) not in (np.ndarray, np.memmap):
        return False
    is_contiguous = array.strides[-1] == array.itemsize or array.shape[-1] <= 1
    return bool(is_contiguous and array.dtype.isnative and array.flags.aligned)


def is_long_text(arguments: tuple, job: int) -> bool:
    return len(arguments[0]) >= _LEAST_CHARACTERS


def has_many_tapers(arguments: tuple, job: int) -> bool:
    """Whether `job`, the snapshots times the realizations, is large."""
    return job >= _LEAST_TAPER_ROWS


def has_many_small_matrices(arguments: tuple, job: int) -> bool:
    """Whether the matrices are small, and `job` counts many of them."""
    size = arguments[0].shape[-1]
    return bool(1 < size <= _LARGEST_TO_ROTATE and job * size**2 >= _LEAST_ENTRIES)


def has_many_operations(arguments: tuple, job: int) -> bool:
    """Whether `job`, the sum of the matrices' sizes cubed, is large."""
    return job >= _LEAST_OPERATIONS


def has_kernel(module: str, when: Pays) -> Callable[[Callable[..., T]], Callable[..., T]]:
    """Mark the plain form of a step. `when` that pays, calls go to its namesake in `module`.

    A call may give the size of the whole work that it is part of, as ``job=``. A kernel may
    return ``NotImplemented``, and so leave a call to the plain form.
    """
    return partial(_switch, module, when)


def _switch(module: str, pays: Pays, plain: Callable[..., T]) -> Callable[..., T]:
    @wraps(plain)
    def step(*arguments: Any, job: int = 0) -> T:
        if pays(arguments, job) and are_enabled():
            try:
                result: T = _load(module, plain.__name__)(*arguments)
                if result is not NotImplemented:
                    return result
            except CompilationError as error:
                _give_up(error)
        return plain(*arguments)

    return step


def are_enabled() -> bool:
    """False after a failure, and under NUMBA_DISABLE_JIT: vector code cannot be interpreted."""
    if _failed.locked():
        return False
    try:
        from numba import config
    except Exception as error:  # for one, Numba refuses a NumPy that is newer than itself
        _give_up(error)
        return False
    return not getattr(config, "DISABLE_JIT", False)


def _load(module: str, name: str) -> Any:
    try:
        return getattr(import_module(f".{module}", __package__), name)
    except Exception as error:
        raise CompilationError(repr(error)) from error


def _give_up(error: Exception) -> None:
    if _failed.acquire(blocking=False):
        cause = str(error).strip().partition("\n")[0]
        warn(
            f"The fast code could not be compiled ({cause}), so NumPy takes its place. The results "
            "are the same, but large fits are much slower. Try another release of Numba.",
            RuntimeWarning,
        )
