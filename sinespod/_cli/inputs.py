"""Open a command's input, as one record or as several runs."""

from argparse import Namespace
from dataclasses import replace
from pathlib import Path
from typing import Any

import xarray as xr

from .._decoding.dates import in_seconds
from .._readers.join_runs import join_runs
from .._readers.open_snapshots import make_request, read_any_format
from .._readers.paths import find_files
from .._utils.checks import check_integer
from .._utils.errors import listing, warn
from .description import Reading

_MANY_FILES = 100
_OPTIONS = ("dt", "decimal", "invalid", "time_range", "resample", "block", "location", "dtype")


def open_input(args: Namespace) -> Reading:
    if args.runs:
        return _open_runs(args)
    if not isinstance(args.run_dim, int):
        return replace(_open(args, find_files(args.input), args.time_dim), run_dim=args.run_dim)
    time_axis = int(args.run_dim == 0) if args.time_dim is None else args.time_dim
    found = _open(args, find_files(args.input), time_axis)
    # Arrays without names come with time first, and their other axes numbered from 1.
    is_before_time = isinstance(time_axis, int) and args.run_dim < time_axis
    dims, axis = next(iter(found.dataset.values())).dims, args.run_dim + is_before_time
    if args.run_dim == time_axis or not 0 < axis < len(dims) or dims[axis] != f"dim_{axis}":
        raise ValueError(
            f"--run-dim {args.run_dim} numbers no unnamed axis besides time. Give a name; the "
            f"dimensions are {listing(dims)}."
        )
    return replace(found, run_dim=dims[axis])


def _open_runs(args: Namespace) -> Reading:
    if args.run_dim is not None:
        raise ValueError("--runs makes each INPUT a run, so it takes no --run-dim.")
    if len(args.input) < 2:
        raise ValueError(
            "--runs needs an INPUT for each run: a file, a folder or a quoted pattern."
        )
    runs = [_open(args, find_files(source), args.time_dim) for source in args.input]
    paths = [path for run in runs for path in run.paths]
    if len({path.resolve() for path in paths}) < len(paths):
        raise ValueError("The runs share files, so they are not independent. Name each once.")
    joined: Any = join_runs([run.dataset for run in runs])
    return Reading(paths, joined, replace(runs[0].evidence, n_files=len(paths)), "run")


def _open(args: Namespace, paths: list[Path], time_dim: Any) -> Reading:
    dayfirst = args.dayfirst and args.dayfirst == "yes"
    options = {name: getattr(args, name) for name in _OPTIONS}
    request = make_request(args.var, time_dim, missing=args.missing, dayfirst=dayfirst, **options)
    # One file may stand for many snapshots, which then show their progress on a screen.
    verbose = False if getattr(args, "quiet", False) else len(paths) >= _MANY_FILES or None
    dataset, evidence = read_any_format(paths, replace(request, verbose=verbose))
    if args.dt_unit:
        _state_unit(dataset, args)
    elif isinstance(args.dt, float) and evidence.unit_of_dt:
        dataset["time"].attrs["units"] = evidence.unit_of_dt
    return Reading(paths, _cropped(dataset, args), evidence)


def _cropped(dataset: xr.Dataset, args: Namespace) -> xr.Dataset:
    """By positions from 0, as ``isel`` counts them."""
    try:
        ranges = {dim: (int(start), int(stop)) for dim, start, stop in args.crop or ()}
        strides = {dim: check_integer("A stride", int(n), 1) for dim, n in args.stride or ()}
    except ValueError:
        raise ValueError(
            "--crop takes a dimension and two integers, --stride a positive one."
        ) from None
    for dim in {*ranges, *strides}:
        if dim not in dataset.dims:
            raise ValueError(
                f"There is no dimension {dim!r}; the data have {listing(dataset.dims)}."
            )
        start, stop = ranges.get(dim, (0, dataset.sizes[dim]))
        if not 0 <= start < stop <= dataset.sizes[dim]:
            raise ValueError(f"--crop {dim} needs 0 <= START < STOP <= {dataset.sizes[dim]}.")
        dataset = dataset.isel({dim: slice(start, stop, strides.get(dim))})
    if strides.get("time", 1) > 1:
        warn("--stride time filters nothing, so higher frequencies fold into the spectrum.")
    return dataset


def _state_unit(dataset: xr.Dataset, args: Namespace) -> None:
    if "time" not in dataset.coords:
        raise ValueError("--dt-unit needs --dt: the input gives no time step.")
    time = dataset["time"]
    own = time.attrs.get("units") if time.dtype.kind in "iuf" else "s"
    if own and own != args.dt_unit and (in_seconds(own) or 0) != in_seconds(args.dt_unit):
        raise ValueError(
            f"The input's times are in {own}, not {args.dt_unit}. Give --dt too, in {args.dt_unit}."
        )
    if not own:
        time.attrs["units"] = args.dt_unit
