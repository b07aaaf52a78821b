"""The figure of two cases."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

from .._utils.array_types import Array
from ._common import ink, legend_above
from ._frequency_axis import FrequencyAxis, Strouhal
from ._marks import TAPERS, TONES
from ._text import eigenvalue_symbol, literal

if TYPE_CHECKING:
    import xarray as xr

_SIZE, _HEIGHTS = (6.5, 5.4), (2, 1.2, 1.2)  # inches, and of the panels
_FEW_OCTAVES = 8  # a ratio that spans no more has a tick at each


def compare_cases(
    result: xr.Dataset,
    *,
    unit: str | None = None,
    strouhal: Strouhal = None,
    log: bool = False,
    ax: Sequence[Axes] | Array | None = None,
) -> Array:
    """A Dataset from `sinespod.compare_cases`: the eigenvalues, their ratio, and the similarity.

    Significant differences are marked. Chance alone marks a share of the frequencies, 5% at the
    usual level. `unit`, `strouhal` and `log` are those of `spectrum`, and `ax` has three Axes.
    """
    if not {"eigenvalue", "ratio", "similarity"} <= set(getattr(result, "data_vars", ())):
        raise TypeError("Expected the Dataset that sinespod.compare_cases returns.")
    along, level = FrequencyAxis.along(result["freq"], unit, strouhal, log), result.attrs["level"]
    if ax is None:
        import matplotlib.pyplot as plt

        figure = plt.figure(figsize=_SIZE, layout="constrained")
        ax = figure.subplots(len(_HEIGHTS), sharex=True, height_ratios=_HEIGHTS)
    if np.size(ax) != len(_HEIGHTS):  # type: ignore[arg-type]
        raise ValueError(f"ax must hold one Axes for each of the {len(_HEIGHTS)} panels.")
    spectra, ratio, similarity = axes = np.ravel(ax)  # type: ignore[arg-type]
    freqs = along.place(along.freqs)

    values = result["eigenvalue"].transpose("freq", "case")
    heights = values.values * along.density_factor * np.where(result["is_real"], 2, 1)[:, None]
    handles: list[Any] = spectra.plot(freqs, heights, lw=1)
    variance = "".join(str(values.attrs.get("units", "")).rpartition("²")[:2])
    spectra.set(yscale="log", ylabel=eigenvalue_symbol(1) + along.density_label(variance))

    limits = result["ratio_low"], result["ratio_high"]
    handles.append(ratio.fill_between(freqs, *limits, color=TONES, alpha=0.25, lw=0))
    ratio.axhline(1, color=ink(0.5), lw=0.6)
    for name, panel in (("ratio", ratio), ("similarity", similarity)):
        panel.plot(freqs, result[name], color=ink(), lw=0.8)
        marked = result[name].where(result[f"{name}_p_value"] <= 1 - level)
        (marks,) = panel.plot(freqs, marked, color=TAPERS, lw=2, marker=".", ms=2)
    ratio.set(yscale="log", ylabel="Ratio")
    _ticks_of_ratios(ratio)
    similarity.set(ylabel="Similarity", ylim=(0, 1.05))
    for panel in axes:
        along.apply(panel)
        panel.set(xmargin=0, xlabel=panel.get_xlabel() * (panel is similarity))
    labels = [*result["case"].values, f"{100 * level:g}% interval", "significant"]
    legend_above(spectra, [*handles, marks], list(map(literal, labels)), columns=4)
    return axes


def _ticks_of_ratios(ax: Axes) -> None:
    low, high = ax.get_ylim()
    if np.log2(high / low) <= _FEW_OCTAVES:
        ax.yaxis.set_major_locator(LogLocator(2))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    ax.yaxis.set_minor_formatter(NullFormatter())
