"""Make one record of many files, whatever their format: their order, gaps, restarts and joining.

A format whose files can be opened without reading their values gives a `Segment` for each to
`join`, and stays on disk. One that must be parsed gives each `Snapshot` in turn to `gather`.
"""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from .._decoding.clock import Clock, ClockError, as_numbers, has_gap
from .._decoding.contents import Segment, drop_repeats
from .._decoding.dates import join_clocks
from .._decoding.evidence import Evidence, Request
from .._decoding.lazy import is_loaded
from .._decoding.validity import VALIDATED
from .._utils.array_types import Array
from .._utils.errors import ReadError
from .buffer import Buffer
from .disk_arrays import JoinedArray
from .numbering import Numbering, counter_gap, read_numbering


class Snapshot(NamedTuple):
    """`values` are (variable, point). `clock` has its one time, if the file gives that."""

    where: Any
    clock: Clock | None
    values: Array


def gather(
    snapshots: Iterable[Snapshot],
    buffer: Buffer,
    numbering: Numbering,
    request: Request,
    evidence: Evidence,
) -> tuple[Array | slice, Clock | None]:
    """Fill the buffer. Returns its rows in the order of time, and their clock."""
    stamps = []
    for row, (where, clock, values) in enumerate(snapshots):
        buffer.put(row, values)
        stamps.append((where, clock))
    order, clock = in_time_order(stamps, numbering, request, evidence)
    return slice(len(order)) if (np.diff(order) > 0).all() else order, clock


def join(parts: dict[Path, Segment], request: Request, evidence: Evidence) -> Segment:
    if len(parts) == 1:
        return next(iter(parts.values()))
    numbering = read_numbering(list(parts))
    filled = [path for path in numbering.paths if parts[path].dataset.sizes.get("time", 1)]
    if not filled:  # a model may leave its last file empty, but not all
        return parts[numbering.paths[0]]
    if is_timed := parts[filled[0]].clock is not None:  # names may skip, as dates do
        numbering = replace(numbering, gap=counter_gap(filled))
    if any("time" in parts[path].dataset.dims for path in filled):
        numbering = replace(numbering, clock=None)
    stamps = [(path, parts[path].clock) for path in filled]
    order, clock = in_time_order(stamps, numbering, request, evidence)
    dataset = _end_to_end({filled[i]: parts[filled[i]].dataset for i in order}, evidence)
    record = drop_repeats(replace(parts[filled[order[0]]], dataset=dataset, clock=clock), evidence)
    if is_timed:
        _refuse_overlap(filled, record.clock, request)
    return record


def in_time_order(
    stamps: list[tuple[Any, Clock | None]],
    numbering: Numbering,
    request: Request,
    evidence: Evidence,
) -> tuple[Array, Clock | None]:
    """The order of some parts of a record, which come in that of their names, and its clock.

    The parts' own times count, unless they have none, or are snapshots that all have the same.
    """
    places, clocks = [where for where, clock in stamps if clock], [c for _, c in stamps if c]
    if clocks and len(clocks) < len(stamps):
        untimed = next(where for where, clock in stamps if not clock)
        raise ReadError(f"{untimed} gives no time, unlike {places[0]}.")
    try:
        times = join_clocks(clocks, places) if clocks else []
    except ClockError as error:
        raise ReadError(str(error)) from None
    if not times or (len(times) > 1 and len(set(np.concatenate(times).tolist())) == 1):
        follow_names(numbering, request, evidence)
        return np.arange(len(stamps)), numbering.clock

    evidence.order = "the times in the files"
    order = np.array(sorted(range(len(times)), key=lambda i: times[i][0]))
    clock = replace(clocks[order[0]], values=np.concatenate([times[i] for i in order]))
    if numbering.gap and not request.resample and has_gap(_as_numbers(clock)):
        raise ReadError(numbering.gap)
    return order, clock


def follow_names(numbering: Numbering, request: Request, evidence: Evidence) -> None:
    """For files with no times of their own: their names are all there is to go by."""
    if numbering.has_gap(request.dt) and not (request.resample and numbering.clock):
        raise ReadError(numbering.gap)
    if numbering.doubt and not (numbering.clock and request.dt):
        evidence.doubt(numbering.doubt)
    evidence.order = numbering.basis


def _as_numbers(clock: Clock | None) -> Array:
    try:
        return as_numbers(clock)[0] if clock else np.empty(0)
    except ClockError:  # stamps that are words: the fit asks for dt
        return np.empty(0)


def _refuse_overlap(paths: list[Path], clock: Clock | None, request: Request) -> None:
    steps = np.diff(_as_numbers(clock))
    if clock and ((steps < 0).any() or (request.dt is None and (steps == 0).any())):
        raise ReadError(
            f"The files {paths[0].name} to {paths[-1].name} overlap in time, at "
            f"{clock.values[(steps <= 0).argmax() + 1]}, with snapshots that differ. Name the "
            "files of one run; if the stamps are only rounded, give dt (--dt)."
        )


def _end_to_end(datasets: dict[Path, xr.Dataset], evidence: Evidence) -> xr.Dataset:
    (first_path, first), *others = datasets.items()
    grid = first.coords.to_dataset().drop_dims("time", errors="ignore")
    grid = grid.drop_vars([name for name, coord in grid.coords.items() if not coord.ndim])
    for path, dataset in others:
        if _sizes(dataset) != _sizes(first):
            raise ReadError(
                f"{path} has snapshots of another size, {_sizes(dataset)}, than {first_path}, "
                f"{_sizes(first)}."
            )
        for name, coord in grid.variables.items():
            if name not in dataset.coords or not coord.equals(dataset.variables[name]):
                raise ReadError(f"{path} has another coordinate {name!r} than {first_path}.")
        for name, variable in first.data_vars.items():
            ours, theirs = (str(v.attrs.get("units", "no unit")) for v in (variable, dataset[name]))
            if ours != theirs:  # perhaps only in their spelling
                evidence.doubt(
                    f"{name!r} is in {theirs} in some files, but in {ours} in {first_path}. The "
                    "values are joined as they are."
                )
    for name, array in first.data_vars.items():
        dims = ("time", *(dim for dim in array.dims if dim != "time"))
        pieces = [dataset.variables[name] for dataset in datasets.values()]
        time_chunk = array.encoding.get("preferred_chunks", {}).get("time", 1)
        encoding = {"preferred_chunks": {"time": time_chunk}, VALIDATED: True}
        joined = JoinedArray(list(datasets), pieces, dims).variable(dims, array.attrs, encoding)
        grid[name] = joined.load() if is_loaded(array.variable) else joined
    return grid


def _sizes(dataset: xr.Dataset) -> dict[Any, dict[Any, int]]:
    return {
        name: {dim: n for dim, n in variable.sizes.items() if dim != "time"}
        for name, variable in dataset.data_vars.items()
    }
