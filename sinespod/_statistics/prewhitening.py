"""Choose the short filter that leaves the least leakage.

The usual autoregression minimises the error of prediction, to which a slow drift adds next to
nothing, however much it leaks. So differences are tried too, and all are judged by their leakage.
All this works on a sketch of the record: a few series that have its PSD between them.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._spectral.filters import Filter
from .._spectral.frequency_grid import Grid
from .._spectral.scheme import Scheme
from .._spectral.sine_scheme import SineScheme
from .._utils.array_types import Array
from .leakage import expected_leakage, running_sums

_MOST_DIFFERENCES, _ORDERS = 2, (0, 2, 4)
_SNAPSHOTS_PER_TAP = 8
_CLEAN_POWER, _CLEAN_REACH = 6, 4  # a sine to this power hardly leaks beyond so many bins
_MOST_TAPERS = 64  # leakage that allows so many does little harm
_TONE = 30  # times the level: no smooth filter helps against what is higher
_CELL_RATIO, _LEAST_CELLS = 1.2, 48  # of the averages over frequency
_LEAKY, _TELLING_SHARE = 1.0, 0.03  # of the true level, and of the cells
_WORTHWHILE = 0.5  # of the leakage: a filter that was not asked for must leave less
# What else counts against a filter: the variance of the log spectrum, and each tap.
_UNEVENNESS, _PER_TAP = 0.005, 0.002
_NOTCH_WIDTH = 0.2  # the least half-width of one, over its frequency
_FLOOR = 1e-30  # of the highest level


def choose_taps(sketch: Array, whole: Grid, scheme: Scheme, is_asked: bool) -> Array | None:
    """Return the filter; None unless it `is_asked` for, or leakage calls for it."""
    longest = max(whole.n_fft // _SNAPSHOTS_PER_TAP, 1)
    if not sketch.any() or (not is_asked and whole.n_fft < 8 * _CLEAN_REACH):
        return None
    judge = _Judge(sketch, whole, scheme)
    plain = judge.spectra(np.ones(1))
    if not is_asked and np.mean(judge.leakage(plain) > _LEAKY) < _TELLING_SHARE:
        return None
    tried, costs, left = [], [], []
    for n_differences in range(min(_MOST_DIFFERENCES, longest) + 1):
        differences = np.polynomial.polynomial.polypow([1.0, -1], n_differences)
        differenced = judge.spectra(differences) if n_differences else plain
        for order in _ORDERS:
            if 0 < n_differences + order <= longest:
                regression = judge.autoregression(differenced.level, order)
                found = judge.after(differenced, regression)
                tried.append(np.convolve(differences, regression))
                left.append(np.log1p(judge.leakage(found)).mean())
                costs.append(_UNEVENNESS * np.log(found.level).var() + _PER_TAP * len(tried[-1]))
    best = np.add(left, costs).argmin()
    if not is_asked and left[best] > _WORTHWHILE * np.log1p(judge.leakage(plain)).mean():
        return None
    # Keep the variance, so that the values stay far from underflow.
    filtered = judge.filtered(tried[best])
    return tried[best] * float(np.linalg.norm(sketch) / (np.linalg.norm(filtered) or 1))


def squared_gain(sketch: Array, used: Filter, scheme: Scheme) -> Array:
    """Return what the filter's taps multiply the estimate by, at each bin.

    Within a band of zero their gain changes by orders, so there it is measured on the sketch.
    """
    n_fft, runs = scheme.blocks.n_fft, scheme.blocks.runs
    gain = abs(used.response(scheme.bins / n_fft)) ** 2
    low = np.flatnonzero(abs(scheme.bins) < scheme.half_bandwidth * n_fft + 1)
    if len(low):
        filters = Filter(used.taps, None, used.envelope), Filter(envelope=used.envelope)
        after, before = (psd_of(f.apply(sketch.copy(), runs), scheme.at(low)) for f in filters)
        gain[low] = np.divide(after, before, out=gain[low], where=before > 0)
    return gain.clip(_FLOOR * abs(used.response(np.linspace(-0.5, 0.5, 9))).max() ** 2)


def psd_of(series: Array, scheme: Scheme) -> Array:
    """Return the two-sided PSD of (time, series), per snapshot."""
    found = np.zeros(len(scheme.bins))
    for run, _, q in scheme.all_realizations(series):
        found[run] += (q.real**2 + q.imag**2).sum(axis=(1, 2), dtype=float)
    return found


class _Spectra(NamedTuple):
    """What may leak from each bin, and the true level of each cell."""

    sources: Array
    level: Array


class _Judge:
    """Finds a sketch's spectrum and leakage in cells of frequency, which widen away from zero."""

    def __init__(self, sketch: Array, whole: Grid, scheme: Scheme) -> None:
        self._sketch, self._whole, self._blocks, n = sketch, whole, scheme.blocks, whole.n_fft
        widest = max(n / 2 / _LEAST_CELLS, 1)
        knee = widest / (_CELL_RATIO - 1)
        near = np.log(np.minimum(abs(whole.bins), knee) + 1) / np.log(_CELL_RATIO)
        cell = np.sign(whole.bins) * np.floor(near + (abs(whole.bins) - knee).clip(0) / widest)
        self._starts = np.flatnonzero(np.r_[True, np.diff(cell) > 0])
        self._widths = np.diff(np.r_[self._starts, len(cell)])
        bins = whole.bins[self._starts + self._widths // 2]
        self._is_judged = abs(bins) >= min(2 * _CLEAN_REACH, n // 4)
        n_win = np.full(len(bins), scheme.n_win.max())
        if isinstance(scheme, SineScheme):
            n_win = np.minimum(n_win, (abs(bins) - 2).clip(3, _MOST_TAPERS))
        self._scheme = replace(scheme, bins=bins, n_win=n_win)
        tapers = np.sin(np.pi * np.arange(n) / n) ** np.array([[1], [_CLEAN_POWER]])
        self._tapers = tapers / np.linalg.norm(tapers, axis=1, keepdims=True)

    def filtered(self, taps: Array) -> Array:
        return Filter(taps).apply(self._sketch.copy(), self._blocks.runs)

    def spectra(self, taps: Array) -> _Spectra:
        whole, series = self._whole, self._sketch if len(taps) == 1 else self.filtered(taps)
        q = self._blocks.transform(series, self._tapers, whole.n_fft, whole.bins)
        parts = q.reshape(len(q), 2, -1).view(q.real.dtype)
        sources, clean = np.einsum("kir,kir->ik", parts, parts).astype(float)
        clean = np.maximum(clean, _FLOOR * sources.max() + np.finfo(float).tiny)
        level = np.exp(np.add.reduceat(np.log(clean), self._starts) / self._widths)
        # The clean taper sees little of the ends, where a drift is largest.
        highest = np.where(abs(whole.bins) < 2 * _CLEAN_REACH, np.inf, level.repeat(self._widths))
        return _Spectra(np.minimum(sources, _TONE * highest), level)

    def after(self, spectra: _Spectra, taps: Array) -> _Spectra:
        """Return them as a further filter would make them."""
        cycles = self._scheme.bins / self._whole.n_fft
        gain = abs(Filter(taps).response(cycles)) ** 2 + _FLOOR
        return _Spectra(spectra.sources * gain.repeat(self._widths), spectra.level * gain)

    def leakage(self, spectra: _Spectra) -> Array:
        """Return it over the true level, in the cells that are clear of zero."""
        leaked = expected_leakage(running_sums(spectra.sources, self._whole), self._scheme)
        return (leaked / spectra.level)[self._is_judged]

    def autoregression(self, level: Array, order: int) -> Array:
        """Return the taps that leave the least variance of this spectrum."""
        lags = np.outer(self._scheme.bins / self._whole.n_fft, np.arange(order + 1))
        rows = np.exp(-2j * np.pi * lags) * np.sqrt(level / level.max() * self._widths)[:, None]
        if self._whole.one_sided:
            rows = np.vstack([rows.real, rows.imag])
        zeros = np.roots(np.r_[1, np.linalg.lstsq(rows[:, 1:], -rows[:, 0])[0]])
        # A notch would bend a tone within it.
        deepest = np.exp(-_NOTCH_WIDTH * abs(np.angle(zeros)))
        return np.atleast_1d(np.poly(zeros * np.minimum(deepest / abs(zeros).clip(_FLOOR), 1)))
