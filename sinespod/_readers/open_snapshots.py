"""`open_snapshots`: from the user's files to labelled data."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from .._decoding.contents import to_dataset
from .._decoding.evidence import Evidence, Request
from .._decoding.frequencies import read_step
from .._decoding.lazy import is_loaded
from .._decoding.precision import in_precision, read_dtype
from .._utils.checks import as_list, check_choice, check_positive
from .._utils.errors import reading
from .._utils.progress import announcing
from .._utils.public_types import Duration, Names
from . import containers, images, mesh, sensors, text
from .paths import find_files, state_of

_FAMILIES = (mesh, images, sensors, containers, text)
_HEAD_BYTES = 2048


def open_snapshots(
    path_or_glob: str | PathLike | Iterable[str | PathLike],
    variables: Names | None = None,
    *,
    time_dim: str | int | None = None,
    dt: Duration | None = None,
    decimal: str | None = None,
    invalid: str = "nan",
    verbose: bool | None = None,
    time_range: tuple[Any, Any] | None = None,
    resample: bool | float = False,
    block: str | list[str] | None = None,
    location: str | None = None,
    dtype: DTypeLike | None = None,
    missing: float | Sequence[float] = (),
    dayfirst: bool | None = None,
) -> xr.DataArray | xr.Dataset:
    """Open a record as labelled data that any estimator takes, lazily where the format allows.

    Reads netCDF and GRIB (one file or many), Zarr, HDF5, .npy, .npz, MATLAB files, and the text
    that PIV software, CFD solvers, loggers and spreadsheets write, and WAV. With the extra
    ``mesh``, it reads VTK, XDMF, EnSight, Nek5000 and OpenFOAM cases; with ``camera``, images,
    Photron, Phantom and video; with ``sensors``, TDMS and UFF. The format is told by the content.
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
    dt : float, str or timedelta, default=None
        The time step, in place of whatever the files say. Text such as "1 ms" gives seconds.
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
    missing : float or list of float, default=()
        Values that stand for "not measured", such as -9999. They become NaN.
    dayfirst : bool, default=None
        Whether a table's 01/02/2024 is the first of February, where the whole column does not tell.

    Returns
    -------
    DataArray, or a Dataset for several variables
        Its time dimension is named "time".
    """
    request = make_request(
        variables,
        time_dim,
        dt,
        decimal,
        invalid,
        time_range,
        resample,
        block,
        location,
        dtype,
        missing,
        dayfirst,
    )
    dataset, _ = read_any_format(find_files(path_or_glob), replace(request, verbose=verbose))
    return unwrapped(dataset)


def make_request(
    variables: Any,
    time_dim: Any,
    dt: Any,
    decimal: Any,
    invalid: Any,
    time_range: Any,
    resample: Any,
    block: Any,
    location: Any,
    dtype: Any,
    missing: Any,
    dayfirst: Any,
) -> Request:
    """From the parameters of `open_snapshots`."""
    if time_range is not None and (isinstance(time_range, str) or np.shape(time_range) != (2,)):
        raise ValueError(f"time_range must be a pair (start, stop), got {time_range!r}.")
    is_switch = resample is None or isinstance(resample, bool | np.bool_)
    new_step = None if is_switch else check_positive("resample, unless True or False,", resample)
    if resample and dt is not None:
        raise ValueError(
            "dt replaces the times that resample needs. Give the step to resample alone."
        )
    if not all(isinstance(code, Real) for code in as_list(missing)):
        raise ValueError(f"missing must be a number or a list of numbers, got {missing!r}.")
    if dayfirst not in (None, True, False):
        raise ValueError(f"dayfirst must be True, False or None, got {dayfirst!r}.")
    step, unit = (None, None) if dt is None else read_step(dt)
    return Request(
        variables=list(dict.fromkeys(as_list(variables))) or None,
        time_dim=int(time_dim) if isinstance(time_dim, Integral) else time_dim,
        dt=step,
        dt_unit=unit,
        decimal=None if decimal is None else check_choice("decimal", decimal, ".", ","),
        keep_invalid=check_choice("invalid", invalid, "nan", "keep") == "keep",
        time_range=None if time_range is None else tuple(time_range),
        resample=bool(resample),
        new_step=new_step,
        blocks=list(map(str, as_list(block))) or None,
        location=None if location is None else check_choice("location", location, "cell", "point"),
        dtype=read_dtype(dtype),
        missing=tuple(map(float, as_list(missing))),
        dayfirst=None if dayfirst is None else bool(dayfirst),
    )


def read_any_format(paths: list[Path], request: Request) -> tuple[xr.Dataset, Evidence]:
    evidence, head = Evidence(n_files=len(paths)), _head(paths[0])
    where = paths[0] if len(paths) == 1 else f"{paths[0]} and the files after it"
    # Files may hold infinities, which the checks refuse in words.
    with np.errstate(all="ignore"), announcing(request.verbose):
        attempts = (family.read_files(paths, head, request, evidence) for family in _FAMILIES)
        record = next(filter(None, attempts))
        with reading(paths[-1]):
            dataset = to_dataset(where, record, request, evidence)
            if request.dtype is not None:
                dataset = in_precision(dataset, request.dtype, evidence)
    # A cache knows lazy data by their pickle, which would hold no more than the files' names.
    if lazy := [each for each in dataset.variables.values() if not is_loaded(each)]:
        state = state_of(paths)
        for variable in lazy:
            variable.encoding = variable.encoding | {"source_state": state}
    return dataset, evidence


def unwrapped(dataset: xr.Dataset) -> xr.DataArray | xr.Dataset:
    names = list(dataset.data_vars)
    return dataset[names[0]] if len(names) == 1 else dataset


def _head(path: Path) -> bytes:
    if path.is_dir():
        return b""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)
