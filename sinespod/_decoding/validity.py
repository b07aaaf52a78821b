"""Turn the values that a format marks as missing or invalid into NaN."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._utils.array_types import Array
from .._utils.threads import slices
from .lazy import MappedArray, is_loaded
from .names import key

#: What the netCDF library leaves where nothing was written. Bytes have no such value.
_DEFAULT_FILL = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
#: In an encoding, it says that the marks have been applied, or are to be kept.
VALIDATED = "sinespod_validated"
#: By name: when a value is invalid, in words and as a test.
PLAIN_FLAGS: dict[str, tuple[str, Callable[[Array], Array]]] = {
    **dict.fromkeys(("isvalid", "is valid", "valid"), ("is 0", partial(np.equal, 0))),
    **dict.fromkeys(("invalid", "isnan", "is nan"), ("is not 0", partial(np.not_equal, 0))),
    "chc": ("is not positive", partial(np.greater_equal, 0)),
}
_RANGES = ("valid_range", "valid_min", "valid_max", "actual_range")
_HUGE = 1e25
_BAD_MEANING = re.compile(r"(.*_)?(bad|invalid|missing|fail(ed)?|rejected)(_data|_value)?")
_DOUBTFUL_MEANING = re.compile(r"(probably|potentially|not|no)_.*")
_SEGMENT_VALUES = 2**20


@dataclass(frozen=True)
class Flag:
    """A variable beside the data. `is_invalid` takes its values; `meaning` says so in words."""

    variable: xr.Variable
    is_invalid: Callable[[Array], Array]
    meaning: str


@dataclass(frozen=True)
class Marks:
    """The invalid values that xarray does not mask, in the units of the decoded data.

    `half_step` is half the resolution of packed data.
    """

    fill: float | None
    low: float
    high: float
    half_step: float

    def __str__(self) -> str:
        limited = np.isfinite([self.low, self.high]).any()
        names = ["the default fill value"] * (self.fill is not None) + [
            "outside valid_range"
        ] * int(limited)
        return " or ".join(names)

    def find(self, values: Array) -> Array:
        found = np.zeros(values.shape, bool)
        if self.fill is not None and self.half_step:
            found |= abs(values - self.fill) < self.half_step
        elif self.fill is not None and values.dtype.kind == "f" and abs(self.fill) > _HUGE:
            low, high = sorted((self.fill * (1 - 1e-6), self.fill * (1 + 1e-6)))  # may be scaled
            found |= (values > low) & (values < high)
        elif self.fill is not None:
            found |= values == self.fill
        if self.low > -np.inf:
            found |= values < self.low - self.half_step
        if self.high < np.inf:
            found |= values > self.high + self.half_step
        return found


def read_marks(variable: xr.Variable) -> Marks | None:
    """The marks of a variable as it came from a file.

    Arithmetic keeps attributes, so a valid range may be stale. But it drops the encoding, which is
    thus the evidence that the values are still those of the file.
    """
    encoding, attrs = variable.encoding, variable.attrs
    from_file = "source" in encoding or "preferred_chunks" in encoding
    if not from_file or VALIDATED in encoding or variable.dtype.kind not in "iuf":
        return None
    stored = np.dtype(encoding.get("dtype", variable.dtype))
    scale = float(np.ravel(encoding.get("scale_factor", 1))[0])
    offset = float(np.ravel(encoding.get("add_offset", 0))[0])
    is_packed = stored.kind in "iu" and (scale, offset) != (1, 0)
    is_unsigned = str(encoding.get("_Unsigned")).lower() == "true" and stored.kind == "i"

    def decoded(number: Any) -> float:
        if is_unsigned and number < 0:
            number = int(number) + 2 ** (8 * stored.itemsize)
        return float(number) * scale + offset

    def limit(number: Any) -> float:
        # CF wants limits in the packed type. Those of another type are in the data's own units.
        unpacked = is_packed and np.asarray(number).dtype.kind == "f"
        if stored.kind == "f":
            with np.errstate(over="ignore"):
                number = stored.type(number)
        return float(number) if unpacked else decoded(number)

    fill = None
    is_netcdf = "original_shape" in encoding
    if is_netcdf and "_FillValue" not in encoding and "_FillValue" not in attrs:
        fill = _DEFAULT_FILL.get(stored.str[1:])
    both = np.ravel(attrs.get("valid_range", ()))
    limits: Any = both if len(both) == 2 else (attrs.get("valid_min"), attrs.get("valid_max"))
    low, high = (
        limit(np.ravel(number)[0]) if _is_number(number) else np.copysign(np.inf, side * scale)
        for number, side in zip(limits, (-1, 1), strict=True)
    )
    if fill is None and np.isinf([low, high]).all():
        return None
    fill_value = None if fill is None else decoded(fill)
    return Marks(fill_value, min(low, high), max(low, high), abs(scale) / 2 if is_packed else 0)


def apply_marks(variable: xr.Variable, marks: Marks) -> xr.Variable:
    """NaN at the marked values, without reading what is still on disk."""
    if is_loaded(variable):  # no copy unless something is marked
        values = np.atleast_1d(variable.values)
        segments = slices(len(values), _SEGMENT_VALUES * len(values) / max(values.size, 1))
        if not any(marks.find(values[rows]).any() for rows in segments):
            return variable
    return _where(partial(_without_marked, marks), [variable])


def apply_flag(variable: xr.Variable, flag: Flag) -> xr.Variable:
    return _where(partial(_without_flagged, flag.is_invalid), [variable, flag.variable])


def apply_codes(variable: xr.Variable, codes: tuple[float, ...]) -> xr.Variable:
    return _where(partial(_without_codes, codes), [variable])


def plain_flag(name: Any, variable: xr.Variable) -> Flag | None:
    """A flag whose name says what it means."""
    if key(name) not in PLAIN_FLAGS or variable.dtype.kind not in "biuf":
        return None
    words, is_invalid = PLAIN_FLAGS[key(name)]
    return Flag(variable, is_invalid, f"{name} {words}")


def trusting(variable: xr.Variable) -> xr.Variable:
    """The variable with its validity decided, so that `read_marks` finds no more."""
    validated = variable.copy(deep=False)
    validated.encoding = variable.encoding | {VALIDATED: True}
    return validated


def without_ranges(attrs: dict[Any, Any]) -> dict[Any, Any]:
    """Return the attributes for changed values, which readers would mask by an old range."""
    return {name: value for name, value in attrs.items() if name not in _RANGES}


def cf_flag(name: Any, variable: xr.Variable) -> Flag | None:
    """A CF flag variable, if its ``flag_meanings`` call some of its values bad."""
    meanings = str(variable.attrs.get("flag_meanings", "")).lower().split()
    by_bits = "flag_values" not in variable.attrs
    codes = np.ravel(variable.attrs.get("flag_masks" if by_bits else "flag_values", ()))
    combined = not by_bits and "flag_masks" in variable.attrs
    if combined or len(codes) != len(meanings) or codes.dtype.kind not in "iuf":
        return None
    bad = {
        int(code): meaning
        for code, meaning in zip(codes, meanings, strict=True)
        if _BAD_MEANING.fullmatch(meaning) and not _DOUBTFUL_MEANING.fullmatch(meaning)
    }
    if not bad:
        return None
    test = partial(has_bits, sum(bad)) if by_bits else partial(_is_among, list(bad))
    return Flag(variable, test, f"{name} is {' or '.join(bad.values())}")


def has_bits(bits: int, flags: Array) -> Array:
    return (np.nan_to_num(flags).astype(np.int64) & bits) != 0


def _is_among(codes: list[int], flags: Array) -> Array:
    return np.isin(flags, codes)


def _is_number(value: Any) -> bool:
    array = np.asarray(value)
    return array.size == 1 and array.dtype.kind in "iuf" and not np.isnan(array).any()


def _without_marked(marks: Marks, values: Array) -> Array:
    found = marks.find(values)
    return np.where(found, np.nan, values) if found.any() or values.dtype.kind != "f" else values


def _without_codes(codes: tuple[float, ...], values: Array) -> Array:
    """A code may have been through single precision."""
    is_code = np.zeros(values.shape, bool)
    with np.errstate(over="ignore"):
        for code in codes:
            is_code |= (values == code) | (values == np.float32(code))
    return np.where(is_code, np.nan, values)


def _without_flagged(is_invalid: Callable[[Array], Array], values: Array, flags: Array) -> Array:
    return np.where(is_invalid(flags), np.nan, values)


def _where(function: Callable[..., Array], variables: list[xr.Variable]) -> xr.Variable:
    first = variables[0]
    dtype = first.dtype.newbyteorder("=") if first.dtype.kind in "fc" else np.dtype(float)
    if first.chunks is not None:
        result = xr.apply_ufunc(function, *variables, dask="parallelized", output_dtypes=[dtype])
        return xr.Variable(result.dims, result.data, first.attrs)
    # Integers have no NaN, so their packing no longer describes the values.
    chunks = {key: value for key, value in first.encoding.items() if key == "preferred_chunks"}
    encoding = first.encoding if dtype == first.dtype else chunks
    result = MappedArray(function, variables, dtype).variable(first.dims, first.attrs, encoding)
    return result.load() if is_loaded(first) else result
