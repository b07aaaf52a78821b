"""Run an estimator on compressed data, and bring its modes back to physical space."""

from typing import Any

import numpy as np
from sklearn.base import clone

from .._snapshots.centred import Centred
from .._snapshots.opening import open_record
from .._typing import Array


def fit_basis(compressor: Any, stream: Centred, has_offset: bool) -> Array:
    """Orthonormal rows over the points of positive weight, from a clone of `compressor`.

    `has_offset` says that the data were centred on something other than their own mean.
    """
    if not hasattr(compressor, "fit") or not hasattr(compressor, "get_params"):
        raise ValueError(
            f"compressor must be a transformer such as Compressor() or PCA(), got {compressor!r}."
        )
    if getattr(compressor, "weights", None) is not None:
        raise ValueError(
            "The compressor has weights of its own. Give the weights to the estimator only: it "
            "applies them before compressing."
        )
    data = stream.load(np.sqrt(stream.weights))[:, stream.weights > 0]
    offset = data.mean(axis=0)
    basis = np.asarray(getattr(clone(compressor).fit(data), "components_", ()))
    precision = np.sqrt(np.finfo(data.dtype).eps)
    if (
        basis.ndim != 2
        or basis.shape[1] != data.shape[1]
        or not abs(basis @ basis.conj().T - np.eye(len(basis))).max() < 10 * precision
    ):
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
    return basis.astype(data.dtype, copy=False)


class Reduction:
    """`stream` holds the coordinates in `basis`, then the points of zero weight as they are.

    Those points take no part in the compression, but their modes are wanted too.
    """

    def __init__(self, full: Centred, basis: Array) -> None:
        self._counted = full.weights > 0
        self._carried = ~self._counted & ~full.mask
        self._gain = np.sqrt(np.where(self._counted, full.weights, full.weights.max()))
        self._basis = basis
        data = full.load(self._gain)
        reduced = np.hstack([data[:, self._counted] @ basis.conj().T, data[:, self._carried]])
        weights = (np.arange(reduced.shape[1]) < len(basis)).astype(float)
        self.stream = Centred(open_record(reduced), full.runner, np.zeros(len(weights)), weights)

    def expand(self, modes: Array) -> Array:
        """(bin, mode, reduced point) -> (bin, mode, point)."""
        rank = len(self._basis)
        lift = np.zeros((rank, len(self._gain)), modes.dtype)
        lift[:, self._counted] = self._basis
        result = (modes[:, :, :rank].reshape(-1, rank) @ lift).reshape(
            *modes.shape[:2], len(lift.T)
        )
        result[:, :, self._carried] = modes[:, :, rank:]
        result /= self._gain
        return result
