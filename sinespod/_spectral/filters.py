"""Filter the record, fit, and undo the filter: prewhitening and delays.

Both filters are known, so they can be divided out. Prewhitening is one filter for all points, and
only scales the eigenvalues. A delay only turns its point's phase, and the weights are diagonal, so
the modes stay orthonormal.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from .._kernels.layout import strips
from .._utils.array_types import Array, MaybeLazy, is_dask
from .._utils.threads import slices
from .blocks import Blocks, Runs, run_rows
from .stream import map_columns

_CACHED_VALUES = 2**17
# A hard edge would leak. So the data fade in over this share of a block, or of the longest shift.
_RAMP_OF_BLOCK, _RAMP_OF_SHIFT = 1 / 48, 1 / 2


@dataclass(frozen=True, eq=False)
class Filter:
    """``y[t] = envelope[t] Σ_k taps[k] x[t + shift - k]`` within each run, and zero beyond it.

    `shifts` are whole snapshots, one for each point. Any part may be None, which does nothing.
    """

    taps: Array | None = None
    shifts: Array | None = None
    envelope: Array | None = None

    @classmethod
    def on(cls, blocks: Blocks, taps: Array | None, shifts: Array | None) -> "Filter":
        """Return the filter whose envelope leaves out the times that some point lacks."""
        bare = cls(taps, shifts if shifts is not None and shifts.any() else None)
        if not bare.is_active:
            return bare
        before, after = bare.reach
        ramp = max(_RAMP_OF_BLOCK * blocks.n_fft, _RAMP_OF_SHIFT * after) if after else 1

        def within_run(length: int) -> Array:
            depth = np.minimum(np.arange(length) - before, np.arange(length)[::-1] - after) + 1
            return np.sin(np.pi / 2 * np.clip(depth / ramp, 0, 1)) ** 2

        return cls(taps, bare.shifts, np.concatenate([within_run(n) for n in blocks.runs]))

    @property
    def is_active(self) -> bool:
        return any(part is not None for part in (self.taps, self.shifts, self.envelope))

    @property
    def reach(self) -> tuple[int, int]:
        """How many earlier and later snapshots a filtered one needs."""
        longest = 0 if self.shifts is None else int(abs(self.shifts).max())
        return longest + (0 if self.taps is None else len(self.taps) - 1), longest

    def response(self, cycles: Array) -> Array:
        """Return the complex gain of the taps, at these frequencies per snapshot."""
        if self.taps is None:
            return np.ones(len(cycles))
        return np.polynomial.polynomial.polyval(np.exp(-2j * np.pi * cycles), self.taps)

    def apply(self, data: Array, runs: Runs, first_row: int = 0) -> Array:
        """Filter (time, point) data in place. They are the record's rows from `first_row` on."""
        for rows in run_rows(runs):
            for columns in strips(data.shape[1], _CACHED_VALUES / (rows.stop - rows.start)):
                part = data[rows, columns]
                if self.taps is not None:
                    part[...] = _convolved(part, self.taps)
                if self.shifts is not None:
                    part[...] = _shifted(part, self.shifts[columns])
        if self.envelope is not None:
            envelope = self.envelope[first_row : first_row + len(data)]
            faded = np.flatnonzero(envelope < 1)
            data[faded] *= envelope[faded, None].astype(data.real.dtype)
        return data

    def turned_back(self, modes: MaybeLazy, bins: Array, n_fft: int) -> MaybeLazy:
        """Return the record's own modes (bin, mode, point), in place of the shifted record's."""
        if self.shifts is None or not len(bins):
            return modes
        if not is_dask(modes):
            return _turned(bins, n_fft, modes, self.shifts, modes)
        task = partial(_turned, bins, n_fft)
        return map_columns(task, modes, self.shifts, shape=modes.shape[:2], dtype=modes.dtype)


def whole_shifts(delays: Array | None, dt: float, weights: Array) -> Array | None:
    """Return the shifts, about the middle of those with a weight. The others lie within these."""
    if delays is None:
        return None
    low, high = delays[weights > 0].min(), delays[weights > 0].max()
    snapshots = np.rint((np.nan_to_num(delays, nan=low).clip(low, high) - low) / dt)
    return (snapshots - snapshots.max() // 2).astype(int)


def _convolved(data: Array, taps: Array) -> Array:
    order, taps = len(taps) - 1, taps.astype(data.dtype)
    found = np.zeros(data.shape, data.dtype)
    for lag, tap in enumerate(taps):
        found[order:] += tap * data[order - lag : max(len(data) - lag, 0)]
    return found


def _shifted(data: Array, shifts: Array) -> Array:
    (n, n_points), margin = data.shape, int(abs(shifts).max())
    series = np.zeros((n_points, n + 2 * margin), data.dtype)
    series[:, margin : margin + n] = data.T
    return sliding_window_view(series, n, axis=1)[np.arange(n_points), margin + shifts].T


def _turned(
    bins: Array, n_fft: int, modes: Array, shifts: Array, out: Array | None = None
) -> Array:
    distinct, inverse = np.unique(shifts, return_inverse=True)
    out = np.empty_like(modes) if out is None else out
    for run in slices(len(bins), _CACHED_VALUES / len(shifts)):
        turns = np.exp(-2j * np.pi / n_fft * (np.outer(bins[run], distinct) % n_fft))
        np.multiply(modes[run], turns.astype(modes.dtype)[:, None, inverse], out=out[run])
    return out
