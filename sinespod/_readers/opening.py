"""`open_snapshots`: from the user's files to labelled data."""

from dataclasses import replace
from numbers import Integral
from pathlib import Path
from types import ModuleType
from typing import Any

import numpy as np
import xarray as xr

from .._checks import as_list, check_choice, check_positive
from .._errors import ReadError, reading
from .._netcdf import LIBRARY
from .._progress import announcing, watching
from .._settle.contents import Stretch, finish, select, warn_if_grid_moves
from .._settle.evidence import Evidence, Request
from .._settle.precision import in_precision, read_dtype
from . import grib, hdf5, matlab, mesh, netcdf, numpy_files, text, zarr_stores
from .files import find_files
from .joining import join
from .refusals import refuse_by_content, refuse_by_suffix

# MATLAB and netCDF may be HDF5 too, so they come before it.
_READERS = (zarr_stores, matlab, netcdf, hdf5, numpy_files, grib)
_JOINABLE = (netcdf, grib)
_NO_TABLES = (
    *(".nc", ".nc4", ".h5", ".hdf5", ".npy", ".npz", ".grib", ".grib2", ".grb"),
    *(".vtu", ".vtp", ".vts", ".vtk", ".pvd", ".xdmf", ".xmf", ".case", ".nek5000"),
)
_HEAD_BYTES = 2048


def open_snapshots(
    path_or_glob: Any,
    variables: Any = None,
    *,
    time_dim: str | int | None = None,
    dt: float | None = None,
    decimal: str | None = None,
    invalid: str = "nan",
    verbose: bool | None = None,
    time_range: tuple[Any, Any] | None = None,
    resample: bool | float = False,
    block: str | list[str] | None = None,
    location: str | None = None,
    dtype: Any = None,
) -> xr.DataArray | xr.Dataset:
    """Open a record as labelled data that any estimator takes, lazily where the format allows.

    Reads netCDF and GRIB (one file or many), Zarr, HDF5, .npy, .npz, MATLAB files, and the text
    that PIV software, CFD solvers and spreadsheets write. With the extra ``mesh``, it reads VTK,
    XDMF, EnSight, Nek5000 and OpenFOAM cases. The format is told by the content.
    Where the files leave a choice open, the error lists the candidates, or a warning says what was
    assumed. Nothing is ever unpickled.

    Parameters
    ----------
    path_or_glob : path, pattern or list of paths
        A file, a Zarr store, or a series of files as a folder, a pattern or a list. A series is
        put in the order of its times, or of the numbers in its names.
    variables : str or list of str, default=None
        The variables, or the columns of text files by name or by number from 0. None takes the
        data as the format shows them, without flags, measures of quality and clocks. On a mesh,
        a vector's name stands for its components.
    time_dim : str or int, default=None
        Where time is, if the file does not show it: a dimension's or a clock's name, an axis's
        number (in MATLAB's order for MATLAB files), or a table's column.
    dt : float, default=None
        The time step, in place of whatever the files say.
    decimal : {".", ","}, default=None
        The decimal mark of text files, where it is ambiguous.
    invalid : {"nan", "keep"}, default="nan"
        Values that the file marks invalid become NaN, ready for `GapFiller`; "keep" leaves them.
        A declared fill value is NaN either way.
    verbose : bool, default=None
        Show the progress through a series of files. None does so on a screen, after two seconds.
    time_range : (start, stop), default=None
        Keep these times and those between; either may be None. They are the files' own times, as
        numbers or as dates such as "2020-01", or else multiples of `dt` from zero.
    resample : bool or float, default=False
        Interpolate uneven times with cubics, to their mean step or to this one. That damps the
        upper half of the spectrum.
    block : str or list of str, default=None
        The blocks or patches of a mesh; None takes the volume, without its boundaries.
    location : {"cell", "point"}, default=None
        Which data of a mesh; None takes those on the cells, if there are any.
    dtype : {"float32", "float64"}, default=None
        The precision to read in, which is also that of a fit; complex data stay complex. None
        keeps a file's own type, and reads text as float64. Float32 halves time and memory.

    Returns
    -------
    DataArray, or a Dataset for several variables
        Its time dimension is named "time".
    """
    request = replace(make_request(variables, time_dim, dt, decimal, invalid), verbose=verbose)
    request = with_selection(request, time_range, resample, block, location, dtype)
    return unwrapped(read_files(find_files(path_or_glob), request)[0])


def make_request(
    variables: Any, time_dim: Any, dt: Any, decimal: Any, invalid: Any, strict: bool = False
) -> Request:
    if decimal is not None:
        check_choice("decimal", decimal, ".", ",")
    if dt is not None:
        dt = check_positive("dt", dt)
    variables = list(dict.fromkeys(as_list(variables))) or None
    if isinstance(time_dim, Integral):
        time_dim = int(time_dim)
    keep = check_choice("invalid", invalid, "nan", "keep") == "keep"
    return Request(variables, time_dim, dt, decimal, keep, strict)


def with_selection(
    request: Request, time_range: Any, resample: Any, block: Any, location: Any, dtype: Any
) -> Request:
    if time_range is not None and (isinstance(time_range, str) or np.shape(time_range) != (2,)):
        raise ValueError(f"time_range must be a pair (start, stop), got {time_range!r}.")
    is_switch = resample is None or isinstance(resample, bool | np.bool_)
    new_step = None if is_switch else check_positive("resample, unless True or False,", resample)
    if resample and request.dt is not None:
        raise ValueError(
            "dt replaces the times that resample needs. Give the step to resample alone."
        )
    return replace(
        request,
        time_range=None if time_range is None else tuple(time_range),
        resample=bool(resample),
        new_step=new_step,
        dtype=read_dtype(dtype),
        blocks=list(map(str, as_list(block))) or None,
        location=location
        if location is None
        else check_choice("location", location, "cell", "point"),
    )


def read_files(paths: list[Path], request: Request) -> tuple[xr.Dataset, Evidence]:
    # Files may hold infinities, which the checks refuse in words.
    with np.errstate(all="ignore"), announcing(request.verbose):
        return _read_files(paths, request)


def _read_files(paths: list[Path], request: Request) -> tuple[xr.Dataset, Evidence]:
    evidence = Evidence(n_files=len(paths))
    where = paths[0] if len(paths) == 1 else f"{paths[0]} and the files after it"
    head = _head(paths[0])
    mesh_format = mesh.find_format(paths[0], head)
    if not mesh_format and (request.blocks or request.location):
        raise ReadError(f"block and location choose within a mesh, and {paths[0]} holds none.")
    if mesh_format:
        record, strict = mesh.read_files(mesh_format, paths, request, evidence), False
    elif (reader := _find_reader(paths[0], head)) is text:
        record, strict = text.read_files(paths, request, evidence)
    else:
        record, strict = _read_binary(reader, paths, request, evidence), False
    with reading(paths[-1]):
        dataset = finish(where, record, request, evidence, strict or request.strict)
        if request.dtype is not None:
            dataset = in_precision(dataset, request.dtype, evidence)
    return dataset, evidence


def unwrapped(dataset: xr.Dataset) -> xr.DataArray | xr.Dataset:
    names = list(dataset.data_vars)
    return dataset[names[0]] if len(names) == 1 else dataset


def _head(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _find_reader(path: Path, head: bytes) -> ModuleType:
    """The reader for a file's first bytes; its suffix may be anything."""
    for reader in _READERS:
        if reader.recognises(path, head):
            return reader
    refuse_by_content(path, head)
    refuse_by_suffix(path)
    if path.suffix.lower() in _NO_TABLES:
        raise ReadError(f"{path} is truncated, or not the {path.suffix} file that its name says.")
    return text


def _read_binary(
    reader: ModuleType, paths: list[Path], request: Request, evidence: Evidence
) -> Stretch:
    in_series = len(paths) > 1
    if in_series and reader not in _JOINABLE:
        raise ReadError(
            f"{paths[0]} is one of {len(paths)} files, but only netCDF, GRIB and text files can be "
            "joined. Name one file."
        )
    parts = {}
    with watching("opening", len(paths), "file", in_series and request.verbose) as advance:
        for path in paths:
            with reading(path):
                with LIBRARY:
                    contents = reader.read(path, request, evidence)
                parts[path] = select(path, contents, request, evidence, in_series)
            advance()
    with reading(paths[0]):
        warn_if_grid_moves(parts[paths[0]].dataset, parts[paths[-1]].dataset, evidence)
    return join(parts, request, evidence) if in_series else parts[paths[0]]
