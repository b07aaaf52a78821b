"""Match weights, a mean or a later record to the points of a layout, by their labels."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.sparse

from .._decoding.names import is_run
from .._utils.array_types import Array, is_instance, is_labelled
from .._utils.errors import listing, warn
from .layout import Field, Layout, plain_labels
from .places import match_meshes

_ROUNDING = 1e-6  # of the largest weight: in single precision, the cosine of 90° is below zero
_MASS_MATRIX = (
    "Only a diagonal norm is supported, so a mass matrix must be lumped: give its diagonal, scaled "
    "to the whole mass, M.diagonal() * M.sum() / M.diagonal().sum(). Row sums would give the "
    "vertices of quadratic elements no weight."
)


def per_point(layout: Layout, value: Any, what: str) -> Array:
    """One number per point, from an array, labelled data, or one of those per variable."""
    if (
        layout.columns is not None
        and (by_column := _by_column(layout.columns, value, what)) is not None
    ):
        return _broadcast(by_column, layout.shape, what)
    if layout.kind != "array" and is_instance(value, "pandas", "Series", "DataFrame"):
        value = _from_pandas(layout, value, what)
    if isinstance(value, Mapping):
        names = [field.name for field in layout.fields]
        missing = [name for name in names if name not in value]
        unknown = [] if is_labelled(value) else [name for name in value if name not in names]
        if missing or unknown:
            raise ValueError(
                f"{what} are given for the variables {list(value)}, but the data have "
                f"{names if layout.kind != 'array' else 'no variable names'}. Give one entry "
                "for each variable."
            )
        parts = [value[name] for name in names]
    elif is_labelled(value) and layout.kind != "array":
        is_own = any("variable" in field.dims for field in layout.fields)
        if layout.kind == "Dataset" and "variable" in value.dims and not is_own:
            return per_point(layout, value.to_dataset("variable"), what)
        parts = [value] * len(layout.fields)
    else:
        return _broadcast(value, layout.shape, what)
    pairs = zip(parts, layout.fields, strict=True)
    return np.concatenate([_on_field(layout, part, field, what) for part, field in pairs])


def align(layout: Layout, labelled: Any, what: str) -> Any:
    """Put a DataArray or Dataset in the order of a layout's coordinates."""
    on_other_mesh = match_meshes(layout.coords, labelled, what)
    labelled = labelled.isel(on_other_mesh) if on_other_mesh else labelled
    for dim in [dim for dim in labelled.dims if dim not in on_other_mesh]:
        index = labelled.indexes.get(dim)
        is_stacked = index is not None and index.nlevels > 1
        ours = [name for name, coord in layout.coords.items() if coord.dims == (dim,)]
        shared = [
            name for name in ours if name in labelled.coords and labelled[name].dims == (dim,)
        ]
        names = [dim] if dim in shared and not is_stacked else [n for n in shared if n != dim]
        if all(
            _same(layout.coords[name].values, plain_labels(labelled[name].variable))
            for name in names
        ):
            if is_stacked and ours and not names:
                warn(
                    f"{what} and the data label {dim!r} differently, so it is matched by position."
                )
            continue
        order = _order(layout, labelled, names)
        if order is not None:
            labelled = labelled.isel({dim: order})
        elif is_stacked or names == [dim]:
            raise ValueError(
                f"The coordinate {dim!r} of {what} differs from that of the fitted data. "
                "Interpolate to the same grid, or drop the coordinate to match by position."
                + f" If these are other runs, give each step run_dim={dim!r}."
                * is_run(dim)
            )
        else:
            warn(_other_coordinates(what, names))
    meshes = (n for n, coord in layout.coords.items() if coord.ndim > 1 and n in labelled.coords)
    if differing := [n for n in meshes if not _same_mesh(layout.coords[n], labelled[n].variable)]:
        warn(_other_coordinates(what, differing))
    return labelled


def _other_coordinates(what: str, names: list[Any]) -> str:
    return (
        f"The coordinates {listing(names)} of {what} are not those of the fitted data. The points "
        "are matched by position."
    )


def _order(layout: Layout, labelled: Any, names: list[Any]) -> Array | None:
    """Where each of our points is among theirs, by all the labels or by one that names points."""
    import pandas as pd

    for keys in [names, *([name] for name in names if len(names) > 1)]:
        ours, theirs = zip(
            *(_alike(layout.coords[k].values, plain_labels(labelled[k].variable)) for k in keys),
            strict=True,
        )
        ours_index, theirs_index = (pd.MultiIndex.from_arrays(side) for side in (ours, theirs))
        if theirs_index.is_unique and (ours_index.is_unique or len(keys) == len(names)):
            order = theirs_index.get_indexer(ours_index)
            if (order >= 0).all():
                return order
    return None


def _alike(ours: Array, theirs: Array) -> tuple[Array, Array]:
    """Labels in one type: those that went through single precision are compared in it."""
    if ours.dtype.kind == theirs.dtype.kind == "f":
        narrow = np.float32 if min(ours.itemsize, theirs.itemsize) <= 4 else float
        return ours.astype(narrow), theirs.astype(narrow)
    return ours, theirs


def _same(ours: Array, theirs: Array) -> bool:
    """Equal but for single-precision rounding."""
    if ours.shape == theirs.shape and ours.dtype.kind == theirs.dtype.kind == "f":
        finite = ours[np.isfinite(ours)]
        extent = np.ptp(finite) if finite.size else 0
        return bool(np.allclose(ours, theirs, rtol=2e-7, atol=1e-7 * extent, equal_nan=True))
    import pandas as pd  # which takes two missing labels for equal

    return ours.shape == theirs.shape and pd.Series(ours.ravel(), dtype=object).equals(
        pd.Series(theirs.ravel(), dtype=object)
    )


def _same_mesh(ours: Any, theirs: Any) -> bool:
    return set(ours.dims) != set(theirs.dims) or _same(
        ours.values, theirs.transpose(*ours.dims).values
    )


def _on_field(layout: Layout, value: Any, target: Field, what: str) -> Array:
    if is_instance(value, "pandas", "Series", "DataFrame"):
        value = _from_pandas(Layout("DataArray", [target], layout.coords), value, what)
    if is_labelled(value):
        value = _on_stacked_points(layout, value, target, what)
        if not set(value.dims) <= set(target.dims):
            raise ValueError(
                f"{what} have the dimensions {value.dims}, but a snapshot of "
                f"{target.name or 'the data'} has {target.dims}. Rename them to match, or "
                "give a dict with one entry per variable."
            )
        sizes = target.sizes
        variable = align(layout, value, what).variable
        if any(sizes[dim] != n for dim, n in variable.sizes.items()):
            raise ValueError(
                f"{what} have the shape {dict(variable.sizes)}, but a snapshot has {sizes}."
            )
        value = variable.set_dims(sizes).values
    return _broadcast(value, target.shape, what)


def _on_stacked_points(layout: Layout, value: Any, target: Field, what: str) -> Any:
    """Values along x and y, at points that carry x and y as their labels."""
    levels = {
        dim: layout.coords[dim]
        for dim in value.dims
        if dim not in target.dims and dim in value.indexes and dim in layout.coords
    }
    try:
        return value.sel(levels).drop_vars(list(levels)) if levels else value
    except KeyError:
        raise ValueError(f"{what} lack some of the data's {listing(levels)}.") from None


def _by_column(columns: list[Any], value: Any, what: str) -> list[Any] | None:
    """The values for a DataFrame's columns, if they come with labels."""
    if is_instance(value, "xarray", "DataArray") and value.ndim == 1 and value.indexes:
        value = value.to_series()
    if is_instance(value, "pandas", "Series"):
        labels = value.index.tolist()
        if labels == columns:
            return value.tolist()
        is_unlabelled = list(range(len(columns))) in (labels, columns)
        if is_unlabelled and not set(columns) <= set(labels):
            warn(f"{what} lack the columns' labels, so they are matched by position.")
            return None
        if not value.index.is_unique:
            raise ValueError(f"{what} have a label twice: {listing(labels)}.")
        value = dict(zip(labels, value.tolist(), strict=True))
    if not isinstance(value, Mapping):
        return None
    if missing := [label for label in columns if label not in value]:
        raise ValueError(
            f"{what} are given for {listing(value)}, but not for the columns {listing(missing)}."
        )
    return [value[label] for label in columns]


def _from_pandas(layout: Layout, value: Any, what: str) -> Any:
    """A Series or a DataFrame as labelled data on a layout's dimensions, or a dict by variable."""
    import xarray as xr

    names = [field.name for field in layout.fields]
    if value.ndim == 1 and layout.kind == "Dataset" and set(names) <= set(value.index):
        return {name: value[name] for name in names}
    if value.ndim == 1 and value.index.nlevels > 1 and None not in value.index.names:
        return xr.DataArray.from_series(value)
    free = list(dict.fromkeys(dim for field in layout.fields for dim in field.dims))
    coords = []
    for index in value.axes[::-1]:  # broadcasting starts from the last axis, too
        labels = set(index)
        fitting = [
            d
            for d in free
            if d in layout.coords and set(layout.coords[d].values.tolist()) <= labels
        ]
        is_named = index.name in free or index.name in layout.coords
        if not is_named and not fitting:
            if any(dim in layout.coords for dim in free[-value.ndim :]):
                warn(f"The labels of {what} fit no coordinate, so they are matched by position.")
            return np.asarray(value)
        dim = index.name if is_named else fitting[-1]
        coords.append((dim, index.to_numpy()))
        free = [other for other in free if other != dim]
    return xr.DataArray(value.to_numpy(), coords[::-1])


def _broadcast(value: Any, shape: tuple[int, ...], what: str) -> Array:
    if scipy.sparse.issparse(value):
        raise ValueError(f"{what} are a sparse matrix. {_MASS_MATRIX}")
    array = np.ma.asarray(value)
    if array.dtype.kind not in "biufc":
        raise ValueError(f"{what} must be numbers, got {value!r}.")
    try:
        spread = (
            np.broadcast_to(array.data, shape),
            np.broadcast_to(np.ma.getmaskarray(array), shape),
        )
    except ValueError:
        is_square = (
            array.ndim == 2 and len(array) == len(array.T) and np.prod(shape) % len(array) == 0
        )
        raise ValueError(
            f"{what} have the shape {array.shape}, which does not broadcast to the shape of a "
            f"snapshot, {shape}." + (f" {_MASS_MATRIX}" if is_square else "")
        ) from None
    return np.where(spread[1], np.nan, spread[0].astype(np.result_type(array, float))).ravel()


def read_weights(weights: Any, layout: Layout) -> Array | None:
    """The user's weights, one per point."""
    if weights is None:
        return None
    flat = per_point(layout, weights, "weights")
    if np.iscomplexobj(flat):
        raise ValueError("weights must be real, but they are complex.")
    rounding = _ROUNDING * np.nanmax(flat, initial=0)
    if (flat < -rounding).any():
        raise ValueError(
            f"weights must not be negative, but {np.count_nonzero(flat < 0)} are (down to "
            f"{np.nanmin(flat):g}). If they come from a descending coordinate, take their modulus."
        )
    return flat.clip(0)
