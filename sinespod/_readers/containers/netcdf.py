"""netCDF, classic or on HDF5."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request
from ..._decoding.lazy import MappedArray
from ..._utils.array_types import Array
from ..._utils.errors import ReadError, check_declared_size, reading
from ..._utils.file_handles import LIBRARY, netcdf_file, netcdf_store
from . import hdf5, pivview
from .groups import RAW_TIMES, merge_groups

_CLASSIC = (b"CDF\1", b"CDF\2", b"CDF\5")


def recognises(path: Path, head: bytes) -> bool:
    if head.startswith(_CLASSIC):
        return True
    if head.startswith(b"MATLAB") or not hdf5.recognises(path, head):
        return False
    import h5py

    with reading(path), LIBRARY, h5py.File(path) as file:
        if "_NCProperties" in file.attrs:
            return True
        # Older writers leave no mark but a scale on every axis of the datasets that have any.
        nodes = (file.get(name) for name in file)
        scaled = [n for n in nodes if isinstance(n, h5py.Dataset) and "DIMENSION_LIST" in n.attrs]
        return bool(scaled) and all(len(axis) for node in scaled for axis in node.dims)


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    evidence.format = "netCDF"
    groups = _open_groups(path)
    for dataset in groups.values():
        for variable in dataset.variables.values():  # SciPy's reader does not say so itself
            variable.encoding.update(source=str(path), original_shape=variable.shape)
    dataset = merge_groups(path, groups, request)
    if dataset.sizes.get("expver") == 2:
        dataset = _without_expver(dataset, evidence)
    return pivview.read(dataset, evidence) if pivview.wrote(dataset) else Contents(dataset)


def _without_expver(dataset: xr.Dataset, evidence: Evidence) -> xr.Dataset:
    """ERA5 has its final values in one version, and the preliminary ones after them in another."""
    evidence.notes.append("The two versions along expver are merged; the final one comes first")
    ordered = dataset.sortby("expver") if "expver" in dataset.coords else dataset
    merged, later = (ordered.isel(expver=i, drop=True) for i in range(2))
    for name in (name for name, v in dataset.items() if "expver" in v.dims and v.dtype.kind == "f"):
        final = merged.variables[name]
        lazy = MappedArray(_first_known, [final, later.variables[name]], final.dtype)
        merged[name] = lazy.variable(final.dims, final.attrs, final.encoding)
    return merged


def _first_known(final: Array, preliminary: Array) -> Array:
    return np.where(np.isnan(final), preliminary, final)


def _open_groups(path: Path) -> dict[str, xr.Dataset]:
    import netCDF4

    with path.open("rb") as head:
        is_for_scipy = head.read(4) in _CLASSIC[:2]
    # The netCDF library reads a classic file's missing end as zeros, and crashes on a damaged
    # header. SciPy objects to both.
    if is_for_scipy:
        return {"": xr.open_dataset(path.resolve(), engine="scipy", **RAW_TIMES)}
    shared = netcdf_file(path)
    with shared.acquire_context() as file:  # xarray reads coordinates at once, so look first
        groups = {group.path.strip("/"): group for group in _walk(file)}
        variables = [v for group in groups.values() for v in group.variables.values()]
        for variable in variables:
            check_declared_size(path, variable.name, variable.shape, variable.dtype)
        sizes = (math.prod(v.shape) * v.dtype.itemsize for v in variables)
        if file.data_model.startswith("NETCDF3") and sum(sizes) > path.stat().st_size:
            raise ReadError(f"{path} is truncated: it is smaller than the data it declares.")
        is_complex = any(isinstance(v.datatype, netCDF4.CompoundType) for v in variables)
    shared = netcdf_file(path, auto_complex=True) if is_complex else shared
    return {
        name: xr.open_dataset(netcdf_store(shared, name or None), **RAW_TIMES) for name in groups
    }


def _walk(group: Any) -> Iterator[Any]:
    yield group
    for child in group.groups.values():
        yield from _walk(child)
