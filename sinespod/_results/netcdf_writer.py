"""Write a labelled result in what netCDF allows, whole or not at all, and a slab at a time."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike
from typing import Any, Literal

import numpy as np
import xarray as xr

from .._decoding.dates import decode_dates
from .._spectral.stream import computed_blocks
from .._utils.array_types import Array, is_dask
from .._utils.file_handles import DATA, LIBRARY, netcdf_store
from .._utils.threads import slices
from .._utils.whole_files import replacing, without_backslash

_NAME_LENGTH = 60  # netCDF allows 256 bytes
_SLAB_BYTES = 2**25  # Ctrl-C waits for one slab
_CHUNK_BYTES = 2**22
_FORBIDDEN = re.compile(r"^\W|[\s/\x00-\x1f\x7f\ud800-\udfff]")
_UNWRITABLE = re.compile(r"[\x00\ud800-\udfff]")
# Attributes that HDF5 keeps for itself, or by which a reader would decode the values.
_RESERVED = frozenset(
    {"NAME", "CLASS", "DIMENSION_LIST", "DIMENSION_LABELS", "REFERENCE_LIST", "coordinates"}
    | {"scale_factor", "add_offset", "missing_value", "dtype", "calendar", "grid_mapping"}
)


def stored_names(dataset: xr.Dataset) -> dict[Any, str]:
    """A distinct name that netCDF keeps as it is, for each variable and dimension."""
    taken, names = {"part"}, {}
    for name in dict.fromkeys([*dataset.data_vars, *dataset.coords, *dataset.dims]):
        composed = unicodedata.normalize("NFC", str(name))  # as the library would
        stored = _FORBIDDEN.sub("_", composed[:_NAME_LENGTH]) or "_"
        while stored in taken or re.fullmatch(r"array_\d+(_size)?", stored):
            stored += "_"
        names[name] = stored
        taken.add(stored)
    return names


def write_dataset(
    path: str | PathLike, dataset: xr.Dataset, names: dict[Any, str], extras: dict[str, xr.Variable]
) -> None:
    """`names` are the `stored_names`; `extras` are written as they are."""
    variables, coords = (
        {names[name]: _storable(item.variable, names) for name, item in group.items()}
        for group in (dataset.data_vars, dataset.coords)
    )
    whole = xr.Dataset(variables | extras, coords | {"part": ["real", "imag"]}, dataset.attrs)
    large = [
        n for n, v in whole.data_vars.items() if v.size and (v.chunks or v.nbytes > _SLAB_BYTES)
    ]
    small = whole.drop_vars(large).compute()
    encoding = {
        name: {"fletcher32": bool(variable.ndim and variable.size), "_FillValue": None}
        for name, variable in small.variables.items()
        if variable.dtype.kind in "iuf"
    }
    try:
        with replacing(path) as real_draft, without_backslash(real_draft) as draft:
            # `to_netcdf` would import Dask, which can fail while another thread uses xarray.
            with LIBRARY, _opened(draft, "w") as file:
                small.dump_to_store(netcdf_store(file, mode="w"), encoding=encoding)
            for name in large:
                _append(draft, str(name), whole[name])
    except RuntimeError as error:
        if not str(error).startswith("NetCDF"):
            raise
        raise OSError(f"Cannot write {path} ({error}). Is the disk full?") from error


def _storable(variable: xr.Variable, names: dict[Any, str]) -> xr.Variable:
    dims, kind = [names[dim] for dim in variable.dims], variable.dtype.kind
    data: Any = variable.data if is_dask(variable.data) else np.asarray(variable.values)
    if kind == "c":
        dims.append("part")
        data = data.astype(complex) if data.dtype.itemsize > 16 else data
        if is_dask(data):
            parts: Any = np.stack([data.real, data.imag], axis=-1)
            data = parts.rechunk({data.ndim: 2})
        else:
            data = np.require(data, requirements="C")[..., None].view(data.real.dtype)
    elif data.dtype.kind == "f" and data.dtype.itemsize not in (4, 8):
        data = data.astype(float)
    elif data.dtype.kind not in "biufmM" or _spans_too_long(data):
        data = np.array([_text(item) for item in data.ravel()], str).reshape(data.shape)
    attrs = {
        key: _text(value)
        for key, value in variable.attrs.items()
        if isinstance(value, str) and _is_free(key)
    }
    if data.dtype.kind in "mMU":  # xarray writes the units of dates itself, and text has none
        attrs.pop("units", None)
    stored = xr.Variable(dims, data, attrs)
    if " since " in attrs.get("units", "") and decode_dates(stored) is stored:
        del stored.attrs["units"]  # xarray would refuse to open the file
    return stored


def _spans_too_long(data: Any) -> bool:
    """xarray counts from the first date, which overflows after 292 years of nanoseconds."""
    if data.dtype != "M8[ns]":
        return False
    years = data[~np.isnat(data)].astype("M8[Y]").astype(int)
    return bool(years.size and np.ptp(years) > 290)


def _is_free(key: Any) -> bool:
    is_plain = isinstance(key, str) and re.fullmatch(r"[A-Za-z]\w{0,100}", key, re.ASCII)
    return bool(is_plain) and key not in _RESERVED


def _text(item: Any) -> str:
    text = item.decode(errors="replace") if isinstance(item, bytes) else str(item)
    return _UNWRITABLE.sub("\ufffd", text)


@contextmanager
def _opened(draft: str, mode: Literal["w", "a"]) -> Iterator[Any]:
    import netCDF4

    with DATA:
        file = netCDF4.Dataset(draft, mode)
    try:
        yield file
    finally:
        with DATA:
            file.close()


def _append(draft: str, name: str, array: xr.DataArray) -> None:
    with _opened(draft, "a") as file:
        with DATA:
            target = _create(file, name, array)
        for box, values in _slabs(array.data):
            with DATA:
                target[box] = values


def _create(file: Any, name: str, array: xr.DataArray) -> Any:
    for dim, size in array.sizes.items():
        if dim not in file.dimensions:
            file.createDimension(dim, size)
    # Chunks within what one slab fills, so that none is read back for its checksum.
    chunks = list(array.data.chunksize if array.chunks else array.shape)
    for axis in range(len(chunks)):
        inner = array.dtype.itemsize * int(np.prod(chunks[axis + 1 :]))
        chunks[axis] = int(np.clip(_CHUNK_BYTES // inner, 1, chunks[axis]))
    options = {"fletcher32": True, "chunksizes": chunks} if chunks else {}
    target = file.createVariable(name, array.dtype, array.dims, fill_value=False, **options)
    labels = [str(coord) for coord in array.coords if coord not in array.dims]
    target.setncatts(array.attrs | ({"coordinates": " ".join(labels)} if labels else {}))
    return target


def _slabs(data: Any) -> Iterator[tuple[Any, Array]]:
    """Where each piece goes, and its values."""
    if is_dask(data):
        return computed_blocks(data, 16 * _SLAB_BYTES)
    return ((rows, data[rows]) for rows in slices(len(data), _SLAB_BYTES * len(data) / data.nbytes))
