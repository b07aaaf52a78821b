"""Python values as JSON, with their arrays set aside as netCDF variables. Nothing is pickled."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._snapshots.layout import plain_labels
from .._utils.array_types import Array, is_instance

_WIDER = {"f2": np.float32, "f16": np.float64, "c32": np.complex128}  # than netCDF has
_STORED_AS = {"b": np.uint8, "m": np.int64, "M": np.int64}


@dataclass(frozen=True)
class Nested:
    """A `Compressor` among an estimator's parameters, by its own parameters."""

    parameters: dict[str, Any]


class Encoder:
    """`arrays` collects the variables that the JSON refers to."""

    def __init__(self) -> None:
        self.arrays: dict[str, xr.Variable] = {}

    def encode(self, value: Any) -> Any:
        """Plain JSON values stand for themselves; anything else is ``{"type": ..., ...}``."""
        if isinstance(value, np.generic) and value.dtype.kind in "biufUS":
            value = float(value) if value.dtype.kind == "f" else value.item()
        if value is None or isinstance(value, bool | int | str):
            return value
        if isinstance(value, float):
            return value if np.isfinite(value) else {"type": "float", "text": str(value)}
        if isinstance(value, list):
            return [self.encode(item) for item in value]
        if found := _take_apart(value) or _take_apart_pandas(value) or _take_apart_xarray(value):
            return {"type": found[0], "parts": self.encode(list(found[1]))}
        array = (
            np.ma.filled(value.astype(float), np.nan) if np.ma.isMA(value) else np.asarray(value)
        )
        if array.dtype.kind in "biufcmM":
            return self._numbers(array)
        if array.dtype == object and not array.ndim and not isinstance(value, np.ndarray):
            return str(value)  # code, or an object of another library
        dtype = array.dtype.str if array.dtype.kind in "SU" else "O"
        items = self.encode(array.ravel().tolist())
        return {"type": "objects", "parts": [items, list(array.shape), dtype]}

    def _numbers(self, array: Array) -> dict[str, Any]:
        own = array.dtype.newbyteorder("=").str[1:]
        flat = np.ascontiguousarray(array, _WIDER.get(own, own)).reshape(-1)
        name = f"array_{len(self.arrays)}"
        stored = _STORED_AS.get(array.dtype.kind, flat.real.dtype)
        self.arrays[name] = xr.Variable(f"{name}_size", flat.view(stored))
        node = {"type": "array", "name": name, "dtype": flat.dtype.str[1:], "shape": array.shape}
        return node | ({"was": own} if own in _WIDER else {})


def decode(node: Any, dataset: xr.Dataset) -> Any:
    """Invert `Encoder.encode`."""
    if isinstance(node, list):
        return [decode(item, dataset) for item in node]
    if not isinstance(node, dict):
        return node
    if node["type"] == "float":
        return float(node["text"])
    if node["type"] == "text":  # version 1 only
        return np.array(decode(node["items"], dataset)).reshape(node["shape"])
    if node["type"] == "array":
        values = dataset[node["name"]].values.view(node["dtype"]).reshape(node["shape"])
        if values.dtype.kind in "mM" and not values.ndim:  # it was a date or a duration
            return values[()]
        return values.astype(np.float16) if node.get("was") == "f2" else values
    return _BUILDERS[node["type"]](*decode(node["parts"], dataset))


def _take_apart(value: Any) -> tuple[str, Any] | None:
    if isinstance(value, Nested):
        return "Compressor", (value.parameters,)
    if isinstance(value, np.random.RandomState):
        return "RandomState", (value.get_state(),)
    if isinstance(value, Mapping) and not isinstance(value, xr.Dataset):
        return "dict", map(list, value.items())
    if isinstance(value, tuple):
        return "tuple", value
    if isinstance(value, complex):
        return "complex", (value.real, value.imag)
    if isinstance(value, bytes):
        return "bytes", (value.decode("latin-1"),)
    if is_instance(value, "cftime", "datetime"):
        moment = [*value.timetuple()[:6], value.microsecond]
        return "cftime", (moment, value.calendar, value.has_year_zero)
    if isinstance(value, datetime.date) and not isinstance(value, datetime.datetime):
        return "date", (value.isoformat(),)
    return None


def _take_apart_pandas(value: Any) -> tuple[str, Any] | None:
    if value is pd.NaT or value is pd.NA:
        return "missing", (str(value),)
    if isinstance(value, datetime.datetime):
        stamp = pd.Timestamp(value)
        return "Timestamp", (stamp.to_datetime64(), _zone(stamp))
    if isinstance(value, datetime.timedelta):
        return "Timedelta", (pd.Timedelta(value).to_timedelta64(),)
    if isinstance(value, pd.Period):
        return "Period", (value.ordinal, value.freqstr)
    if isinstance(value, pd.Interval):
        return "Interval", (value.left, value.right, value.closed)
    if isinstance(value, pd.DataFrame):
        return "DataFrame", (value.to_numpy(float), value.index, value.columns)
    if isinstance(value, pd.Series):
        return "Series", (np.asarray(value.tolist()), value.index)
    if isinstance(value, pd.Index):
        return "Index", (value.tolist(), list(value.names))
    return None


def _take_apart_xarray(value: Any) -> tuple[str, Any] | None:
    if isinstance(value, xr.Variable):
        return "Variable", (value.dims, plain_labels(value), value.attrs)
    if not isinstance(value, xr.Dataset | xr.DataArray):
        return None
    stacked = [
        dim for dim, index in value.indexes.items() if index.nlevels > 1 and dim in value.dims
    ]
    value = value.reset_index(stacked)
    coords = {name: coord.variable for name, coord in value.coords.items()}
    if isinstance(value, xr.DataArray):
        return "DataArray", (value.variable, coords, value.name)
    return "Dataset", ({name: v.variable for name, v in value.data_vars.items()}, coords)


def _zone(stamp: pd.Timestamp) -> str | float | None:
    """A time zone's name or, if it has none, its offset in seconds."""
    if stamp.tz is None:
        return None
    name = getattr(stamp.tz, "key", None) or getattr(stamp.tz, "zone", None)
    return name or stamp.utcoffset().total_seconds()


def _timestamp(moment: Array, zone: str | float | None) -> pd.Timestamp:
    stamp = pd.Timestamp(moment[()])
    if zone is None:
        return stamp
    tz = zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(seconds=zone))
    return stamp.tz_localize("UTC").tz_convert(tz)


def _cftime(moment: list[int], calendar: str, has_year_zero: bool) -> Any:
    import cftime

    epoch: Any = cftime.num2date(0, "days since 2000-01-01", calendar, has_year_zero=has_year_zero)
    return type(epoch)(*moment, has_year_zero=has_year_zero)


def _objects(items: list[Any], shape: list[int], dtype: str) -> Array:
    array = np.fromiter(items, object, len(items)).reshape(shape)
    return array if dtype == "O" else array.astype(np.dtype(dtype).kind)


def _random_state(state: tuple) -> np.random.RandomState:
    random = np.random.RandomState()
    random.set_state(state)
    return random


_BUILDERS: dict[str, Any] = {
    "DataArray": lambda variable, coords, name: xr.DataArray(variable, coords, name=name),
    "Dataset": xr.Dataset,
    "Variable": lambda dims, values, attrs: xr.Variable(dims, values, attrs, fastpath=bool(dims)),
    "DataFrame": pd.DataFrame,
    "Series": pd.Series,
    "Index": lambda labels, names: pd.Index(labels).set_names(names),
    "Compressor": Nested,
    "RandomState": _random_state,
    "dict": lambda *items: dict(items),
    "tuple": lambda *items: items,
    "complex": complex,
    "bytes": lambda text: text.encode("latin-1"),
    "objects": _objects,
    "cftime": _cftime,
    "date": datetime.date.fromisoformat,
    "missing": lambda text: pd.NaT if text == "NaT" else pd.NA,
    "Timestamp": _timestamp,
    "Timedelta": lambda duration: pd.Timedelta(duration[()]),
    "Period": lambda ordinal, freq: pd.Period(ordinal=ordinal, freq=freq),
    "Interval": pd.Interval,
}
