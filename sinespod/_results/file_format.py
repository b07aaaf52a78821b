"""A result and its estimator's parameters as one netCDF file, as in docs/file-format.md."""

import json
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._decoding.frequencies import JULIAN_YEAR
from .._snapshots.layout import Field, Layout
from .._spectral.blocks import Blocks
from .._spectral.frequency_grid import Grid
from .._statistics.accuracy import compression_factors, estimate_from_truncated
from .._statistics.dof import dof_per_realization
from .._statistics.harmonic_test import Lines
from .._statistics.peaks import Peaks
from .._statistics.steadiness import Events
from .._utils.array_types import Array
from .._utils.errors import ReadError
from .._utils.file_handles import LIBRARY, netcdf_file, netcdf_store
from .._utils.memory import require_memory
from .._version import __version__
from .json_codec import Encoder, decode
from .labels import field_labels, label_result
from .netcdf_writer import stored_names, write_dataset
from .result import QUANTITIES, Result

FORMAT_VERSION = 5


@dataclass(frozen=True)
class Saved:
    """The content of a file.

    `basis_shares` are the shares of the energy that the compressor's components hold. `classes`
    are the estimator's and its ancestors', as "module:name", the nearest first.
    """

    result: Result
    parameters: dict[str, Any]
    feature_names: Array | None
    basis_shares: Array | None
    classes: list[str]


def write_saved(path: str | PathLike, saved: Saved) -> None:
    result = saved.result
    blocks, grid, layout = result.blocks, result.grid, result.layout
    dataset = label_result(result)
    names = stored_names(dataset)
    state = {
        "classes": saved.classes,
        "parameters": saved.parameters,
        "n_snapshots": blocks.n_snapshots,
        "runs": list(blocks.runs),
        "run_mean": result.by_run,
        "n_fft": blocks.n_fft,
        "n_overlap": blocks.n_overlap,
        "block_mean": blocks.own_mean,
        "one_sided": grid.one_sided,
        "freq_range": grid.freq_range,
        "time_unit": result.time_unit,
        "lacks_step": result.lacks_step,
        "days_per_year": result.days_per_year,
        "input_type": layout.kind,
        "fields": [(f.name, f.dims, f.shape, f.attrs) for f in layout.fields],
        "coords": layout.coords,
        "feature_names": saved.feature_names,
        "columns": layout.columns,
        "weights": result.weights,
        "basis": result.basis,
        "basis_shares": saved.basis_shares,
        "thin": result.is_thin,
        "lines": result.lines and [column.tolist() for column in result.lines],
        "events": result.events and [column.tolist() for column in result.events],
        "taps": result.taps,
        "delays": result.delays,
        "peaks": result.peaks and list(result.peaks),
        "unsteady": result.is_unsteady,
        "energy_in_time": result.energy_in_time,
        "limited_to": result.limited_to,
        "flattened_peaks": list(result.flattened_peaks),
        "modes": [names[label] for label in field_labels(layout, "modes")],
        "mean": [names[label] for label in field_labels(layout, "mean")],
    }
    encoder = Encoder()
    encoded = {key: encoder.encode(value) for key, value in state.items()}
    dataset = dataset.assign_attrs(
        sinespod_format_version=FORMAT_VERSION,
        sinespod_version=__version__,
        sinespod_state=json.dumps(encoded),
    )
    write_dataset(path, dataset, names, encoder.arrays)


def read_saved(path: Path) -> Saved:
    with LIBRARY:
        dataset = xr.open_dataset(netcdf_store(netcdf_file(path)), decode_cf=False, cache=False)
    try:
        version = dataset.attrs.get("sinespod_format_version")
        if version is None:
            raise ReadError(f"{path} is not a saved estimator. For data, use open_snapshots.")
        if version > FORMAT_VERSION:
            raise ReadError(
                f"{path} has the format version {version}, which is newer than the version "
                f"{FORMAT_VERSION} that sinespod {__version__} reads. Upgrade sinespod."
            )
        require_memory(dataset.nbytes, f"Loading {path}", "Open it lazily with xarray instead.")
        encoded = json.loads(dataset.attrs["sinespod_state"])
        state = {key: decode(node, dataset) for key, node in encoded.items()}
        names = state["feature_names"]
        names = None if names is None else names.astype(object)
        state.setdefault("columns", None if names is None else names.tolist())  # version 1
        result = _checked(_result(dataset, state, version))
        classes = state.get("classes", [f"sinespod:{result.estimator}"])
        return Saved(result, state["parameters"], names, state.get("basis_shares"), classes)
    finally:
        with LIBRARY:
            dataset.close()


def _result(dataset: xr.Dataset, state: dict[str, Any], version: int) -> Result:
    fields = [Field(*field) for field in state["fields"]]
    layout = Layout(state["input_type"], fields, state["coords"], state["columns"])
    runs = tuple(state.get("runs", [state["n_snapshots"]]))
    blocks = Blocks(runs, state["n_fft"], state["n_overlap"], state["block_mean"])
    grid = Grid(blocks.n_fft, float(dataset.attrs["dt"]), state["one_sided"], state["freq_range"])
    compressor = state["parameters"].get("compressor")

    def on_layout(names: list[str], n_leading: int) -> Array:
        parts = []
        for name in names:
            values = dataset[name].values
            if "part" in dataset[name].dims:
                values = values.view(np.result_type(values, np.complex64))[..., 0]
            size = int(np.prod(values.shape[n_leading:]))
            parts.append(values.reshape(*values.shape[:n_leading], size))
        return layout.unflatten(parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-1))

    if not _is_plausible(blocks, grid) or not np.array_equal(grid.freqs, dataset["freq"]):
        raise ValueError("its blocks do not give its frequencies")
    if blocks.n_snapshots != state["n_snapshots"]:
        raise ValueError("its runs do not add up to its snapshots")
    stored: dict[str, Any] = {name: _quantity(dataset, name, version) for name in QUANTITIES}
    if version == 1:
        basis = state["basis"]
        n_points = int(np.count_nonzero(state["weights"])) if basis is None else len(basis)
        stored |= _derived_trust(stored, blocks, grid, n_points)
    if version < 3:
        stored["sampling_accuracy"] = stored["mode_accuracy"]
    if version < 4 and state["basis"] is None:
        stored["discarded"] = np.zeros(len(grid.bins))
    if version < 5:
        left = compression_factors(stored["eigenvalues"], np.nan_to_num(stored["discarded"]))
        unblurred = (stored["sampling_accuracy"] * left)[:, 0]
        stored["blur_factor"] = stored["mode_accuracy"][:, 0] / unblurred.clip(np.finfo(float).tiny)
    return Result(
        estimator=dataset.attrs["estimator"],
        layout=layout,
        blocks=blocks,
        grid=grid,
        time_unit=state["time_unit"],
        lacks_step=bool(state.get("lacks_step")),
        days_per_year=float(state.get("days_per_year", JULIAN_YEAR)),
        weights=state["weights"],
        is_weighted=state["parameters"].get("weights") is not None,
        mean=on_layout(state["mean"], 0),
        by_run=bool(state.get("run_mean")),
        modes=on_layout(state["modes"], 2),
        mode_freqs=np.array(dataset["mode_freq" if "mode_freq" in dataset.dims else "freq"]),
        is_thin=bool(state.get("thin")),
        basis=state["basis"],
        compressed_rank=compressor and compressor.parameters["n_components"],
        lines=Lines(*np.array(state["lines"], float)) if state.get("lines") else None,
        events=Events(*np.array(state["events"], float)) if state.get("events") else None,
        taps=state.get("taps"),
        delays=state.get("delays"),
        peaks=Peaks(*state["peaks"]) if state.get("peaks") else None,
        is_unsteady=bool(state.get("unsteady")),
        energy_in_time=state.get("energy_in_time"),
        truncated_rank=int(dataset.attrs.get("truncated_rank", 0)) or None,
        preparation=dataset.attrs.get("preparation"),
        limited_to=state.get("limited_to"),
        flattened_peaks=tuple(map(float, state.get("flattened_peaks", ()))),
        **stored,
    )


def _quantity(dataset: xr.Dataset, name: str, version: int) -> Array:
    """Return its values, or those that stand for them in a file from before it was added."""
    quantity = QUANTITIES[name]
    if version >= quantity.since or (np.isinf(quantity.since) and name in dataset.data_vars):
        return dataset[name].values
    return np.full([dataset.sizes[dim] for dim in quantity.dims], quantity.absent)


def _derived_trust(
    stored: dict[str, Array], blocks: Blocks, grid: Grid, n_points: int
) -> dict[str, Array]:
    """What version 1 lacks, as far as its eigenvalues allow."""
    values = max(stored["all_eigenvalues"], stored["eigenvalues"], key=lambda kept: kept.shape[1])
    n = stored["dof"] / dof_per_realization(grid, stored["half_bandwidth"] * grid.dt)
    ranks = np.minimum(stored["n_win"] * blocks.count, n_points)
    n_modes = stored["eigenvalues"].shape[1]
    debiased, accuracy = estimate_from_truncated(values, stored["psd"], n, ranks, n_modes, n_points)
    return {"debiased_eigenvalues": debiased, "mode_accuracy": accuracy}


def _is_plausible(blocks: Blocks, grid: Grid) -> bool:
    sizes = (blocks.n_overlap, blocks.n_fft, *blocks.runs)
    if not all(type(size) is int for size in sizes) or not isinstance(grid.one_sided, bool):
        return False
    require_memory(32 * blocks.n_fft, "The frequencies of the saved fit", "Is the file damaged?")
    return 0 <= blocks.n_overlap < blocks.n_fft <= max(blocks.runs) and min(blocks.runs) > 0


def _checked(result: Result) -> Result:
    """The state has no checksum of its own, so it must agree with the arrays, which have."""
    layout, weights, basis = result.layout, result.weights, result.basis
    label_result(result)  # fails on fields, coordinates and units that do not fit
    is_sound = (
        layout.kind in ("array", "DataArray", "Dataset")
        and (weights.shape, weights.dtype) == ((layout.size,), float)
        and result.mean.shape == layout.shape
        and result.modes.shape == (len(result.mode_freqs), result.n_modes, *layout.shape)
        and (result.delays is None or result.delays.shape == weights.shape)
        and result.solved[[0, -1]].all()
        and (layout.columns is None or len(list(layout.columns)) == layout.size)
        and (basis is None or basis.shape[1:] == (np.count_nonzero(weights),))
    )
    if not is_sound:
        raise ValueError("its state does not fit its arrays")
    return result
