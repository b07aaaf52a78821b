"""Read data in the precision that the user asks for."""

from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._utils.array_types import Array, data_variables, is_mapped
from .._utils.errors import ReadError
from .evidence import Evidence
from .lazy import MappedArray, is_loaded

_COARSE = 100  # roundings; a change of fewer is spoilt by a percent or more


def read_dtype(dtype: Any) -> np.dtype | None:
    if dtype is None:
        return None
    try:
        if np.dtype(dtype) in (np.float32, np.float64):
            return np.dtype(dtype)
    except TypeError:
        pass
    raise ValueError(
        f"dtype must be None, 'float32' or 'float64', got {dtype!r}. Complex data stay complex."
    )


def converted(values: Array, dtype: np.dtype) -> Array:
    try:
        with np.errstate(over="raise"):
            return np.asarray(values, dtype)
    except FloatingPointError:
        raise ReadError(f"The data hold values too large for {dtype}. Use float64.") from None


def in_precision(dataset: xr.Dataset, real: np.dtype, evidence: Evidence) -> xr.Dataset:
    """What is on disk stays there. Coordinates keep their types."""
    names = [name for name, array in data_variables(dataset).items() if array.dtype.kind in "biufc"]
    dataset = dataset.assign({name: _retyped(dataset.variables[name], real) for name in names})
    if real == np.float32:
        for name in names:
            if doubt := rounded_away(name, dataset.variables[name]):
                evidence.doubt(doubt)
    return dataset


def _retyped(variable: xr.Variable, real: np.dtype) -> xr.Variable:
    dtype = np.result_type(real, np.complex64) if variable.dtype.kind == "c" else real
    if variable.dtype == dtype:
        return variable
    convert = partial(converted, dtype=dtype)
    if variable.chunks:
        values = variable.data.map_blocks(convert, dtype=dtype)
    elif is_loaded(variable) and not is_mapped(variable.data):
        values = convert(variable.values)
    else:
        chunks = {key: value for key, value in variable.encoding.items() if "chunk" in key}
        return MappedArray(convert, [variable], dtype).variable(
            variable.dims, variable.attrs, chunks
        )
    return xr.Variable(variable.dims, values, variable.attrs)


def rounded_away(name: Any, variable: xr.Variable, may_be_constant: bool = False) -> str | None:
    """A warning, if single precision hardly resolves the changes.

    Judged by three snapshots, none in the middle: a periodic flow may repeat there.
    """
    n = variable.sizes.get("time", 0)
    if n < 3:
        return None
    sample = np.array([variable.isel(time=i).values for i in (0, n * 5 // 13, n - 1)])
    sample = sample[:, np.isfinite(sample).all(axis=0)]
    change, size = abs(sample - sample[0]).max(initial=0), abs(sample).max(initial=0)
    if (may_be_constant and not change) or change >= _COARSE * np.finfo(np.float32).eps * size:
        return None
    return (
        f"{name} changes by about {change:.2g} on values of {size:.6g}, which float32 hardly "
        "resolves: single precision rounds it. If the files hold more digits, use float64 (dtype=, "
        "--dtype). Of EnSight and Nek5000, VTK reads no more."
    )
