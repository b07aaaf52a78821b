"""A fitted estimator's results as an xarray Dataset."""

from typing import Any

import numpy as np
import xarray as xr

from .._typing import MaybeLazy

_RESERVED = {
    *("freq", "mode_freq", "mode", "rank", "eigenvalues", "all_eigenvalues", "psd", "n_win"),
    *("half_bandwidth", "dof", "modes", "mean"),
}


def frequency_unit(time_unit: str | None) -> str | None:
    if not time_unit:
        return None
    known = {"s": "Hz", "sec": "Hz", "second": "Hz", "seconds": "Hz", "ms": "kHz"}
    return known.get(time_unit, f"1/{_bracket(time_unit)}")


def density_unit(spod: Any) -> str | None:
    """The eigenvalues' unit; unknown if weights, which carry a unit of their own, were given."""
    units = {str(field.attrs.get("units", "")) for field in spod._layout.fields}
    per = frequency_unit(spod._time_unit)
    if len(units) > 1 or "" in units or not per or spod.weights is not None:
        return None
    squared = f"{_bracket(units.pop())}²"
    return f"{squared} {per[2:]}" if per.startswith("1/") else f"{squared}/{per}"


def _bracket(unit: str) -> str:
    return unit if unit.isalpha() else f"({unit})"


def label_results(spod: Any) -> xr.Dataset:
    def described(long_name: str, unit: str | None = None) -> dict[str, str]:
        return {"long_name": long_name} | ({"units": unit} if unit else {})

    hertz, density = frequency_unit(spod._time_unit), density_unit(spod)
    coords: dict[Any, Any] = {
        "freq": ("freq", spod.freqs_, described("frequency", hertz)),
        "mode": np.arange(spod.n_modes_),
        "rank": np.arange(spod.eigenvalues_.shape[1]),
    }
    along = "freq"
    if len(spod.mode_freqs_) < len(spod.freqs_):
        along = "mode_freq"
        coords[along] = (along, spod.mode_freqs_, described("frequency", hertz))
    variables = {
        "eigenvalues": (("freq", "mode"), spod._mode_energy, described("eigenvalue", density)),
        "all_eigenvalues": (("freq", "rank"), spod.eigenvalues_, described("eigenvalue", density)),
        "psd": ("freq", spod.psd_, described("power spectral density", density)),
        "n_win": ("freq", spod.n_win_, described("number of tapers")),
        "half_bandwidth": ("freq", spod.half_bandwidth_, described("half-bandwidth", hertz)),
        "dof": ("freq", spod.dof_, described("degrees of freedom")),
    }

    layout = spod._layout
    stacked = layout.kind == "Dataset" and layout.one_grid
    taken = _RESERVED | ({"variable"} if stacked else set())

    def free(names: tuple[Any, ...]) -> tuple[Any, ...]:
        return tuple(f"input_{name}" if name in taken else name for name in names)

    def add(name: str, leading: tuple[str, ...], values: MaybeLazy) -> None:
        if layout.one_grid:
            first = layout.fields[0]
            dims = ("variable",) * (len(layout.fields) > 1) + free(first.dims)
            attrs = {"variable": str(first.name)} if first.name and len(layout.fields) == 1 else {}
            variables[name] = (leading + dims, values, attrs)
        else:
            for field, part in zip(layout.fields, layout.split(values), strict=True):
                attrs = {"variable": str(field.name)}
                variables[f"{name}_{field.name}"] = (leading + free(field.dims), part, attrs)

    add("modes", (along, "mode"), spod.modes_)
    add("mean", (), spod.mean_)
    for name, coord in layout.coords.items():
        # The variables that `bounds` points to were left behind.
        attrs = {key: value for key, value in coord.attrs.items() if key != "bounds"}
        coords[free((name,))[0]] = (free(coord.dims), coord.values, attrs)
    if stacked:
        names = [str(field.name) for field in layout.fields]
        coords["variable"] = np.array(names if len(names) > 1 else names[0], dtype=object)
    return xr.Dataset(variables, coords, {"estimator": type(spod).__name__, "dt": spod.dt_})
