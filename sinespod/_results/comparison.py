"""Compare the modes of a result with another's, or with modes from elsewhere."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._snapshots.layout import Layout
from .._snapshots.matching import per_point
from .._utils.array_types import Array, is_labelled
from .result import Result


def overlap(a: Array, b: Array, weights: Array) -> Array:
    """``a* W b`` over the two norms, along the last axis, leaving out masked points."""
    root = np.sqrt(weights) * ~(np.isnan(a) | np.isnan(b))
    a, b = np.nan_to_num(a) * root, np.nan_to_num(b) * root
    norms = np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1)
    return np.vecdot(a, b) / np.where(norms > 0, norms, 1)


def require_same_points(a: Layout, b: Layout, what: str = "fits") -> None:
    same = a.size == b.size and (a.shape == b.shape or 1 in (len(a.shape), len(b.shape)))
    if same and "array" not in (a.kind, b.kind):
        dims = [[field.dims for field in layout.fields] for layout in (a, b)]
        names = [[field.name for field in layout.fields] for layout in (a, b)]
        same = dims[0] == dims[1] and (len(a.fields) == 1 or names[0] == names[1])
        for name in set(a.coords) & set(b.coords):
            same = same and (a.coords[name].ndim != 1 or a.coords[name].equals(b.coords[name]))
    if same and a.columns and b.columns and set(a.columns) == set(b.columns):
        same = a.columns == b.columns
    if not same:
        raise ValueError(
            f"The {what} are on different points (snapshots of shapes {a.shape} and {b.shape}). "
            "Interpolate both to the same grid, with variables and dimensions in the same order."
        )


def common_freqs(first: Result, second: Result) -> Array:
    """Return the first's `mode_freqs` at which the second has modes too."""
    freqs = first.mode_freqs
    nearest = second.freqs[second.grid.nearest(freqs)]
    period = 1 / second.dt if not second.grid.one_sided else np.inf
    distance = np.minimum(abs(nearest - freqs), abs(period - abs(nearest - freqs)))
    has_modes = np.isin(nearest, second.mode_freqs) | second.is_thin
    freqs = freqs[has_modes & (distance < 0.51 * second.grid.df)]
    if not len(freqs):
        raise ValueError("The two fits have modes at no common frequency. Is dt the same?")
    return freqs


def read_field(values: Any, result: Result) -> Array:
    """Return a user's value for each point, with NaN where the fit has none."""
    layout = result.layout
    if not is_labelled(values) and not isinstance(values, Mapping):
        if np.shape(values) not in (layout.shape, (layout.size,)):
            raise ValueError(
                f"values must have the shape of a snapshot, {layout.shape}, but have "
                f"{np.shape(values)}. Give one mode at one frequency."
            )
        values = layout.unflatten(np.ravel(values))
    flat = per_point(layout, values, "The values")
    return np.where(np.isnan(result.mean.ravel() + flat), complex(np.nan, np.nan), flat)


def read_modes(modes: Any, result: Result, freqs: Any) -> tuple[Array, Any]:
    """Return a user's modes as (freq, mode, point), and their frequencies.

    Modes that have no frequency of their own stand at all of them.
    """
    layout = result.layout
    if is_labelled(modes):
        along = "mode_freq" if "mode_freq" in modes.coords else "freq"
        if freqs is None and along in modes.coords:
            freqs = np.atleast_1d(modes[along].values)
        elif along in modes.indexes and len(freqs) != modes.sizes[along]:
            modes = modes.sel({along: freqs}, method="nearest")
        is_for_all = along not in modes.dims
        modes = modes.expand_dims([dim for dim in (along, "mode") if dim not in modes.dims])
        counts = modes.sizes[along], modes.sizes["mode"]
        each = (modes.isel({along: i, "mode": j}, drop=True) for i, j in np.ndindex(counts))
        flat = [per_point(layout, mode, "The modes") for mode in each]
        modes = np.reshape(flat, (*counts, *layout.shape))
        if is_for_all:
            freqs = result.mode_freqs if freqs is None else freqs
            modes = np.broadcast_to(modes, (len(freqs), *modes.shape[1:]))
    freqs = result.mode_freqs if freqs is None else freqs
    values = np.asarray(modes)
    leading = [
        values.shape[: values.ndim - len(shape)]
        for shape in (layout.shape, (layout.size,))
        if values.shape[values.ndim - len(shape) :] == shape
    ]
    if values.dtype.kind in "iufc" and leading:
        if not leading[0]:
            return np.broadcast_to(values.ravel(), (len(freqs), 1, layout.size)), freqs
        is_one_frequency = len(freqs) == 1 and len(leading[0]) < 2
        if is_one_frequency or (len(leading[0]) in (1, 2) and leading[0][0] == len(freqs)):
            return values.reshape(len(freqs), -1, layout.size), freqs
    raise ValueError(
        f"The modes must be numbers of the shape (freq, mode, ...) = ({len(freqs)}, any, "
        f"{', '.join(map(str, layout.shape))}), but have the shape {values.shape}. Reorder their "
        "axes, and give their frequencies as freqs."
    )
