"""Notice a number that stands for "not measured", where no format declares it."""

import re
from typing import Any

import numpy as np
import xarray as xr

from .._utils.array_types import Array, data_variables
from .evidence import Evidence
from .lazy import is_loaded

_SAMPLED = 2**21  # values
_SAMPLED_ON_DISK = 2**18
_USUAL = re.compile(r"-?9{3,}(\.9+)?")  # one of these is enough
_NINES = re.compile(r"-?9+(\.9+)?")
# How many times the range of the other values a code lies beyond them; less will do for nines.
_FAR, _FAR_FOR_NINES = 5, 1
_FEWEST_OTHERS = 5  # distinct values: a switch has two levels, and neither is a code


def doubt_codes(dataset: xr.Dataset, evidence: Evidence) -> None:
    """By snapshots from all over the record. Each column of a table is a quantity of its own."""
    found: dict[str, list[Any]] = {}
    for name, array in data_variables(dataset).items():
        if array.dtype.kind not in "iuf" or not array.size or "time" not in array.dims:
            continue
        n, budget = array.sizes["time"], _SAMPLED if is_loaded(array) else _SAMPLED_ON_DISK
        every = min(-(-array.size // budget), max(n // 2, 1))
        sample = array.isel(time=slice(None, None, every)).compute().transpose("time", ...)
        values = sample.values.reshape(len(sample), -1)
        is_table = array.dims == ("time", "column")
        parts = (
            zip(dataset["column"].values, values.T[:, :, None], strict=True)
            if is_table
            else [(name, values)]
        )
        for label, part in parts:
            if code := _code(part):
                found.setdefault(code, []).append(label)
    for code, labels in found.items():
        where = f"{labels[0]}{' and others' * (len(labels) > 1)}"
        evidence.doubt(
            f"{code} looks like a code in {where}: it lies far outside the other values. If it "
            f"stands for a missing value, give missing=[{code}] (--missing)."
        )


def _code(values: Array) -> str | None:
    """Zero is rest, and a point that never leaves a value does no harm."""
    values = values[:, (values != values[0]).any(axis=0)]
    values = values[np.isfinite(values)]
    for extreme in (values.min(initial=0), values.max(initial=0)):
        others = values[values != extreme].astype(float)
        is_long = abs(extreme) >= 1e9
        text = str(extreme) if is_long else np.format_float_positional(extreme + 0.0, trim="-")
        is_suspect = len(values) - len(others) > 1 or _USUAL.fullmatch(text)
        if not extreme or not is_suspect or len(others) < _FEWEST_OTHERS:
            continue
        far = _FAR_FOR_NINES if _NINES.fullmatch(text) else _FAR
        is_far = abs(others - float(extreme)).min() > far * np.ptp(others)
        if is_far and len(np.unique(others)) >= _FEWEST_OTHERS:
            return text
    return None
