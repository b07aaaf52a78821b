"""The one-page figure of the commands: the spectrum over the leading modes at its main peaks."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._estimators.base import result_of
from .._results.result import Result
from .._statistics.accuracy import TRUSTED
from .._utils.array_types import Array
from .._utils.whole_files import replacing
from ._cuts import Component, component_sums, cut
from ._frequency_axis import FrequencyAxis
from ._modes import mode
from ._spectra import TAPERS, TRUST, spectrum

_MOST_MODES = _MOST_COMPONENTS = 3
_EMPTY = 1e-10  # of the energy: a component that holds only rounding, as w does in a plane flow
_WIDTH, _SPECTRUM, _SLIM, _MODES, _LABELS = 11, 3.6, 0.75, 2.4, 0.9  # inches


def save_summary(spod: Any, freqs: Any, path: Path, **axis: Any) -> None:
    figure = summary(spod, freqs, **axis)
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:], dpi=130)


def summary(
    spod: Any, freqs: Any, unit: Any = None, strouhal: Any = None, log: bool = False
) -> Figure:
    result = result_of(spod)
    along = FrequencyAxis.of(result, unit, strouhal, log)
    units = {"unit": unit, "strouhal": strouhal}
    shown = _kept_near(result, np.asarray(freqs)[:_MOST_MODES])
    components = _strongest_components(result, shown) if len(shown) else []
    heights = [_SPECTRUM, _SLIM] + [_SLIM] * bool(np.ptp(result.n_win))
    of_modes = [_row_height(result, component, len(shown)) for component in components]
    figure = Figure(figsize=(_WIDTH, sum(heights) + sum(of_modes)), layout="constrained")
    rows = figure.subfigures(
        1 + len(components), height_ratios=(sum(heights), *of_modes), squeeze=False
    )[:, 0]

    axes = rows[0].subplots(len(heights), sharex=True, height_ratios=heights)
    spectrum(spod, n_win=False, log=log, ax=axes[0], **units).set_xlabel("")
    _accuracy_panel(along, axes[1])
    for ax in axes[2:]:
        ax.plot(along.place(result.freqs), result.n_win, color=TAPERS, lw=1)
        ax.set(ylabel="Tapers", ylim=(0, 1.15 * result.n_win.max()), xmargin=0)
    along.apply(axes[-1])
    rows[0].align_ylabels(axes)
    for row, (variable, select) in zip(rows[1:], components, strict=True):
        panels = row.subplots(1, len(shown), squeeze=False, gridspec_kw={"wspace": 0.12})
        for ax, freq in zip(panels[0], shown, strict=True):
            mode(spod, freq, variable=variable, select=select, ax=ax, **units)
    return figure


def _kept_near(result: Result, freqs: Array) -> Array:
    """The nearest frequencies that have modes, or else the first few that do."""
    index = np.unique(result.with_modes(result.grid.nearest(freqs)))
    shown = np.intersect1d(result.freqs[index], result.mode_freqs)
    return shown if len(shown) else result.mode_freqs[:_MOST_MODES]


def _strongest_components(result: Result, freqs: Array) -> list[Component]:
    """Those that hold most of the leading modes at `freqs`, in the order of the input."""
    modes = result.modes_at(result.grid.nearest(freqs))[:, 0].reshape(len(freqs), -1)
    energy = np.nan_to_num(abs(modes) ** 2).sum(axis=0) * result.weights
    components, sums = zip(*component_sums(result, energy), strict=True)
    strongest = np.argsort(np.negative(sums), kind="stable")[:_MOST_COMPONENTS]
    return [components[i] for i in sorted(strongest) if sums[i] >= _EMPTY * max(sums)]


def _row_height(result: Result, component: Component, n_columns: int) -> float:
    shape = cut(result, result.mean.ravel(), *component).true_shape or 1
    return min(_MODES, _LABELS + shape * _WIDTH / (1.5 * n_columns))


def _accuracy_panel(along: FrequencyAxis, ax: Any) -> None:
    result = along.result
    ax.axhspan(TRUSTED, 1, color=TRUST, alpha=0.25, lw=0)
    ax.plot(along.place(result.freqs), result.accuracy[:, 0], color="k", lw=0.8)
    lowest = min(0.5, 0.95 * np.nanmin(result.accuracy[:, 0], initial=1))
    ax.set(ylabel="Mode\naccuracy", ylim=(lowest, 1), yticks=[0.5, TRUSTED], xmargin=0)
