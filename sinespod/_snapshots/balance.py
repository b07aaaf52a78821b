"""Warn where a few of a record's series would decide its modes for no physical reason."""

import numpy as np

from .._decoding import names
from .._utils.array_types import Array
from .._utils.errors import listing, warn
from .layout import Layout
from .record import Record
from .variances import variances

_MOST_SERIES = 256  # more points are a field
_STRETCHES = 32  # whose means tell a climb from the noise on it
_ONE_WAY = 0.8  # of the path that a series travels, and which its ends are apart
_SWAMPING, _NEARLY_ALL = 0.9, 0.99  # of the variance
_SUSPECT = 0.8  # of the squared ranges: a smaller share is not worth a pass over the data


def is_table(layout: Layout) -> bool:
    """Whether its points are series with labels, and not a field or a plain array."""
    is_flat = layout.kind != "array" and all(len(field.dims) <= 1 for field in layout.fields)
    return layout.columns is not None or (is_flat and layout.size <= _MOST_SERIES)


def warn_of_units(layout: Layout) -> None:
    """For a fit without weights."""
    labels, units, _ = _variables(layout)
    stated = {_spelling(u): f"{name} [{u}]" for name, u in zip(labels, units, strict=True) if u}
    if len(stated) > 1:
        warn(f"{listing(stated.values())} differ in their units, but are summed. {_remedy(layout)}")


def warn_of_swamping(record: Record, ranges: Array, weights: Array, is_weighted: bool) -> None:
    """`ranges` say how widely each point's weighted values range."""
    sizes = (ranges.clip(0) / (ranges.max() or 1)) ** 2
    if np.count_nonzero(sizes) < 2:
        return
    if is_table(record.layout) and _climbs(record, int(sizes.argmax()))[0]:
        energy, climbs = np.nan_to_num(variances(record)) * weights, _climbs(record)
        if energy[~climbs].any() and energy[climbs].sum() > _SWAMPING * energy.sum():
            warn_of_climbing(record.layout, climbs)
            return
    labels, units, owners = _variables(record.layout)
    by_range = np.bincount(owners, sizes)
    # Unlike units have had their warning, and like ones need no weights.
    if is_weighted or all(units) or np.count_nonzero(by_range) < 2:
        return
    if by_range.max() > _SUSPECT * by_range.sum():
        energy = np.bincount(owners, np.nan_to_num(variances(record)))
        if (share := energy.max() / energy.sum()) > _NEARLY_ALL:
            warn(
                f"{labels[energy.argmax()]!r} holds {share:.2%} of the variance, so the other "
                f"variables hardly count. {_remedy(record.layout)}"
            )


def is_climbing(rise: Array, path: Array) -> Array:
    """From how far the ends of each series are apart, and how far it has travelled."""
    return abs(rise) > _ONE_WAY * path


def warn_of_climbing(layout: Layout, climbs: Array) -> None:
    labels, _, owners = _variables(layout)
    found = (
        [labels[i] for i in np.unique(owners[climbs])] if len(labels) > 1 else climbs.nonzero()[0]
    )
    warn(
        f"The columns {listing(found)} climb or fall through the whole record, and swamp the "
        "others. Leave out a clock, a counter or a total; remove a "
        "drift with Detrender, and a transient with time_range."
    )


def _climbs(record: Record, point: int | None = None) -> Array:
    columns = slice(0, record.n_points) if point is None else slice(point, point + 1)
    values = np.ma.masked_invalid(record.read(slice(0, record.n_snapshots), columns))
    if len(values) < _STRETCHES:
        return np.zeros(values.shape[1], bool)
    means = np.ma.array([part.mean(axis=0) for part in np.array_split(values, _STRETCHES)])
    steps = np.ma.diff(means, axis=0)
    return np.ma.filled(is_climbing(steps.sum(axis=0), abs(steps).sum(axis=0)), False)


def _variables(layout: Layout) -> tuple[list[str], list[str | None], Array]:
    """Return the names and the units of the variables, and to which each point belongs."""
    first, coords = layout.fields[0], layout.coords
    if layout.columns is not None:
        split = [names.split_unit(c) if isinstance(c, str) else (c, None) for c in layout.columns]
        return [str(name) for name, _ in split], [unit for _, unit in split], np.arange(layout.size)
    along = next(
        (dim for dim in ("column", "variable") if dim in first.dims and dim in coords), None
    )
    if len(layout.fields) > 1 or along is None:
        owners = np.repeat(np.arange(len(layout.fields)), [field.size for field in layout.fields])
        stated = [field.attrs.get("units") for field in layout.fields]
        return [str(field.name) for field in layout.fields], stated, owners
    n = first.sizes[along]
    shared = first.attrs.get("units") if along == "column" else None
    has_own = "unit" in coords and coords["unit"].dims == (along,)
    stated = coords["unit"].values.tolist() if has_own else [shared] * n
    positions = np.arange(n).reshape([-1 if dim == along else 1 for dim in first.dims])
    return (
        list(map(str, coords[along].values)),
        stated,
        np.broadcast_to(positions, first.shape).ravel(),
    )


def _spelling(unit: object) -> str:
    """So that m/s, m s-1 and m s**-1 are one unit."""
    return "".join(c for c in str(unit).replace("/s", "s-1") if c not in " .*^")


def _remedy(layout: Layout) -> str:
    per = ", per='point'" if layout.fields[0].dims == ("column",) else ""
    return (
        f"Choose among them, or let them count alike with "
        f"weights=sinespod.weights.inverse_variance(X{per}) (--weights inverse-variance)."
    )
