"""Type aliases shared by the whole package."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

#: A NumPy array, or a Dask array where the data came as one.
MaybeLazy: TypeAlias = Any


def is_dask(array: object) -> bool:
    """Tell a Dask array without importing Dask."""
    return hasattr(array, "__dask_graph__")
