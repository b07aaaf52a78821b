"""One Fourier component along a periodic direction."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._snapshots.record import Record, Source
from .._snapshots.transformer import AXES_DOCS, filling_docs
from .._utils.array_types import Array, is_dask
from .outputs import is_on_disk, with_fields
from .periodic import Ring, WavenumberPart, find_ring
from .record_transformer import Stateless


@filling_docs(AXES_DOCS)
class Wavenumber(Stateless):
    """The component ``mean(q exp(-2πi m j / N))`` along an evenly spaced, periodic direction.

    The output lacks that dimension, has the type of the input, and is lazy for Dask and for
    labelled data on disk. It is complex, so its spectrum is two-sided; only m = 0 and N/2 of real
    data stay real. A mode moves as ``exp(i (2π m j / N + 2π f t))``: towards lower j where m and f
    have the same sign. Vectors must be in cylindrical components for an azimuthal direction.

    Parameters
    ----------
    dim : str or int
        A dimension, or the number of an axis of `X`. A table keeps one column.
    m : int
        From -N/2 to N/2.
    endpoint : bool, default=None
        Whether the last point repeats the first, as 2π does 0, and so is left out. None goes by
        the positions, or else by the values, and warns if it does.
    {time}

    Examples
    --------
    >>> from sinespod import Wavenumber, datasets
    >>> u = datasets.make_round_jet(n_snapshots=50, shape=(6, 4, 8)).to_xarray()
    >>> Wavenumber("theta", m=1).fit_transform(u).dims
    ('time', 'x', 'r')
    """

    def __init__(
        self, dim: str | int, m: int, *, endpoint: bool | None = None, time_dim: str | int = "time"
    ) -> None:
        self.dim = dim
        self.m = m
        self.endpoint = endpoint
        self.time_dim = time_dim

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.transformer_tags.preserves_dtype = []
        return tags

    def get_feature_names_out(self, input_features: ArrayLike | None = None) -> Array:
        """The name of a table's one column."""
        return np.array([f"m={self.m}"], object)

    def _prepare(self, record: Record) -> Callable[[], Any]:
        ring = find_ring(record, self.dim, self.endpoint)
        return partial(_component, record, ring, ring.read_m(self.m))


def _component(record: Record, ring: Ring, m: int) -> Any:
    parts = list(map(partial(_of_field, ring, m), record.sources, ring.axes))
    if record.layout.kind != "array":
        return with_fields(record, parts, without=ring.direction.name)
    part = parts[0] if parts[0].ndim > 1 else parts[0][:, None]
    if record.columns is None:
        return part
    X = record.original
    return type(X)(part, X.columns if record.is_turned else X.index, [f"m={m}"])


def _of_field(ring: Ring, m: int, source: Source, axis: int) -> Any:
    if is_dask(source.array):
        return ring.lazily(source, axis, [m]).squeeze(axis)
    if is_on_disk(source):
        dims = source.array.dims
        return WavenumberPart(ring, source, axis, m).variable(dims[:axis] + dims[axis + 1 :])
    whole = ring.whole(source, axis, [m])
    return whole.reshape(whole.shape[1 : 1 + axis] + whole.shape[2 + axis :])
