"""The even or the odd part of a field about a mirror plane."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .._decoding import names
from .._decoding.lazy import MappedArray
from .._snapshots.places import in_radians
from .._snapshots.record import Record, Source, plain_values, working_dtype
from .._snapshots.transformer import AXES_DOCS, filling_docs
from .._utils.array_types import Array, MaybeLazy, is_dask
from .._utils.checks import as_list, check_choice
from .._utils.errors import listing, warn
from .._utils.scratch import room_for
from .directions import SLACK, Direction, find_direction, pieces
from .outputs import is_on_disk, with_fields
from .record_transformer import SameColumns, Stateless


@filling_docs(AXES_DOCS)
class Reflection(Stateless, SameColumns):
    """``(q + Rq) / 2`` or ``(q - Rq) / 2``, where R mirrors a direction about its middle.

    The output has the type, shape and labels of the input, and is lazy for Dask and for labelled
    data on disk. With symmetric weights, the two parts' spectra add up to the whole field's.

    Parameters
    ----------
    dim : str or int
        A dimension, or the number of an axis of `X`. Its positions must be mirror-symmetric. An
        angle that goes round the circle is mirrored about zero.
    parity : {"even", "odd"}
    odd : list or dict, default=()
        What changes its sign in a mirror, such as the velocity along `dim`: names of variables, or
        labels along a dimension of components. A dict gives positions along one dimension or axis,
        as in ``{3: [1]}``.
    {time}

    Examples
    --------
    >>> from sinespod import Reflection
    >>> Reflection(dim=1, parity="odd").fit_transform([[1, 5, 3]])
    array([[-1.,  0.,  1.]])
    """

    def __init__(
        self,
        dim: str | int,
        parity: str,
        odd: Hashable | Sequence[Hashable] = (),
        *,
        time_dim: str | int = "time",
    ) -> None:
        self.dim = dim
        self.parity = parity
        self.odd = odd
        self.time_dim = time_dim

    def _prepare(self, record: Record) -> Callable[[], Any]:
        parity = 1 if check_choice("parity", self.parity, "even", "odd") == "even" else -1
        direction = find_direction(record, self.dim)
        mirror = _mirror(direction)
        signs = [parity * sign for sign in _signs(record, direction, self.odd)]
        fields = zip(record.sources, direction.axes, signs, strict=True)
        return lambda: with_fields(record, [_part(mirror, *field) for field in fields])


def _mirror(direction: Direction) -> Array | slice:
    """The index of each point's image."""
    positions, backwards = direction.positions, slice(None, None, -1)
    if positions is None:
        return backwards
    steps = abs(np.diff(positions))
    circle = 2 * np.pi if np.array_equal(in_radians(positions), positions) else 360
    is_ring = -SLACK < (circle - np.ptp(positions)) / steps.max() < 1 + SLACK
    if direction.is_angle and is_ring:
        offsets = abs((positions[:, None] + positions + circle / 2) % circle - circle / 2)
        is_image = offsets < SLACK * steps.min()
        if not is_image.any(axis=1).all():
            lacking = positions[is_image.any(axis=1).argmin()]
            raise ValueError(
                f"{direction} goes round the circle, so it is mirrored about zero, but {lacking:g} "
                "has no image among its angles. Shift them so that the mirror lies at zero."
            )
        return backwards if is_image[::-1].diagonal().all() else offsets.argmin(axis=1)
    middle = (positions[0] + positions[-1]) / 2
    strays = abs(positions + positions[::-1] - 2 * middle)
    if not (strays[1:] < SLACK * steps).all():
        i = int(np.nan_to_num(strays, nan=np.inf).argmax())
        raise ValueError(
            f"{direction} is not mirror-symmetric about its middle, {middle:g}: the image of "
            f"{positions[i]:g} would be {positions[-1 - i]:g}. Cut or interpolate it to be so."
        )
    if positions.min() < 0 < positions.max() and abs(middle) > SLACK * steps.min():
        warn(
            f"{direction} is mirrored about its middle, {middle:g}. If the plane of symmetry is at "
            "zero, cut it to reach equally far on both sides."
        )
    return backwards


def _signs(record: Record, direction: Direction, odd: Any) -> list[Array]:
    """For each field, factors that broadcast to its array."""
    layout = record.layout
    signs = [np.ones([1] * len(source.axes), np.int8) for source in record.sources]

    def flip(dim: Any, positions: Any) -> None:
        components = find_direction(record, dim)
        index = np.atleast_1d(positions)
        if index.dtype.kind not in "iu" or not np.isin(index, range(components.size)).all():
            raise ValueError(f"odd needs positions from 0 to {components.size - 1} along {dim!r}.")
        line = np.where(np.isin(range(components.size), index), -1, 1).astype(np.int8)
        for i, axis in enumerate(components.axes):
            if axis is not None:
                signs[i] = signs[i] * line.reshape(-1, *[1] * (signs[i].ndim - 1 - axis))

    if isinstance(odd, Mapping):
        for dim, positions in odd.items():
            flip(dim, positions)
        return signs
    variables = {field.name: i for i, field in enumerate(layout.fields) if field.name is not None}
    labels = {
        label: (coord.dims[0], i)
        for coord in layout.coords.values()
        if coord.ndim == 1 and coord.dtype.kind in "OUT"
        for i, label in enumerate(coord.values.tolist())
    }
    odd = list(dict.fromkeys(as_list(odd)))
    for name in odd:
        if name in variables:
            signs[variables[name]] = -signs[variables[name]]
        elif name in labels:
            flip(*labels[name])
        else:
            raise ValueError(
                f"odd names {name!r}, but the variables and components are: "
                f"{listing([*variables, *labels])}. For positions along an axis, give a dict such "
                "as {3: [1]}."
            )
    across = [n for n in (*variables, *labels) if names.is_velocity_along(n, direction.name)]
    if across and not odd:
        warn(
            f"{across[0]!r} seems to be the velocity along {direction}, which changes its sign in "
            f"a mirror. If so, give odd=[{across[0]!r}] (--odd)."
        )
    return signs


def _part(mirror: Array | slice, source: Source, axis: int | None, signs: Array) -> Any:
    array, dtype = source.array, working_dtype(source.array.dtype)
    turned = () if axis is None else (*[slice(None)] * axis, mirror)
    if is_dask(array):
        return _mean(dtype, array, array[turned], signs)
    if is_on_disk(source):
        factors = xr.Variable(array.dims, signs).squeeze()
        lazy = MappedArray(partial(_mean, dtype), [array, array[turned], factors], dtype)
        return lazy.variable(array.dims)
    result, signs = (
        room_for(array.shape, dtype, "The mirrored record"),
        np.broadcast_to(signs, array.shape),
    )
    for place, box in pieces(source, axis):
        values = plain_values(array[box])
        result[place] = _mean(dtype, values, values[turned], signs[box])
    return result


def _mean(dtype: np.dtype, values: MaybeLazy, images: MaybeLazy, signs: Array) -> MaybeLazy:
    return (values.astype(dtype) + signs * images.astype(dtype)) / 2
