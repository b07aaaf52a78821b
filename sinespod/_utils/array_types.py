"""The kinds of array that the package handles."""

import mmap
import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

#: A NumPy array, or a Dask array where the data came as one.
MaybeLazy: TypeAlias = Any


def is_instance(value: object, module: str, *names: str) -> bool:
    """`isinstance` for a library that need not be imported: if it is not, the answer is no."""
    library = sys.modules.get(module)
    return isinstance(value, tuple(getattr(library, n) for n in names if hasattr(library, n)))


def is_dask(value: object) -> bool:
    return is_instance(value, "dask.array", "Array")


def is_mapped(value: Any) -> bool:
    """Whether this is a memory map of a file, or a view of one."""
    while isinstance(value, np.ndarray | memoryview):
        value = value.obj if isinstance(value, memoryview) else value.base
    return isinstance(value, mmap.mmap)


def data_variables(dataset: Any) -> dict[Any, Any]:
    """A Dataset's data as Variables. Each of its own items takes a look at all the others."""
    return {name: dataset.variables[name] for name in dataset.data_vars}


def is_labelled(value: object) -> bool:
    return is_instance(value, "xarray", "DataArray", "Dataset")


def gathered(array: MaybeLazy) -> Array:
    """Return a NumPy array. One from a worker may be unaligned, which makes ``take`` copy it."""
    return np.require(np.asarray(array), requirements="A")
