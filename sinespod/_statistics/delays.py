"""Find when a disturbance reaches each point, from the record alone.

A lag is the centre of the envelope of two whitened series' cross-correlation: the delay of a wave
packet, whatever the phase of its waves. The lags between a few strong points, the anchors, give
their delays by least squares. Every other point is then held against the aligned anchors.
"""

from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
import scipy.fft
import scipy.special
from scipy.ndimage import uniform_filter1d

from .._spectral.blocks import Blocks, Runs
from .._spectral.eigen import eigenpairs
from .._spectral.kept_bins import nearest_kept
from .._spectral.stream import Stream, complex_dtype
from .._utils.array_types import Array
from .._utils.threads import slices

N_ANCHORS = 32
_N_REFERENCES = 2  # random sums of the anchors; a point may cancel out of one
_LONGEST_BLOCK, _SHORTEST_BLOCK = 2**13, 32
_WHITENED = 33  # bins
_FALSE_ALARM = 1e-7  # for each lag that is sought; one false lag would cost much of the record
_PEAK = 0.25  # of its height: what lies above this belongs to a peak
_BANDS, _FEWEST_LOOKS = (4, 8, 16, 32, 64), 8  # over all frequencies; and in each
_WORTHWHILE = 0.8  # of the modes' error: aligning must leave less
_TURNS, _AGREEING = 4, 0.1  # of the least squares; and a misfit that is no fault, as a share
_CACHED_VALUES = 2**18

_FEWEST_PAIRS, _MOST_PAIRS, _MOST_POINTS, _SWEEPS = 6, 128, 4096, 10
_CLEAR_GAIN = 0.08  # in the modes' squared similarity


@dataclass(frozen=True)
class Correlator:
    """Transforms series, and finds their lags up to half a block."""

    runs: Runs
    is_real: bool

    @cached_property
    def blocks(self) -> Blocks:
        length = min(*self.runs, _LONGEST_BLOCK)
        evens = range(length // 2 * 2, 0, -2)
        return Blocks(self.runs, next(n for n in evens if scipy.fft.next_fast_len(n, True) == n))

    @property
    def can_tell(self) -> bool:
        return min(self.runs) >= _SHORTEST_BLOCK

    @property
    def cycles(self) -> Array:
        return self._bins / self.blocks.n_fft

    @cached_property
    def _bins(self) -> Array:
        half = self.blocks.n_fft // 2
        return np.arange(0 if self.is_real else -half, half)

    def spectra(self, series: Array) -> Array:
        """Return the transforms of (time, series), as (series, block, bin)."""
        n = self.blocks.n_fft
        taper = np.sin(np.pi / 2 * (8 * (0.5 - abs(np.arange(n) / n - 0.5))).clip(max=1)) ** 2
        return np.ascontiguousarray(self.blocks.transform(series, taper[None], n, self._bins).T)

    def lags(self, spectra: Array, references: Array, zoom: int = 1) -> tuple[Array, Array]:
        """Return how far each series lags, and how surely: zero unless it is significant.

        Both are `whitened`. `references` are (reference, series or one, block, bin). `zoom` refines
        the grid of lags.
        """
        size = zoom * spectra.shape[-1]
        power = np.zeros((len(spectra), size), spectra.real.dtype)
        for reference in references.conj():
            cross = (spectra * reference).sum(axis=1)
            correlation = scipy.fft.ifft(cross, size, overwrite_x=True)
            power += correlation.real**2 + correlation.imag**2
        power = np.fft.fftshift(power, axes=1)
        # Unrelated series give a gamma distribution, which is highest about the lag zero.
        noise = np.median(power[:, 3 * size // 8 : 5 * size // 8 : -(-size // 1024)], axis=1)
        shape = len(references)
        ratio = scipy.special.gammainccinv(shape, [_FALSE_ALARM / size, 0.5])
        limit, top = noise * ratio[0] / ratio[1], power.max(axis=1)
        peaks = (power - np.maximum(limit, _PEAK * top)[:, None]).clip(0)
        total = peaks.sum(axis=1)
        centre = (
            peaks @ (np.arange(size, dtype=peaks.dtype) - size // 2) / np.where(total, total, 1)
        )
        return centre * (self.blocks.n_fft / size), (top - limit).clip(0)

    def lags_of(self, stream: Stream, references: Array) -> Array:
        """Return each point's lag behind some spectra (reference, block, bin); NaN if unknown."""
        rows = whitened(references).reshape(len(references), -1)
        unrelated = np.linalg.qr(rows.T)[0].T.reshape(references.shape)  # as `lags` assumes
        task = partial(_lags_of_chunk, self, unrelated[:, None])
        column_bytes = 2 * stream.n_snapshots * complex_dtype(stream.dtype).itemsize
        return np.asarray(stream.map(task, "delays", column_bytes, (1,), np.dtype(float)))[0]


def whitened(spectra: Array) -> Array:
    """Return (series, block, bin) over their own smoothed level, so that all bins count alike."""
    power = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    edges = np.arange(0, power.shape[1], _WHITENED // 3)
    coarse = uniform_filter1d(np.log(np.add.reduceat(power, edges, axis=1).clip(1e-36)), 3)
    level = np.repeat(np.exp(coarse), _WHITENED // 3, axis=1)[:, : power.shape[1]]
    return spectra / np.sqrt(np.maximum(level, power))[:, None]  # nor does a tone count more


def _without_spikes(spectra: Array) -> Array:
    """Return them with no time louder than the median. Any two spikes would give a false lag."""
    series = scipy.fft.ifft(spectra)
    sizes = abs(series)
    limit = np.median(sizes, axis=(1, 2), keepdims=True).clip(np.finfo(sizes.dtype).tiny)
    return scipy.fft.fft(series / np.maximum(sizes / limit, 1))


def find_delays(stream: Stream, points: Array, anchors: Array, longest: float) -> Array:
    """Return each point's delay in snapshots, within a span of `longest`; zeros unless they pay.

    `anchors` (time, anchor) are the weighted series at the ascending `points`.
    """
    correlator, nothing = (
        Correlator(stream.runs, stream.dtype.kind != "c"),
        np.zeros(stream.n_points),
    )
    if len(points) < 2 or not correlator.can_tell:
        return nothing
    spectra = correlator.spectra(anchors)
    at_anchors, is_known = _anchor_delays(correlator, _without_spikes(whitened(spectra)))
    if is_known.sum() < 2:
        return nothing
    turns = np.exp(2j * np.pi * np.outer(at_anchors, correlator.cycles)).astype(spectra.dtype)
    aligned = spectra * turns[:, None]
    if _mode_error(aligned) > _WORTHWHILE * _mode_error(spectra):
        return nothing

    delays = np.full(stream.n_points, np.nan)
    if np.count_nonzero(stream.weights) > len(points):
        signs = np.random.default_rng(0).choice([-1, 1], (_N_REFERENCES, is_known.sum()))
        references = np.tensordot(
            signs.astype(spectra.dtype), _without_spikes(whitened(aligned[is_known])), 1
        )
        delays = correlator.lags_of(stream, references)
    delays[points[is_known]] = at_anchors[is_known]
    # A point with little energy may get a wild delay, which would cost much of the record.
    low, high = at_anchors[is_known].min(), at_anchors[is_known].max()
    spare = min((high - low) / 2, (longest - high + low) / 2)
    known = np.flatnonzero(abs(delays - (low + high) / 2) <= (high - low) / 2 + max(spare, 0) + 1)
    delays = np.interp(np.arange(stream.n_points), known, delays[known])
    middle = (delays.min() + delays.max()) / 2
    return (delays - middle).clip(-longest / 2, longest / 2)


def turns_with_frequency(modes: Array, kept: Array, step: int, weights: Array) -> bool:
    """Return whether one turn of each point's phase clearly makes the leading modes more alike.

    `modes` (bin, mode, point) lie at the positions `kept`, and are compared `step` bins apart.
    The turn is found on the even pairs and tried on the odd ones, so chance cannot pass for it.
    """
    firsts = np.unique(nearest_kept(kept, np.arange(kept[0], kept[-1], step)))
    seconds = nearest_kept(kept, kept[firsts] + step)
    pairs = np.flatnonzero(abs(kept[seconds] - kept[firsts] - step) <= step / 4)
    pairs = pairs[:: max(len(pairs) // _MOST_PAIRS, 1)]
    if len(pairs) < _FEWEST_PAIRS:
        return False
    points = slice(None, None, -(-len(weights) // _MOST_POINTS))
    lower, upper = (np.nan_to_num(modes[k[pairs], 0, points]) for k in (firsts, seconds))
    products = (upper * lower.conj() * weights[points]).astype(complex)
    products /= abs(products).sum(axis=1, keepdims=True).clip(np.finfo(float).tiny)
    turn = np.ones(products.shape[1], complex)
    for _ in range(_SWEEPS):
        turn = np.exp(-1j * np.angle((products[::2] @ turn).conj() @ products[::2]))
    gains = abs(products[1::2] @ turn) ** 2 - abs(products[1::2].sum(axis=1)) ** 2
    return bool(gains.mean() - 2 * gains.std() / np.sqrt(len(gains)) > _CLEAR_GAIN)


def _lags_of_chunk(correlator: Correlator, references: Array, data: Array, out: Array) -> None:
    for columns in slices(data.shape[1], max(_CACHED_VALUES / len(data), 16)):
        lags, certainty = correlator.lags(
            whitened(correlator.spectra(data[:, columns])), references
        )
        out[0, columns] = np.where(certainty > 0, lags, np.nan)


def _anchor_delays(correlator: Correlator, spectra: Array) -> tuple[Array, Array]:
    """Return the delays that fit the pairs' lags best, and which anchors they are known for."""
    from scipy.sparse.csgraph import connected_components

    n = len(spectra)
    lags, certainty = np.zeros((2, n, n))
    for i in range(1, n):
        lags[:i, i], certainty[:i, i] = correlator.lags(spectra[:i], spectra[None, i : i + 1], 2)
    lags, certainty = lags - lags.T, certainty + certainty.T
    _, groups = connected_components(certainty > 0)
    is_known = groups == np.bincount(groups).argmax()
    weights = certainty = certainty * np.outer(is_known, is_known)
    for _ in range(_TURNS):  # each gives less weight to the lags that do not fit
        laplacian = np.diag(weights.sum(axis=1)) - weights
        delays = np.linalg.lstsq(laplacian, (weights * lags).sum(axis=1))[0]
        misfits = (np.subtract.outer(delays, delays) - lags) / (2 + _AGREEING * abs(lags))
        weights = certainty / (1 + misfits**2)
    return delays, is_known


def _mode_error(spectra: Array) -> float:
    """Return how far the leading modes of neighbouring bands differ, where each has its best width.

    Narrow bands differ by scatter, and wide ones as the mode changes.
    """
    n_series, n_blocks, n_bins = spectra.shape
    places, least = np.linspace(0, 1, max(_BANDS)), np.ones(max(_BANDS))
    for count in _BANDS:
        if (width := n_bins // count) * n_blocks < _FEWEST_LOOKS:
            break
        cut = spectra[:, :, : count * width].reshape(n_series, n_blocks, count, width)
        bands = cut.transpose(2, 0, 1, 3).reshape(count, n_series, -1)
        modes = eigenpairs(bands @ bands.conj().mT, np.full(count, n_series), 1, 0)[1][:, 0]
        errors = 1 - abs(np.vecdot(modes[1:], modes[:-1])) ** 2
        least = np.minimum(least, np.interp(places, np.arange(1, count) / count, errors))
    return float(least.mean())
