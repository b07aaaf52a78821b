"""Find the time dimension and the clock of labelled data."""

from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from .._utils.array_types import Array, data_variables
from .._utils.errors import ReadError
from . import names
from .clock import Clock, ClockError, as_numbers, is_bare_count, is_regular, same_step
from .column_values import advances
from .dates import digit_dates, parse_dates
from .evidence import Evidence, ambiguous_time
from .variables import roles_of_series

Labelled = xr.Dataset | xr.DataArray


def variables_of(data: Labelled) -> dict[Any, xr.Variable]:
    return dict(data.variables if isinstance(data, xr.Dataset) else data.coords.variables)


def named_dimension(data: Labelled, given: Any) -> Any:
    """The dimension that `given` is, lies along or numbers; None if there is none."""
    if given in data.dims:
        return given
    variable = variables_of(data).get(given)
    if variable is not None and variable.ndim == 1:
        return variable.dims[0]
    if isinstance(given, int | np.integer):
        fields = data_variables(data).values() if isinstance(data, xr.Dataset) else [data]
        dims = max(fields, key=lambda field: field.size).dims if fields else ()
        return dims[given] if -len(dims) <= given < len(dims) else None
    return None


def time_dimension(where: Any, dataset: xr.Dataset, given: Any) -> Any:
    """The dimension of a file that is time, or None if nothing marks one."""
    if given is not None:
        if (dim := named_dimension(dataset, given)) is None:
            raise ReadError(f"{where} has no dimension {given!r}; it has {list(dataset.dims)}.")
        return dim
    marked = {
        v.dims[0] for name, v in dataset.variables.items() if v.ndim == 1 and is_time(name, v)
    }
    in_use = {dim for variable in data_variables(dataset).values() for dim in variable.dims}
    dims = [dim for dim in dataset.dims if dim in marked or _is_time_name(dim)]
    for narrower in (in_use, {dim for dim in dims if dataset.sizes[dim] > 1}):
        dims = [dim for dim in dims if dim in narrower] or dims
    if len(dims) > 1:
        raise ambiguous_time(where, sized(dataset, dims))
    return dims[0] if dims else None


def sized(dataset: xr.Dataset, dims: Any) -> list[str]:
    return [f"{dim} ({dataset.sizes[dim]})" for dim in dims]


def is_time(name: Any, variable: xr.Variable) -> bool:
    attrs = variable.attrs
    if (
        variable.dtype.kind == "M"
        or str(attrs.get("axis")) == "T"
        or str(attrs.get("standard_name")) == "time"
        or " since " in str(variable.encoding.get("units", attrs.get("units")))
    ):
        return True
    if _is_time_name(name) and str(name).lower() != "t":
        return True
    # t may be a temperature. As a dimension's own coordinate, or if it rises, it is not.
    maybe = names.key(name) in names.MAYBE_TIME and variable.dtype.kind in "iuf"
    if not maybe or variable.ndim > 1:
        return False
    is_too_short = variable.size < 4 and (name == "t" or variable.dims != ("time",))
    if str(name).lower() == "t" and (variable.dims == (name,) or is_too_short):
        return True
    if variable.ndim != 1 or not advances(variable.values):
        return False
    return str(name)[0].islower() or is_regular(Clock(variable.values))


def find_clock(
    data: Labelled, dim: Any, given: Any, evidence: Evidence, trust_labels: bool = False
) -> Clock | None:
    """The stamps along `dim`; without `dim`, the one stamp of a single snapshot.

    `given` may name the clock. `trust_labels` says that the user has named `dim` as time, so its
    own coordinate needs no mark.
    """
    variables = variables_of(data)
    along = {n: v for n, v in variables.items() if v.dims == (() if dim is None else (dim,))}
    if given != dim and given in along:
        return _clock(given, along[given], dim)
    clocks = {n: _clock(n, v, dim) for n, v in along.items() if n == dim or is_time(n, v)}
    own = clocks.get(dim)
    usable = {name: clock for name, clock in clocks.items() if _tells_time(clock)}

    def rank(name: Any) -> tuple[bool, ...]:
        clock, variable = usable[name], along[name]
        is_own = name == dim and (trust_labels or is_time(name, variable))
        is_start = "reference_time" in f"{name} {variable.attrs.get('standard_name')}"
        return (
            is_bare_count(clock),
            is_start and not (is_own and trust_labels),
            len(set(clock.values.tolist())) < len(clock.values),  # rounded
            not is_own,
            name == dim,
            variable.dtype.kind in "OSUT",  # text has whole seconds at best
        )

    ranked = sorted(usable, key=rank)
    if ranked and not is_bare_count(best := usable[ranked[0]]):
        rivals = [name for name in ranked[1:] if rank(name) == rank(ranked[0])]
        if differing := [name for name in rivals if not _agree(best, usable[name])]:
            evidence.doubt(
                f"{ranked[0]!r} is taken as the clock, but {differing[0]!r} runs at another rate. "
                "Name the right one with time_dim= (--time-dim)."
            )
        return best
    clock = _from_series(along, dim, evidence) if dim is not None else None
    return clock or (usable[ranked[0]] if ranked else own or next(iter(clocks.values()), None))


def stamps(values: Array) -> Array:
    """Numbers and durations as they are; text, periods and zoned dates as dates."""
    dates = parse_dates(values) if values.dtype.kind in "OSUT" else None
    return values if dates is None else dates


def _is_time_name(name: Any) -> bool:
    return names.key(name) in names.TIME - {"t"} or str(name).lower() == "t"


def _clock(name: Any, variable: xr.Variable, dim: Any) -> Clock:
    index = variable.to_index() if name == dim or hasattr(variable.dtype, "tz") else None
    if index is not None and getattr(index, "tz", None):
        values = index.tz_convert(None).to_numpy()
    else:
        values = stamps(np.atleast_1d(np.asarray(variable.values)))
    kind = "coordinate" if name == dim else "variable"
    attrs = dict(variable.attrs)
    is_spelt = "%Y" in str(attrs.get("units"))  # as CDO writes dates
    if (is_spelt or "units" not in attrs) and (dates := digit_dates(values, is_spelt)) is not None:
        values, attrs = dates, {}
    return Clock(values, attrs.get("units"), f"the {kind} {name}", name == dim, attrs)


def _tells_time(clock: Clock) -> bool:
    try:
        t = as_numbers(clock)[0] if len(clock.values) else np.empty(0)
    except ClockError:
        return False
    return len(t) == 1 or bool(np.nan_to_num(t).any())


def _agree(first: Clock, second: Clock) -> bool:
    return same_step(*(float(as_numbers(clock)[0][-1]) for clock in (first, second)))


def _from_series(along: dict[Any, xr.Variable], dim: Any, evidence: Evidence) -> Clock | None:
    """A clock that no attribute marks, as the rule for tables finds it."""
    others = {name: v for name, v in along.items() if name != dim}
    roles = roles_of_series(others, dim, evidence.is_piece)[1]
    if roles is None or roles.clock is None or is_bare_count(roles.clock):
        return None
    if not (np.diff(as_numbers(roles.clock)[0]) > 0).all():
        return None
    return replace(roles.clock, source=roles.clock.source.replace("column", "variable", 1))
