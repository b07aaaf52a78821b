"""`open_snapshots`: from the user's files to labelled data."""

import json
from numbers import Integral
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._checks import check_choice, check_positive
from . import containers, labelled
from .errors import ReadError, reading
from .series import find_files
from .tables import open_series, open_table
from .unlabelled import label_arrays

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = (".nc", ".nc4", ".h5", ".hdf5", ".npy", ".npz")


def open_snapshots(
    path_or_glob: Any,
    variables: Any = None,
    *,
    time_dim: str | int | None = None,
    dt: float | None = None,
    decimal: str | None = None,
) -> xr.DataArray | xr.Dataset:
    """Open a record as labelled data that any estimator takes, lazily where the format allows.

    Reads netCDF (one file or many), Zarr, HDF5, .npy, .npz, MATLAB files, a text table with a row
    per snapshot, and text files with one snapshot each. Nothing is ever unpickled.

    Parameters
    ----------
    path_or_glob : path, pattern or list of paths
        A file, a Zarr store, or a series of files as a folder, a pattern or a list.
    variables : str or list of str, default=None
        The variables, or the columns of text files by name or by number from 0. None takes all
        the data variables of netCDF and Zarr, and elsewhere the one candidate.
    time_dim : str or int, default=None
        Where time is, if the file does not show it: a dimension's name, an axis's number (in
        MATLAB's order for MATLAB files), or a table's column.
    dt : float, default=None
        The time step, in place of whatever the files say.
    decimal : {".", ","}, default=None
        The decimal mark of text files, where it is ambiguous.

    Returns
    -------
    DataArray, or a Dataset for several variables
        Its time dimension is named "time".
    """
    if decimal is not None:
        check_choice("decimal", decimal, ".", ",")
    if dt is not None:
        dt = check_positive("dt", dt)
    if variables is not None:
        single = isinstance(variables, str | Integral)
        variables = [variables] if single else list(dict.fromkeys(variables)) or None
    if isinstance(time_dim, Integral):
        time_dim = int(time_dim)
    paths = find_files(path_or_glob)
    path, kind = paths[0], file_format(paths[0])
    if kind == "text" and len(paths) > 1:
        dataset = open_series(paths, variables, decimal)
    elif kind == "text":
        dataset = open_table(path, variables, time_dim, decimal)
    elif kind == "netcdf" and len(paths) > 1:
        dataset = labelled.join(paths, variables, time_dim)
    elif len(paths) > 1:
        raise ReadError(
            f"{path_or_glob} names {len(paths)} {kind} files, but only netCDF and text files can "
            "be joined. Name one file."
        )
    elif kind == "netcdf":
        dataset = labelled.select(path, labelled.open_netcdf(path), variables, time_dim)
    else:
        with reading(path):
            arrays = _LISTERS[kind](path)
            if kind == "zarr" and _has_dimension_names(path):
                store = labelled.open_with(path, engine="zarr", consolidated=False)
                dataset = labelled.select(path, store, variables, time_dim)
            else:
                dataset = label_arrays(path, arrays, variables, time_dim)
    if dt is not None:
        dataset["time"] = np.arange(dataset.sizes["time"]) * dt
    names = list(dataset.data_vars)
    return dataset[names[0]] if len(names) == 1 else dataset


_LISTERS = {
    "npy": containers.npy_arrays,
    "npz": containers.npz_arrays,
    "matlab": containers.matlab_arrays,
    "matlab 7.3": lambda path: containers.hdf5_arrays(path, matlab=True),
    "hdf5": lambda path: containers.hdf5_arrays(path, matlab=False),
    "zarr": containers.zarr_arrays,
}


def file_format(path: Path) -> str:
    """The format by a file's first bytes; its suffix may be anything."""
    if path.is_dir():
        return "zarr"
    with path.open("rb") as file:
        head = file.read(520)
    if _HDF5 in (head[:8], head[512:]):
        import h5py

        if head.startswith(b"MATLAB"):
            return "matlab 7.3"
        with reading(path), h5py.File(path) as file:
            named = any("DIMENSION_LIST" in file[k].attrs for k in file if file.get(k) is not None)
            return "netcdf" if named or "_NCProperties" in file.attrs else "hdf5"
    marks = {b"CDF\1": "netcdf", b"CDF\2": "netcdf", b"CDF\5": "netcdf", b"\x93NUM": "npy"}
    if kind := (marks | {b"PK\3\4": "npz"}).get(head[:4]):
        return kind
    if head.startswith(b"MATLAB 5") or path.suffix.lower() == ".mat":
        return "matlab"
    if path.suffix.lower() in _BINARY_SUFFIXES:
        raise ReadError(f"{path} is truncated, or not the {path.suffix} file that its name says.")
    return "text"


def _has_dimension_names(path: Path) -> bool:
    """Whether xarray wrote the store, in either version of Zarr."""
    files = [*path.glob("*/zarr.json"), *path.glob("*/.zattrs")]
    described = (json.loads(file.read_bytes()) for file in files)
    return any(meta.get("dimension_names") or "_ARRAY_DIMENSIONS" in meta for meta in described)
