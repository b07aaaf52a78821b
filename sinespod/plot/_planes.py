"""Figures of the plane of frequency and time, or of frequency and wavenumber."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.ticker import MaxNLocator

from .._estimators.base import result_of
from .._estimators.wrappers import with_input
from .._results.labels import density_unit, variance_unit
from .._utils.checks import check_integer
from .._utils.public_types import Estimator, Frequencies, Snapshots
from .._utils.threads import slices
from ._common import new_axes, with_unit
from ._frequency_axis import FrequencyAxis, Strouhal, scale_ticks
from ._text import eigenvalue_symbol

if TYPE_CHECKING:
    import xarray as xr


def frequency_time(
    spod: Estimator,
    X: Snapshots,
    freqs: Frequencies | None = None,
    *,
    mode: int = 0,
    unit: str | None = None,
    strouhal: Strouhal = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """The squared modulus of one mode's convolution coefficients, over time and frequency.

    `freqs` defaults to about 300 of the fitted frequencies. Time counts from the first snapshot,
    with several runs end to end. It follows `unit` and `strouhal`, which are those of `spectrum`.
    """
    fitted, X = with_input(spod, X)
    result = result_of(fitted)
    result.require_mode(mode)
    if freqs is None:
        freqs = result.mode_freqs[:: max(len(result.mode_freqs) // 300, 1)]
    freqs = result.freqs[result.locate(freqs)[0]]
    along = replace(FrequencyAxis.of(result, unit, strouhal, log), freqs=freqs)
    series = fitted.coefficients(X, freqs)[..., mode].reshape(-1, len(freqs))
    power = abs(series.astype(complex)) ** 2 * along.density_factor
    runs = slices(len(power), len(power) / 2000)  # no figure resolves more columns
    times = np.array([(run.start + run.stop - 1) / 2 for run in runs]) * result.dt
    power = np.array([power[run].mean(axis=0) for run in runs]).T
    top = power.max() or 1.0
    norm = LogNorm(np.clip(np.median(power), 1e-6 * top, 0.1 * top), top, clip=True)

    ax, scale = new_axes(ax), along.scale
    time_unit = result.time_unit or ("snapshots" if result.dt == 1 else "unit of dt")
    if scale.factor != 1:
        time_unit = "L / U" if strouhal else _inverse(str(scale.frequency_unit))
        if scale.is_chosen:
            times = times / scale.factor
        else:
            scale_ticks(ax.xaxis, 1 / scale.factor)
    places, power = _placed(along, power)
    mesh = ax.pcolormesh(times, places, power, norm=norm, cmap="magma", rasterized=True)
    ax.set_xlabel(with_unit("Time", time_unit))
    along.apply(ax, "y")
    _limit(ax.set_ylim, along, places)
    label = f"$|a_{{{mode + 1}}}|^2$" + along.density_label(variance_unit(result))
    ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.02)
    return ax


def frequency_wavenumber(
    spectrum: xr.Dataset,
    *,
    mode: int | None = None,
    unit: str | None = None,
    strouhal: Strouhal = None,
    log: bool = False,
    ax: Axes | None = None,
) -> Axes:
    """A Dataset from `wavenumber_spectrum`: its PSD, or else the eigenvalue of one mode.

    `unit`, `strouhal` and `log` are those of `spectrum`.
    """
    if (
        not {"psd", "eigenvalues"} <= set(getattr(spectrum, "data_vars", ()))
        or "m" not in spectrum.dims
    ):
        raise TypeError("Expected the Dataset that wavenumber_spectrum returns.")
    values, name = spectrum["psd"], "Power spectral density"
    if mode is not None:
        if check_integer("mode", mode, 0) >= spectrum.sizes["mode"]:
            raise ValueError(f"mode={mode}, but there are modes 0 to {spectrum.sizes['mode'] - 1}.")
        values, name = spectrum["eigenvalues"].isel(mode=mode), eigenvalue_symbol(mode + 1)
    ms = np.arange(int(values["m"].min()), int(values["m"].max()) + 1)
    values = values.reindex(m=ms).transpose("m", "freq")  # wavenumbers that were left out are blank
    along = FrequencyAxis.along(values["freq"], unit, strouhal, log)
    places, densities = _placed(along, values.values.T * along.density_factor)
    top = np.nanmax(densities) or 1.0
    norm = LogNorm(np.clip(np.nanmin(densities), 1e-8 * top, 0.1 * top), top, clip=True)

    ax = new_axes(ax)
    edges = _edges(places), np.r_[ms - 0.5, ms[-1] + 0.5]
    mesh = ax.pcolormesh(*edges, densities.T, norm=norm, cmap="magma", rasterized=True)
    ax.yaxis.set_major_locator(MaxNLocator(integer=True))
    ax.set_ylabel("Wavenumber m")
    along.apply(ax)
    _limit(ax.set_xlim, along, places)
    variance = "".join(str(values.attrs.get("units", "")).rpartition("²")[:2])
    is_known = density_unit(variance, along.own_unit) or along.scale.is_chosen
    label = name + (along.density_label(variance) if is_known else "")
    ax.figure.colorbar(mesh, ax=ax, label=label, pad=0.02)
    return ax


def _placed(along: FrequencyAxis, values: Any) -> tuple[Any, Any]:
    """Return the positions on the axis, and the rows of `values` that have one."""
    places = along.place(along.freqs)
    is_shown = np.isfinite(places)
    if along.scale.is_period and places[is_shown].min(initial=1) < 0:
        raise ValueError("Periods of both signs make no axis. Show frequencies, or one sign only.")
    return places[is_shown], values[is_shown]


def _edges(centres: Any) -> Any:
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[1:] + padded[:-1]) / 2


def _limit(set_limits: Any, along: FrequencyAxis, places: Any) -> None:
    """The outer half of an end cell may lie far off on a logarithmic axis."""
    if along.is_log and len(places) > 1:
        set_limits(places.min(), places.max())


def _inverse(frequency_unit: str) -> str:
    return {"Hz": "s", "kHz": "ms"}.get(frequency_unit, f"{frequency_unit.partition('/')[2]}s")
