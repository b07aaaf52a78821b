"""What is marked on a spectrum: its tones, its resolution, and where its mode is trusted."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._results.result import Result
from .._statistics.accuracy import TRUSTED
from .._utils.array_types import Array
from ._common import ink, width_of
from ._frequency_axis import FrequencyAxis
from ._text import literal

TAPERS, TRUST, TONES, _BANDWIDTH = "#c2452d", "#2e9e5b", "#1f6fb2", "#7b4fa3"
_BAR_HEIGHT, _BANDWIDTH_HEIGHT = 0.03, 0.07  # of the axes
_BANDWIDTH_PLACES = (0.5, 0.15, 0.85)  # along the axis
_MOST_NAMED = 6
_NAME_WIDTH, _NAME_HEIGHT = 0.36, 0.08  # in inches, and as a share of the axes


def name_tones(ax: Axes, along: FrequencyAxis, freqs: Array, heights: Array) -> None:
    """The highest few, but none that would print over another."""
    places = np.column_stack([along.place(freqs), heights])
    shares = (ax.transScale + ax.transLimits).transform(places)
    style: dict[str, Any] = {"xytext": (0, 8), "textcoords": "offset points", "color": TONES}
    size, shown = (_NAME_WIDTH / width_of(ax), _NAME_HEIGHT), list[int]()
    for i in np.argsort(-heights):
        if len(shown) < _MOST_NAMED and (abs(shares[shown] - shares[i]) > size).any(axis=1).all():
            text = f"{along.scale.shown(freqs[i]):.4g}"
            ax.annotate(text, tuple(places[i]), ha="center", size=8, **style)
            shown.append(i)


def resolution_marks(ax: Axes, along: FrequencyAxis, result: Result) -> list[Any]:
    across = ax.get_xaxis_transform()
    on_axis = ax.xaxis.get_transform().transform(along.place(result.freqs))
    low, high = np.nanmin(on_axis, initial=np.inf), np.nanmax(on_axis, initial=-np.inf)
    is_even = not np.ptp(result.half_bandwidth) and not along.is_log
    bands: list[Array] = []
    for share in _BANDWIDTH_PLACES[: 1 if is_even else None] if low <= high else ():
        k = np.nanargmin(abs(on_axis - low - share * (high - low)))
        band = result.freqs[k] + result.half_bandwidth[k] * np.array([-1, 1])
        if all(band[1] < other[0] or other[1] < band[0] for other in bands):
            bands.append(band)
    ends = along.within(np.reshape(bands, (-1, 2)))
    style: dict[str, Any] = {"transform": across, "color": _BANDWIDTH, "zorder": 4}
    heights = np.full(len(ends), _BANDWIDTH_HEIGHT)
    marks: list[Any] = [ax.hlines(heights, *ends.T, lw=2.5, label="bandwidth", **style)]
    if not result.is_resolved.all():
        is_below = np.repeat(~result.is_resolved, 2)
        edges = np.repeat(along.edges, 2)[1:-1]
        style = {"facecolor": "none", "edgecolor": ink(0.4), "hatch": "////", "lw": 0}
        marks.append(
            ax.fill_between(edges, 1, where=is_below, transform=across, label="unresolved", **style)
        )
    return marks


def trust_bar(ax: Axes, along: FrequencyAxis, result: Result) -> Any:
    edges, is_trusted = along.edges, result.is_trusted
    style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "lw": 0, "zorder": 4}
    ax.fill_between(edges[[0, -1]], _BAR_HEIGHT, color=ink(0.15), **style)
    heights = _BAR_HEIGHT * np.r_[is_trusted, is_trusted[-1]]
    label = literal(f"mode 1 accuracy ≥ {TRUSTED}")
    return ax.fill_between(edges, heights, step="post", color=TRUST, label=label, **style)


def tapers_behind(ax: Axes, freqs: Array, n_win: Array) -> None:
    """Draw their numbers on a second axis, which hides nothing and leaves `ax` the current one."""
    twin = ax.twinx()
    twin.plot(freqs, n_win, color=TAPERS, lw=0.8, alpha=0.5)
    twin.set(xmargin=0, ylim=(0, 1.15 * n_win.max()), facecolor=ax.get_facecolor())
    twin.set_ylabel("Tapers", color=TAPERS)
    twin.tick_params(axis="y", colors=TAPERS)
    twin.grid(False)
    twin.set_zorder(ax.get_zorder() - 1)
    twin.patch.set_visible(ax.patch.get_visible())
    ax.patch.set_visible(False)
    ax.figure.sca(ax)
