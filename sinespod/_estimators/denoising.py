"""Remove noise whose level differs from point to point.

The gains of `_statistics.noise` hold for noise that is alike at all points. So the record is fitted
again, with weights that make it so. What those modes leave is then filtered point by point.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._preprocessing.outputs import require_output_room
from .._preprocessing.windows import sample
from .._results import applying
from .._results.result import Result
from .._snapshots.fluctuations import Fluctuations
from .._snapshots.open_record import open_record
from .._snapshots.record import Record
from .._spectral.blocks import Runs, run_rows
from .._spectral.frequency_grid import Grid
from .._statistics import noise
from .._utils.array_types import Array, MaybeLazy
from .._utils.errors import warn
from .._utils.threads import Runner

_SAMPLED = 1536  # snapshots
_FEWEST_POINTS, _FEWEST_SNAPSHOTS = 4, 96  # that tell the points' own noise from what they share
_UNEVEN = 0.6  # of the points: noise that fills fewer than these is uneven
_ALIKE = 0.8  # the cosine between the levels of noise and of the flow
_NEGLIGIBLE, _WORTHWHILE = 1e-3, 0.03  # of the variance: to remove at all, and to fit again for
_LEAST_LEVEL = 0.01  # of the mean noise, so that no clean point outweighs all others
_NO_NOISE = 1e-12  # of the highest


def denoised(
    result: Result,
    record: Record,
    runner: Runner,
    freq_range: Any,
    refit: Callable[[Array], Result],
) -> MaybeLazy:
    """Return (time, point). `refit` fits the record with other weights."""
    result.denoising_gains()  # refuses an older file
    freq_range = result.time.range(freq_range, "freq_range")
    require_output_room(record)
    variances = _uneven_variances(result, record, runner)
    if variances is not None:
        weights = (result.weights > 0) / (variances / variances.mean() + _LEAST_LEVEL)
        try:
            whitened = refit(result.layout.unflatten(weights))
        except ValueError as error:
            warn(f"The noise is uneven, but is taken as even, since X cannot be fitted: {error}")
        else:
            return _by_point(whitened, record, runner, freq_range, variances)
    if result.noise_psd.sum() <= _NEGLIGIBLE * result.psd.sum():
        warn(
            "n_modes='auto' finds no noise that is uncorrelated between the points, so the record "
            "comes back all but unchanged. To filter it, give n_modes as a number."
        )
    return applying.filtered(result, record, runner, "auto", freq_range)


def _uneven_variances(result: Result, record: Record, runner: Runner) -> Array | None:
    """Return each point's, unless the noise is slight, nearly even, or cannot be told."""
    weights = result.weights
    is_too_short = record.n_snapshots < _FEWEST_SNAPSHOTS
    if np.count_nonzero(weights) < _FEWEST_POINTS or is_too_short or result.basis is not None:
        return None
    series = np.nan_to_num(sample(record, runner, _SAMPLED // 2, _SAMPLED)[0], copy=False)
    variances = noise.point_variances(series)
    levels = weights * variances
    if levels.sum() <= _WORTHWHILE * result.psd.sum() * result.grid.df:
        return None
    is_even = noise.effective_points(levels) > _UNEVEN * noise.effective_points(weights)
    # What is strongest where the flow is may as well be its smallest eddies.
    flow = (weights * series.var(axis=1, dtype=np.result_type(series, float)).real - levels).clip(0)
    follows_flow = levels @ flow > _ALIKE * np.linalg.norm(levels) * np.linalg.norm(flow)
    return None if is_even or follows_flow else variances


def _by_point(
    result: Result, record: Record, runner: Runner, freq_range: Any, variances: Array
) -> MaybeLazy:
    grid, levels = result.grid, result.weights * variances
    noise_psd = np.minimum(levels.sum() * grid.sides * grid.dt, result.psd)
    n, n_points = result.n_effective, noise.effective_points(levels)
    gains = noise.gains(result.eigenvalues, result.psd, noise_psd, n, n_points)[:, :-1]
    modal, whole, means = applying.modal_and_whole(result, record, runner, gains, freq_range)

    # A mode is an average over n realizations, so it holds one nth of each point's noise.
    in_modes = ((gains**2).sum(axis=1) / n).clip(max=1)
    spreads = np.sqrt(variances.clip(_NO_NOISE * variances.max()))

    def filtered(part: MaybeLazy, share: Array) -> MaybeLazy:
        own = replace(open_record(part), joined=record.runs)
        stream = Fluctuations(own, runner, np.zeros(len(spreads)))
        task = partial(_wiener, grid, record.runs, share / stream.unit**2)
        shape, column_bytes = (record.n_snapshots,), 8 * record.n_snapshots * part.dtype.itemsize
        found = stream.map(task, "denoising", column_bytes, shape, part.dtype, 1 / spreads)
        return found * (spreads * stream.unit).astype(part.real.dtype)

    return filtered(modal, in_modes) + filtered(whole - modal, 1 - in_modes) + means


def _wiener(fitted: Grid, runs: Runs, variances: Array, data: Array, out: Array) -> None:
    """`variances` are those of the noise in `data`, at the fitted bins."""
    for rows in run_rows(runs):
        grid = replace(fitted, n_fft=rows.stop - rows.start, freq_range=None)
        spectrum = grid.forward(data[rows])
        power = grid.n_fft * variances[fitted.nearest(grid.freqs)]
        out[rows] = grid.backward(spectrum * noise.wiener_gains(spectrum, power))
