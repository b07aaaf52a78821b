"""Compare the modes of two results."""

import numpy as np

from .._utils.array_types import Array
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
