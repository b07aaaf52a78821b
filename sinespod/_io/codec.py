"""Python values as JSON, with their arrays set aside as netCDF variables. Nothing is pickled."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._compression import Compressor


class Encoder:
    """`arrays` collects the variables that the JSON refers to."""

    def __init__(self) -> None:
        self.arrays: dict[str, xr.Variable] = {}

    def encode(self, value: Any) -> Any:
        """Plain JSON values stand for themselves; anything else is ``{"type": ..., ...}``."""
        if isinstance(value, np.generic) and value.dtype.kind in "biufU":
            value = value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if np.isfinite(value) else {"type": "float", "text": str(value)}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        kind, parts = self._take_apart(value)
        if kind == "array":
            return self._array(*parts)
        return {"type": kind, "parts": self.encode(list(parts))}

    def _take_apart(self, value: Any) -> tuple[str, Any]:
        if isinstance(value, xr.Dataset | xr.DataArray):
            value = value.reset_index(
                [d for d, i in value.indexes.items() if i.nlevels > 1 and d in value.dims]
            )
            coords = {name: coord.variable for name, coord in value.coords.items()}
            if isinstance(value, xr.DataArray):
                return "DataArray", (value.variable, coords, value.name)
            return "Dataset", ({name: v.variable for name, v in value.data_vars.items()}, coords)
        if isinstance(value, xr.Variable):
            return "Variable", (value.dims, value.values, value.attrs)
        if isinstance(value, pd.DataFrame):
            return "DataFrame", (value.to_numpy(float), value.index, value.columns)
        if isinstance(value, pd.Series):
            return "Series", (np.asarray(value.tolist()), value.index)
        if isinstance(value, pd.Index):
            return "Index", (value.tolist(), list(value.names))
        if isinstance(value, Compressor):
            return "Compressor", (value.get_params(deep=False),)
        if isinstance(value, np.random.RandomState):
            return "RandomState", (value.get_state(),)
        if isinstance(value, Mapping):
            return "dict", map(list, value.items())
        if isinstance(value, tuple):
            return "tuple", value
        if isinstance(value, complex):
            return "complex", (value.real, value.imag)
        return "array", (value,)

    def _array(self, value: Any) -> Any:
        array = (
            np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value)
        )
        if array.dtype.kind not in "biufcmM":  # text, or objects such as cftime dates
            items = [x if isinstance(x, int | float) else str(x) for x in array.ravel().tolist()]
            if array.dtype == object and not array.ndim:
                return items[0]
            return {"type": "text", "items": self.encode(items), "shape": array.shape}
        array = array.astype(array.dtype.newbyteorder("="), copy=False)
        name = f"array_{len(self.arrays)}"
        wide = array.astype(np.float32) if array.dtype == np.float16 else array
        flat = np.ascontiguousarray(wide).reshape(-1)
        stored = {"b": np.uint8, "m": np.int64, "M": np.int64}.get(
            array.dtype.kind, flat.real.dtype
        )
        self.arrays[name] = xr.Variable(f"{name}_size", flat.view(stored))
        return {"type": "array", "name": name, "dtype": wide.dtype.str[1:], "shape": array.shape}


def decode(node: Any, dataset: xr.Dataset) -> Any:
    """Invert `Encoder.encode`."""
    if isinstance(node, list):
        return [decode(item, dataset) for item in node]
    if not isinstance(node, dict):
        return node
    if node["type"] == "float":
        return float(node["text"])
    if node["type"] == "text":
        return np.array(decode(node["items"], dataset)).reshape(node["shape"])
    if node["type"] == "array":
        return dataset[node["name"]].values.view(node["dtype"]).reshape(node["shape"])
    return _BUILDERS[node["type"]](*decode(node["parts"], dataset))


def _random_state(state: tuple) -> np.random.RandomState:
    random = np.random.RandomState()
    random.set_state(state)
    return random


_BUILDERS: dict[str, Any] = {
    "DataArray": lambda variable, coords, name: xr.DataArray(variable, coords, name=name),
    "Dataset": xr.Dataset,
    "Variable": xr.Variable,
    "DataFrame": pd.DataFrame,
    "Series": pd.Series,
    "Index": lambda labels, names: pd.Index(labels).set_names(names),
    "Compressor": lambda params: Compressor(**params),
    "RandomState": _random_state,
    "dict": lambda *items: dict(items),
    "tuple": lambda *items: items,
    "complex": complex,
}
