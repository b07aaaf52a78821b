"""Figures of modes in space."""

from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes

from .._estimators.base import result_of
from .._results.comparison import overlap, require_same_points
from .._results.frequency_units import FrequencyScale
from .._results.result import Result
from .._utils.array_types import Array
from .._utils.checks import check_choice, check_integer
from ._animation import Animation
from ._common import check_mode, literal, named, new_axes
from ._cuts import cut
from ._pictures import PARTS, Picture, Show


def mode(
    spod: Any,
    freq: float,
    mode: int = 0,
    *,
    part: str = "real",
    variable: Any = None,
    select: dict[Any, Any] | None = None,
    unit: str | None = None,
    strouhal: tuple[float, float] | None = None,
    ax: Axes | None = None,
) -> Axes:
    """One mode on its grid, mesh or scattered points. Masked points and bodies are grey.

    Parameters
    ----------
    spod : fitted estimator
    freq : float
        In the unit of `freqs_`.
    mode : int, default=0
    part : {"real", "imag", "abs"}, default="real"
    variable : str, default=None
        Which variable of a Dataset; None is the first.
    select : dict, default=None
        The slice of a volume. On a grid, an index (int) or a value (float or label) along each
        further dimension; a plain array's are "dim_1", "dim_2" and so on. On a mesh or scattered
        points, a plane such as ``{"z": 0.5}``. By default the shortest direction is cut in the
        middle, or an azimuth at its start. A curved surface is seen along its shortest direction.
    unit, strouhal
        How the title gives the frequency, as in `spectrum`.
    ax : Axes, default=None
    """
    check_choice("part", part, *PARTS)
    result = result_of(spod)
    values, title = _pick(result, freq, mode, unit, strouhal)
    picture, ax = cut(result, values, variable, select), new_axes(ax, (6.5, 3))
    _draw(ax, picture, part, title)
    return ax


def animate_mode(
    spod: Any,
    freq: float,
    mode: int = 0,
    *,
    n_frames: int = 36,
    variable: Any = None,
    select: dict[Any, Any] | None = None,
    ax: Axes | None = None,
) -> FuncAnimation:
    """The real part of a mode over one period; the parameters are those of `mode`.

    Keep the result: ``.to_jshtml()`` shows it in a notebook, and ``.save("mode.gif")`` writes it.
    ``.save("mode.mp4")`` needs FFmpeg, or the extra ``camera``.
    """
    check_integer("n_frames", n_frames, 2)
    result = result_of(spod)
    values, title = _pick(result, freq, mode)
    picture, ax = cut(result, values, variable, select), new_axes(ax, (6.5, 3))
    show = _draw(ax, picture, "real", title)
    turn = np.exp(np.copysign(2, freq) * 1j * np.pi / n_frames)
    figure: Any = ax.figure
    return Animation(
        figure, lambda i: show(picture.values * turn**i), n_frames, interval=Animation.INTERVAL
    )


def compare_modes(
    estimators: Any,
    freq: float,
    mode: int = 0,
    *,
    variable: Any = None,
    select: dict[Any, Any] | None = None,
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
        panels.append((cut(first, values, variable, select), f"{name}\n{title}"))
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.figure(figsize=(6.5, 2.3 * len(pairs)), layout="constrained").subplots(len(pairs))
    axes = np.ravel(ax)
    if len(axes) != len(pairs):
        raise ValueError(f"ax must hold one Axes for each of the {len(pairs)} estimators.")
    limit = max(picture.largest for picture, _ in panels)
    for panel, (picture, title) in zip(axes, panels, strict=True):
        _draw(panel, picture, "real", title, limit)
    return axes


def _pick(result: Result, freq: float, mode: int, *units: Any) -> tuple[Array, str]:
    check_mode(result, mode)
    index = result.with_modes(result.grid.locate([freq], "freq"))
    scale, accuracy = FrequencyScale.of(result, *units), result.accuracy[index[0], mode]
    where = f"{scale.symbol} = {scale.text(result.freqs[index[0]])}"
    trust = "" if np.isnan(accuracy) else f", accuracy {accuracy:.2f}"
    return result.modes_at(index)[0, mode], literal(f"Mode {mode + 1} at {where}{trust}")


def _draw(ax: Axes, picture: Picture, part: str, title: str, limit: float | None = None) -> Show:
    ax.set_title(title + picture.note, fontsize=10)
    return picture.draw(ax, part, limit or picture.largest or 1.0)
