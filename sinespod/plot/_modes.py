"""Figures of modes on their coordinates."""

from collections.abc import Callable
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes

from .._checks import check_choice, check_integer
from .._estimators.base import result_of
from .._results.comparison import overlap, require_same_points
from .._results.labels import frequency_unit
from .._results.result import Result
from .._typing import Array
from ._common import check_mode, literal, named, new_axes, with_unit

_ACROSS = ("x", "lon", "longitude")
_UP = ("y", "r", "z", "lat", "latitude")
_PARTS: dict[str, Any] = {
    "real": (np.real, "Re φ"),
    "imag": (np.imag, "Im φ"),
    "abs": (np.abs, "|φ|"),
}


def mode(
    spod: Any,
    freq: float,
    mode: int = 0,
    *,
    part: str = "real",
    variable: Any = None,
    select: dict[Any, int] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One mode on its 1-D or 2-D coordinates. Masked points are grey.

    Parameters
    ----------
    spod : fitted estimator
    freq : float
    mode : int, default=0
    part : {"real", "imag", "abs"}, default="real"
    variable : str, default=None
        Which variable of a Dataset; None is the first.
    select : dict, default=None
        A position along each further dimension; a plain array's are "dim_1", "dim_2" and so on.
        By default the shortest dimensions are cut in the middle, until two are left.
    ax : Axes, default=None
    """
    check_choice("part", part, *_PARTS)
    result = result_of(spod)
    values, title = _pick(result, freq, mode)
    field, note = _on_grid(result, values, variable, select)
    ax = new_axes(ax, (6.5, 3))
    _draw(ax, field, part, title + note)
    return ax


def animate_mode(
    spod: Any,
    freq: float,
    mode: int = 0,
    *,
    n_frames: int = 36,
    variable: Any = None,
    select: dict[Any, int] | None = None,
    ax: Axes | None = None,
) -> FuncAnimation:
    """The real part of a mode over one period; the parameters are those of `mode`.

    Keep the result: ``.save("mode.gif")`` writes it, and ``.to_jshtml()`` shows it in a notebook.
    """
    check_integer("n_frames", n_frames, 2)
    result = result_of(spod)
    values, title = _pick(result, freq, mode)
    field, note = _on_grid(result, values, variable, select)
    ax = new_axes(ax, (6.5, 3))
    show = _draw(ax, field, "real", title + note)
    turn = np.exp(np.copysign(2, freq) * 1j * np.pi / n_frames)
    figure: Any = ax.figure
    return FuncAnimation(figure, lambda i: show(field.values * turn**i), n_frames, interval=60)


def compare_modes(
    estimators: Any,
    freq: float,
    mode: int = 0,
    *,
    variable: Any = None,
    select: dict[Any, int] | None = None,
    ax: Any = None,
) -> Array:
    """The same mode of several fits, turned to the phase of the first, on one colour scale.

    `estimators` is a list, or a dict by label; `ax` has one Axes for each.
    """
    pairs = named(estimators)
    first = pairs[0][1]
    reference, _ = _pick(first, freq, mode)
    panels = []
    for name, result in pairs:
        require_same_points(first, result)
        values, title = _pick(result, freq, mode)
        values = values * np.exp(1j * np.angle(overlap(values, reference, first.weights)))
        field, note = _on_grid(first, values, variable, select)
        panels.append((field, f"{name}\n{title}{note}"))
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(6.5, 2.3 * len(pairs)), layout="constrained").subplots(len(pairs))
    axes = np.ravel(ax)
    if len(axes) != len(pairs):
        raise ValueError(f"ax must hold one Axes for each of the {len(pairs)} estimators.")
    limit = max(float(abs(field).max()) for field, _ in panels)
    for panel, (field, title) in zip(axes, panels, strict=True):
        _draw(panel, field, "real", title, limit)
    return axes


def _pick(result: Result, freq: float, mode: int) -> tuple[Array, str]:
    check_mode(result, mode)
    index = result.with_modes(result.grid.locate([freq], "freq"))
    where = f"{result.freqs[index[0]]:.4g} {frequency_unit(result) or ''}".strip()
    accuracy = result.accuracy[index[0], mode]
    trust = "" if np.isnan(accuracy) else f", accuracy {accuracy:.2f}"
    return result.modes_at(index)[0, mode], literal(f"Mode {mode + 1} at f = {where}{trust}")


def _on_grid(result: Result, values: Array, variable: Any, select: Any) -> tuple[xr.DataArray, str]:
    """One variable of a mode, cut to at most two dimensions, and a note of what was chosen."""
    layout = result.layout
    names = [field.name for field in layout.fields]
    if variable is not None and variable not in names:
        raise ValueError(f"There is no variable {variable!r}; the fit has {names}.")
    position = 0 if variable is None else names.index(variable)
    dims = layout.fields[position].dims
    coords = {name: c for name, c in layout.coords.items() if set(c.dims) <= set(dims)}
    field = xr.DataArray(layout.split(values)[position], coords, dims)
    chosen = dict(select or {})
    if not set(chosen) <= set(dims):
        raise ValueError(f"select names {list(chosen)}, but the dimensions are {list(dims)}.")
    field = field.isel(chosen).squeeze()
    for dim in sorted(field.dims, key=field.sizes.__getitem__)[:-2]:
        chosen[dim] = (field.sizes[dim] - 1) // 2
        field = field.isel({dim: chosen[dim]})
    notes = [names[position]] * (len(names) > 1) + [f"{d}[{i}]" for d, i in chosen.items()]
    note = literal("".join(f", {text}" for text in notes))
    return field if field.ndim else field.expand_dims("point"), note


def _axis(field: xr.DataArray, dim: Any, known: tuple[str, ...]) -> tuple[Any, str]:
    """The positions along a plot's axis, and its label."""
    coord = field[dim]
    if dim not in field.coords:
        candidates = [c for name, c in field.coords.items() if str(name).lower() in known]
        curved = [c for c in candidates if c.ndim == 2 and np.isfinite(c).all()]
        if not curved:
            return coord.values, literal(f"{dim} (index)")
        coord = curved[0].transpose(*field.dims)
    return coord.values, with_unit(coord.name, coord.attrs.get("units"))


def _draw(
    ax: Axes, field: xr.DataArray, part: str, title: str, limit: float | None = None
) -> Callable[[Array], Any]:
    """Draw the field, and return a function that shows other values in its place."""
    take, label = _PARTS[part]
    limit = limit or float(abs(field).max()) or 1.0
    bottom = 0 if part == "abs" else -limit
    ax.set_title(title, fontsize=10)
    if field.ndim == 1:
        x, x_label = _axis(field, field.dims[0], _ACROSS)
        if x.dtype.kind in "OSUT":
            x = [literal(name) for name in x]
        if part != "abs":
            envelope = abs(field.values)
            ax.fill_between(x, -envelope, envelope, color="0.9", lw=0)
        (line,) = ax.plot(x, take(field.values), "k", lw=1.1, marker="o" if len(x) < 30 else "")
        ax.set(xlabel=x_label, ylabel=label, ylim=(1.08 * bottom, 1.08 * limit))
        return lambda values: line.set_ydata(take(values))

    def sideways(dim: Any) -> tuple[bool, bool, int]:
        return str(dim).lower() in _ACROSS, str(dim).lower() not in _UP, field.sizes[dim]

    up, across = sorted(field.dims, key=sideways)
    order = field.get_axis_num((up, across))
    field = field.transpose(up, across)
    (x, x_label), (y, y_label) = _axis(field, across, _ACROSS), _axis(field, up, _UP)
    x, y = (v if v.dtype.kind in "iuf" else np.arange(len(v)) for v in (x, y))
    if max(x.ndim, y.ndim) == 2:
        x, y = np.broadcast_arrays(x, y if y.ndim == 2 else y[:, None])
    colours = colormaps["Reds" if part == "abs" else "RdBu_r"].with_extremes(bad="0.6")
    style: dict[str, Any] = {"cmap": colours, "vmin": bottom, "vmax": limit, "rasterized": True}
    mesh = ax.pcolormesh(x, y, take(field.values), shading="nearest", **style)
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.02, aspect=12)
    return lambda values: mesh.set_array(take(values).transpose(order))
