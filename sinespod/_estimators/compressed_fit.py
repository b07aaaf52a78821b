"""Run an estimator on compressed data, and bring its modes back to physical space."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.frozen import FrozenEstimator
from sklearn.utils.validation import check_is_fitted

from .._preprocessing.compressor import Compressor, read_wanted, with_basis
from .._snapshots.fluctuations import Centring, Fluctuations
from .._snapshots.matching import read_weights
from .._snapshots.open_record import open_record
from .._spectral.compression import coordinates, find_basis
from .._spectral.narrow_products import NarrowProducts
from .._spectral.scheme import Scheme
from .._statistics.narrow_psd import largest_eigenvalue
from .._utils.array_types import Array

_SAFE_IN_SINGLE = 1e12


def fit_basis(
    compressor: Any, stream: Fluctuations, centring: Centring, has_offset: bool
) -> tuple[Array, Any]:
    """Return orthonormal rows over the points of positive weight, and the fitted clone.

    `has_offset` says that the data were centred on something other than their own mean.
    """
    if not hasattr(compressor, "fit") or not hasattr(compressor, "get_params"):
        raise ValueError(
            f"compressor must be a transformer such as Compressor() or PCA(), got {compressor!r}."
        )
    counted, gain = stream.weights > 0, np.sqrt(stream.weights)
    precision = np.sqrt(np.finfo(stream.dtype).eps)
    if isinstance(compressor, FrozenEstimator):
        return _frozen_basis(compressor, stream, centring, precision), compressor
    if getattr(compressor, "weights", None) is not None:
        raise ValueError(
            "The compressor has weights of its own. Give the weights to the estimator only: it "
            "applies them before compressing."
        )
    basis, is_ours = None, type(compressor) is Compressor
    if is_ours and not has_offset:  # the stream is centred as it would do
        shares, basis = find_basis(stream, read_wanted(clone(compressor)))
        basis = basis[:, counted]
    if basis is None or not _is_orthonormal(basis, precision):  # null components may stray
        data = _in_own_units(stream.load(gain)[:, counted], stream.unit)
        fitted = clone(compressor).fit(data)
        basis = _basis_of(fitted, data, has_offset, precision)
        if not is_ours:
            return basis.astype(stream.dtype, copy=False), fitted
        shares = fitted.explained_variance_ratio_
    basis = basis.astype(stream.dtype, copy=False)
    return basis, with_basis(compressor, centring, basis, shares)


def _frozen_basis(frozen: Any, stream: Fluctuations, centring: Centring, precision: float) -> Array:
    """Return the rows that it has. They lie in the space of the weights that it was fitted with."""
    check_is_fitted(frozen.estimator)
    basis, counted = np.asarray(getattr(frozen, "components_", ())), stream.weights > 0
    if basis.shape[1:] == counted.shape and np.can_cast(basis.dtype, stream.dtype, "same_kind"):
        own = read_weights(getattr(frozen, "weights", None), centring.layout)
        ratios = (1 if own is None else own[counted]) / stream.weights[counted]
        basis = basis[:, counted].astype(stream.dtype)
        coarsest = max(precision, np.sqrt(np.finfo(frozen.components_.dtype).eps))
        if np.allclose(ratios, ratios[0], atol=0) and _is_orthonormal(basis, coarsest):
            return basis
    raise ValueError(
        "The frozen compressor has no orthonormal components_ for these points and weights. Fit a "
        "Compressor on such data, with the estimator's weights, before you freeze it."
    )


def _in_own_units(data: Array, unit: float) -> Array:
    """Return the stream's values as the user has them, in a type that holds their squares."""
    if not 1 / _SAFE_IN_SINGLE < unit < _SAFE_IN_SINGLE:
        data = data.astype(np.result_type(data, float), copy=False)
    data *= unit
    return data


def _is_orthonormal(basis: Array, precision: float) -> bool:
    return bool(abs(basis @ basis.conj().T - np.eye(len(basis))).max() < 10 * precision)


def _basis_of(compressor: Any, data: Array, has_offset: bool, precision: float) -> Array:
    offset = data.mean(axis=0)
    basis = np.asarray(getattr(compressor, "components_", ()))
    if basis.ndim != 2 or basis.shape[1] != data.shape[1] or not _is_orthonormal(basis, precision):
        raise ValueError(
            f"The compressor {type(compressor).__name__} has no orthonormal components_. Use "
            "Compressor, PCA or TruncatedSVD."
        )
    if has_offset:
        # Compressors centre their input, so their basis may miss what is left of the mean.
        size = np.linalg.norm(offset)
        for _ in range(2):
            offset -= offset @ basis.conj().T @ basis
        if np.linalg.norm(offset) > 100 * precision**2 * size:
            basis = np.vstack([basis, offset / np.linalg.norm(offset)])
    return basis


class Reduction:
    """A record in a compressor's basis, with the way back for its modes.

    `stream` holds the coordinates, then the points of zero weight as they are. Those take no part
    in the compression, but their modes are wanted too.
    """

    def __init__(self, full: Fluctuations, basis: Array) -> None:
        self._counted = full.weights > 0
        self._carried = ~self._counted & ~full.mask
        self._gain = np.sqrt(np.where(self._counted, full.weights, full.weights.max()))
        self._full, self.basis = full, basis
        if self._carried.any():
            data = full.load(self._gain)
            reduced = np.hstack([data[:, self._counted] @ basis.conj().T, data[:, self._carried]])
        else:
            reduced = coordinates(full, self._gain, self._full_basis(basis.dtype))
        weights = (np.arange(reduced.shape[1]) < len(basis)).astype(float)
        self.stream = Fluctuations(
            open_record(reduced), full.runner, np.zeros(len(weights)), weights
        )

    def _full_basis(self, dtype: np.dtype) -> Array:
        """The basis over all the points."""
        basis = np.zeros((len(self.basis), len(self._gain)), dtype)
        basis[:, self._counted] = self.basis
        return basis

    def discarded(self, kept: NarrowProducts, scheme: Scheme, n_win: Array) -> Array:
        """A bound on the eigenvalues of what lies outside the basis, as smooth as `n_win` tapers.

        It is in the units of the spectrum of `stream`, to which `kept` belongs.
        """
        whole = NarrowProducts.of_stream(self._full, scheme.blocks, scheme.bins)
        rest = NarrowProducts(whole.diagonals - kept.diagonals * self.stream.unit**2)
        return largest_eigenvalue(rest, scheme.blocks.count, n_win) / self.stream.unit**2

    def expand(self, modes: Array) -> Array:
        """(bin, mode, reduced point) -> (bin, mode, point)."""
        rank = len(self.basis)
        basis = self._full_basis(modes.dtype)
        result = (modes[:, :, :rank].reshape(-1, rank) @ basis).reshape(
            *modes.shape[:2], len(basis.T)
        )
        result[:, :, self._carried] = modes[:, :, rank:]
        result /= self._gain
        return result
