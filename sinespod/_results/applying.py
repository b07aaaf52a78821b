"""Apply a result to a record: project, score, filter, and follow the modes over time."""

from dataclasses import replace

import numpy as np

from .._snapshots.record import Record
from .._spectral.coefficients import by_convolution, by_oblique_projection, matching_windows
from .._spectral.scheme import Scheme
from .._spectral.stream import as_lazy, complex_dtype
from .._utils.array_types import Array, MaybeLazy
from .._utils.memory import require_memory
from .._utils.public_types import FrequencyRange
from .._utils.threads import Runner
from .result import Result

_COPIES = 2  # of the coefficients, while they are scaled
_COPIES_BY_POINT = 5  # of the snapshots, where each point is filtered on its own


def components(result: Result, record: Record, runner: Runner) -> Array:
    """Return the dynamic principal components, as (time, mode)."""
    projector, stream = result.projector(record.runs), result.centring.apply(record, runner)
    series = projector.backward(projector.project(stream)[0]) * stream.unit
    return series.astype(stream.dtype)


def snapshots(result: Result, series: Array, runs: tuple[int, ...], runner: Runner) -> MaybeLazy:
    """Return (time, point) from `components`, with the mean."""
    projector = result.projector(runs)
    projector.require_room(series.dtype)
    spectrum = projector.forward(series.astype(np.result_type(series, float)))
    return projector.expand(spectrum, result.mean.reshape(1, -1), series.dtype, runner)


def kept_share(result: Result, record: Record, runner: Runner) -> float:
    """Return the share of the record's energy that the modes hold."""
    projector, stream = result.projector(record.runs), result.centring.apply(record, runner)
    spectrum, energy = projector.project(stream)
    kept, total = (projector.parseval @ e for e in ((abs(spectrum) ** 2).sum(axis=1), energy))
    return float(kept / total) if total else 1.0


def filtered(
    result: Result,
    record: Record,
    runner: Runner,
    n_modes: int | str | None,
    freq_range: FrequencyRange | None,
) -> MaybeLazy:
    """Return (time, point) with the leading modes alone, or without the noise for "auto"."""
    is_denoising = isinstance(n_modes, str)
    projector = result.projector(record.runs, None if is_denoising else n_modes, freq_range)
    gains = result.denoising_gains()[projector.index] if is_denoising else None
    if record.is_dask:
        projector.modes = as_lazy(projector.modes)
    projector.require_room(result.centring.match_kind(record.dtype), n_copies=1 + is_denoising)
    stream = result.centring.apply(record, runner)
    spectrum = projector.project(stream)[0] * stream.unit
    means = np.where(stream.mask, np.nan, stream.offsets)
    if gains is not None:  # the last is for the whole record, and the modes make up the rest
        spectrum *= gains[:, :-1] - gains[:, -1:]
    flat = projector.expand(spectrum, means, stream.dtype, runner)
    if gains is not None:
        flat += projector.filtered(stream, gains[:, -1] * stream.unit)
    return flat if record.is_dask else np.asarray(flat)


def modal_and_whole(
    result: Result, record: Record, runner: Runner, gains: Array, freq_range: FrequencyRange | None
) -> tuple[MaybeLazy, MaybeLazy, MaybeLazy]:
    """Return the modes' part times `gains`, all the fluctuations in the range, and the mean."""
    projector = result.projector(record.runs, None, freq_range)
    if record.is_dask:
        projector.modes = as_lazy(projector.modes)
    projector.require_room(result.centring.match_kind(record.dtype), _COPIES_BY_POINT)
    stream = result.centring.apply(record, runner)
    spectrum = projector.project(stream)[0] * stream.unit * gains[projector.index]
    modal = projector.expand(spectrum, np.zeros((1, stream.n_points)), stream.dtype, runner)
    whole = projector.filtered(stream, np.full(len(spectrum), stream.unit))
    means = np.where(stream.mask, np.nan, stream.offsets).astype(stream.dtype)
    return modal, whole, np.repeat(means, record.runs, axis=0) if len(means) > 1 else means


def coefficients(
    result: Result, record: Record, runner: Runner, index: Array, tapers: Scheme | None
) -> Array:
    """Return (time, bin, mode) at the positions `index`.

    With the `tapers` of those bins this is a convolution, and without, an oblique projection.
    """
    modes = np.nan_to_num(result.modes_at(index))
    require_memory(
        _COPIES * record.n_snapshots * modes[:, :, 0].size * np.dtype(complex).itemsize,
        f"The coefficients of {record.n_snapshots} snapshots at {len(index)} frequencies",
        "Ask for fewer frequencies at a time, or fit fewer modes (n_modes).",
    )
    stream = result.centring.apply(record, runner)
    if tapers is None:
        series = by_oblique_projection(stream, modes).astype(complex)
    else:
        # The short window would leak, and miss the points that a wave reaches late.
        used, cycles = replace(result.filter, envelope=None), result.freqs[index] * result.dt
        aligned = used.turned_back(
            modes, -result.grid.bins[result.with_modes(index)], result.grid.n_fft
        )
        series = by_convolution(stream.filtered(used), aligned, cycles, matching_windows(tapers))
        scale = np.sqrt(result.grid.sides[index] * result.dt / result.prewhitening_gain[index])
        series *= (scale * np.exp(-1j * np.angle(used.response(cycles))))[:, None]
    return (series * stream.unit).astype(complex_dtype(stream.dtype))
