"""The steps between a command's input and its fit."""

from argparse import Namespace
from contextlib import suppress
from typing import Any

import numpy as np

from .. import weights
from .._decoding import names
from .._preprocessing.gaps import GapFiller
from .._preprocessing.outliers import OutlierMasker
from .._preprocessing.reflection import Reflection
from .._preprocessing.trends import Detrender
from .._preprocessing.wavenumber import Wavenumber
from .._utils.errors import listing
from .._utils.mesh_labels import MESH


def apply_steps(data: Any, args: Namespace, run_dim: Any) -> tuple[Any, list[str]]:
    """The data to fit, and an account of each step."""
    data, account = clean(data, args, run_dim)
    for step in transformers(args, run_dim):
        data = step.fit_transform(data)
        account.append(" ".join(repr(step).split()))
        if getattr(step, "refine", False):
            account[-1] += f": the periods are {', '.join(map(repr, step.periods_.tolist()))}"
    return data, account


def clean(data: Any, args: Namespace, run_dim: Any) -> tuple[Any, list[str]]:
    """Mask outliers and fill gaps, if the flags ask for it, and say what that has changed."""
    options, account = {"run_dim": run_dim, "n_jobs": getattr(args, "n_jobs", -1)}, []
    if args.clean:
        masker = OutlierMasker(**options).fit(data)
        data = masker.transform(data)
        found = f"{masker.outlier_fraction_.mean():.2%} of the values are masked as spurious"
        print(f"Outliers: {found}", flush=True)
        account.append(f"OutlierMasker(threshold={masker.threshold:g}): {found}")
    if args.clean or args.fill_gaps:
        filler = GapFiller(method="regression" if args.clean else "linear", **options).fit(data)
        mask, filled = filler.mask_, "predicted" if args.clean else "interpolated"
        found = (
            f"{np.count_nonzero(mask)} of {mask.size} points miss too much and are masked; "
            f"{filler.missing_fraction_[~mask].mean():.1%} of the others' values are {filled}"
        )
        print(f"Gaps: {found}", flush=True)
        account.append(f"GapFiller(method={filler.method!r}): {found}")
        data = filler.transform(data)
    return data, account


def transformers(args: Namespace, run_dim: Any) -> list[Any]:
    """The steps that the flags ask for after the gaps are filled, in their order."""
    steps: list[Any] = []
    if args.detrend is not None or args.remove_period:
        periods = [_number_or_text(period) for period in args.remove_period or ()]
        steps.append(
            Detrender(args.detrend or 0, periods, refine=args.refine_periods, run_dim=run_dim)
        )
    elif args.refine_periods:
        raise ValueError("--refine-periods applies only to --remove-period.")
    if args.reflection:
        dim, parity = args.reflection
        steps.append(Reflection(dim, parity, args.odd or ()))
    elif args.odd:
        raise ValueError("--odd applies only to --reflection.")
    if args.wavenumber:
        dim, m = args.wavenumber
        if not m.removeprefix("-").isdecimal():
            raise ValueError(f"--wavenumber takes a dimension and an integer, not {m!r}.")
        steps.append(Wavenumber(dim, int(m), endpoint=args.endpoint and args.endpoint == "yes"))
    elif args.endpoint:
        raise ValueError("--endpoint applies only to --wavenumber.")
    return steps


def weights_of(kind: str, data: Any, run_dim: Any) -> Any:
    if kind == "inverse-variance":
        per = "point" if "column" in data.dims else "variable"
        return weights.inverse_variance(data, per, run_dim=run_dim)
    if kind == "cell-sizes":
        return weights.cell_sizes(data)
    if kind == "cos-latitude":
        found = [name for name in data.coords if str(name).lower() in ("lat", "latitude")]
        if not found:
            raise ValueError(f"--weights {kind} needs a coordinate named lat or latitude.")
        return weights.cos_latitude(data[found[0]])
    if MESH in data.coords:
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


def delays_of(text: str | None, data: Any) -> Any:
    """Return the estimator's parameter for ``--delays``."""
    if text in (None, "auto"):
        return text
    name, _, speed = str(text).rpartition("/")
    with suppress(ValueError):
        if name in data.coords and float(speed):
            return data[name].astype(float) / float(speed)
    raise ValueError(
        f"--delays must be auto, or a coordinate over a speed such as x/12.5, got {text!r}. The "
        f"coordinates are {', '.join(map(str, data.coords))}."
    )
