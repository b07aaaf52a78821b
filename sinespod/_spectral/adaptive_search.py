"""The paper's Algorithm 1: the adaptive search for the number of tapers at each frequency.

It gives ``n_win[k] = min over j of (first[j] + |k - j|)``, where ``first[j]``
is the first number of tapers at which bin j meets its tolerance. So a bin is searched only below
the bound that the others have given so far, and the order does not change the result.
"""

import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial

import numpy as np

from .._kernels import choice
from .._utils.array_types import Array
from .._utils.memory import require_memory
from .band import Band, neighbourhoods, realizations, span, spectrum_by_row
from .blocks import Blocks
from .sine_scheme import SineScheme
from .stream import Stream, complex_dtype
from .tapers import parabolic_weights

#: The search starts from 3 tapers, and so first compares two modes at 4.
FIRST_COMPARISON = 4


def first_reach(tol: Array, n_blocks: int, max_win: int) -> Array:
    """How far the first pass looks. One block of a turbulent flow needs about tol**-0.4 tapers.

    A few more cost far less than a second pass.
    """
    reach = np.clip(0.8 * tol**-0.4 + 8, 16, 256) / np.sqrt(n_blocks)
    return reach.astype(int).clip(FIRST_COMPARISON + 1).clip(max=max_win)


def search(stream: Stream, scheme: SineScheme, tol: Array, max_win: int) -> SineScheme:
    """Return `scheme` with the adaptive taper numbers, looking up to its own ones at first."""
    first_converged = _first_converged
    if choice.suit_tapers(stream.n_snapshots, max_win * scheme.blocks.count):
        from .._kernels.taper_search import first_converged

    bins, nb = scheme.bins, scheme.blocks.count
    bound = np.full(len(bins), max_win)
    searched = np.full(len(bins), FIRST_COMPARISON - 1)
    reach = scheme.n_win
    band = scheme.band_of(stream)
    lock = threading.Lock()

    def visit(sources: Callable[..., Iterable[Array]], by_points: bool, index: Array) -> None:
        stops = np.minimum(reach[index], bound[index] - 1)
        index, stops = index[stops > searched[index]], stops[stops > searched[index]]
        if not len(index):
            return
        for i, stop, source in zip(index, stops, sources(bins[index], stops), strict=True):
            stop = min(stop, bound[i] - 1)
            if stop <= searched[i]:
                continue
            first = first_converged(source, by_points, nb, searched[i] + 1, stop, tol[i])
            searched[i] = stop
            if first:
                with lock:
                    _lower_cone(bound, i, first)

    while len(todo := np.flatnonzero(searched < bound - 1)):
        # One more than is searched: a bin that finds nothing below its bound ends up using that.
        step = replace(scheme, bins=bins[todo], n_win=np.minimum(reach + 1, bound)[todo])
        # A step among the points also updates their matrix, so it must be the smaller by far.
        by_points = step.has_few_points(2 * stream.n_points)
        if by_points:
            sources = _point_sources(stream, step)
        else:
            step.require_gram_memory(band.dtype, stream.runner)
            band.widen(step.bins, step.n_win)
            sources = partial(_gram_sources, band)
        stream.runner.run(
            partial(visit, sources, by_points),
            [todo[run] for run in neighbourhoods(step.bins, nb)],
            f"search to {step.n_win.max()} tapers",
            small=True,
        )
        reach = 2 * reach
    return replace(scheme, n_win=bound, band=band)


def _first_converged(
    source: Array, by_points: bool, n_blocks: int, start: int, stop: int, tol: float
) -> int:
    """The first number of tapers from `start` to `stop` whose leading mode is within `tol` of
    that for one taper fewer, or 0.

    `source` holds the realizations (realization, point) if `by_points`, or else their Gram matrix.
    """
    if not by_points:  # realizations with the same inner products, in a space of their own
        values, vectors = np.linalg.eigh(source)
        source = vectors.conj() * np.sqrt(values.clip(0))
    previous = None
    for k in range(start - 1, stop + 1):
        roots = np.repeat(np.sqrt(parabolic_weights(k)), n_blocks)
        weighted = roots[:, None] * source[: k * n_blocks]
        _, strengths, modes = np.linalg.svd(weighted, full_matrices=False)
        if previous is not None and (
            not strengths[0] or 1 - abs(np.vdot(previous, modes[0])) <= tol
        ):
            return k
        previous = modes[0]
    return 0


def _lower_cone(bound: Array, i: int, first: int) -> None:
    """``bound[k] = min(bound[k], first + |k - i|)``, touching little beyond what changes."""
    for side in (bound[i:], bound[i::-1]):
        done = 0
        while done < len(side):
            part = side[done : 2 * done + 256]
            cone = first + np.arange(done, done + len(part))
            hidden = cone[-1] >= part[-1]  # the bound's slope is at most one: it stays hidden
            np.minimum(part, cone, out=part)
            if hidden:
                break
            done += len(part)


def _gram_sources(band: Band, bins: Array, n_win: Array) -> Iterable[Array]:
    return (gram for _, stack in band.grams(bins, n_win, np.dtype(complex)) for gram in stack)


def _point_sources(stream: Stream, step: SineScheme) -> Callable[..., Iterable[Array]]:
    """With few points, the search reads the realizations themselves rather than the band."""
    start, stop = span(step.bins, step.n_win.max())
    dtype, shape = complex_dtype(stream.dtype), (stop - start, step.blocks.count)
    column_bytes = shape[0] * shape[1] * dtype.itemsize
    require_memory(
        column_bytes * stream.n_points,
        "The Fourier transform that the search reads",
        "Analyse fewer frequencies with freq_range, or use a fixed number of tapers.",
    )
    task = partial(_store_spectrum, step.blocks, start, stop)
    d = np.asarray(stream.map(task, "FFT", column_bytes, shape, dtype, np.sqrt(stream.weights)))

    def sources(bins: Array, n_win: Array) -> Iterable[Array]:
        low, high = span(bins, n_win.max())
        near = d[low - start : high - start].astype(complex)
        return map(np.ascontiguousarray, realizations(near, 2 * bins - low, int(n_win.max())))

    return sources


def _store_spectrum(blocks: Blocks, start: int, stop: int, data: Array, out: Array) -> None:
    out[...] = spectrum_by_row(data, blocks, start, stop)
