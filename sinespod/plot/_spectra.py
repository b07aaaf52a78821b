"""Figures along frequency."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._estimators.base import result_of
from .._estimators.wrappers import spod_in
from .._results.labels import variance_unit
from .._results.result import Result
from .._statistics.accuracy import chi_square_interval
from .._utils.array_types import Array
from .._utils.checks import check_choice, check_integer, check_positive
from .._utils.errors import warn
from .._utils.public_types import Estimator, Estimators
from ._common import ink, legend_above, named, new_axes, with_unit
from ._frequency_axis import FrequencyAxis, Strouhal
from ._marks import TONES, name_tones, resolution_marks, tapers_behind, trust_bar
from ._text import eigenvalue_symbol, literal

if TYPE_CHECKING:
    import xarray as xr

_RED_NOISE = "#d55e00"
_UNLIKE, _TELLING_SHARE = 2.5, 0.03  # bandwidths differ so many times at this share of the bins
_DEEPEST = 1e-3  # of an eigenvalue: how far down its interval is drawn
_MARGINS = (-0.12, 1.15)  # of a linear axis: room for the marks below, and for names above


def spectrum(
    spod: Estimator,
    *,
    n_eigenvalues: int = 20,
    level: float | None = 0.95,
    n_win: bool | None = None,
    tones: bool = True,
    trust: bool = True,
    bandwidth: bool = True,
    unit: str | None = None,
    strouhal: Strouhal = None,
    log: bool = False,
    form: str = "density",
    background: xr.Dataset | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The eigenvalues against frequency, fading by rank.

    For real data, those at zero and Nyquist are drawn doubled, as all the others are in
    `eigenvalues_`. Otherwise every curve would drop at its ends.

    Parameters
    ----------
    spod : fitted estimator, pipeline or search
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
        Frequencies below the bandwidth get no mark.
    bandwidth : bool, default=True
        Draw the bandwidth as a bar, or as several if it varies, and hatch the frequencies below it.
    unit : {"Hz", "kHz", "cycles/day", "cycles/year", "period"}, default=None
        The eigenvalues become a density per this unit. None is the unit of `freqs_`. Slow data in
        Hz then get ticks in cycles per day or per year, on an axis whose own values stay in Hz.
    strouhal : (float, float), default=None
        A length and a velocity, to show f L / U, and the density per unit of it.
    log : bool, default=False
        Make the frequency axis logarithmic, as that of periods always is.
    form : {"density", "premultiplied", "share"}, default="density"
        Premultiplied is f λ against a logarithmic frequency, where equal areas are equal variance.
        Share is λ over the PSD, with a dashed line for the debiased one in place of the band.
    background : Dataset, default=None
        The result of `red_noise`, whose background and threshold are drawn.
    ax : Axes, default=None
    """
    fitted = spod_in(spod)
    curves = _Curves.of(result_of(fitted), form, unit, strouhal, log)
    result, along = curves.result, curves.along
    freqs = along.place(result.freqs)
    count = check_integer("n_eigenvalues", n_eigenvalues, 1)
    values = curves.heights(result.all_eigenvalues[:, :count])
    if values.any():  # what rounding has made zero is left out, not drawn as a plunge
        values = np.where(values > 0, values, np.nan)
    limits, band_label = curves.band(level, 0)
    noise = None if background is None else curves.heights(_red_noise(background, result))

    ax, first = new_axes(ax), eigenvalue_symbol(1)
    handles: list[Any] = ax.plot(freqs, values[:, 0], color=ink(), lw=1.1, label=first, zorder=3)
    if (count := values.shape[1]) > 1:
        strengths = 0.65 - 0.55 * np.linspace(0, 1, count - 1) ** 0.6
        lines = [np.column_stack([freqs, column]) for column in values.T[1:]]
        label = " to ".join(map(eigenvalue_symbol, sorted({2, count})))
        others = LineCollection(
            lines, colors=list(map(ink, strengths)), linewidths=0.7, label=label
        )
        handles.append(ax.add_collection(others))
    if limits is not None:
        style: dict[str, Any] = {"color": TONES, "alpha": 0.25, "lw": 0}
        handles.append(ax.fill_between(freqs, *limits.T, label=band_label, **style))
    if form == "share":
        debiased = curves.heights(result.debiased_eigenvalues[:, :1])
        handles += ax.plot(freqs, debiased, "--", color=TONES, lw=1, label=f"{first}, debiased")
    if background is not None and noise is not None:
        labels = ("red noise", literal(f"its {100 * background.attrs['level']:g}% level"))
        for column, dashes, label in zip(noise.T, ("-", "--"), labels, strict=True):
            handles += ax.plot(freqs, column, dashes, color=_RED_NOISE, lw=1, label=label)
    if form != "density":  # a tone's wide interval would leave no room for the curves
        limits = None
    curves.frame(ax, np.hstack([each for each in (values, limits, noise) if each is not None]))
    if bandwidth:
        handles += resolution_marks(ax, along, result)
    if trust and not np.isnan(result.mode_accuracy[:, 0]).all():
        handles.append(trust_bar(ax, along, result))

    if tones and len(found := fitted.find_tones()["frequency"].to_numpy()):
        heights = values[:, 0] if limits is None else np.fmax(limits[:, 1], values[:, 0])
        heights = heights[result.grid.nearest(found)]
        handles += ax.plot(along.place(found), heights, marker=7, ls="", color=TONES, label="tones")
        name_tones(ax, along, found, heights)
    if n_win or (n_win is None and np.ptp(result.n_win)):
        tapers_behind(ax, freqs, result.n_win)
    legend_above(
        ax,
        handles,
        [handle.get_label() for handle in handles],
        columns=5 if len(handles) <= 5 else 4,
    )
    return ax


def compare_spectra(
    estimators: Estimators,
    *,
    mode: int = 0,
    level: float | None = 0.95,
    unit: str | None = None,
    strouhal: Strouhal | Sequence[Strouhal] | Mapping[Any, Strouhal] = None,
    log: bool = False,
    form: str = "density",
    ax: Axes | None = None,
) -> Axes:
    """One eigenvalue of several fits, given as a list or as a dict by label.

    `level`, `unit`, `strouhal`, `log` and `form` are those of `spectrum`, and so are the end bins.
    `strouhal` may also have a pair for each fit, as a list or as a dict by label.

    A wider band lowers a peak, so it warns if the bandwidths differ much. To test whether two
    records differ, use `sinespod.compare_cases`.
    """
    labels, fits = zip(*named(estimators), strict=True)
    results, scales = list(map(result_of, fits)), _for_each(strouhal, estimators, len(fits))
    each = [_Curves.of(r, form, unit, s, log) for r, s in zip(results, scales, strict=True)]
    for curves in each:
        curves.result.require_mode(mode)
    if len(units := {curves.along.scale.unit for curves in each} - {None}) > 1:
        warn(f"The fits have different units, {' and '.join(map(str, units))}. Choose one as unit.")
    _warn_of_bandwidths(each)
    bands = [curves.band(level, mode)[0] for curves in each]
    ax, lines, drawn = new_axes(ax), [], []
    for curves, limits in zip(each, bands, strict=True):
        freqs = curves.along.place(curves.result.freqs)
        drawn.append(curves.heights(curves.result.eigenvalues)[:, mode])
        lines += ax.plot(freqs, drawn[-1], lw=1)
        if limits is not None:
            ax.fill_between(freqs, *limits.T, color=lines[-1].get_color(), alpha=0.2, lw=0)
            drawn += [limits.ravel()] * (form == "density")
    each[0].frame(ax, np.concatenate(drawn), eigenvalue_symbol(mode + 1))
    legend_above(ax, lines, list(labels), columns=2)
    return ax


def _for_each(strouhal: Any, estimators: Any, count: int) -> list[Any]:
    if isinstance(strouhal, Mapping):
        if isinstance(estimators, Mapping) and strouhal.keys() == estimators.keys():
            return [strouhal[label] for label in estimators]
    elif np.ndim(strouhal) < 2:
        return [strouhal] * count
    elif len(strouhal) == count:
        return list(strouhal)
    raise ValueError("strouhal must be one (length, velocity), or one for each fit or label.")


def _warn_of_bandwidths(each: list[_Curves]) -> None:
    freqs = [curves.result.freqs * curves.along.scale.factor for curves in each]
    low, high = max(f[0] for f in freqs), min(f[-1] for f in freqs)
    shared = freqs[0][(freqs[0] >= low) & (freqs[0] <= high)]
    widths = [
        np.interp(shared, f, curves.result.half_bandwidth * curves.along.scale.factor)
        for f, curves in zip(freqs, each, strict=True)
    ]
    ratios = np.max(widths, axis=0) / np.min(widths, axis=0)
    if len(ratios) and np.quantile(ratios, 1 - _TELLING_SHARE) > _UNLIKE:
        warn(
            f"The fits' bandwidths differ by up to {ratios.max():.2g} times. That alone changes "
            "the height of peaks, and of λ₁. To compare two cases, give both the same tapers, as "
            "compare_cases does."
        )


@dataclass(frozen=True)
class _Curves:
    """How one result's densities are drawn."""

    result: Result
    form: str
    along: FrequencyAxis

    @classmethod
    def of(cls, result: Result, form: str, unit: Any, strouhal: Any, log: bool) -> _Curves:
        check_choice("form", form, "density", "premultiplied", "share")
        is_log = log or form == "premultiplied"
        return cls(result, form, FrequencyAxis.of(result, unit, strouhal, is_log))

    def heights(self, densities: Array) -> Array:
        """`densities` are (freq, any)."""
        result = self.result
        if self.form == "share":
            return densities / np.where(result.psd > 0, result.psd, np.nan)[:, None]
        factor = abs(result.freqs) if self.form == "premultiplied" else self.along.density_factor
        return densities * (factor * np.where(result.grid.is_real, 2, 1))[:, None]

    def band(self, level: float | None, mode: int) -> tuple[Array | None, str]:
        """The debiased interval or, for a fit that has none, the plain one; and its label."""
        if level is None or self.form == "share":
            return None, ""
        check_positive("level", level, 1)
        limits, kind = self.result.interval(level, True)[:, mode], "debiased"
        if np.isnan(limits).all():
            values, dof = self.result.eigenvalues[:, mode], self.result.dof
            limits, kind = chi_square_interval(values, dof, level), "not debiased"
        floor = (
            _DEEPEST * self.result.eigenvalues[:, mode, None]
        )  # a limit of zero has no logarithm
        return self.heights(np.maximum(limits, floor)), literal(
            f"{100 * level:g}% interval, {kind}"
        )

    def frame(self, ax: Axes, heights: Array, name: str = "Eigenvalue") -> None:
        high, unit = np.nanmax(heights, initial=0), variance_unit(self.result)
        if self.form == "density":
            label = name + self.along.density_label(unit)
            if high > 0:
                ax.set_yscale("log")
                low = max(np.nanmin(heights), 1e-14 * high)
                spread = high / low
                ax.set_ylim(low / max(1.3, spread**0.06), high * max(3, spread**0.2))
        else:
            is_share, symbol = self.form == "share", name.replace("Eigenvalue", eigenvalue_symbol())
            label = f"Share of the energy in {symbol}"
            if not is_share:
                label = f"$f$ {symbol}" + with_unit("", unit or "energy")
            ax.set_ylim(*np.multiply(_MARGINS, 1 if is_share else high or 1))
            ticks = np.linspace(0, 1, 6) if is_share else ax.get_yticks()
            ax.set_yticks(ticks[(ticks >= 0) & (ticks <= ax.get_ylim()[1])])
        self.along.apply(ax)
        ax.set_xmargin(0)
        ax.autoscale_view(scaley=False)
        ax.set_ylabel(label)


def _red_noise(background: Any, result: Result) -> Array:
    """Return its background and its threshold as columns."""
    if not {"background", "threshold"} <= set(getattr(background, "data_vars", ())):
        raise TypeError("background must be the Dataset that sinespod.red_noise returns.")
    own = background["eigenvalue"].values
    if own.shape != result.freqs.shape or not np.allclose(
        own, result.eigenvalues[:, 0], 0.01, 1e-5 * own.max()
    ):
        raise ValueError(
            "background belongs to another spectrum. Give red_noise this estimator, and the data "
            "that it was fitted to."
        )
    return np.column_stack([background["background"], background["threshold"]])
