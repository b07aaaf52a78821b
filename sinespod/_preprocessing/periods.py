"""Correct the periods of a `Detrender`, and notice a tone that it has missed.

Both work on a few series that stand for all the points, so each takes a pass or two over the data.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import scipy.fft
import scipy.special

from .._snapshots.record import Record, plain_values
from .._spectral.blocks import run_rows
from .._utils.array_types import Array
from .._utils.errors import warn
from .outputs import column_width

#: Gives each run's orthonormal trends (time, term), for some periods.
Bases: TypeAlias = Callable[[Array], list[Array]]

_HARMONIC = 1e-4  # how far a ratio of periods may be from a whole number, relative to it
_SKETCHED = 8  # series
_REACH, _LEAST_REACH = 0.02, 2  # of a frequency, and in bins: how far a first guess may be off
_FLANK, _LEAST_FLANK = 24, 6  # bins on either side, which give the background
_PADDING = 2
_STEEPNESS = 4  # of a taper, which is flat for the most part: a remainder is largest at the ends
_STANDS_OUT, _FALSE_ALARM = 8, 1e-4  # times the background; and the chance of that in noise
_NEGLIGIBLE = 1e-8  # of the record's energy: what is less is no remainder
_NEARBY = (-0.2, 0.2)  # bins: tones here and at the guess span all that lie between
_PRECISION = 1e-7  # bins


def harmonic_orders(periods: Array) -> tuple[Array, Array]:
    """Return the position of each one's longest whole multiple among them, and that number."""
    ratios = periods / periods[:, None]
    is_whole = abs(ratios - np.rint(ratios)) <= _HARMONIC * ratios
    longest = np.where(is_whole, ratios, 0).argmax(axis=1) if len(periods) else np.arange(0)
    return longest, np.rint(periods[longest] / periods)


class Cycles:
    """A record with the `times` of its runs, and with the trends that are fitted to it."""

    def __init__(self, record: Record, executor: Any, times: list[Array], bases: Bases) -> None:
        self._record, self._executor, self._times, self._bases = record, executor, times, bases
        self._rows, self._duration = run_rows(record.runs), max(t[-1] for t in times)
        self._step = self._duration / max(max(record.runs) - 1, 1)

    def refined(self, guesses: Array) -> Array:
        """Return the periods of least squares near the guesses. Harmonics stay harmonics."""
        fundamental, order = harmonic_orders(guesses)
        periods, sketch = guesses[fundamental] / order, self._sketch()
        freqs, power = self._periodogram(self._less_trends(sketch, np.empty(0)))
        for i in np.unique(fundamental).tolist():
            others = periods[fundamental != i]
            nearest_other = abs(1 / others - 1 / periods[i]).min(initial=np.inf)
            away = abs(abs(freqs) - 1 / periods[i])
            is_near = away <= max(min(self._reach(periods[i]), nearest_other / 2), away.min())
            periods[fundamental == i] = (
                1 / abs(freqs[is_near][power[is_near].argmax()]) / order[fundamental == i]
            )
        # All the points together tell it more finely than the sketch.
        periods = self._least_squares(sketch, periods, fundamental, 1 / _PADDING)
        return self._least_squares(self._near(periods), periods, fundamental, _NEARBY[1])

    def warn_of_remainders(self, periods: Array, is_refined: bool) -> None:
        sketch = self._sketch()
        freqs, power = self._periodogram(self._less_trends(sketch, periods))
        negligible = _NEGLIGIBLE * (abs(sketch) ** 2).sum() * max(self._record.runs)
        dof = 2 * len(self._rows)
        for period in periods[harmonic_orders(periods)[1] == 1].tolist():
            bins_away = abs(abs(freqs) - 1 / period) * self._duration
            reach = self._reach(period) * self._duration
            flank = min(reach + _FLANK, self._duration / period)  # even, so that a slope is no peak
            if flank < reach + _LEAST_FLANK:
                continue
            near = np.flatnonzero(bins_away <= reach)
            top, level = near[power[near].argmax()], np.median(power[bins_away <= flank])
            by_chance = scipy.special.chdtri(dof, [_FALSE_ALARM / len(near), 0.5])
            if power[top] > max(max(_STANDS_OUT, by_chance[0] / by_chance[1]) * level, negligible):
                remedy = "Give refine=True (--refine-periods) to correct it."
                if is_refined:
                    remedy = "Its phase or its amplitude may wander, or it is another tone."
                warn(
                    f"A tone remains beside the period {period:g}, at about "
                    f"{1 / abs(freqs[top]):g} and {power[top] / level:.3g} times the background. "
                    f"{remedy}"
                )

    def _reach(self, period: float) -> float:
        return max(_REACH / period, _LEAST_REACH / self._duration)

    def _sketch(self) -> Array:
        n_points = self._record.n_points
        mixing = (
            np.eye(n_points)
            if n_points <= _SKETCHED
            else np.random.default_rng(0).standard_normal((_SKETCHED, n_points))
        )
        return self._sum(_mixed, mixing)

    def _sum(self, task: Callable[..., Array], *extras: Array) -> Array:
        executor = self._executor
        return executor.sum(
            partial(_on_valid, task, self._rows), "periods", column_width(executor), extras
        )

    def _less_trends(self, series: Array, periods: Array) -> list[Array]:
        runs = (series[rows] for rows in self._rows)
        return [
            x - basis @ (basis.T @ x) for x, basis in zip(runs, self._bases(periods), strict=True)
        ]

    def _periodogram(self, runs: list[Array]) -> tuple[Array, Array]:
        """Return the frequencies, and the summed power. Uneven times go to the nearest step."""
        size = scipy.fft.next_fast_len(_PADDING * max(self._record.runs))
        power = np.zeros(size)
        for t, run in zip(self._times, runs, strict=True):
            even = np.zeros((run.shape[1], size), np.result_type(run, np.float32))
            taper = (_STEEPNESS * np.sin(np.pi * t / (t[-1] or 1))).clip(max=1)
            even[:, np.rint(t / self._step).astype(int)] = run.T * taper
            power += sum(abs(scipy.fft.fft(series)) ** 2 for series in even)
        return scipy.fft.fftfreq(size, self._step)[1:], power[1:]

    def _near(self, periods: Array) -> Array:
        """Return series with the record's own energy in every cycle that is near these."""
        moved = [1 / (1 / periods + bins / self._duration) for bins in _NEARBY]
        bases = self._bases(np.concatenate([periods, *moved]))
        values, vectors = np.linalg.eigh(self._sum(partial(_grams, bases, self._rows)))
        roots = vectors * np.sqrt(values.clip(0))[:, None]
        return np.vstack([basis @ root for basis, root in zip(bases, roots, strict=True)])

    def _least_squares(
        self, series: Array, periods: Array, fundamental: Array, bins: float
    ) -> Array:
        """Return the periods that leave least of the series, within so many bins of these."""
        from scipy.optimize import minimize_scalar

        def moved(own: int, by: float) -> Array:
            return periods / np.where(fundamental == own, 1 + by * periods[own] / self._duration, 1)

        def left(by: float, own: int) -> float:
            return sum(
                np.linalg.norm(run) ** 2 for run in self._less_trends(series, moved(own, by))
            )

        for own in np.unique(fundamental).tolist():
            most = min(bins, self._duration / periods[own] / 2)
            options = {"bounds": (-most, most), "args": (own,), "options": {"xatol": _PRECISION}}
            periods = moved(own, minimize_scalar(left, **options).x)
        return periods


def _on_valid(task: Callable[..., Array], runs: list[slice], raw: Array, *extras: Array) -> Array:
    """Each run loses its mean, and what is missing counts as that mean."""
    data = np.array(plain_values(raw), np.result_type(plain_values(raw[:1]), float))
    for run in (data[rows] for rows in runs):
        is_valid = np.isfinite(run)
        run -= run.sum(axis=0, where=is_valid) / is_valid.sum(axis=0).clip(1)
        run[~is_valid] = 0
    return task(data, *extras)


def _mixed(data: Array, mixing: Array) -> Array:
    return data @ mixing.T


def _grams(bases: list[Array], runs: list[slice], data: Array) -> Array:
    each = (basis.T @ data[rows] for basis, rows in zip(bases, runs, strict=True))
    return np.array([coefficients @ coefficients.conj().T for coefficients in each])
