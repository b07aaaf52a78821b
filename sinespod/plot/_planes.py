"""Figures of the plane of frequency and time, or of frequency and wavenumber."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from .._estimators.base import result_of
from .._utils.checks import check_integer
from .._utils.threads import slices
from ._common import check_mode, density_label, new_axes, with_unit
from ._frequency_axis import FrequencyAxis, scale_ticks


def frequency_time(
    spod: Any, X: Any, freqs: Any = None, *, mode: int = 0, ax: Axes | None = None
) -> Axes:
    """The squared modulus of one mode's convolution coefficients, over time and frequency.

    `freqs` defaults to about 300 of the fitted frequencies. Time counts from the first snapshot,
    with several runs end to end.
    """
    result = result_of(spod)
    check_mode(result, mode)
    if freqs is None:
        freqs = result.mode_freqs[:: max(len(result.mode_freqs) // 300, 1)]
    freqs = result.freqs[np.unique(result.grid.locate(freqs, "freqs"))]
    power = abs(spod.coefficients(X, freqs)[..., mode].reshape(-1, len(freqs)).astype(complex)) ** 2
    runs = slices(len(power), len(power) / 2000)  # no figure resolves more columns
    times = np.array([(run.start + run.stop - 1) / 2 for run in runs]) * result.dt
    power = np.array([power[run].mean(axis=0) for run in runs]).T
    top = power.max() or 1.0
    norm = LogNorm(np.clip(np.median(power), 1e-6 * top, 0.1 * top), top, clip=True)

    ax, along = new_axes(ax), FrequencyAxis.of(result)
    time_unit = result.time_unit or ("snapshots" if result.dt == 1 else "unit of dt")
    if (factor := along.scale.factor) != 1:  # days or years
        time_unit = f"{str(along.scale.unit).partition('/')[2]}s"
        scale_ticks(ax.xaxis, 1 / factor)
    mesh = ax.pcolormesh(times, freqs, power, norm=norm, cmap="magma", rasterized=True)
    ax.set_xlabel(with_unit("Time", time_unit))
    along.apply(ax, "y")
    ax.figure.colorbar(
        mesh, ax=ax, label=f"$|a_{{{mode + 1}}}|^2$" + density_label(result), pad=0.02
    )
    return ax


def frequency_wavenumber(spectrum: Any, *, mode: int | None = None, ax: Axes | None = None) -> Axes:
    """A Dataset from `wavenumber_spectrum`: its PSD, or else the eigenvalue of one mode."""
    if (
        not {"psd", "eigenvalues"} <= set(getattr(spectrum, "data_vars", ()))
        or "m" not in spectrum.dims
    ):
        raise TypeError("Expected the Dataset that wavenumber_spectrum returns.")
    values, name = spectrum["psd"], "Power spectral density"
    if mode is not None:
        if check_integer("mode", mode, 0) >= spectrum.sizes["mode"]:
            raise ValueError(f"mode={mode}, but there are modes 0 to {spectrum.sizes['mode'] - 1}.")
        values, name = spectrum["eigenvalues"].isel(mode=mode), f"$λ_{{{mode + 1}}}$"
    ms = np.arange(int(values["m"].min()), int(values["m"].max()) + 1)
    values = values.reindex(m=ms).transpose("m", "freq")  # wavenumbers that were left out are blank
    top = float(values.max()) or 1.0
    norm = LogNorm(np.clip(float(values.min()), 1e-8 * top, 0.1 * top), top, clip=True)

    ax, freqs = new_axes(ax), values["freq"].values
    half_step = (freqs[1] - freqs[0]) / 2 if len(freqs) > 1 else 0.5
    edges = np.r_[freqs - half_step, freqs[-1] + half_step], np.r_[ms - 0.5, ms[-1] + 0.5]
    mesh = ax.pcolormesh(*edges, values.values, norm=norm, cmap="magma", rasterized=True)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set(xlabel=with_unit("Frequency", values["freq"].attrs.get("units")), ylabel="Wavenumber m")
    ax.figure.colorbar(mesh, ax=ax, label=name + with_unit("", values.attrs.get("units")), pad=0.02)
    return ax
