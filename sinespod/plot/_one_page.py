"""The one-page figure: the spectrum over the leading modes at its main peaks."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from io import BytesIO
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._estimators.wrappers import result_in
from .._results.report import main_freqs
from .._results.result import Result
from .._statistics.accuracy import TRUSTED
from .._statistics.steadiness import EVENT_ALARM
from .._utils.array_types import Array
from .._utils.public_types import Estimator, Frequencies
from ._common import hide_if_inline, ink
from ._cuts import Component, component_sums, cut
from ._frequency_axis import FrequencyAxis, Strouhal
from ._marks import TAPERS, TRUST
from ._modes import mode
from ._spectra import spectrum

_MOST_MODES = _MOST_COMPONENTS = 3
_EMPTY = 1e-10  # of the energy: a component that holds only rounding, as w does in a plane flow
_WIDTH, _SPECTRUM, _SLIM, _MODES, _LABELS, _TIME = 11, 3.6, 0.75, 2.4, 0.9, 1.3  # inches


class _Page(Figure):
    def _repr_mimebundle_(self, **_: Any) -> dict[str, Any]:
        """A notebook calls this to show a cell's value, which it would otherwise show twice."""
        hide_if_inline(self)
        return {}


def summary(
    spod: Estimator,
    freqs: Frequencies | None = None,
    unit: str | None = None,
    strouhal: Strouhal = None,
    log: bool = False,
) -> Figure:
    """The figure of ``sinespod fit --plot``: the spectrum, its accuracy, and the leading modes.

    Below them is the modes' energy against time, over its mean, with the events marked.

    The modes are those at `freqs`, or at the three strongest tones or peaks. `unit`, `strouhal` and
    `log` are those of `spectrum`.
    """
    import matplotlib.pyplot as plt

    return _summary(partial(plt.figure, FigureClass=_Page), spod, freqs, unit, strouhal, log)


def rendered_summary(spod: Any, file_format: str, **axis: Any) -> bytes:
    """Return the content of a picture's file. This needs no screen, and works on any thread."""
    _summary(Figure, spod, None, **axis).savefig(file := BytesIO(), format=file_format, dpi=130)
    return file.getvalue()


def _summary(
    new_figure: Callable[..., Figure],
    spod: Any,
    freqs: Any,
    unit: Any = None,
    strouhal: Any = None,
    log: bool = False,
) -> Figure:
    result = result_in(spod)
    along = FrequencyAxis.of(result, unit, strouhal, log)
    units = {"unit": unit, "strouhal": strouhal}
    if freqs is None:
        shown = _kept_near(result, main_freqs(result))
    else:
        shown = result.freqs[result.locate_modes(freqs)]
    components = _strongest_components(result, shown) if len(shown) else []
    heights = [_SPECTRUM, _SLIM] + [_SLIM] * bool(np.ptp(result.n_win))
    of_modes = [_row_height(result, component, len(shown)) for component in components]
    of_rows = [sum(heights), *of_modes] + [_TIME] * (result.energy_in_time is not None)
    figure = new_figure(figsize=(_WIDTH, sum(of_rows)), layout="constrained")
    rows = figure.subfigures(len(of_rows), height_ratios=of_rows, squeeze=False)[:, 0]

    axes = rows[0].subplots(len(heights), sharex=True, height_ratios=heights)
    spectrum(spod, n_win=False, log=log, ax=axes[0], **units).set_xlabel("")
    _accuracy_panel(result, along, axes[1])
    for ax in axes[2:]:
        ax.plot(along.place(result.freqs), result.n_win, color=TAPERS, lw=1)
        ax.set(ylabel="Tapers", ylim=(0, 1.15 * result.n_win.max()), xmargin=0)
    along.apply(axes[-1])
    rows[0].align_ylabels(axes)
    for row, (variable, select) in zip(rows[1:], components, strict=False):
        panels = row.subplots(1, len(shown), squeeze=False, gridspec_kw={"wspace": 0.12})
        for ax, freq in zip(panels[0], shown, strict=True):
            mode(spod, str(freq), variable=variable, select=select, ax=ax, **units)
    if result.energy_in_time is not None:
        _time_panel(result, result.energy_in_time, rows[-1].subplots())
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


def _accuracy_panel(result: Result, along: FrequencyAxis, ax: Any) -> None:
    ax.axhspan(TRUSTED, 1, color=TRUST, alpha=0.25, lw=0)
    ax.plot(along.place(result.freqs), result.mode_accuracy[:, 0], color=ink(), lw=0.8)
    lowest = min(0.5, 0.95 * np.nanmin(result.mode_accuracy[:, 0], initial=1))
    ax.set(ylabel="Mode\naccuracy", ylim=(lowest, 1), yticks=[0.5, TRUSTED], xmargin=0)


def _time_panel(result: Result, energy: Array, ax: Any) -> None:
    n_snapshots, events = result.blocks.n_snapshots, result.likely_events(EVENT_ALARM)
    ax.stairs(
        energy, np.linspace(0, n_snapshots, len(energy) + 1), baseline=None, color=ink(), lw=0.8
    )
    for start, stop in zip(events["start"], events["stop"], strict=True):
        mark = ax.axvspan(start, stop + 1, color=TAPERS, alpha=0.35, lw=2, label="event")
    if len(events["start"]):
        ax.legend(handles=[mark], loc="best", fontsize=8)
    ax.set(xlabel="Snapshot", ylabel="Relative\nenergy", xlim=(0, n_snapshots))
    ax.set_ylim(0, max(2, 1.1 * energy.max()))
