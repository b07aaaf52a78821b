"""Lossless and truncated compression of snapshots (the paper's section 2.3)."""

from __future__ import annotations

from numbers import Integral
from typing import Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone
from sklearn.utils import check_random_state
from sklearn.utils.validation import check_is_fitted

from .._snapshots.balance import warn_of_swamping, warn_of_units
from .._snapshots.fluctuations import Centring, Fluctuations
from .._snapshots.matching import read_weights
from .._snapshots.timed_array import with_step_of
from .._snapshots.transformer import (
    AXES_DOCS,
    NumberedOutputs,
    SnapshotTransformer,
    filling_docs,
    read_components,
)
from .._spectral.compression import Wanted, coordinates, find_basis
from .._utils.array_types import Array
from .._utils.checks import check_choice, check_integer, check_positive
from .._utils.errors import warn
from .._utils.memory import require_memory
from .._utils.public_types import PerPoint, Snapshots
from .._utils.threads import Runner


@filling_docs(AXES_DOCS)
class Compressor(NumberedOutputs, SnapshotTransformer):
    """Express centred, weighted snapshots in an orthonormal basis, losslessly or truncated.

    Use it as a pipeline step, or as ``compressor=`` of an estimator to get modes in physical
    space. The data may be real or complex, and stream from disk or Dask, except with "qr".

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
    {axes}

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
        weights: PerPoint | None = None,
        random_state: int | np.random.RandomState | None = None,
        *,
        time_dim: str | int = "time",
        run_dim: str | int | None = None,
    ) -> None:
        self.n_components = n_components
        self.method = method
        self.weights = weights
        self.random_state = random_state
        self.time_dim = time_dim
        self.run_dim = run_dim

    def fit(self, X: Snapshots, y: object = None) -> Self:
        """Find the basis of the snapshots `X`, which has time first; `y` is ignored."""
        wanted, record = read_wanted(self), self._open(X, min_snapshots=2)
        stream = Fluctuations(record, Runner(), weights=read_weights(self.weights, record.layout))
        if self.weights is None:
            warn_of_units(record.layout)
        warn_of_swamping(record, stream.ranges, stream.weights, self.weights is not None)
        shares, components = find_basis(stream, wanted)
        self._check_columns(record, reset=True)
        return self._adopt(Centring.of(record, stream), components, shares)

    def _adopt(self, centring: Centring, components: Array, shares: Array) -> Self:
        self.components_, self.explained_variance_ratio_ = components, shares
        self.n_components_, self.n_features_in_ = components.shape
        self._layout, self.mean_, self._weights = centring.layout, centring.mean, centring.weights
        return self

    def transform(self, X: Snapshots) -> Array:
        """The coordinates of the snapshots, of shape (n_snapshots, n_components_).

        Runs along a dimension or an axis stay apart, on an axis before those. An SPOD estimator
        that is given this very array finds the time step of `X` on it.
        """
        centring = self._centring()
        record = self._open_like(X, centring.layout)
        if record.joined and len(record.joined) > 1:
            warn(
                "The coordinates have no labels, so a later step takes the joined runs for one. To "
                "compress them for a fit, give the estimator compressor=."
            )
        stream = centring.apply(record, Runner())
        total = coordinates(stream, np.sqrt(stream.weights), self.components_)
        series = (total * stream.unit).astype(stream.dtype).reshape(*record.rows_shape, -1)
        return with_step_of(record, series)

    def inverse_transform(self, X: ArrayLike) -> Array:
        """Snapshots from coordinates `X` of shape (n_snapshots, n_components_)."""
        centring = self._centring()
        series = read_components(X, self.n_components_, centring, self.run_dim is not None)
        n_bytes = len(series.values) * len(self._weights) * series.values.itemsize
        require_memory(n_bytes, "The snapshots", "Give a part of the record at a time.")
        root = np.sqrt(self._weights)
        inverse = np.divide(1, root, out=np.zeros_like(root), where=root > 0)
        flat = series.values @ self.components_
        flat *= inverse
        flat += self.mean_.ravel()
        return series.as_snapshots(flat, centring.layout, self.time_dim, self.run_dim)

    def _centring(self) -> Centring:
        check_is_fitted(self)
        return Centring(self._layout, self.mean_, self._weights)

    @property
    def _n_features_out(self) -> int:
        return self.n_components_


def with_basis(
    compressor: Compressor, centring: Centring, basis: Array, shares: Array | None
) -> Compressor:
    """Return a clone that is fitted to an estimator's basis over the points of positive weight.

    A last row without a share, which holds the offset of a given mean, is left out.
    """
    shares = np.full(len(basis), np.nan) if shares is None else shares
    components, counted = basis[: len(shares)], centring.weights > 0
    if not counted.all():
        components = np.zeros((len(shares), len(counted)), basis.dtype)
        components[:, counted] = basis[: len(shares)]
    return clone(compressor)._adopt(centring, components, shares)


def read_wanted(compressor: Compressor) -> Wanted:
    """A compressor's parameters, checked."""
    method = check_choice("method", compressor.method, "auto", "qr", "evd", "randomized")
    size, rank, share = compressor.n_components, None, None
    if isinstance(size, Integral):
        rank = check_integer("n_components", size, 1)
    elif size is not None:
        share = check_positive("n_components, as a fraction of energy,", size, 1)
    return Wanted(method, rank, share, check_random_state(compressor.random_state))
