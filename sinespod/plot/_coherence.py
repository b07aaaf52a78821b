"""The figure of a mode's coherence with a second signal."""

from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes

from .._statistics.coherence import significant_level
from .._utils.checks import check_integer, check_positive
from ._common import ink, legend_above, new_axes
from ._frequency_axis import FrequencyAxis, Strouhal
from ._text import literal

if TYPE_CHECKING:
    import xarray as xr

_MOST_LINES = 6


def coherence(
    result: "xr.Dataset",
    mode: int = 0,
    *,
    level: float = 0.95,
    unit: str | None = None,
    strouhal: Strouhal = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """A Dataset from `sinespod.coherence` against frequency, with its level of significance.

    Up to six points of Y get a line each. Of more, the mean and the range are drawn; choose some
    with ``result.isel(...)``.

    Parameters
    ----------
    result : Dataset
    mode : int, default=0
    level : float, default=0.95
        An unrelated signal stays below the dashed line at this share of the frequencies.
    unit, strouhal, log
        As in `spectrum`.
    ax : Axes, default=None
    """
    names = [n for n in getattr(result, "data_vars", ()) if str(n).startswith("coherence")]
    if not names or "n_effective" not in result.coords or "freq" not in result.dims:
        raise TypeError("Expected the Dataset that sinespod.coherence returns.")
    check_positive("level", level, 1)
    if "mode" in result.dims:
        if check_integer("mode", mode, 0) not in result["mode"]:
            raise ValueError(f"mode={mode}, but there are the modes {result['mode'].values}.")
        result = result.sel(mode=mode)
    along = FrequencyAxis.along(result["freq"], unit, strouhal, log)
    freqs, arrays = (
        along.place(along.freqs),
        [result[name].transpose("freq", ...) for name in names],
    )
    values = np.hstack([array.values.reshape(len(freqs), -1) for array in arrays])

    ax, handles = new_axes(ax), list[Any]()
    if values.shape[1] <= _MOST_LINES:
        labels = [label for array in arrays for label in _point_labels(array, len(arrays) == 1)]
        for column, label in zip(values.T, labels, strict=True):
            handles += ax.plot(freqs, column, lw=1, label=label)
    else:
        known = np.ma.masked_invalid(values)
        handles += ax.plot(freqs, known.mean(axis=1), lw=1, label="mean over the points")
        low, high = known.min(axis=1), known.max(axis=1)
        handles.append(ax.fill_between(freqs, low, high, alpha=0.2, lw=0, label="their range"))
    looks = (result["n_effective"] / result.coords.get("burstiness", 1)).values
    limit = significant_level(looks, result["dof_each"].values, level)
    label = literal(f"{100 * level:g}% level of unrelated signals")
    handles += ax.plot(freqs, limit, "--", color=ink(), lw=0.8, label=label)
    along.apply(ax)
    ax.set_ylabel(f"Coherence with mode {int(result['mode']) + 1}")
    ax.set(ylim=(max(np.nanmin(values, initial=0), -0.2), 1.02), xmargin=0)
    legend_above(ax, handles, [handle.get_label() for handle in handles], columns=4)
    return ax


def _point_labels(array: Any, is_alone: bool) -> list[str]:
    dims = array.dims[1:]
    own = None if is_alone and dims else array.attrs.get("variable")

    def label(index: tuple[int, ...]) -> str:
        at = (array[dim].values[i] for dim, i in zip(dims, index, strict=True))
        parts = [
            f"{dim} = {value:.4g}" if isinstance(value, Real) else str(value)
            for dim, value in zip(dims, at, strict=True)
        ]
        return literal(", ".join(filter(None, [own, *parts])) or "Y")

    return list(map(label, np.ndindex(array.shape[1:])))
