"""Weights for common grids and norms, to pass as ``weights=``.

Coordinates given as DataArrays give labelled weights, which estimators match by name.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import reduce
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._utils.array_types import Array, is_labelled
from ._utils.checks import check_choice, check_positive
from ._utils.errors import warn
from ._utils.mesh_labels import SIZES
from ._utils.public_types import PerPoint, Snapshots

if TYPE_CHECKING:
    import xarray as xr

Weights: TypeAlias = "Array | xr.DataArray"

__all__ = [
    "cell_sizes",
    "compressible_energy",
    "cos_latitude",
    "cylindrical",
    "inverse_variance",
    "trapezoidal",
]


def trapezoidal(*coords: ArrayLike) -> Weights:
    """Trapezoidal-rule weights of a stretched Cartesian grid.

    Parameters
    ----------
    *coords : 1-D array-like or DataArray
        One rising or falling coordinate per axis, in the order of a snapshot's axes.

    Examples
    --------
    >>> from sinespod.weights import trapezoidal
    >>> trapezoidal([0, 1, 3])
    array([0.5, 1.5, 1. ])
    """
    if not coords:
        raise ValueError("Give one coordinate per axis, as in trapezoidal(x, y).")
    return _outer(coords, [_cells(coord) for coord in coords])


def cylindrical(x: ArrayLike, r: ArrayLike, theta: ArrayLike | None = None) -> Weights:
    """Weights of ``r dx dr dθ`` on the axes (x, r) or (x, r, theta).

    Each radius stands for the ring between the midpoints to its neighbours, so a point on the axis
    keeps a weight and the sum is the exact volume. Without `theta`, the rings are whole, as for one
    azimuthal wavenumber. `theta` is in radians; it is periodic if one more step closes the circle.
    """
    radii = _values(r)
    if radii.min() < 0:
        raise ValueError(f"r must not be negative, but goes down to {radii.min():g}.")
    edges = np.concatenate([radii[:1], (radii[1:] + radii[:-1]) / 2, radii[-1:]])
    rings = abs(np.diff(edges**2)) / 2
    if theta is None:
        return _outer((x, r), [_cells(x), 2 * np.pi * rings])
    angles, arcs = _values(theta), _cells(theta)
    rest = 2 * np.pi - np.ptp(angles)
    if rest < -1e-5:
        raise ValueError("theta spans more than a full circle; give it in radians.")
    if rest < 1.01 * abs(np.diff(angles)).max():
        arcs[[0, -1]] += rest / 2
    return _outer((x, r, theta), [_cells(x), rings, arcs])


def cell_sizes(data: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """The lengths, areas or volumes of the cells of a mesh that `open_snapshots` has opened.

    For point data, each point gets an equal share of each of its cells. Either way the sum is the
    size of the domain. Other files may give the sizes as a column or a variable.

    Returns
    -------
    DataArray along "cell" or "point"
    """
    if not is_labelled(data) or SIZES not in data.coords:
        raise ValueError(
            "cell_sizes needs data from open_snapshots, on a mesh with cells or with a variable of "
            "their volumes or areas. For a grid, use trapezoidal or cylindrical."
        )
    return data.coords[SIZES].reset_coords(SIZES, drop=True).rename("weights")


def cos_latitude(latitude: ArrayLike) -> Weights:
    """Area weights of a regular latitude-longitude grid, from latitudes in degrees.

    These weight the energy, so there is no square root. The result has the shape of `latitude`:
    for plain (latitude, longitude) snapshots, pass ``latitude[:, None]``.
    """
    degrees = np.asarray(latitude, dtype=float)
    if not (abs(degrees) <= 90 + 1e-4).all():
        raise ValueError("latitude must be in degrees, from -90 to 90. Is it the longitude?")
    return _like(latitude, np.cos(np.deg2rad(degrees)).clip(0), {"units": "1"})


def inverse_variance(
    X: Snapshots,
    per: str = "variable",
    *,
    time_dim: str | int = "time",
    run_dim: str | int | None = None,
) -> PerPoint:
    """Weights that let variables of different units, or points of different variance, count alike.

    What never changes, or is never valid, gets the weight zero. Multiply by the grid's weights.

    Parameters
    ----------
    X : array-like, DataFrame, DataArray or Dataset
    per : {"variable", "point"}, default="variable"
        Divide by each variable's variance in time, averaged over its points; or by each point's.
        The variables are those of a Dataset, a DataFrame's columns, or the entries along a
        dimension named ``variable``. Any other array is one variable.
    time_dim, run_dim
        As for the estimators.

    Returns
    -------
    An array of a snapshot's shape; or a Series, a DataArray or a Dataset with the labels of `X`.
    """
    from ._results.labels import label_snapshot
    from ._snapshots.open_record import open_record
    from ._snapshots.variances import by_variable, variances

    is_pooled = check_choice("per", per, "variable", "point") == "variable"
    record = open_record(X, time_dim, None, run_dim)
    layout, variance = record.layout, variances(record)
    is_plain = layout.kind == "array"
    if is_pooled and layout.columns is None:
        if is_plain and layout.size > 1:
            warn(
                "A plain array is one variable, so all its points get the same weight. Give a "
                "Dataset or a DataFrame of the variables, or per='point'."
            )
        variance = by_variable(variance, layout)
    flat = np.divide(1, variance, out=np.zeros_like(variance), where=variance > 0)
    if layout.columns is not None:
        return label_snapshot(layout, flat).to_series().rename("weights")
    return layout.unflatten(flat) if is_plain else label_snapshot(layout, flat)


def compressible_energy(
    density: ArrayLike,
    temperature: ArrayLike,
    mach: float,
    *,
    gamma: float = 1.4,
    volume: ArrayLike = 1.0,
    n_velocities: int = 3,
    names: Sequence[str] | None = None,
) -> Array | dict[str, Weights]:
    """Chu's energy norm for the state (density, velocities, temperature).

    The weights are ``[T / (γ ρ M²), ρ, ..., ρ, ρ / (γ (γ - 1) T M²)]`` times `volume`.

    Parameters
    ----------
    density, temperature : array-like or DataArray
        The mean fields, made dimensionless with the state that defines `mach`.
    mach, gamma : float
        The Mach number and the ratio of specific heats.
    volume : array-like or DataArray, default=1
        The grid's weights, from `trapezoidal` or `cylindrical`.
    n_velocities : int, default=3
    names : list of str, default=None
        A Dataset's variables in the order above; this sets `n_velocities`.

    Returns
    -------
    An array with the variables on its first axis or, with `names`, a dict of weights by variable.
    """
    mach = check_positive("mach", mach)
    if check_positive("gamma", gamma) <= 1:
        raise ValueError(f"gamma must be above 1, got {gamma}.")
    rho, t, sizes = map(_as_numbers, (density, temperature, volume))
    if (rho <= 0).any() or (t <= 0).any():
        raise ValueError("density and temperature must be positive: mean fields, not fluctuations.")
    count = n_velocities if names is None else len(names) - 2
    if count not in (1, 2, 3):
        raise ValueError("The state must be density, one to three velocities, and temperature.")
    factors = [
        t / (gamma * rho * mach**2),
        *[rho] * count,
        rho / (gamma * (gamma - 1) * t * mach**2),
    ]
    parts = [factor * sizes for factor in factors]
    if names is not None:
        return dict(zip(names, parts, strict=True))
    if is_labelled(parts[0]):
        parts = [part.broadcast_like(parts[0]).transpose(*parts[0].dims) for part in parts]
    return np.stack(np.broadcast_arrays(*parts))


def _as_numbers(value: Any) -> Any:
    return value if is_labelled(value) else np.asarray(value, dtype=float)


def _values(coord: Any) -> Array:
    values = np.asarray(coord, dtype=float)
    if values.ndim != 1 or len(values) < 2:
        raise ValueError(
            f"A coordinate must be 1-D with two or more points, got the shape {values.shape}. From "
            "a mesh grid, take one row or column."
        )
    steps = np.diff(values)
    if not np.isfinite(values).all() or not ((steps > 0).all() or (steps < 0).all()):
        raise ValueError("A coordinate must be finite and rise or fall throughout; sort it first.")
    return values


def _cells(coord: Any) -> Array:
    return np.convolve(abs(np.diff(_values(coord))), [0.5, 0.5])


def _like(coord: Any, values: Array, attrs: dict[str, str] | None = None) -> Any:
    if not is_labelled(coord):
        return values
    return type(coord)(values, coords=coord.coords, dims=coord.dims, name="weights", attrs=attrs)


def _outer(coords: tuple[Any, ...], factors: list[Array]) -> Any:
    if all(map(is_labelled, coords)):
        if len({coord.dims for coord in coords}) < len(coords):
            raise ValueError("Each coordinate must lie along a dimension of its own.")
        return reduce(lambda a, b: a * b, map(_like, coords, factors))
    return reduce(np.multiply.outer, factors)
