"""The one-page figure of the commands: the spectrum over the leading modes at its main peaks."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._estimators.internals import result_of
from .._statistics.accuracy import TRUSTED
from .._utils.whole_files import replacing
from ._cuts import cut
from ._frequency_axis import FrequencyAxis
from ._modes import mode
from ._spectra import TAPERS, TRUST, spectrum

_MOST_MODES = 3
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
    index = np.unique(result.with_modes(result.grid.nearest(np.asarray(freqs)[:_MOST_MODES])))
    shown = np.intersect1d(result.freqs[index], result.mode_freqs)
    shown = shown if len(shown) else result.mode_freqs[:_MOST_MODES]
    heights = [_SPECTRUM, _SLIM] + [_SLIM] * bool(np.ptp(result.n_win))
    shape = cut(result, result.mean.ravel(), None, None).true_shape if len(shown) else None
    of_modes = (
        min(_MODES, _LABELS + (shape or 1) * _WIDTH / (1.5 * len(shown))) if len(shown) else 0
    )
    figure = Figure(figsize=(_WIDTH, sum(heights) + of_modes), layout="constrained")
    rows: Any = [figure]
    if len(shown):
        rows = figure.subfigures(2, height_ratios=(sum(heights), of_modes))

    axes = rows[0].subplots(len(heights), sharex=True, height_ratios=heights)
    spectrum(spod, n_win=False, log=log, ax=axes[0], **units).set_xlabel("")
    _accuracy_panel(along, axes[1])
    for ax in axes[2:]:
        ax.plot(along.place(result.freqs), result.n_win, color=TAPERS, lw=1)
        ax.set(ylabel="Tapers", ylim=(0, 1.15 * result.n_win.max()), xmargin=0)
    along.apply(axes[-1])
    rows[0].align_ylabels(axes)
    if len(shown):
        panels = rows[1].subplots(1, len(shown), squeeze=False, gridspec_kw={"wspace": 0.12})
        for ax, freq in zip(panels[0], shown, strict=True):
            mode(spod, freq, ax=ax, **units)
    return figure


def _accuracy_panel(along: FrequencyAxis, ax: Any) -> None:
    result = along.result
    ax.axhspan(TRUSTED, 1, color=TRUST, alpha=0.25, lw=0)
    ax.plot(along.place(result.freqs), result.accuracy[:, 0], color="k", lw=0.8)
    lowest = min(0.5, 0.95 * np.nanmin(result.accuracy[:, 0], initial=1))
    ax.set(ylabel="Mode\naccuracy", ylim=(lowest, 1), yticks=[0.5, TRUSTED], xmargin=0)
