"""Lossless and truncated compression of snapshots (the paper's section 2.3)."""

from numbers import Integral
from typing import Any, Self

import numpy as np
import scipy.linalg
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_integer, check_positive
from .._runner import Runner
from .._snapshots.centred import Centred
from .._snapshots.centring import Centring
from .._snapshots.matching import read_weights
from .._transformer import NumberedOutputs, SnapshotTransformer, read_series
from .._typing import Array


class Compressor(NumberedOutputs, SnapshotTransformer):
    """Express centred, weighted snapshots in an orthonormal basis, losslessly or truncated.

    Use it as a pipeline step, or as ``compressor=`` of an estimator to get modes in physical
    space. The data may be real or complex, and are loaded whole.

    Parameters
    ----------
    n_components : int, float or None, default=None
        None is lossless, an integer is a rank, and a float is the fraction of energy to keep.
        Directions that hold no energy are always dropped.
    method : {"auto", "qr", "evd", "randomized"}, default="auto"
        Auto is "evd" when truncating or from 8 points per snapshot of the record, else "qr".
        "evd" loses directions whose amplitude is below 1e-7 of the largest.
    weights : array-like, DataArray or dict, default=None
        The diagonal of W, broadcast to a snapshot. Points of zero weight come back as their mean.
    random_state : int, RandomState or None, default=None
        Seeds the randomized method.
    time_dim : str or int, default="time"
        Where time is: a dimension or a coordinate of labelled data, a DataFrame's column, or the
        number of an axis. A plain array has time first unless this is a number.

    Attributes
    ----------
    components_ : ndarray of shape (n_components_, n_features_in_)
        Orthonormal rows, in the space of the weighted data.
    explained_variance_ratio_ : ndarray of shape (n_components_,)
        Each component's share of the energy; descending, except for lossless QR.
    mean_ : ndarray of the shape of a snapshot
    n_components_, n_features_in_ : int

    Examples
    --------
    >>> import numpy as np
    >>> from sinespod import Compressor
    >>> X = np.random.default_rng(0).standard_normal((20, 300))
    >>> compressor = Compressor().fit(X)
    >>> compressor.transform(X).shape
    (20, 19)
    >>> np.allclose(compressor.inverse_transform(compressor.transform(X)), X)
    True
    """

    def __init__(
        self,
        n_components: float | None = None,
        method: str = "auto",
        weights: Any = None,
        random_state: Any = None,
        *,
        time_dim: str | int = "time",
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.weights = weights
        self.random_state = random_state
        self.time_dim = time_dim

    def fit(self, X: Any, y: Any = None) -> Self:
        """Find the basis of the snapshots `X`, which has time first; `y` is ignored."""
        method = check_choice("method", self.method, "auto", "qr", "evd", "randomized")
        rank, share = None, None
        if isinstance(self.n_components, Integral):
            rank = check_integer("n_components", self.n_components, 1)
        elif self.n_components is not None:
            share = check_positive("n_components, as a fraction of energy,", self.n_components, 1)
        record = self._open(X, min_snapshots=2)
        stream = Centred(record, Runner(), weights=read_weights(self.weights, record.layout))
        data = stream.load(np.sqrt(stream.weights))

        lossless = self.n_components is None
        if method == "auto":
            method = "qr" if lossless and data.shape[1] < 8 * len(data) else "evd"
        total = float(_energies(data).sum())
        if method == "randomized":
            random = check_random_state(self.random_state)
            sketch = min(data.shape) if lossless else rank
            energy, basis = _randomized(data, sketch, (share or 1) * total, random)
        else:
            energy, basis = _qr(data, not lossless) if method == "qr" else _evd(data, rank)

        keep = np.flatnonzero(energy > (4 * np.finfo(data.dtype).eps) ** 2 * total)[:rank]
        if share is not None:
            keep = keep[: np.searchsorted(energy[keep].cumsum(), share * total) + 1]
        keep = keep if len(keep) else np.array([0])  # constant data
        basis = basis[keep].astype(data.dtype, copy=False)
        largest = basis[np.arange(len(basis)), abs(basis).argmax(axis=1)]
        self.components_ = basis * np.sign(largest).conj()[:, None]
        self.explained_variance_ratio_ = energy[keep] / (total or 1)
        self.n_components_ = len(keep)
        self._check_columns(record, reset=True)
        centring = Centring.of(record, stream)
        self._layout, self.mean_, self._weights = centring.layout, centring.mean, centring.weights
        return self

    def transform(self, X: Any) -> Array:
        """The coordinates of the snapshots, of shape (n_snapshots, n_components_)."""
        centring = self._centring()
        stream = centring.apply(self._open_like(X, centring.layout), Runner())
        gain = np.sqrt(stream.weights)
        total = stream.sum(_coordinates, "compressing", 0, gain, extras=(self.components_,))
        return (total * stream.unit).astype(stream.dtype)

    def inverse_transform(self, X: Any) -> Array:
        """Snapshots from coordinates `X` of shape (n_snapshots, n_components_)."""
        centring = self._centring()
        Z = read_series(X, self.n_components_, centring)
        root = np.sqrt(self._weights)
        inverse = np.divide(1, root, out=np.zeros_like(root), where=root > 0)
        flat = Z @ self.components_
        flat *= inverse
        flat += self.mean_.ravel()
        return self._as_snapshots(flat, centring.layout)

    def _centring(self) -> Centring:
        check_is_fitted(self)
        return Centring(self._layout, self.mean_, self._weights)

    @property
    def _n_features_out(self) -> int:
        return self.n_components_


def _coordinates(data: Array, components: Array) -> Array:
    return data @ components.conj().T


def _energies(rows: Array) -> Array:
    return (abs(rows) ** 2).sum(axis=1, dtype=float)


def _orthonormal(columns: Array) -> Array:
    return scipy.linalg.qr(columns, mode="economic", overwrite_a=True, check_finite=False)[0]


def _qr(data: Array, ordered: bool) -> tuple[Array, Array]:
    q, r = scipy.linalg.qr(data.T, mode="economic", check_finite=False)
    if not ordered:
        # Centred snapshots sum to zero, so the last adds no direction to the others.
        return _energies(r)[: len(data) - 1], q.T
    u, s, _ = scipy.linalg.svd(r, full_matrices=False)
    return s.astype(float) ** 2, (q @ u).T


def _evd(data: Array, rank: int | None) -> tuple[Array, Array]:
    """The method of snapshots, in double precision because it squares the condition number."""
    wide = data.shape[1] > len(data)
    short = data if wide else data.T
    n = len(short)
    gram = np.zeros((n, n), np.result_type(data, float))
    for start in range(0, short.shape[1], 2048):
        part = short[:, start : start + 2048].astype(gram.dtype)
        gram += part @ (part.conj() if np.iscomplexobj(part) else part).T
    subset = (n - rank, n - 1) if rank and 4 * rank < n else None
    energy, vectors = scipy.linalg.eigh(gram, subset_by_index=subset, overwrite_a=True)
    count = max(np.count_nonzero(energy > 16 * np.finfo(float).eps * energy[-1]), 1)
    energy, vectors = energy[::-1][:count][:rank], vectors[:, ::-1][:, :count][:, :rank]
    if wide:  # QR in place of dividing by the singular values keeps the weak ones orthogonal
        vectors = _orthonormal(data.T @ vectors.conj().astype(data.dtype))
    return energy.clip(0), vectors.T


def _randomized(
    data: Array, rank: int | None, energy: float, random: np.random.RandomState
) -> tuple[Array, Array]:
    """Subspace iteration. Without a rank, the sketch doubles until it holds `energy`."""
    size = rank or 16
    while True:
        width = min(size + 10, *data.shape)
        left = random.standard_normal((len(data), width)).astype(data.dtype)
        for _ in range(5):
            right = _orthonormal((left.conj().T @ data).conj().T)
            left = _orthonormal(data @ right)
        _, s, basis = scipy.linalg.svd(left.conj().T @ data, full_matrices=False)
        found = s.astype(float) ** 2
        if rank or width == min(data.shape) or found[:size].sum() > energy:
            return found, basis
        size *= 2
