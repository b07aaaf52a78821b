"""The paper's compression: an orthonormal basis of the centred, weighted snapshots.

It is lossless by QR, ``W^(1/2) Q' = U R`` (equation 15), and lossy by POD (equations 16 and 17).
The SPOD of the coordinates R has the same eigenvalues, and U brings its modes back (equations 18
to 20). All methods but QR stream the data.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
import scipy.linalg

from .._utils.array_types import Array, gathered
from .._utils.memory import require_memory
from .._utils.threads import slices
from .stream import Stream

_WIDE = 8  # points per snapshot of the record, from which the method of snapshots beats QR
_OVERSAMPLING, _POWER_ITERATIONS, _FIRST_SKETCH = 10, 5, 16
_LABEL = "compressing"
_REMEDY = "Keep fewer components, with method='randomized'; or leave the compressor out."


@dataclass(frozen=True)
class Wanted:
    """A `rank`, a `share` of the energy, or with neither everything."""

    method: str
    rank: int | None
    share: float | None
    random: np.random.RandomState


def find_basis(stream: Stream, wanted: Wanted) -> tuple[Array, Array]:
    """Each component's share of the energy, and the components as rows."""
    data = _Weighted(stream)
    method, rank, share = wanted.method, wanted.rank, wanted.share
    lossless = rank is None and share is None
    if method == "auto":
        method = "qr" if lossless and stream.n_points < _WIDE * stream.n_snapshots else "evd"
    if method == "randomized":
        total = float(data.sum(_energy, 0)[0])
        sketch = min(data.shape) if lossless else rank
        energy, basis = _randomized(data, sketch, (share or 1) * total, wanted.random)
    elif method == "qr":
        energy, basis, total = _qr(stream.load(data.gain), not lossless)
    else:
        energy, basis, total = _evd(data, rank, share)

    keep = np.flatnonzero(energy > (4 * np.finfo(stream.dtype).eps) ** 2 * total)[:rank]
    if share is not None:
        keep = keep[: _enough(energy[keep], share * total)]
    keep = keep if len(keep) else np.array([0])  # constant data
    basis = basis[keep].astype(stream.dtype, copy=False)
    largest = basis[np.arange(len(basis)), abs(basis).argmax(axis=1)]
    basis *= np.sign(largest).conj()[:, None]
    return energy[keep] / (total or 1), basis


def coordinates(stream: Stream, gain: Array, basis: Array) -> Array:
    """(time, component), in the stream's unit."""
    n_bytes = stream.n_snapshots * len(basis) * stream.dtype.itemsize
    return stream.sum(_coordinates, _LABEL, 0, gain, extras=(basis,), result_bytes=n_bytes)


class _Weighted:
    """The (time, point) matrix, known only by its products."""

    def __init__(self, stream: Stream) -> None:
        self.stream, self.gain = stream, np.sqrt(stream.weights)
        self.shape = (stream.n_snapshots, stream.n_points)

    def sum(self, task: Callable[[Array], Array], result_bytes: int) -> Array:
        column_bytes = 16 * self.shape[0]
        return self.stream.sum(task, _LABEL, column_bytes, self.gain, (), result_bytes)

    def after(self, left: Array) -> Array:
        """``left @ data``."""
        dtype = self.stream.dtype
        require_memory(3 * len(left) * self.shape[1] * dtype.itemsize, "The components", _REMEDY)
        task = partial(np.matmul, left.astype(dtype))
        return gathered(self.stream.map(task, _LABEL, 0, (len(left),), dtype, self.gain))

    def gram(self) -> Array:
        """Of the shorter side, in double precision because it squares the condition number."""
        stream, n = self.stream, min(self.shape)
        n_bytes = n * n * np.result_type(stream.dtype, float).itemsize
        require_memory((stream.runner.n_threads + 2) * n_bytes, "The compressor's matrix", _REMEDY)
        if self.shape[1] > self.shape[0]:
            return self.sum(_gram_of_rows, n_bytes)
        rows = slices(self.shape[0], max(stream.runner.chunk_bytes, n_bytes) / (16 * n))
        return stream.sum_rows(_gram_of_columns, _LABEL, rows, self.gain)


def _energy(data: Array) -> Array:
    return np.array([_energies(data).sum()])


def _gram_of_rows(data: Array) -> Array:
    precise = data.astype(np.result_type(data, float), copy=False)
    return precise @ (precise.conj() if np.iscomplexobj(precise) else precise).T


def _gram_of_columns(rows: slice, data: Array) -> Array:
    return _gram_of_rows(data.T)


def _coordinates(data: Array, basis: Array) -> Array:
    return data @ basis.conj().T


def _energies(rows: Array) -> Array:
    return (abs(rows) ** 2).sum(axis=1, dtype=float)


def _enough(energy: Array, wanted: float) -> int:
    return int(np.searchsorted(energy.cumsum(), wanted)) + 1


def _orthonormal(columns: Array) -> Array:
    return scipy.linalg.qr(columns, mode="economic", overwrite_a=True, check_finite=False)[0]


def _qr(data: Array, ordered: bool) -> tuple[Array, Array, float]:
    total = float(_energies(data).sum())
    q, r = scipy.linalg.qr(data.T, mode="economic", check_finite=False)
    if not ordered:
        # Centred snapshots sum to zero, so the last adds no direction to the others.
        return _energies(r)[: len(data) - 1], q.T, total
    u, s, _ = scipy.linalg.svd(r, full_matrices=False)
    return s.astype(float) ** 2, (q @ u).T, total


def _evd(data: _Weighted, rank: int | None, share: float | None) -> tuple[Array, Array, float]:
    """The method of snapshots."""
    gram = data.gram()
    n, total = len(gram), float(gram.trace().real)
    subset = (n - rank, n - 1) if rank and 4 * rank < n else None
    energy, vectors = scipy.linalg.eigh(gram, subset_by_index=subset, overwrite_a=True)
    energy, vectors = energy[::-1], vectors[:, ::-1]
    count = max(int(np.count_nonzero(energy > 16 * np.finfo(float).eps * energy[0])), 1)
    count = min(count, rank or (_enough(energy[:count], share * total) if share else count))
    energy, vectors = energy[:count], vectors[:, :count]
    if data.shape[1] > n:  # QR, not division by the singular values, keeps the weak ones orthogonal
        vectors = _orthonormal(data.after(vectors.conj().T).T)
    return energy.clip(0), vectors.T, total


def _randomized(
    data: _Weighted, rank: int | None, energy: float, random: np.random.RandomState
) -> tuple[Array, Array]:
    """Subspace iteration. Without a rank, the sketch doubles until it holds `energy`."""
    size = rank or _FIRST_SKETCH
    while True:
        width = min(size + _OVERSAMPLING, *data.shape)
        left = random.standard_normal((data.shape[0], width))
        for _ in range(_POWER_ITERATIONS):
            right = _orthonormal(data.after(left.conj().T).conj().T)
            left = _orthonormal(coordinates(data.stream, data.gain, right.conj().T))
        _, s, basis = scipy.linalg.svd(data.after(left.conj().T), full_matrices=False)
        found = s.astype(float) ** 2
        if rank or width == min(data.shape) or found[:size].sum() > energy:
            return found, basis
        size *= 2
