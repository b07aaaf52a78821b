"""Compare the modes of a result with another's, or with modes from elsewhere."""

from typing import Any

import numpy as np

from .._snapshots.matching import per_point
from .._utils.array_types import Array, is_labelled
from .result import Result


def overlap(a: Array, b: Array, weights: Array) -> Array:
    """``a* W b`` over the two norms, along the last axis, leaving out masked points."""
    root = np.sqrt(weights) * ~(np.isnan(a) | np.isnan(b))
    a, b = np.nan_to_num(a) * root, np.nan_to_num(b) * root
    norms = np.linalg.norm(a, axis=-1) * np.linalg.norm(b, axis=-1)
    return np.vecdot(a, b) / np.where(norms > 0, norms, 1)


def require_same_points(first: Result, second: Result) -> None:
    a, b = first.layout, second.layout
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
            f"The fits are on different points (snapshots of the shapes {a.shape} and {b.shape}). "
            "Fit both on the same grid, with variables and dimensions in the same order."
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


def read_modes(modes: Any, result: Result, freqs: Any) -> tuple[Array, Any]:
    """Return a user's modes as (freq, mode, point), and their frequencies."""
    layout = result.layout
    if is_labelled(modes):
        along = "mode_freq" if "mode_freq" in modes.coords else "freq"
        if freqs is None and along in modes.coords:
            freqs = np.atleast_1d(modes[along].values)
        elif along in modes.indexes and len(freqs) != modes.sizes[along]:
            modes = modes.sel({along: freqs}, method="nearest")
        modes = modes.expand_dims([dim for dim in (along, "mode") if dim not in modes.dims])
        counts = modes.sizes[along], modes.sizes["mode"]
        each = (modes.isel({along: i, "mode": j}, drop=True) for i, j in np.ndindex(counts))
        flat = [per_point(layout, mode, "The modes") for mode in each]
        modes = np.reshape(flat, (*counts, *layout.shape))
    freqs = result.mode_freqs if freqs is None else freqs
    values = np.asarray(modes)
    leading = [
        values.shape[: values.ndim - len(shape)]
        for shape in (layout.shape, (layout.size,))
        if values.shape[values.ndim - len(shape) :] == shape
    ]
    if values.dtype.kind in "iufc" and leading:
        is_one_frequency = len(freqs) == 1 and len(leading[0]) < 2
        if is_one_frequency or (len(leading[0]) in (1, 2) and leading[0][0] == len(freqs)):
            return values.reshape(len(freqs), -1, layout.size), freqs
    raise ValueError(
        f"The modes must be numbers of the shape (freq, mode, ...) = ({len(freqs)}, any, "
        f"{', '.join(map(str, layout.shape))}), but have the shape {values.shape}. Reorder their "
        "axes, and give their frequencies as freqs."
    )
