"""Figures of modes in space."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np
from matplotlib.animation import FuncAnimation
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.ticker import MaxNLocator

from .._estimators.base import BaseSPOD, mode_of, result_of
from .._estimators.wrappers import spod_in
from .._results.comparison import overlap, read_field, require_same_points
from .._results.frequency_units import FrequencyScale
from .._statistics.accuracy import TRUSTED
from .._utils.array_types import Array
from .._utils.checks import as_list, check_integer, check_positive
from .._utils.errors import warn
from .._utils.public_types import Estimator, Estimators, Frequencies, Frequency, PerPoint
from ._animation import Animation
from ._common import ink, named, new_axes
from ._cuts import cut
from ._frequency_axis import Strouhal
from ._pictures import Picture, Plane, Show, Style
from ._text import literal

_ONE_MODE = (6.5, 3)  # inches
_TEXT_WIDTH, _COLUMN_WIDTH = 6.5, 3.4  # inches, of a journal's page
# Inches of a panel's figure: beside and above all panels, for a colour bar, and between two rows.
_BESIDE, _ABOVE, _BAR, _ROW_GAP = 0.8, 0.5, 0.5, 0.07
_CRAMPED = 2  # inches for each column: below this the letters shrink, and the bar goes underneath
_USUAL_SHAPE = 0.6  # height over width


def mode(
    spod: Estimator,
    freq: Frequency,
    mode: int = 0,
    *,
    part: str = "real",
    amplitude: bool = False,
    phase: float = 0.0,
    variable: Hashable | None = None,
    select: dict[Any, Any] | None = None,
    unit: str | None = None,
    strouhal: Strouhal = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool = True,
    title: str | bool = True,
    ax: Axes | None = None,
) -> Axes:
    """One mode on its grid, mesh or scattered points. Masked points and bodies are grey.

    Parameters
    ----------
    spod : fitted estimator, pipeline or search
    freq : float, str or timedelta
        A number is in the unit of `freqs_`, whatever `unit` and `strouhal` are.
    mode : int, default=0
    part : {"real", "imag", "abs", "phase"}, default="real"
    amplitude : bool, default=False
        Draw it in the data's units, as ``get_mode`` gives it.
    phase : float, default=0
        The instant of the cycle, in radians.
    variable : str, default=None
        Which variable of a Dataset; None is the first.
    select : dict, default=None
        The slice of a volume. On a grid, an index (int) or a value (float or label) along each
        further dimension; a plain array's are "dim_1", "dim_2" and so on. On a mesh or scattered
        points, a plane such as ``{"z": 0.5}``. By default the shortest direction is cut in the
        middle, or an azimuth at its start. A curved surface is seen along its shortest direction.
    unit, strouhal
        How the title gives the frequency, as in `spectrum`.
    cmap, vmin, vmax
        As in Matplotlib. `vmax` alone keeps the scale symmetric.
    colorbar : bool, default=True
    title : str or bool, default=True
        True gives the mode, its frequency and its accuracy.
    ax : Axes, default=None
    """
    picked = _Picked.of(spod_in(spod), freq, mode, unit, strouhal, amplitude)
    picture = picked.picture(variable, select, phase)
    style = Style(part, picture.largest, cmap, vmin, vmax, colorbar, picked.unit(variable))
    ax = new_axes(ax, _ONE_MODE)
    picture.draw(ax, style)
    if title:
        ax.set_title(
            picked.title(variable, select) + picture.note if title is True else title, fontsize=10
        )
    return ax


def field(
    spod: Estimator,
    values: PerPoint,
    *,
    part: str = "real",
    phase: float = 0.0,
    variable: Hashable | None = None,
    select: dict[Any, Any] | None = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool = True,
    title: str | None = None,
    ax: Axes | None = None,
) -> Axes:
    """Any values on the fit's points, drawn as `mode` draws a mode.

    `values` are real or complex, in the shape of a snapshot or flat; labelled ones are matched by
    name. They may be a resolvent or DMD mode, or a mode's vorticity. The rest is as in `mode`.
    """
    result = result_of(spod_in(spod))
    flat = read_field(values, result) * np.exp(1j * phase)
    picture, name = cut(result, flat, variable, select), getattr(values, "name", None)
    units = getattr(values, "attrs", {}).get("units")
    style = Style(part, picture.largest, cmap, vmin, vmax, colorbar, units, str(name or "φ"))
    picture.draw(ax := new_axes(ax, _ONE_MODE), style)
    ax.set_title(picture.note.removeprefix(", ") if title is None else title, fontsize=10)
    return ax


def modes(
    spod: Estimator,
    freqs: Frequencies,
    modes: int | Sequence[int] = (0,),
    *,
    part: str = "real",
    amplitude: bool = False,
    variable: Hashable | None = None,
    select: dict[Any, Any] | None = None,
    unit: str | None = None,
    strouhal: Strouhal = None,
    cmap: str | Colormap | None = None,
    vmin: float | None = None,
    vmax: float | None = None,
    colorbar: bool = True,
    width: float | None = None,
    ax: Sequence[Axes] | Array | None = None,
) -> Array:
    """A row for each frequency and a column for each mode, with shared axes and one colour bar.

    A mode with an accuracy below 0.9 has it written in its corner. The other parameters are those
    of `mode`.

    Parameters
    ----------
    width : float, default=None
        Of the figure, in inches. None is 3.4, a journal's column, for one mode, and else 6.5.
    ax : array of Axes, default=None
        One for each panel.

    Returns
    -------
    ndarray of Axes, of shape (len(freqs), len(modes))
    """
    fitted, ranks = spod_in(spod), as_list(modes)
    wanted = as_list(getattr(freqs, "values", freqs))
    if not wanted or not ranks:
        raise ValueError("Give at least one frequency and one mode.")
    shape = (len(wanted), len(ranks))
    picked = [
        _Picked.of(fitted, freq, rank, unit, strouhal, amplitude)
        for freq in wanted
        for rank in ranks
    ]
    pictures = [each.picture(variable, select) for each in picked]
    largest = max(picture.largest for picture in pictures)
    style = Style(part, largest, cmap, vmin, vmax, False, picked[0].unit(variable))
    axes = _panels(shape, pictures[0], width) if ax is None else _given_axes(ax, shape)

    figure = axes[0, 0].figure
    is_cramped = figure.bbox.width / figure.dpi < _CRAMPED * shape[1]
    size = 7 if is_cramped else 8.5  # points
    is_rated = picked[0].is_rated(variable, select)
    for (row, column), each, picture in zip(np.ndindex(shape), picked, pictures, strict=True):
        panel: Any = axes[row, column]
        picture.draw(panel, style)
        _label_panel(panel, each, size, is_top=row == 0, is_last=column == shape[1] - 1)
        if not is_rated or each.accuracy < TRUSTED:
            _note_in_corner(panel, f"acc. {each.accuracy:.2f}" if is_rated else "not rated", size)
        if row < shape[0] - 1:
            panel.set_xlabel("")
        if column:
            panel.set_ylabel("")
    if colorbar and isinstance(pictures[0], Plane):
        below = {"location": "bottom", "shrink": 0.6, "aspect": 30}
        where = below if is_cramped else {"aspect": 6 + 6 * shape[0]}
        bar = figure.colorbar(axes[0, 0].collections[0], ax=axes, pad=0.02, **where)
        bar.set_label(style.label + pictures[0].note, fontsize=size)
        bar.ax.tick_params(labelsize=size)
    return axes


def animate_mode(
    spod: Estimator,
    freq: Frequency,
    mode: int = 0,
    *,
    n_frames: int = 36,
    amplitude: bool = False,
    variable: Hashable | None = None,
    select: dict[Any, Any] | None = None,
    unit: str | None = None,
    strouhal: Strouhal = None,
    ax: Axes | None = None,
) -> FuncAnimation:
    """The real part of a mode over one period; the parameters are those of `mode`.

    It plays where it ends a notebook's cell. Elsewhere, ``.save("mode.gif")`` writes it.
    ``.save("mode.mp4")`` needs FFmpeg, or the extra ``camera``.
    """
    check_integer("n_frames", n_frames, 2)
    picked = _Picked.of(spod_in(spod), freq, mode, unit, strouhal, amplitude)
    picture, ax = picked.picture(variable, select), new_axes(ax, _ONE_MODE)
    show = _draw(
        ax,
        picture,
        picked.title(variable, select),
        Style(largest=picture.largest, unit=picked.unit(variable)),
    )
    turn = np.exp(np.copysign(2, picked.freq) * 1j * np.pi / n_frames)
    figure: Any = ax.figure
    return Animation(
        figure, lambda i: show(picture.values * turn**i), n_frames, interval=Animation.INTERVAL
    )


def compare_modes(
    estimators: Estimators,
    freq: Frequency,
    mode: int = 0,
    *,
    variable: Hashable | None = None,
    select: dict[Any, Any] | None = None,
    unit: str | None = None,
    strouhal: Strouhal = None,
    ax: Sequence[Axes] | Array | None = None,
) -> Array:
    """The same mode of several fits, turned to the phase of the first, on one colour scale.

    `estimators` is a list, or a dict by label; `ax` has one Axes for each.
    """
    pairs = named(estimators)
    reference = _Picked.of(pairs[0][1], freq, mode, unit, strouhal)
    first, panels = result_of(reference.spod), []
    for name, spod in pairs:
        require_same_points(first.layout, result_of(spod).layout)
        picked = _Picked.of(spod, freq, mode, unit, strouhal)
        phase = np.angle(overlap(picked.values, reference.values, first.weights))
        picture = replace(reference, values=picked.values).picture(variable, select, float(phase))
        panels.append((picture, f"{name}\n{picked.title(variable, select)}"))
    if ax is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=(_TEXT_WIDTH, 2.3 * len(pairs)), layout="constrained")
        ax = figure.subplots(len(pairs))
    axes = _given_axes(ax, (len(pairs),))
    style = Style(largest=max(picture.largest for picture, _ in panels))
    for panel, (picture, title) in zip(axes, panels, strict=True):
        _draw(panel, picture, title, style)
    return axes


@dataclass(frozen=True)
class _Picked:
    """One flat mode, and the words for it. `where` gives its frequency."""

    spod: BaseSPOD
    values: Array
    mode: int
    freq: float
    where: str
    accuracy: float
    has_units: bool

    @classmethod
    def of(
        cls, spod: BaseSPOD, freq: Any, mode: int, unit: Any, strouhal: Any, amplitude: bool = False
    ) -> _Picked:
        result = result_of(spod)
        scale, position = FrequencyScale.of(result, unit, strouhal), result.locate_mode(freq, mode)
        found = float(result.freqs[position])
        where = f"{scale.symbol} = {scale.text(found)}"
        if result.lacks_step and not scale.is_chosen:
            where += " per snapshot"
        is_converted = scale.is_chosen and (scale.factor != 1 or scale.is_period)
        if (
            is_converted
            and found
            and not result.is_resolved[position]
            and isinstance(freq, Real)
            and not isinstance(freq, np.timedelta64)
        ):
            warn(
                f"freq={freq:g} gives {where}, which is below the bandwidth. A number is in the "
                "unit of freqs_: unit and strouhal change only how it is shown."
            )
        values, accuracy = (
            mode_of(spod, position, mode, amplitude),
            result.mode_accuracy[position, mode],
        )
        return cls(spod, values, mode, found, literal(where), accuracy, amplitude)

    def title(self, variable: Any, select: Any) -> str:
        trust = "" if np.isnan(self.accuracy) else f", accuracy {self.accuracy:.2f}"
        if not self.is_rated(variable, select):
            trust = ", not rated (weight 0)"
        return f"Mode {self.mode + 1} at {self.where}{trust}"

    def is_rated(self, variable: Any, select: Any) -> bool:
        """Return whether any of what is shown has a weight. The accuracy knows nothing else."""
        result = result_of(self.spod)
        if (result.weights[~np.isnan(self.values)] > 0).all():
            return True
        return bool(np.nansum(abs(cut(result, result.weights + 0j, variable, select).values)))

    def picture(self, variable: Any, select: Any, phase: float = 0.0) -> Picture:
        values = self.values * complex(np.exp(1j * phase)) if phase else self.values
        return cut(result_of(self.spod), values, variable, select)

    def unit(self, variable: Any) -> str | None:
        fields = result_of(self.spod).layout.fields
        field = next((field for field in fields if field.name == variable), fields[0])
        return field.attrs.get("units") if self.has_units else None


def _draw(ax: Axes, picture: Picture, title: str, style: Style) -> Show:
    ax.set_title(title + picture.note, fontsize=10)
    return picture.draw(ax, style)


def _panels(shape: tuple[int, int], picture: Picture, width: float | None) -> Array:
    """Return new axes, in a figure as high as their true shape needs."""
    import matplotlib.pyplot as plt

    usual = _COLUMN_WIDTH if shape[1] == 1 else _TEXT_WIDTH
    width = usual if width is None else check_positive("width", width)
    is_cramped = width < _CRAMPED * shape[1]
    panel_width = max(width - _BESIDE - _BAR * (not is_cramped), width / 2) / shape[1]
    panel_height = panel_width * min(picture.true_shape or _USUAL_SHAPE, 2)
    height = _ABOVE + _BAR * is_cramped + shape[0] * (panel_height + _ROW_GAP)
    figure = plt.figure(figsize=(width, height), layout="compressed")
    engine: Any = figure.get_layout_engine()
    engine.set(w_pad=0.02, h_pad=0.02, wspace=0.02, hspace=0.02)
    return figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)


def _given_axes(ax: Any, shape: tuple[int, ...]) -> Array:
    if np.size(ax) != np.prod(shape):
        raise ValueError(f"ax must hold one Axes for each of the {np.prod(shape)} panels.")
    return np.reshape(ax, shape)


def _label_panel(ax: Axes, picked: _Picked, size: float, is_top: bool, is_last: bool) -> None:
    ax.tick_params(labelsize=size, length=2, pad=1.5)
    for axis in (ax.xaxis, ax.yaxis):
        axis.label.set_fontsize(size)
        axis.labelpad = 1.5
        if isinstance(axis.get_major_locator(), MaxNLocator):
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10], prune="upper"))
    if is_top:
        ax.set_title(f"Mode {picked.mode + 1}", fontsize=size, pad=3)
    if is_last:
        where = picked.where.removeprefix("f = ").replace(" = ", " ").replace(" ", "\n", 1)
        beside: dict[str, Any] = {"xytext": (3, 0), "textcoords": "offset points", "va": "center"}
        ax.annotate(where, (1, 0.5), xycoords="axes fraction", size=size, **beside)


def _note_in_corner(ax: Axes, text: str, size: float) -> None:
    corner: dict[str, Any] = {"transform": ax.transAxes, "va": "top", "in_layout": False}
    corner["bbox"] = {"facecolor": ink(0), "alpha": 0.7, "lw": 0, "pad": 0.5}
    ax.text(0.03, 0.92, text, size=size - 1, **corner)
