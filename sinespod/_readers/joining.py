"""Join files that each hold a stretch of the record, or one snapshot, in the order of time."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._errors import ReadError
from .._settle.clock import Clock, ClockError, as_numbers, has_gap
from .._settle.contents import Stretch, once_each
from .._settle.dates import join_clocks
from .._settle.evidence import Evidence, Request
from .._settle.lazy import is_loaded
from .._settle.validity import SETTLED
from .numbering import Numbering, counter_gap, read_numbering
from .stored import JoinedArray


def join(parts: dict[Path, Stretch], request: Request, evidence: Evidence) -> Stretch:
    numbering = read_numbering(list(parts))
    filled = [path for path in numbering.paths if parts[path].dataset.sizes.get("time", 1)]
    paths = filled or numbering.paths[:1]  # a model may leave its last file empty
    clocks = {path: clock for path in paths if (clock := parts[path].clock) is not None}
    if clocks and len(clocks) < len(paths):
        untimed = next(path for path in paths if path not in clocks)
        raise ReadError(f"{untimed} has no time coordinate, unlike {next(iter(clocks))}.")
    if clocks and filled:
        paths, clock = _by_clocks(clocks)
        evidence.order = "the times in the files"
    else:
        follow_names(numbering, request, evidence)
        one_each = all("time" not in parts[path].dataset.dims for path in paths)
        clock = numbering.clock if one_each else None

    first = parts[paths[0]]
    record = replace(
        first,
        dataset=_end_to_end({path: parts[path].dataset for path in paths}, evidence),
        clock=clock,
    )
    if clocks and filled:
        record = once_each(record, evidence)
        _check_sequence(paths, record, request)
    return record


def follow_names(numbering: Numbering, request: Request, evidence: Evidence) -> None:
    """For files with no times of their own: their names are all there is to go by."""
    if numbering.has_gap(request.dt) and not (request.resample and numbering.clock):
        raise ReadError(numbering.gap)
    if numbering.doubt and not (numbering.clock and request.dt):
        evidence.doubt(numbering.doubt)
    evidence.order = numbering.basis


def _by_clocks(clocks: dict[Path, Clock]) -> tuple[list[Path], Clock]:
    paths = list(clocks)
    try:
        stamps = dict(zip(paths, join_clocks(list(clocks.values()), paths), strict=True))
    except ClockError as error:
        raise ReadError(str(error)) from None
    ordered = sorted(paths, key=lambda path: stamps[path][0])
    return ordered, replace(clocks[paths[0]], values=np.concatenate([stamps[p] for p in ordered]))


def _check_sequence(paths: list[Path], record: Stretch, request: Request) -> None:
    assert record.clock is not None
    try:
        t = as_numbers(record.clock)[0]
    except ClockError:  # stamps that are words: the fit asks for dt
        return
    steps = np.diff(t)
    if (steps < 0).any() or (request.dt is None and (steps == 0).any()):
        i = int((steps <= 0).argmax())
        raise ReadError(
            f"The files {paths[0].name} to {paths[-1].name} overlap in time, at "
            f"{record.clock.values[i + 1]}, with snapshots that differ. Name the files of one run; "
            "if the stamps are only rounded, give dt (--dt)."
        )
    # Names may skip, as dates do, if the times do not.
    if has_gap(t) and not request.resample and (gap := counter_gap(paths)):
        raise ReadError(gap)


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
        encoding = {"preferred_chunks": {"time": time_chunk}, SETTLED: True}
        joined = JoinedArray(list(datasets), pieces, dims).variable(dims, array.attrs, encoding)
        grid[name] = joined.load() if is_loaded(array.variable) else joined
    return grid


def _sizes(dataset: xr.Dataset) -> dict[Any, dict[Any, int]]:
    return {
        name: {dim: n for dim, n in variable.sizes.items() if dim != "time"}
        for name, variable in dataset.data_vars.items()
    }
