"""A fitted estimator as one netCDF file. docs/file-format.md describes the format."""

import json
import re
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._compression import Compressor
from .._errors import ReadError, reading
from .._estimators.adaptive import AdaptiveSineSPOD
from .._estimators.base import BaseSPOD
from .._estimators.dpss import DPSSSPOD
from .._estimators.sine import SineSPOD
from .._estimators.welch import WelchSPOD
from .._memory import require_memory
from .._netcdf import netcdf_store
from .._snapshots.layout import Field, Layout
from .._spectral.grid import Blocks, Grid
from .._typing import Array, is_dask
from .._version import __version__
from .atomic import replacing
from .codec import Encoder, decode

FORMAT_VERSION = 2

_CLASSES: dict[str, Any] = {
    c.__name__: c for c in (SineSPOD, AdaptiveSineSPOD, DPSSSPOD, WelchSPOD)
}
_SPECTRA = {
    "eigenvalues": "_mode_energy",
    "all_eigenvalues": "eigenvalues_",
    "psd": "psd_",
    "n_win": "n_win_",
    "half_bandwidth": "half_bandwidth_",
    "dof": "dof_",
}


def save(spod: Any, path: str | PathLike) -> None:
    dataset, names = _storable(spod.to_xarray())
    blocks, grid, layout = spod._blocks, spod._grid, spod._layout
    encoder = Encoder()
    state = {
        "parameters": _parameters(spod),
        "n_snapshots": blocks.n_snapshots,
        "n_fft": blocks.n_fft,
        "n_overlap": blocks.n_overlap,
        "block_mean": blocks.own_mean,
        "one_sided": grid.one_sided,
        "freq_range": grid.freq_range,
        "time_unit": spod._time_unit,
        "input_type": layout.kind,
        "fields": [(f.name, f.dims, f.shape, f.attrs) for f in layout.fields],
        "coords": layout.coords,
        "feature_names": getattr(spod, "feature_names_in_", None),
        "columns": layout.columns,
        "weights": spod._weights,
        "basis": spod._basis,
        "modes": [stored for name, stored in names.items() if re.match("modes(_|$)", name)],
        "mean": [stored for name, stored in names.items() if re.match("mean(_|$)", name)],
    }
    encoded = {key: encoder.encode(value) for key, value in state.items()}
    dataset = dataset.assign(encoder.arrays).assign_attrs(
        estimator=next(c.__name__ for c in type(spod).__mro__ if c in _CLASSES.values()),
        sinespod_format_version=FORMAT_VERSION,
        sinespod_version=__version__,
        sinespod_state=json.dumps(encoded),
    )
    encoding = {
        name: {"fletcher32": bool(variable.ndim and variable.size), "_FillValue": None}
        for name, variable in dataset.variables.items()
        if variable.dtype.kind in "iuf"
    }
    with replacing(path) as draft:
        try:
            dataset.to_netcdf(draft, engine="netcdf4", encoding=encoding)
        except RuntimeError as error:
            raise OSError(f"Cannot write {path} ({error}). Is the disk full?") from error


def load(path: str | PathLike) -> BaseSPOD:
    """Read an estimator that ``save`` wrote; it transforms and scores as the original did.

    A function given as `tol` comes back as its values, and another library's compressor as a
    `Compressor` of the same rank. The modes are read into memory.
    """
    file = Path(path).expanduser()
    options: dict[str, Any] = {"decode_cf": False, "cache": False}
    with reading(file), xr.open_dataset(netcdf_store(file), **options) as dataset:
        version = dataset.attrs.get("sinespod_format_version")
        if version is None:
            raise ReadError(f"{path} is not a saved estimator. For data, use open_snapshots.")
        if version > FORMAT_VERSION:
            raise ReadError(
                f"{path} has the format version {version}, which is newer than the version "
                f"{FORMAT_VERSION} that sinespod {__version__} reads. Upgrade sinespod."
            )
        require_memory(dataset.nbytes, f"Loading {path}", "Open it lazily with xarray instead.")
        return _restore(dataset)


def _parameters(spod: Any) -> dict[str, Any]:
    """The parameters, with those that are code replaced by their effect."""
    parameters = spod.get_params(deep=False)
    if callable(parameters.get("tol")):
        parameters["tol"] = np.array(spod._tol(spod._grid))
    if spod.compressor is not None and type(spod.compressor) is not Compressor:
        parameters["compressor"] = Compressor(spod._compressed_rank)
    return parameters


def _storable(dataset: xr.Dataset) -> tuple[xr.Dataset, dict[str, str]]:
    """The results in what netCDF allows, and the stored name of each data variable."""
    taken = {"part"}
    names = {}
    for name in dict.fromkeys([*dataset.data_vars, *dataset.coords, *dataset.dims]):
        stored = re.sub(r"^\W|[\s/\x00-\x1f\x7f]", "_", str(name)[:60]) or "_"
        while stored in taken or re.fullmatch(r"array_\d+(_size)?", stored):
            stored += "_"
        names[name] = stored
        taken.add(stored)

    def convert(variable: xr.Variable) -> tuple:
        dims, data = [names[dim] for dim in variable.dims], variable.data
        if variable.dtype.kind == "c":
            dims.append("part")
            if is_dask(data):
                data = np.stack([data.real, data.imag], axis=-1)
            else:
                data = np.require(data, requirements="C")[..., None].view(data.real.dtype)
        elif variable.dtype.kind not in "biufmM":
            data = np.asarray(data).astype(str)
        attrs = {k: v for k, v in variable.attrs.items() if isinstance(v, str) and k.isidentifier()}
        if variable.dtype.kind in "mM":  # xarray writes their units itself
            attrs = {k: v for k, v in attrs.items() if k not in ("units", "calendar", "dtype")}
        return dims, data, attrs

    variables, coords = (
        {names[name]: convert(item.variable) for name, item in group.items()}
        for group in (dataset.data_vars, dataset.coords)
    )
    result = xr.Dataset(variables, coords | {"part": ["real", "imag"]}, dataset.attrs)
    return result, {str(name): names[name] for name in dataset.data_vars}


def _restore(dataset: xr.Dataset) -> BaseSPOD:
    encoded = json.loads(dataset.attrs["sinespod_state"])
    state = {key: decode(node, dataset) for key, node in encoded.items()}
    spod = _CLASSES[dataset.attrs["estimator"]](**state["parameters"])
    names = state["feature_names"]
    columns = state.get("columns", None if names is None else names.tolist())  # version 1 has none
    fields = [Field(*field) for field in state["fields"]]
    layout = Layout(state["input_type"], fields, state["coords"], columns)

    def read(names: list[str], n_leading: int) -> Array:
        parts = []
        for name in names:
            values = dataset[name].values
            if "part" in dataset[name].dims:
                values = values.view(np.result_type(values, np.complex64))[..., 0]
            size = int(np.prod(values.shape[n_leading:]))
            parts.append(values.reshape(*values.shape[:n_leading], size))
        return layout.unflatten(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1))

    for name, attribute in _SPECTRA.items():
        setattr(spod, attribute, dataset[name].values)
    spod.modes_, spod.mean_ = read(state["modes"], 2), read(state["mean"], 0)
    spod.freqs_ = np.array(dataset["freq"])
    spod.mode_freqs_ = np.array(dataset["mode_freq" if "mode_freq" in dataset.dims else "freq"])
    spod.dt_, spod.n_modes_ = float(dataset.attrs["dt"]), spod.modes_.shape[1]
    spod._blocks = Blocks(*(state[k] for k in ("n_snapshots", "n_fft", "n_overlap", "block_mean")))
    spod._grid = Grid(state["n_fft"], spod.dt_, state["one_sided"], state["freq_range"])
    spod._layout, spod._weights, spod._basis = layout, state["weights"], state["basis"]
    spod._time_unit = state["time_unit"]
    spod._compressed_rank = getattr(spod.compressor, "n_components", None)
    spod.n_blocks_, spod.n_features_in_ = spod._blocks.count, layout.size
    if state["feature_names"] is not None:
        spod.feature_names_in_ = state["feature_names"].astype(object)
    return spod
