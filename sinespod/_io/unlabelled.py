"""Tell the data, the time axis and the coordinates apart in a bag of arrays."""

import math
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._memory import require_memory
from .._typing import Array
from .containers import Arrays
from .errors import ReadError
from .names import SPACE, TIME, ambiguous_time, ambiguous_variable, listing, require_variables


def label_arrays(
    path: Path, arrays: Arrays, variables: list[Any] | None, time_dim: Any
) -> xr.Dataset:
    def named(names: frozenset[str] | set[str]) -> Arrays:
        return {name: a for name, a in arrays.items() if _short(name).lower() in names}

    clocks = {name: a for name, a in named(TIME).items() if _is_vector(a.shape)}
    if isinstance(time_dim, str):
        if time_dim not in arrays or not _is_vector(arrays[time_dim].shape):
            raise ReadError(
                f"{path} has no vector {time_dim!r}. Give time_dim as the number of the time axis, "
                f"or as the name of the time vector; the file has: {listing(arrays)}."
            )
        clocks = {time_dim: arrays[time_dim]}
    others = {name: a for name, a in arrays.items() if name not in clocks and a.shape}
    others = {name: a for name, a in others.items() if name not in named({"dt"})}
    if not others:
        raise ReadError(f"{path} holds no numeric array of snapshots (pickles are never loaded).")
    if variables is not None:
        require_variables(path, variables, others)

    # A grid is smaller than the data, which may themselves be called x.
    largest = max(math.prod(others[name].shape) for name in variables or others)
    grids = {n: a for n, a in named(SPACE).items() if a.shape and math.prod(a.shape) < largest}
    grids = {name: a for name, a in grids.items() if name not in (variables or ())}
    lengths = {math.prod(clock.shape) for clock in clocks.values()}

    def time_axis(name: str) -> int:
        shapes = [_squeezed(grid.shape) for grid in grids.values()]
        return _time_axis(f"{name!r} of {path}", arrays[name].shape, shapes, lengths, time_dim)

    if variables is None:
        shapes = {name: a.shape for name, a in others.items() if name not in grids}
        main = max(shapes, key=lambda name: (len(shapes[name]), math.prod(shapes[name])))
        rivals = [name for name in shapes if len(shapes[name]) == len(shapes[main])]
        if len(rivals) == 1:  # smaller arrays count only if they change in time
            n = shapes[main][time_axis(main)]
            rivals += [k for k, s in shapes.items() if k != main and len(s) > 1 and n in s]
        if len(rivals) > 1:
            raise ambiguous_variable(path, [f"{name} {shapes[name]}" for name in rivals])
        variables = rivals

    fields = {name: arrays[name].time_first(time_axis(name)) for name in variables}
    counts = {name: field.shape[0] for name, field in fields.items()}
    if len(set(counts.values())) > 1:
        raise ReadError(f"The variables of {path} have different numbers of snapshots: {counts}.")
    n, shape = counts[variables[0]], fields[variables[0]].shape[1:]
    require_memory(32 * n, f"The time axis of {path}", "Is the file damaged?")
    dims, coords = _coordinates(shape, {_short(k): a.values() for k, a in grids.items()})
    dataset = xr.Dataset(coords=coords)
    for name, field in fields.items():
        own = [f"{name}_{i}" for i in range(1, len(field.shape))]
        dataset[name] = field.variable(["time", *(dims if field.shape[1:] == shape else own)])

    times = [c.values().ravel() for c in clocks.values() if math.prod(c.shape) == n]
    steps = {a.values().item() for a in named({"dt"}).values() if math.prod(a.shape) == 1}
    if len(steps) > 1 and not times:
        raise ReadError(f"{path} holds several values of dt: {listing(steps)}. Keep one of them.")
    if times or steps:
        dataset["time"] = times[0] if times else np.arange(n) * steps.pop()
    return dataset


def _short(name: str) -> str:
    return name.rpartition("/")[2]


def _squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(n for n in shape if n != 1)


def _is_vector(shape: tuple[int, ...]) -> bool:
    return len(_squeezed(shape)) == 1


def _time_axis(
    where: str, shape: tuple[int, ...], grids: list[tuple[int, ...]], lengths: set[int], given: Any
) -> int:
    """The axis that a time vector matches, or that the grids leave over.

    Without either, time is first by convention; that is trusted only if no other axis is as long.
    """
    if isinstance(given, int):
        if not -len(shape) <= given < len(shape):
            raise ReadError(f"time_dim={given}, but {where} has the shape {shape}.")
        return given % len(shape)
    axes = [i for i, n in enumerate(shape) if n in lengths or not lengths]
    if not axes:
        raise ReadError(
            f"The time vector has {min(lengths)} entries, but {where} has the shape {shape}. If "
            "the vector is not its time, give the number of the time axis as time_dim."
        )
    vectors = Counter(grid[0] for grid in grids if len(grid) == 1)
    needs = [vectors, *(Counter(grid) for grid in grids if len(grid) > 1)]
    free = [i for i in axes if all(need <= Counter(shape[:i] + shape[i + 1 :]) for need in needs)]
    axes = free or axes
    if len(axes) > 1 and (axes[0] > 0 or any(shape[i] >= shape[0] for i in axes[1:])):
        raise ambiguous_time(where, [f"axis {i} (length {shape[i]})" for i in axes])
    return axes[0]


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
        noise = 1e-6 * np.ptp(values)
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
