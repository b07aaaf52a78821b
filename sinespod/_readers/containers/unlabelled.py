"""Tell the data, the time axis and the coordinates apart in a bag of arrays."""

import math
from collections import Counter
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np
import xarray as xr

from ..._decoding import names
from ..._decoding.clock import Clock, is_regular, same_step
from ..._decoding.column_values import advances, is_whole
from ..._decoding.columns import FLAG, QUALITY, doubt_left_out
from ..._decoding.contents import Contents
from ..._decoding.dates import decode_dates
from ..._decoding.evidence import (
    KEEP_IN_FILE,
    Evidence,
    Request,
    ambiguous_time,
    ambiguous_variable,
    one_snapshot,
    require_variables,
    unknown_flag,
)
from ..._decoding.steps import Step, is_step, stated_step
from ..._decoding.validity import PLAIN_FLAGS, plain_flag
from ..._utils.array_types import Array
from ..._utils.errors import ReadError, listing
from ..._utils.memory import require_memory
from ..disk_arrays import Arrays, StoredArray
from .vectors import doubt_columns, sort_vectors

_MOST_COMPONENTS = 3
_MESH_NOISE = 1e-6  # of a mesh's extent: less than this is no change along an axis


def label_arrays(path: Path, arrays: Arrays, request: Request, evidence: Evidence) -> Contents:
    asked_for = [*(request.variables or ()), request.time_dim]
    arrays = {name: a for name, a in arrays.items() if not a.is_alias or name in asked_for}
    clocks = _clocks(path, arrays, request)
    steps = {n: a for n, a in arrays.items() if _size(a) == 1 and is_step(_short(n))}
    # In a series, a file is one snapshot unless a clock, or the user, gives it an axis of time.
    is_snapshot = evidence.n_files > 1 and not clocks and request.time_dim is None
    scales = {scale for array in arrays.values() for scale in array.scales}
    others = {
        name: array
        for name, array in arrays.items()
        if name not in clocks
        and name not in steps
        and (name not in scales or name in asked_for or _short(name).lower() in names.SPACE)
        and not (is_snapshot and _size(array) == 1)
        and array.shape
        and _size(array)
        and array.dtype.kind in "iufc"
    }
    if not others:
        raise ReadError(f"{path} holds no numeric array of snapshots (pickles are never loaded).")
    require_variables(path, request.variables or [], others)

    # A grid is smaller than the data, which may themselves be called x.
    largest = max(_size(others[name]) for name in request.variables or others)
    places = {
        name: array
        for name, array in others.items()
        if _short(name).lower() in names.SPACE and name not in (request.variables or ())
    }
    grids = {
        name: array
        for name, array in places.items()
        if _size(array) < largest or (is_snapshot and len(places) < len(others))
    }
    if request.variables and not isinstance(request.time_dim, str):
        lengths = {n for name in request.variables for n in others[name].shape}
        fitting = {name: clock for name, clock in clocks.items() if _size(clock) in lengths}
        clocks = _nearest(fitting, request.variables) or fitting
    axes = _Axes(path, places, grids, clocks, request.time_dim)
    candidates = {name: array for name, array in others.items() if name not in grids}
    helpers = _helpers(candidates)
    table = None if is_snapshot else sort_vectors(candidates, clocks, request.variables or [])
    if table:
        helpers |= table.left_out
        doubt_left_out({} if request.variables else table.left_out, evidence, KEEP_IN_FILE)
    variables = request.variables or (table and table.data)
    variables = variables or _default_data(path, candidates, helpers, None if is_snapshot else axes)
    flags = [name for name in candidates if helpers.get(name) == FLAG and name not in variables]
    flags = [name for name in flags if _size(candidates[name]) >= largest]
    applied = [
        name
        for name in flags
        if names.key(_short(name)) in PLAIN_FLAGS
        and all(arrays[name].shape == arrays[data].shape for data in variables)
    ][:1]
    for name in candidates.keys() - set(variables):
        evidence.left_out[name] = helpers.get(
            name, "not chosen" if request.variables else "does not change in time"
        )
        if name in flags and name not in applied and not request.keep_invalid:
            evidence.doubt(unknown_flag(name))

    fields = {name: arrays[name] for name in [*variables, *applied]}
    if is_snapshot:
        clock = _stamp(arrays)
        _account_for_snapshots(fields[variables[0]], bool(clock or grids), evidence)
    else:
        fields = {n: a.time_first(axes.time(n, a, evidence)) for n, a in fields.items()}
        counts = {name: field.shape[0] for name, field in fields.items()}
        if len(set(counts.values())) > 1:
            raise ReadError(
                f"The variables of {path} have different numbers of snapshots: {counts}."
            )
        require_memory(
            32 * counts[variables[0]], f"The time axis of {path}", "Is the file damaged?"
        )
        clock = _clock(clocks, counts[variables[0]])
        if table and not clock and set(variables) <= set(table.data):
            clock = table.clock
        if not request.variables or len(variables) == 1:
            doubt_columns(variables[0], fields[variables[0]], evidence)
    dataset = _labelled(path, fields, arrays, grids, [] if is_snapshot else ["time"])
    step = None if request.dt else _step(path, steps, variables, clock is None, evidence)
    flag = plain_flag(_short(applied[0]), dataset[applied[0]].variable) if applied else None
    return Contents(dataset.drop_vars(applied), clock=clock, step=step, flag=flag, is_arranged=True)


def _labelled(
    path: Path, fields: Arrays, arrays: Arrays, grids: Arrays, leading: list[str]
) -> xr.Dataset:
    shape = next(iter(fields.values())).shape[len(leading) :]
    dims, coords = _coordinates(shape, {_short(k): a.values() for k, a in grids.items()})
    dataset = xr.Dataset()
    for name, field in fields.items():
        own_shape = field.shape[len(leading) :]
        own = (
            list(dims) if own_shape == shape else [f"{name}_{i + 1}" for i in range(len(own_shape))]
        )
        for scale, axis in arrays[name].scales.items():
            i, label = field.axes.index(axis) - len(leading), arrays[name].labels.get(axis)
            label = label or _short(scale)
            is_free = i >= 0 and own[i] not in coords and label not in (*own, "time")
            if is_free and scale in arrays and arrays[scale].shape == own_shape[i : i + 1]:
                own[i], coords[label] = label, (label, arrays[scale].values())
        chunks = getattr(field.source, "chunks", None) if leading else None
        encoding = {
            "source": str(path),
            "preferred_chunks": {"time": chunks[field.axes[0]]} if chunks else {},
        }
        dataset[name] = field.variable([*leading, *own], arrays[name].attrs, encoding)
    if any(arrays[name].attrs for name in fields):
        dataset = xr.decode_cf(dataset, decode_times=False, decode_timedelta=False)
    return dataset.assign_coords(coords)


def _account_for_snapshots(field: StoredArray, is_shown: bool, evidence: Evidence) -> None:
    evidence.axis = "a snapshot in each file"
    if not is_shown and len(field.shape) > 2 and min(field.shape) > _MOST_COMPONENTS:
        evidence.doubt(
            f"Each file is taken as one snapshot, of the shape {field.shape}. If it holds several, "
            "give the number of its time axis as time_dim= (--time-dim)."
        )


def _short(name: str) -> str:
    return name.rpartition("/")[2]


def _size(array: StoredArray) -> int:
    return math.prod(array.shape)


def _squeezed(array: StoredArray) -> tuple[int, ...]:
    return tuple(n for n in array.shape if n != 1)


def _clocks(path: Path, arrays: Arrays, request: Request) -> Arrays:
    vectors = {name: array for name, array in arrays.items() if len(_squeezed(array)) == 1}
    if isinstance(given := request.time_dim, str):
        if given not in vectors:
            raise ReadError(
                f"{path} has no vector {given!r}. Give time_dim as the number of the time axis, "
                f"or as the name of the time vector; the file has: {listing(arrays)}."
            )
        return {given: vectors[given]}

    has_time = any(names.key(_short(n)) in names.TIME and _short(n) != "T" for n in vectors)

    def is_clock(name: str, array: StoredArray) -> bool:
        word = names.key(_short(name))
        if word in names.MAYBE_TIME and array.dtype.kind in "iuf":
            is_short = _size(array) < 4 and word == "t"
            if is_short or _short(name) == "t":
                return True
            values = array.values().ravel()
            is_plain = _short(name)[0].islower() or (is_regular(Clock(values)) and not has_time)
            return advances(values) and is_plain and name not in (request.variables or ())
        return word in names.TIME or array.dtype.kind in "mM"

    return {name: array for name, array in vectors.items() if is_clock(name, array)}


def _clock(clocks: Arrays, n: int) -> Clock | None:
    for name, array in clocks.items():
        if _size(array) == n:
            stamps = decode_dates(xr.Variable("time", array.values().ravel(), array.attrs))
            return Clock(stamps.values, stamps.attrs.get("units"), f"the vector {name}")
    return None


def _stamp(arrays: Arrays) -> Clock | None:
    """The time of a file that is one snapshot. T would be a temperature."""
    is_time = {n: names.key(_short(n)) in names.TIME and _short(n) != "T" for n in arrays}
    return _clock({name: array for name, array in arrays.items() if is_time[name]}, 1)


def _nearest(arrays: Arrays, variables: list[str]) -> Arrays:
    """Those that belong to each variable, or else to the innermost group about it that has any."""
    found: Arrays = {}
    for variable in variables:
        holders = [PurePosixPath(variable), *PurePosixPath(variable).parents]
        held = ({n: a for n, a in arrays.items() if PurePosixPath(n).parent == h} for h in holders)
        found |= next(filter(None, held), {})
    return found


def _step(
    path: Path, steps: Arrays, variables: list[str], is_needed: bool, evidence: Evidence
) -> Step | None:
    """The variables' own step counts for more than others, and a ``dt`` for more than a rate."""
    own = _nearest(steps, variables)
    steps = own or steps
    plain = {name: array for name, array in steps.items() if _short(name).lower() == "dt"}
    found = {
        stated_step(_short(name), array.values(), array.attrs.get("units")): name
        for name, array in (plain or steps).items()
    }
    known = {step: name for step, name in found.items() if step}
    if len(known) > 1 and not is_needed:
        return None
    if len(known) > 1 and not all(same_step(step, next(iter(known))[0]) for step, _ in known):
        values = listing([step for step, _ in known])
        problem = f"{path} holds several values of dt: {values}. Choose with dt= (--dt)."
        if own:
            raise ReadError(problem)
        evidence.doubt(
            f"{problem} None belongs to {listing(variables)}, so the step is taken as 1."
        )
        return None
    return next(((*step, name) for step, name in known.items()), None)


def _helpers(arrays: Arrays) -> dict[str, str]:
    """Flags and measures of quality; none if there is nothing else."""
    found = {}
    for name, array in arrays.items():
        corner = (slice(16),) * len(array.shape)
        if names.is_flag(_short(name)) and is_whole(array.read(corner)):
            found[name] = FLAG
        elif names.is_quality(_short(name)):
            found[name] = QUALITY
    return found if len(found) < len(arrays) else {}


def _default_data(
    path: Path, arrays: Arrays, helpers: dict[str, str], axes: "_Axes | None"
) -> list[str]:
    """Without `axes`, the arrays are one snapshot, whose velocity may have several."""
    shapes = {name: array.shape for name, array in arrays.items() if name not in helpers}
    main = max(shapes, key=lambda name: (len(shapes[name]), math.prod(shapes[name])))
    rivals = [name for name in shapes if len(shapes[name]) == len(shapes[main])]
    if not axes and all(names.is_velocity(_short(name)) for name in rivals):
        return rivals
    if axes and len(rivals) == 1:  # smaller arrays count only if they change in time
        n = shapes[main][axes.time(main, arrays[main])]
        rivals += [k for k, shape in shapes.items() if k != main and len(shape) > 1 and n in shape]
    if len(rivals) > 1:
        raise ambiguous_variable(path, [f"{name} {shapes[name]}" for name in rivals])
    return [main]


@dataclass
class _Axes:
    """The evidence for an array's time axis. `places` are named as space; `grids` fit the data."""

    path: Path
    places: Arrays
    grids: Arrays
    clocks: Arrays
    given: Any

    def time(self, name: str, array: StoredArray, evidence: Evidence | None = None) -> int:
        axis, basis = self._find(f"{name!r} of {self.path}", array)
        if evidence is None:
            return axis
        evidence.axis = f"axis {array.numbers[axis]}, {basis or 'as the longest'}"
        if not basis:
            evidence.doubt(
                f"Nothing in {self.path} shows which axis of {name!r}, of the shape {array.shape}, "
                f"is time. The first and longest is taken, which gives {array.shape[0]} snapshots. "
                "Say which it is with time_dim= (--time-dim)."
            )
        return axis

    def _find(self, where: str, array: StoredArray) -> tuple[int, str | None]:
        """The axis that a time vector matches, or that the grids leave over, and which it was.

        Without either, time is first by convention; that is trusted only if no other is as long.
        """
        shape = array.shape
        if isinstance(self.given, int):
            return self._numbered(where, array), "as given"
        if attached := [axis for name, axis in array.scales.items() if name in self.clocks]:
            return attached[0], "by its dimension scale"
        lengths = {_size(clock) for clock in self.clocks.values()}
        axes = [i for i, n in enumerate(shape) if n in lengths or not lengths]
        if not axes:
            raise ReadError(
                f"The time vector has {min(lengths)} entries, but {where} has the shape {shape}. "
                "If the vector is not its time, give the number of the time axis as time_dim."
            )
        if array.is_stack and 0 in axes:
            return 0, "along the cells"
        if len(axes) == 1:
            return axes[0], "by the length of the time vector" if lengths else "the only one"
        free = [i for i in axes if self._grids_fit(shape[:i] + shape[i + 1 :])]
        if not lengths and self._all_is_space(array, free):
            raise one_snapshot(where, f"its grid, {listing(self.places)}, spans all of {shape}")
        if len(free) == 1:
            return free[0], "which the grid leaves over"
        axes = free or axes
        if axes[0] > 0 or any(shape[i] >= shape[0] for i in axes[1:]):
            raise ambiguous_time(
                where, [f"axis {array.numbers[i]} (length {shape[i]})" for i in axes]
            )
        return axes[0], None

    def _numbered(self, where: str, array: StoredArray) -> int:
        """MATLAB counts the axes of length one too. A number that names one has not."""
        number, n_all = self.given, len(array.source.shape)
        if -n_all <= number < n_all and number % n_all in array.numbers:
            return array.numbers.index(number % n_all)
        if not -len(array.shape) <= number < len(array.shape):
            raise ReadError(f"time_dim={number}, but {where} has the shape {array.shape}.")
        return int(number % len(array.shape))

    def _grids_fit(self, shape: tuple[int, ...]) -> bool:
        shapes = [_squeezed(grid) for grid in self.grids.values()]
        vectors = Counter(grid[0] for grid in shapes if len(grid) == 1)
        needs = [vectors, *(Counter(grid) for grid in shapes if len(grid) > 1)]
        return all(need <= Counter(shape) for need in needs)

    def _all_is_space(self, array: StoredArray, free: list[int]) -> bool:
        shape, shapes = _squeezed(array), [_squeezed(place) for place in self.places.values()]
        lines = Counter(grid[0] for grid in shapes if len(grid) == 1)
        by_lines = not free and lines == Counter(shape)
        return len(shape) > 1 and (by_lines or shapes.count(shape) >= len(shape))


def _coordinates(shape: tuple[int, ...], grids: dict[str, Array]) -> tuple[list[str], dict]:
    """Name the axes after the vectors and mesh grids that fit them in one way only."""
    dims = [f"dim_{i + 1}" for i in range(len(shape))]
    vectors: dict[int, list[tuple[str, Array]]] = {}
    meshes = {}
    for name, values in grids.items():
        values = values.squeeze()
        starts = [i for i in range(len(shape)) if shape[i : i + values.ndim] == values.shape]
        if len(starts) != 1:
            continue
        noise = _MESH_NOISE * np.ptp(values)
        varying = [i for i in range(values.ndim) if np.ptp(values, axis=i).max() > noise]
        if len(varying) == 1:
            line = np.moveaxis(values, varying[0], 0).reshape(values.shape[varying[0]], -1)[:, 0]
            vectors.setdefault(starts[0] + varying[0], []).append((name, line))
        else:
            meshes[name] = (starts[0], values)
    coords = {}
    for axis, lines in vectors.items():
        dims[axis] = lines[0][0] if len(lines) == 1 else dims[axis]
        coords.update({name: ([dims[axis]], line) for name, line in lines})
    coords.update({name: (dims[i : i + v.ndim], v) for name, (i, v) in meshes.items()})
    return dims, coords
