"""Figures along frequency."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._checks import check_integer
from .._estimators.base import result_of
from .._results.result import Result
from .._spectral.trust import TRUSTED
from .._typing import Array
from ._common import check_mode, density_label, frequency_label, named, new_axes

TAPERS, TRUST, _TONES = "#c2452d", "#2e9e5b", "#1f6fb2"
_BAR_HEIGHT = 0.03  # of the axes


def spectrum(
    spod: Any,
    *,
    n_eigenvalues: int = 20,
    level: float | None = 0.95,
    n_win: bool | None = None,
    tones: bool = True,
    trust: bool = True,
    ax: Axes | None = None,
) -> Axes:
    """The eigenvalues against frequency, fading by rank.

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
    ax : Axes, default=None
    """
    result = result_of(spod)
    freqs = result.freqs
    values = result.eigenvalues[:, : check_integer("n_eigenvalues", n_eigenvalues, 1)]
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
    _frame(ax, result, values if limits is None else np.hstack([values, limits]))
    if trust and not np.isnan(result.accuracy[:, 0]).all():
        handles.append(_trust_bar(ax, result))

    if tones and len(found := spod.find_tones()["frequency"].to_numpy()):
        heights = values[:, 0] if limits is None else np.fmax(limits[:, 1], values[:, 0])
        heights = heights[result.grid.nearest(found)]
        handles += ax.plot(found, heights, marker=7, ls="", color=_TONES, label="tones")
        for freq, height in sorted(zip(found, heights, strict=True), key=lambda p: -p[1])[:6]:
            offset: dict[str, Any] = {"xytext": (0, 8), "textcoords": "offset points"}
            ax.annotate(f"{freq:.4g}", (freq, height), ha="center", size=8, color=_TONES, **offset)
    if n_win or (n_win is None and np.ptp(result.n_win)):
        twin = ax.twinx()
        twin.plot(freqs, result.n_win, color=TAPERS, lw=0.8)
        twin.set_xmargin(0)
        twin.set_ylim(0, 1.15 * result.n_win.max())
        twin.set_ylabel("Tapers", color=TAPERS)
        twin.tick_params(axis="y", colors=TAPERS)
    _legend(ax, handles, [handle.get_label() for handle in handles], columns=5)
    return ax


def _band(spod: Any, level: float) -> tuple[Array, str]:
    """The debiased interval or, for a fit that has none, the plain one."""
    limits = spod.confidence_interval(level, "debiased")[:, 0]
    if np.isnan(limits).all():
        return spod.confidence_interval(level)[:, 0], f"{100 * level:g}% interval, not debiased"
    return limits, f"{100 * level:g}% interval, debiased"


def _trust_bar(ax: Axes, result: Result) -> Any:
    edges = np.r_[result.freqs - result.grid.df / 2, result.freqs[-1] + result.grid.df / 2]
    edges = edges.clip(result.freqs[0], result.freqs[-1])
    is_trusted = result.accuracy[:, 0] >= TRUSTED
    style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "lw": 0, "zorder": 4}
    ax.fill_between(edges[[0, -1]], _BAR_HEIGHT, color="0.85", **style)
    heights = _BAR_HEIGHT * np.r_[is_trusted, is_trusted[-1]]
    label = f"mode 1 trusted (accuracy ≥ {TRUSTED})"
    return ax.fill_between(edges, heights, step="post", color=TRUST, label=label, **style)


def compare_spectra(estimators: Any, *, mode: int = 0, ax: Axes | None = None) -> Axes:
    """One eigenvalue of several fits, given as a list or as a dict by label."""
    pairs = named(estimators)
    for _, result in pairs:
        check_mode(result, mode)
    ax = new_axes(ax)
    curves = [result.mode_energy[:, mode] for _, result in pairs]
    lines = [ax.plot(s.freqs, y, lw=1)[0] for (_, s), y in zip(pairs, curves, strict=True)]
    _frame(ax, pairs[0][1], np.concatenate(curves), f"$λ_{{{mode + 1}}}$")
    _legend(ax, lines, [name for name, _ in pairs], columns=2)
    return ax


def _frame(ax: Axes, result: Result, values: Any, name: str = "Eigenvalue") -> None:
    if (high := np.nanmax(values)) > 0:
        ax.set_yscale("log")
        low = max(np.nanmin(values), 1e-14 * high)
        ax.set_ylim(low / max(1.3, (high / low) ** 0.06), high * max(3, (high / low) ** 0.2))
    ax.set_xmargin(0)
    ax.set_xlabel(frequency_label(result))
    ax.set_ylabel(name + density_label(result))


def _legend(ax: Axes, handles: list[Any], labels: list[str], columns: int) -> None:
    """Above the axes, where it hides nothing."""
    where: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "borderaxespad": 0.1,
    }
    ax.legend(handles, labels, ncols=columns, frameon=False, fontsize=9, **where)
