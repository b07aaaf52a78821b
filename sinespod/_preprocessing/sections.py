"""A record's Fourier components, with its weights and its mean, in the form that a fit takes."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from .._snapshots.matching import per_point
from .._snapshots.record import Record
from .._utils.array_types import Array, is_labelled
from .outputs import with_fields
from .periodic import Ring


class Section:
    """The record with one point along a ring. Keeping that point means that no axis moves."""

    def __init__(self, record: Record, ring: Ring) -> None:
        self.record, self.ring = record, ring
        self._fields = list(zip(record.sources, ring.axes, strict=True))
        self._within_snapshot = [source.space_axes.index(axis) for source, axis in self._fields]
        pairs = zip(record.layout.fields, self._within_snapshot, strict=True)
        narrow = [replace(field, shape=_one_along(field.shape, axis)) for field, axis in pairs]
        self._layout = replace(record.layout, fields=narrow)
        X = record.original
        one_point = X.isel({ring.direction.name: [0]}) if is_labelled(X) else None
        self._template = replace(record, original=one_point, columns=None)

    def is_real(self, m: int) -> bool:
        return self.record.dtype.kind != "c" and self.ring.keeps_real(m)

    def zeros(self) -> Any:
        """Data of this form that take no memory."""
        shapes = (_one_along(source.array.shape, axis) for source, axis in self._fields)
        zero = self.record.dtype.type(0)
        return with_fields(self._template, [np.broadcast_to(zero, shape) for shape in shapes])

    def components(self, ms: list[int]) -> Iterator[Any]:
        """From one read of the record."""
        stores = [self.ring.whole(source, axis, ms) for source, axis in self._fields]
        for i, m in enumerate(ms):
            parts = [store[i].real if self.is_real(m) else store[i] for store in stores]
            yield with_fields(self._template, parts)

    def mean(self, mean: Any, m: int) -> Any:
        """An estimator's `mean` for one component."""
        if mean is None or isinstance(mean, str):
            return mean
        dtype = np.dtype(float if self.is_real(m) else complex)
        component = partial(self.ring.components, ms=[m], dtype=dtype)
        return self._reduced(mean, "The values of mean", component)

    def weights(self, weights: Any) -> Array | None:
        if weights is None:
            return None
        shape, axis = self._layout.fields[0].shape, self._within_snapshot[0]
        if isinstance(weights, np.ndarray) and weights.shape == shape[:axis] + shape[axis + 1 :]:
            return weights.reshape(shape)  # a plain array that lacks the direction
        return self._reduced(weights, "weights", self._uniform)

    def _reduced(self, value: Any, what: str, reduce: Callable[[Array, int], Array]) -> Array:
        layout = self.record.layout
        parts = map(reduce, layout.split(per_point(layout, value, what)), self._within_snapshot)
        return self._layout.unflatten(np.concatenate([part.ravel() for part in parts]))

    def _uniform(self, weights: Array, axis: int) -> Array:
        is_closed = self.ring.n < self.ring.direction.size  # its two ends share one weight
        inner = np.moveaxis(weights, axis, 0)[int(is_closed) : self.ring.n]
        if not np.allclose(inner, inner[0], rtol=1e-4, atol=0, equal_nan=True):
            raise ValueError(
                f"weights change along {self.ring.direction}, so the wavenumbers do not part. Make "
                "them the same all round, as weights.cylindrical does."
            )
        return inner.mean(axis=0)


def _one_along(shape: tuple[int, ...], axis: int) -> tuple[int, ...]:
    return (*shape[:axis], 1, *shape[axis + 1 :])
