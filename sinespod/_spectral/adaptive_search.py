"""The paper's Algorithm 1: the adaptive search for the number of tapers at each frequency.

As printed, it takes all bins k through the numbers of tapers together::

    n = 2
    while some bin is not fixed:
        n = n + 1
        for each bin k that is not fixed:
            assemble X for n tapers, and solve X* X ψ = ψ λ          (equations 13 and 5)
            φ = W^(-1/2) X ψ λ^(-1/2)                                (equation 6)
            if n > 3:
                α = |φ₁* W φ₁ of n - 1 tapers|                       (equation 22)
                if 1 - α ≤ tol:                                      (equation 24)
                    fix n_win[k] = n
                else if bin k - 1 or k + 1 is fixed at less than n:  (equation 21)
                    fix n_win[k] = n

Let ``first[j]`` be the first n at which bin j would meet its tolerance. A fixed bin fixes its
neighbours one step later, and they fix theirs. So the loop ends with
``n_win[k] = min over j of (first[j] + |k - j|)``.

That does not depend on the order of the bins. So here each bin is searched on its own, on any
thread, and only below the bound that the others have given so far. `_first_at_bin` is that search.
No mode is formed: α follows from the realizations' inner products, which `banded_gram` holds.
"""

import threading
from collections.abc import Callable, Iterable
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from .._kernels.choice import has_kernel, has_many_tapers
from .._utils.array_types import Array, gathered
from .._utils.memory import require_memory
from .banded_gram import neighbourhoods, padded_spectrum, realizations, span
from .blocks import Blocks
from .sine_scheme import SineScheme
from .sine_workspace import SineWorkspace
from .stream import Stream, complex_dtype
from .tapers import parabolic_weights

#: The search starts from 3 tapers, and so first compares two modes at 4.
FIRST_COMPARISON = 4

#: The positions of some bins, with a matrix for each.
Stacks: TypeAlias = Iterable[tuple[slice, Array]]


def first_reach(tol: Array, n_blocks: int, max_win: int) -> Array:
    """How far the first pass looks. One block of a turbulent flow needs about tol**-0.4 tapers.

    A few more cost far less than a second pass.
    """
    reach = np.clip(0.8 * tol**-0.4 + 8, 16, 256) / np.sqrt(n_blocks)
    return reach.astype(int).clip(FIRST_COMPARISON + 1).clip(max=max_win)


def search(space: SineWorkspace, scheme: SineScheme, tol: Array, max_win: int) -> SineScheme:
    """Return `scheme` with the adaptive taper numbers, looking up to its own ones at first."""
    bins, nb = scheme.bins, scheme.blocks.count
    bound = np.full(len(bins), max_win)
    searched = np.full(len(bins), FIRST_COMPARISON - 1)
    reach = scheme.n_win
    stream, gram = space.stream, space.gram
    lock, job = threading.Lock(), stream.n_snapshots * max_win * nb

    def visit(sources: Callable[..., Stacks], by_points: bool, index: Array) -> None:
        stops = np.minimum(reach[index], bound[index] - 1)
        index, stops = index[stops > searched[index]], stops[stops > searched[index]]
        if not len(index):
            return
        for part, stack in sources(bins[index], stops):
            own = index[part]
            steps = searched[own] + 1, np.minimum(stops[part], bound[own] - 1)
            firsts = first_converged(stack, by_points, nb, bins[own], *steps, tol[own], job=job)
            searched[own] = np.maximum(searched[own], steps[1])
            if firsts.any():
                with lock:
                    _lower_cones(bound, own[firsts > 0], firsts[firsts > 0])

    while len(todo := np.flatnonzero(searched < bound - 1)):
        # One more than is searched: a bin that finds nothing below its bound ends up using that.
        step = replace(scheme, bins=bins[todo], n_win=np.minimum(reach + 1, bound)[todo])
        # A step among the points also updates their matrix, so it must be the smaller by far.
        by_points = step.has_few_points(2 * stream.n_points)
        if by_points:
            sources = _point_sources(stream, step)
        else:
            space.require_gram_memory(step, gram.dtype, stream.runner)
            gram.widen(step.bins, step.n_win)
            sources = partial(gram.grams, dtype=np.dtype(complex))
        stream.runner.run(
            partial(visit, sources, by_points),
            [todo[run] for run in neighbourhoods(step.bins, nb)],
            f"search to {step.n_win.max()} tapers",
            small=True,
        )
        reach = 2 * reach
    return replace(scheme, n_win=bound)


@has_kernel("taper_search", when=has_many_tapers)
def first_converged(
    sources: Array, by_points: bool, nb: int, bins: Array, starts: Array, stops: Array, tol: Array
) -> Array:
    """Return `_first_at_bin` for ascending bins, each below the bound from those before it.

    The kernel takes its place from 128 snapshots on, with the default `max_win`. Under
    NUMBA_DISABLE_JIT=1, this form runs at any size.
    """
    firsts = np.zeros(len(bins), int)
    for i, source in enumerate(sources):
        stop = (firsts + bins[i] - bins - 1).min(initial=stops[i], where=firsts > 0)
        if starts[i] <= stop:
            firsts[i] = _first_at_bin(source, by_points, nb, starts[i], stop, tol[i])
    return firsts


def _first_at_bin(
    source: Array, by_points: bool, n_blocks: int, start: int, stop: int, tol: float
) -> int:
    """Return the first number of tapers from `start` to `stop` that meets `tol`, or 0.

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


def _lower_cones(bound: Array, index: Array, firsts: Array) -> None:
    """``bound[k] = min(bound[k], first + |k - i|)`` for each i, touching little that stays."""
    within = np.arange(index[0], index[-1] + 1)
    cones = (firsts + abs(within[:, None] - index)).min(axis=1)
    bound[within] = np.minimum(bound[within], cones)
    for side, first in ((bound[index[-1] :], cones[-1]), (bound[index[0] :: -1], cones[0])):
        done = 0
        while done < len(side):
            part = side[done : 2 * done + 256]
            cone = first + np.arange(done, done + len(part))
            hidden = cone[-1] >= part[-1]  # the bound's slope is at most one: it stays hidden
            np.minimum(part, cone, out=part)
            if hidden:
                break
            done += len(part)


def _point_sources(stream: Stream, step: SineScheme) -> Callable[..., Stacks]:
    """With few points, the search reads the realizations themselves rather than their products."""
    start, stop = span(step.bins, step.n_win.max())
    dtype, shape = complex_dtype(stream.dtype), (stop - start, step.blocks.count)
    column_bytes = shape[0] * shape[1] * dtype.itemsize
    require_memory(
        column_bytes * stream.n_points,
        "The Fourier transform that the search reads",
        "Analyse fewer frequencies with freq_range, or use a fixed number of tapers.",
    )
    task = partial(_store_spectrum, step.blocks, start, stop)
    d = gathered(stream.map(task, "FFT", column_bytes, shape, dtype, np.sqrt(stream.weights)))

    def sources(bins: Array, n_win: Array) -> Stacks:
        low, high = span(bins, n_win.max())
        near = d[low - start : high - start].astype(complex)
        q = realizations(near, 2 * bins - low, int(n_win.max()))
        return [(slice(None), np.ascontiguousarray(q))]

    return sources


def _store_spectrum(blocks: Blocks, start: int, stop: int, data: Array, out: Array) -> None:
    out[...] = padded_spectrum(data, blocks, start, stop)
