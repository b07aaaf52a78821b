"""Thomson's harmonic F-test (1982), which finds pure lines in records too short for their peaks.

A line at f puts the same spatial pattern into each taper's coefficient, in proportion to the
taper's sum. Noise that is flat across the band prefers no direction among the tapers, whatever its
spatial structure. So the chance of its putting as much energy along those sums follows exactly from
the eigenvalues of the tapers' Gram matrix. For one point this is Thomson's F distribution.
"""

from typing import NamedTuple

import numpy as np
import scipy.fft

from .._spectral.stream import Stream
from .._spectral.tapers import sine_tapers
from .._utils.array_types import Array

#: In longer records a line stands out as a peak, and the test would cost a pass over much data.
LONGEST_RECORD = 256

_N_TAPERS = 6
_OVERSAMPLING = 16  # a strong line's statistic is far narrower than a bin
_TRIALS_PER_BIN = 8
_ROUNDING = 100  # times the precision: a share of the energy below this is no signal


class Lines(NamedTuple):
    """Frequencies per snapshot, variances, and the chance of so pure a line anywhere in noise."""

    cycles: Array
    power: Array
    p_value: Array


def find_lines(stream: Stream) -> Lines | None:
    """The lines with a p-value under one half; None for a record that is not tested."""
    n, is_real = stream.n_snapshots, stream.dtype.kind != "c"
    if not 4 * _N_TAPERS <= n <= LONGEST_RECORD or len(stream.runs) > 1:
        return None
    products = stream.sum(_time_products, "pure lines", 0, gain=np.sqrt(stream.weights))
    tapers = sine_tapers(n + 1, np.arange(1, _N_TAPERS + 1))[:, 1:]
    tapers /= np.linalg.norm(tapers, axis=1, keepdims=True)
    cycles, grams = scipy.fft.fftfreq(_OVERSAMPLING * n), _grams(products, tapers)

    sums = tapers.sum(axis=1)
    along = sums / np.linalg.norm(sums)
    line = (grams @ along @ along).real.clip(0)
    floor = _ROUNDING * np.finfo(stream.dtype).eps * products.trace().real + np.finfo(float).tiny
    purity = line / (np.einsum("kii->k", grams).real.clip(0) + floor)

    # Nearer to zero, or to Nyquist, the band holds the removed mean or the line's mirror image.
    half_width = (_N_TAPERS + 1) / (2 * (n + 1))
    is_clear = abs(cycles) >= half_width
    if is_real:
        is_clear &= (cycles > 0) & (cycles <= 0.5 - half_width / 2)
    is_top = (purity > np.roll(purity, 1)) & (purity >= np.roll(purity, -1))
    tops = np.flatnonzero(is_clear & is_top)
    single = _chance(np.linalg.eigvalsh(grams[tops]), line[tops] - floor)
    p_value = -np.expm1(-single * _TRIALS_PER_BIN * n / (2 if is_real else 1))
    found, p_value = tops[p_value < 0.5], p_value[p_value < 0.5]
    # The sidelobes of a line look pure too, but are weaker than the line in their band.
    is_near = abs(cycles[found] - cycles[found, None]) < half_width
    is_main = line[found] >= (is_near * line[found]).max(axis=1, initial=0)
    found, p_value = found[is_main], p_value[is_main]
    power = line[found] / (sums @ sums) * (2 if is_real else 1) * stream.unit**2
    return Lines(cycles[found], power, p_value)


def _chance(values: Array, energy: Array) -> Array:
    """That a random direction holds this much of a matrix with these ascending eigenvalues.

    The formula is for an energy above the second eigenvalue; less than that is no line.
    """
    is_high = energy > values[:, -2]
    gaps = np.where(is_high[:, None], values[:, -1:] - values[:, :-1], 1)
    return np.where(is_high, ((values[:, -1] - energy)[:, None] / gaps).prod(axis=1), 1)


def _time_products(data: Array) -> Array:
    return (data @ data.conj().T).astype(np.result_type(data, float))


def _grams(products: Array, tapers: Array) -> Array:
    """The tapers' Gram matrix (frequency, taper, taper), as the transform of its sums by lag."""
    n = len(products)
    padded = np.pad(tapers, ((0, 0), (0, n)))
    later = np.arange(n)[:, None] + np.arange(n)  # (lag, time)
    by_lag = np.vstack([products, np.zeros_like(products)])[later, np.arange(n)]
    sums = ((padded[:, later] * by_lag) @ tapers.T).swapaxes(0, 1)
    sums[0] /= 2
    one_way = scipy.fft.fft(sums, _OVERSAMPLING * n, axis=0)
    return one_way + one_way.conj().mT
