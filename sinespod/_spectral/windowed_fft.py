"""The windowed Fourier transform of the paper's equation 7, from which every estimate starts.

For the taper v, and a block of snapshots q, it is ``q̂[k] = Σ_t v[t] q[t] exp(-2πi k t / N)``.
"""

import numpy as np
import scipy.fft

from .._kernels.choice import has_kernel, has_many_values
from .._kernels.layout import strips
from .._utils.array_types import Array
from .._utils.threads import slices

_CACHED_VALUES, _LONG = 2**18, 2**21


@has_kernel("column_fft", when=has_many_values)
def windowed_fft(
    data: Array, starts: Array, tapers: Array, length: int, bins: Array, own_mean: bool = False
) -> Array:
    """Return q̂ as (bin, taper and block, point), for (time, point) data and blocks at `starts`.

    `tapers` are (taper, time). Each block is padded with zeros to `length`, which is N. With
    `own_mean`, it loses its mean first. The bins may be any integers.
    """
    is_real, dtype = not np.iscomplexobj(data), np.result_type(data, np.complex64)
    transform = scipy.fft.rfft if is_real else scipy.fft.fft
    rows = bins % length
    is_mirrored = is_real & (rows > length // 2)  # real data have q̂[-k] = conj(q̂[k])
    rows[is_mirrored] = length - rows[is_mirrored]
    times = np.arange(tapers.shape[1])[:, None] + starts
    q = np.empty((len(bins), len(tapers), len(starts), data.shape[1]), dtype)
    # A whole strip of a very long record would take far more memory than a few bins of it do.
    cut = slices if times.size > _LONG else strips
    for columns in cut(data.shape[1], _CACHED_VALUES / times.size):
        blocks = data[:, columns].take(times, axis=0)
        if own_mean:
            blocks -= blocks.mean(axis=0, dtype=np.result_type(data, float)).astype(data.dtype)
        for j, taper in enumerate(tapers.astype(data.real.dtype)[:, :, None, None]):
            spectrum = transform(blocks * taper, length, axis=0)
            spectrum.take(rows, axis=0, out=q[:, j, :, columns], mode="clip")
    mirrored = np.flatnonzero(is_mirrored)
    q[mirrored] = q[mirrored].conj()
    return q.reshape(len(bins), -1, data.shape[1])
