"""Figures along frequency."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._estimators.base import result_of
from .._results.result import Result
from .._statistics.accuracy import TRUSTED
from .._utils.array_types import Array
from .._utils.checks import check_integer
from ._common import check_mode, density_label, legend_above, named, new_axes
from ._frequency_axis import FrequencyAxis

TAPERS, TRUST, _TONES, _BANDWIDTH = "#c2452d", "#2e9e5b", "#1f6fb2", "#7b4fa3"
_BAR_HEIGHT, _BANDWIDTH_HEIGHT = 0.03, 0.07  # of the axes
_BANDWIDTH_PLACES = (0.5, 0.15, 0.85)  # along the axis
_MOST_NAMED, _LABEL = 6, (0.06, 0.05)  # tones, and the share of the axes that a name covers


def spectrum(
    spod: Any,
    *,
    n_eigenvalues: int = 20,
    level: float | None = 0.95,
    n_win: bool | None = None,
    tones: bool = True,
    trust: bool = True,
    bandwidth: bool = True,
    unit: str | None = None,
    strouhal: tuple[float, float] | None = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The eigenvalues against frequency, fading by rank.

    For real data, those at zero and Nyquist are drawn doubled, as all the others are in
    `eigenvalues_`. Otherwise every curve would drop at its ends.

    Parameters
    ----------
    spod : fitted estimator
    n_eigenvalues : int, default=20
        The most to draw.
    level : float or None, default=0.95
        The level of the first eigenvalue's debiased confidence band; None draws none. Where
        eigenvalues crowd, the band lies below the line, which is biased upwards.
    n_win : bool, default=None
        Draw the numbers of tapers on a second axis; None does so if they vary.
    tones : bool, default=True
        Mark what ``find_tones`` finds.
    trust : bool, default=True
        Mark, in a bar along the bottom, where the leading mode's accuracy is at least 0.9.
        Frequencies below the bandwidth get no mark.
    bandwidth : bool, default=True
        Draw the bandwidth as a bar, or as several if it varies, and hatch the frequencies below it.
    unit : {"Hz", "kHz", "cycles/day", "cycles/year", "period"}, default=None
        None is the unit of `freqs_`. Slow data in Hz then get ticks in cycles per day or per year,
        on an axis whose own values stay in Hz. The eigenvalues keep their unit.
    strouhal : (float, float), default=None
        A length and a velocity, to show the frequency times their ratio.
    log : bool, default=False
        Make the frequency axis logarithmic, as that of periods always is.
    ax : Axes, default=None
    """
    result = result_of(spod)
    along = FrequencyAxis.of(result, unit, strouhal, log)
    freqs = along.place(result.freqs)
    count = check_integer("n_eigenvalues", n_eigenvalues, 1)
    values = _with_ends_doubled(result, result.eigenvalues[:, :count])
    if values.any():  # what rounding has made zero is left out, not drawn as a plunge
        values = np.where(values > 0, values, np.nan)
    limits, band_label = (None, "") if level is None else _band(spod, level)
    ax = new_axes(ax)
    handles: list[Any] = ax.plot(freqs, values[:, 0], "k", lw=1.1, label="$λ_1$", zorder=3)
    if (count := values.shape[1]) > 1:
        greys = 0.35 + 0.55 * np.linspace(0, 1, count - 1) ** 0.6
        lines = [np.column_stack([freqs, column]) for column in values.T[1:]]
        label = "$λ_2$" if count == 2 else f"$λ_2$ to $λ_{{{count}}}$"
        others = LineCollection(lines, colors=[str(g) for g in greys], linewidths=0.7, label=label)
        handles.append(ax.add_collection(others))
    if limits is not None:
        style: dict[str, Any] = {"color": _TONES, "alpha": 0.25, "lw": 0}
        handles.append(ax.fill_between(freqs, *limits.T, label=band_label, **style))
    _frame(ax, along, values if limits is None else np.hstack([values, limits]))
    if bandwidth:
        handles += _resolution_marks(ax, along)
    if trust and not np.isnan(result.accuracy[:, 0]).all():
        handles.append(_trust_bar(ax, along))

    if tones and len(found := spod.find_tones()["frequency"].to_numpy()):
        heights = values[:, 0] if limits is None else np.fmax(limits[:, 1], values[:, 0])
        heights = heights[result.grid.nearest(found)]
        handles += ax.plot(
            along.place(found), heights, marker=7, ls="", color=_TONES, label="tones"
        )
        _name_tones(ax, along, found, heights)
    if n_win or (n_win is None and np.ptp(result.n_win)):
        twin = ax.twinx()
        twin.plot(freqs, result.n_win, color=TAPERS, lw=0.8)
        twin.set_xmargin(0)
        twin.set_ylim(0, 1.15 * result.n_win.max())
        twin.set_ylabel("Tapers", color=TAPERS)
        twin.tick_params(axis="y", colors=TAPERS)
    legend_above(
        ax,
        handles,
        [handle.get_label() for handle in handles],
        columns=5 if len(handles) <= 5 else 4,
    )
    return ax


def _with_ends_doubled(result: Result, values: Array) -> Array:
    """`values` is (freq, any)."""
    return values * np.where(result.grid.is_real, 2, 1)[:, None]


def _name_tones(ax: Axes, along: FrequencyAxis, freqs: Array, heights: Array) -> None:
    """The highest few, but none that would print over another."""
    places = np.column_stack([along.place(freqs), heights])
    shares = (ax.transScale + ax.transLimits).transform(places)
    style: dict[str, Any] = {"xytext": (0, 8), "textcoords": "offset points", "color": _TONES}
    shown: list[int] = []
    for i in np.argsort(-heights):
        if len(shown) < _MOST_NAMED and (abs(shares[shown] - shares[i]) > _LABEL).any(axis=1).all():
            text = f"{along.scale.shown(freqs[i]):.4g}"
            ax.annotate(text, tuple(places[i]), ha="center", size=8, **style)
            shown.append(i)


def _band(spod: Any, level: float) -> tuple[Array, str]:
    """The debiased interval or, for a fit that has none, the plain one."""
    limits, kind = spod.confidence_interval(level, "debiased")[:, 0], "debiased"
    if np.isnan(limits).all():
        limits, kind = spod.confidence_interval(level)[:, 0], "not debiased"
    return _with_ends_doubled(result_of(spod), limits), f"{100 * level:g}% interval, {kind}"


def _bin_edges(along: FrequencyAxis) -> Array:
    result = along.result
    edges = np.r_[result.freqs - result.grid.df / 2, result.freqs[-1] + result.grid.df / 2]
    return _on_axis(along, edges)


def _on_axis(along: FrequencyAxis, freqs: Array) -> Array:
    """The positions of frequencies, or of the ends that they lie beyond."""
    result = along.result
    lowest = result.freqs[0] or (result.grid.df if along.is_log else 0)
    return along.place(freqs.clip(lowest, result.freqs[-1]))


def _resolution_marks(ax: Axes, along: FrequencyAxis) -> list[Any]:
    result, across = along.result, ax.get_xaxis_transform()
    on_axis = ax.xaxis.get_transform().transform(along.place(result.freqs))
    low, high = np.nanmin(on_axis, initial=np.inf), np.nanmax(on_axis, initial=-np.inf)
    is_even = not np.ptp(result.half_bandwidth) and not along.is_log
    bands: list[Array] = []
    for share in _BANDWIDTH_PLACES[: 1 if is_even else None] if low <= high else ():
        k = np.nanargmin(abs(on_axis - low - share * (high - low)))
        band = result.freqs[k] + result.half_bandwidth[k] * np.array([-1, 1])
        if all(band[1] < other[0] or other[1] < band[0] for other in bands):
            bands.append(band)
    ends = _on_axis(along, np.reshape(bands, (-1, 2)))
    style: dict[str, Any] = {"transform": across, "color": _BANDWIDTH, "zorder": 4}
    heights = np.full(len(ends), _BANDWIDTH_HEIGHT)
    marks: list[Any] = [ax.hlines(heights, *ends.T, lw=2.5, label="bandwidth", **style)]
    if not result.is_resolved.all():
        is_below = np.repeat(~result.is_resolved, 2)
        edges = np.repeat(_bin_edges(along), 2)[1:-1]
        style = {"facecolor": "none", "edgecolor": "0.6", "hatch": "////", "lw": 0}
        marks.append(
            ax.fill_between(edges, 1, where=is_below, transform=across, label="below it", **style)
        )
    return marks


def _trust_bar(ax: Axes, along: FrequencyAxis) -> Any:
    edges, is_trusted = _bin_edges(along), along.result.is_trusted
    style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "lw": 0, "zorder": 4}
    ax.fill_between(edges[[0, -1]], _BAR_HEIGHT, color="0.85", **style)
    heights = _BAR_HEIGHT * np.r_[is_trusted, is_trusted[-1]]
    label = f"mode 1 accuracy ≥ {TRUSTED}"
    return ax.fill_between(edges, heights, step="post", color=TRUST, label=label, **style)


def compare_spectra(
    estimators: Any,
    *,
    mode: int = 0,
    unit: str | None = None,
    strouhal: tuple[float, float] | None = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """One eigenvalue of several fits, given as a list or as a dict by label.

    `unit`, `strouhal` and `log` are those of `spectrum`, and so are the end bins.
    """
    pairs = named(estimators)
    along = FrequencyAxis.of(pairs[0][1], unit, strouhal, log)
    for _, result in pairs:
        check_mode(result, mode)
    ax = new_axes(ax)
    curves = [_with_ends_doubled(result, result.mode_energy)[:, mode] for _, result in pairs]
    lines = [
        ax.plot(along.place(s.freqs), y, lw=1)[0] for (_, s), y in zip(pairs, curves, strict=True)
    ]
    _frame(ax, along, np.concatenate(curves), f"$λ_{{{mode + 1}}}$")
    legend_above(ax, lines, [name for name, _ in pairs], columns=2)
    return ax


def _frame(ax: Axes, along: FrequencyAxis, values: Any, name: str = "Eigenvalue") -> None:
    if (high := np.nanmax(values)) > 0:
        ax.set_yscale("log")
        low = max(np.nanmin(values), 1e-14 * high)
        ax.set_ylim(low / max(1.3, (high / low) ** 0.06), high * max(3, (high / low) ** 0.2))
    along.apply(ax)
    ax.set_xmargin(0)
    ax.autoscale_view(scaley=False)
    ax.set_ylabel(name + density_label(along.result))
