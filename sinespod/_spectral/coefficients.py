"""Time-resolved mode coefficients, after Nekkanti & Schmidt, J. Fluid Mech. 926, A26 (2021)."""

import numpy as np
import scipy.linalg

from .._utils.array_types import Array
from .._utils.memory import require_memory
from .blocks import run_rows
from .scheme import Scheme
from .stream import Stream, complex_dtype


def by_convolution(stream: Stream, modes: Array, cycles: Array, windows: list[Array]) -> Array:
    """Project each snapshot on `modes` (freq, mode, point), then take a sliding Fourier transform.

    `cycles` are the frequencies per snapshot. The mean squared modulus is the two-sided density,
    per unit of dt, in the stream's unit. Near the ends, the part of the window that lies within
    a run is scaled to unit energy.
    """
    from scipy.signal import fftconvolve

    series = _products(stream, modes.conj() * stream.weights).astype(complex)
    for i, (frequency, window) in enumerate(zip(cycles, windows, strict=True)):
        lag = np.arange(len(window)) - (len(window) - 1) // 2
        kernel = window[::-1] * np.exp(2j * np.pi * frequency * lag)
        for run in (series[rows, i] for rows in run_rows(stream.runs)):
            energy = fftconvolve(np.ones(len(run)), window[::-1] ** 2, "same")
            run[:] = fftconvolve(run, kernel[:, None], "same", axes=0) / np.sqrt(energy)[:, None]
    return series


def by_oblique_projection(stream: Stream, modes: Array) -> Array:
    """The least-squares coefficients of each snapshot in all of `modes` together.

    For real data the model is the real part of the sum. Where the modes are dependent, the
    coefficients are the smallest that fit.
    """
    require_memory(
        96 * modes.size, "The oblique projection", "Ask for fewer frequencies, or use convolution."
    )
    root = np.sqrt(stream.weights)
    basis = modes.reshape(-1, modes.shape[2]) * root
    is_real = stream.dtype.kind != "c"
    if is_real:
        basis = np.vstack([basis.real, -basis.imag])
    dual = scipy.linalg.pinv(basis.T, rtol=np.sqrt(np.finfo(modes.dtype).eps))
    if is_real:
        dual = dual[: len(dual) // 2] + 1j * dual[len(dual) // 2 :]
    return _products(stream, (dual * root).reshape(modes.shape))


def matching_windows(scheme: Scheme) -> list[Array]:
    """For each bin, a window with its tapers' noise bandwidth, so that tones keep their height."""
    gains = scheme.taper_sums(int(scheme.n_win.max())) ** 2

    def window(n_win: int) -> Array:
        if n_win == 1:
            return scheme.tapers(1)[0]
        peak_gain = scheme.taper_weights(n_win) @ gains[:n_win]
        # A Hamming window's peak gain is 0.734 (length - 0.7); an odd length has a centre.
        return np.hamming(2 * round((peak_gain / 0.734 - 0.3) / 2) + 1)

    return [window(n_win) for n_win in scheme.n_win.tolist()]


def _products(stream: Stream, vectors: Array) -> Array:
    """(time, freq, mode) sums over points of the data times `vectors`."""
    dtype = complex_dtype(stream.dtype)
    shape = (stream.n_snapshots, *vectors.shape[:2])
    n_bytes = int(np.prod(shape)) * dtype.itemsize
    require_memory(
        (stream.runner.n_threads + 4) * n_bytes, "The coefficients", "Ask for fewer frequencies."
    )
    flat = vectors.reshape(-1, vectors.shape[2]).astype(dtype)
    column_bytes = stream.n_snapshots * dtype.itemsize
    total = stream.sum(_product, "projecting", column_bytes, extras=(flat,), result_bytes=n_bytes)
    return total.reshape(shape)


def _product(data: Array, vectors: Array) -> Array:
    return data @ vectors.T
