"""The steps between a command's input and its fit."""

from argparse import Namespace
from typing import Any

import numpy as np

from .. import weights
from .._mesh_labels import SIZES
from .._preprocessing.gaps import GapFiller
from .._preprocessing.reflection import Reflection
from .._preprocessing.trends import Detrender
from .._preprocessing.wavenumber import Wavenumber
from .._settle import names
from .._settle.evidence import listing


def prepare(data: Any, args: Namespace, run_dim: Any) -> Any:
    if args.fill_gaps:
        data = fit_gap_filler(data, run_dim).transform(data)
    for step in transformers(args, run_dim):
        data = step.transform(data)
    return data


def transformers(args: Namespace, run_dim: Any) -> list[Any]:
    """The steps that the flags ask for after the gaps are filled, in their order."""
    steps: list[Any] = []
    if args.detrend is not None or args.remove_period:
        periods = [_number_or_text(period) for period in args.remove_period or ()]
        steps.append(Detrender(args.detrend or 0, periods, run_dim=run_dim))
    if args.reflection:
        dim, parity = args.reflection
        steps.append(Reflection(dim, parity, args.odd or ()))
    elif args.odd:
        raise ValueError("--odd applies only to --reflection.")
    if args.wavenumber:
        dim, m = args.wavenumber
        if not m.removeprefix("-").isdecimal():
            raise ValueError(f"--wavenumber takes a dimension and an integer, not {m!r}.")
        steps.append(Wavenumber(dim, int(m)))
    return steps


def fit_gap_filler(data: Any, run_dim: Any) -> GapFiller:
    filler = GapFiller(run_dim=run_dim).fit(data)
    mask = filler.mask_
    print(
        f"Gaps: {np.count_nonzero(mask)} of {mask.size} points miss too much and are masked; "
        f"{filler.missing_fraction_[~mask].mean():.1%} of the others' values are interpolated",
        flush=True,
    )
    return filler


def weights_of(kind: str, data: Any, run_dim: Any) -> Any:
    if kind == "cell-sizes":
        return weights.cell_sizes(data)
    if kind == "cos-latitude":
        found = [name for name in data.coords if str(name).lower() in ("lat", "latitude")]
        if not found:
            raise ValueError(f"--weights {kind} needs a coordinate named lat or latitude.")
        return weights.cos_latitude(data[found[0]])
    if SIZES in data.coords:
        raise ValueError(f"--weights {kind} is for grids. For a mesh, use --weights cell-sizes.")
    of_runs = data[run_dim].dims if run_dim is not None else ()
    dims = [dim for dim in data.dims if dim not in ("time", *of_runs)]
    if not all(dim in data.coords and data[dim].dtype.kind in "iuf" for dim in dims):
        raise ValueError(f"--weights {kind} needs a numeric coordinate along each of {dims}.")
    if kind == "trapezoidal":
        return weights.trapezoidal(*(data[dim] for dim in dims))
    dims.sort(key=lambda dim: (names.is_angle(dim), names.key(dim) == "r"))
    if len(dims) not in (2, 3) or names.key(dims[1]) != "r":
        raise ValueError(
            f"--weights {kind} needs an axial dimension, r, and perhaps theta; not {listing(dims)}."
        )
    return weights.cylindrical(*(data[dim] for dim in dims))


def _number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
