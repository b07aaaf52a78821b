"""The figure of `compare_estimators`."""

from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from ._common import legend_above, new_axes
from ._frequency_axis import FrequencyAxis
from ._text import literal

_BAR_HEIGHT = 0.03  # of the axes


def held_out_shares(
    shares: Any, freq_attrs: dict[str, Any], table: Any, axis: tuple, ax: Axes | None
) -> Axes:
    """`axis` holds the unit, the Strouhal number's scales, and whether it is logarithmic."""
    along = FrequencyAxis.along(xr.DataArray(shares.index.to_numpy(), attrs=freq_attrs), *axis)
    ax, values = new_axes(ax), shares.to_numpy()
    lines = ax.plot(along.place(along.freqs), values, lw=1)
    edges, best = np.repeat(along.edges, 2)[1:-1], np.repeat(np.nanargmax(values, axis=1), 2)
    for i, line in enumerate(lines):
        style: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "lw": 0}
        ax.fill_between(edges, _BAR_HEIGHT, where=best == i, color=line.get_color(), **style)
    along.apply(ax)
    ax.set(ylabel="Held-out share in mode 1", xmargin=0, ylim=(0, None))
    scores = zip(table.index, table["score"], table["score_error"], strict=True)
    labels = [f"{literal(label)}: {score:.3f} ± {error:.3f}" for label, score, error in scores]
    legend_above(ax, list(lines), labels, columns=2)
    return ax
