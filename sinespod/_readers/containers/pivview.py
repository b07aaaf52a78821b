"""The netCDF files of PIVTEC's PIVview: a snapshot each, with the velocity among a dozen fields."""

import xarray as xr

from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence
from ..._decoding.validity import Flag, has_bits
from ..._utils.array_types import Array

# The other bits mark a vector as filtered, interpolated, replaced or edited: it has a value.
_ACTIVE = 1
_MASKED, _NO_RESULT, _DISABLED = 2, 4, 8


def wrote(dataset: xr.Dataset) -> bool:
    return "piv_flags" in dataset and bool({"velocity", "piv_data"} & set(dataset.data_vars))


def read(dataset: xr.Dataset, evidence: Evidence) -> Contents:
    evidence.format = "PIVview netCDF"
    meaning = "piv_flags is inactive, masked, disabled or without a result"
    flag = Flag(dataset.variables["piv_flags"], _is_invalid, meaning)
    return Contents(
        dataset, ["velocity" if "velocity" in dataset else "piv_data"], flag=flag, is_snapshot=True
    )


def _is_invalid(flags: Array) -> Array:
    return ~has_bits(_ACTIVE, flags) | has_bits(_MASKED | _NO_RESULT | _DISABLED, flags)
