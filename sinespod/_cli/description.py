"""Say what a command has read, and on what evidence."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .._decoding import names
from .._decoding.clock import Clock, ClockError, as_numbers, read_clock
from .._decoding.evidence import Evidence
from .._preprocessing.neighbours import has_geometry
from .._preprocessing.outliers import OutlierMasker
from .._snapshots.open_record import open_record
from .._snapshots.places import Mesh
from .._snapshots.record import Record
from .._utils.array_types import Array
from .._utils.errors import listing, reading
from .._utils.memory import format_bytes
from .._utils.mesh_labels import MESH
from .._utils.threads import slices

_READ_BYTES = 2**26


@dataclass
class Reading:
    paths: list[Path]
    dataset: xr.Dataset
    evidence: Evidence
    run_dim: Any = None

    @cached_property
    def _record(self) -> Record:
        with warnings.catch_warnings(action="ignore"):  # the fit will tell its doubts
            return open_record(self.dataset, run_dim=self.run_dim)

    @property
    def must_choose(self) -> bool:
        """Whether the variables are merely what a container holds, not one program's output."""
        return len(self.dataset.data_vars) > 1 and self.evidence.format in (
            "netCDF",
            "Zarr",
            "GRIB",
        )

    @property
    def mixes_quantities(self) -> bool:
        fields = list(self.dataset.data_vars)
        vectors = {
            "velocity" if names.is_velocity(name) else names.split_component(name)[0]
            for name in fields
        }
        return len(vectors) > 1 and not all(str(name).isdecimal() for name in fields)

    @property
    def time_unit(self) -> str | None:
        clock = self._record.clock
        return as_numbers(clock)[2] if clock else None

    def summary(self) -> str:
        """The short form, which reads no data."""
        return (
            f"Read {self._source()}: {self._variables()}; {self._count()} "
            f"of {self._grid()}; {self._step()}"
        )

    def report(self) -> str:
        """The long form, which reads all the data to count the invalid values."""
        evidence, dataset = self.evidence, self.dataset
        by_reason: dict[str, list[str]] = {}
        for name, reason in evidence.left_out.items():
            by_reason.setdefault(reason, []).append(name)
        left_out = [f"{listing(found)} ({reason})" for reason, found in by_reason.items()]
        order = f", in the order of {evidence.order}" if evidence.order else ""
        on_disk = ""
        if MESH not in dataset.coords:  # whose input may be a mere list of files
            on_disk = f"; {format_bytes(sum(map(_size_on_disk, self.paths)))} on disk"
        rows = {
            "Format": self._source(),
            "Variables": self._variables(),
            "Left out": "; ".join(left_out) or "nothing",
            "Grid": self._grid() + self._extents(),
            "Time": f"{self._count()}: {evidence.axis}{order}{self._span()}",
            "Step": self._step(),
            "Invalid": self._invalid(),
            "Suspect": self._suspect(),
            "Size": f"{format_bytes(sum(v.nbytes for v in dataset.values()))} of values{on_disk}",
        }
        lines = [f"{label + ':':<11}{text}" for label, text in rows.items()]
        return "\n".join(lines + [f"{'Note:':<11}{note}" for note in evidence.notes])

    def _source(self) -> str:
        count = self.evidence.n_files
        return self.evidence.format + (f", {count} files" if count > 1 else "")

    def _count(self) -> str:
        runs = self._record.runs
        if len(runs) > 1:
            lengths = " to ".join(map(str, sorted({min(runs), max(runs)})))
            return f"{len(runs)} runs, each {lengths} snapshots"
        return f"{runs[0]} snapshots" if runs[0] > 1 else "one snapshot"

    def _variables(self) -> str:
        dataset = self.dataset
        if "column" in dataset.coords and list(dataset.data_vars) == ["data"]:
            return f"the columns {listing(dataset['column'].values)}"
        return listing([_with_unit(name, v) for name, v in dataset.data_vars.items()])

    def _grid(self) -> str:
        shapes = (
            " × ".join(f"{n} ({dim})" for dim, n in zip(field.dims, field.shape, strict=True))
            for field in self._record.layout.fields
        )
        return " and ".join(dict.fromkeys(shape or "one point" for shape in shapes))

    def _extents(self) -> str:
        mesh = Mesh.of(self.dataset.coords, self.dataset.dims)
        numbers = mesh and mesh.location  # of its cells or points
        numeric = {
            name: coord
            for name, coord in self.dataset.coords.items()
            if "time" not in coord.dims
            and coord.dtype.kind in "iuf"
            and coord.size
            and name != numbers
            and np.ptp(coord.values)
        }
        spans = (
            f"; {name} from {float(coord.min()):.4g} to {float(coord.max()):.4g}"
            + (f" {coord.attrs['units']}" if "units" in coord.attrs else "")
            for name, coord in numeric.items()
        )
        return "".join(spans)

    def _span(self) -> str:
        if "time" not in self.dataset.coords:
            return ""
        ends = self.dataset["time"].values[[0, -1]]
        texts = np.datetime_as_string(ends, "s") if ends.dtype.kind == "M" else ends
        return "; from {} to {}".format(
            *(f"{t:.6g}" if ends.dtype.kind == "f" else t for t in texts)
        )

    def _step(self) -> str:
        if "time" not in self.dataset.coords:
            return "no time step found, so dt = 1 (give --dt)"
        time = self.dataset["time"][: self._record.runs[0]]
        if len(time) < 2:
            return "one snapshot has no time step"
        try:
            with warnings.catch_warnings(record=True, action="always") as gaps:
                dt, unit = read_clock(Clock(time.values, time.attrs.get("units")))
        except ClockError as error:
            return f"no regular step in {self.evidence.clock}. {error}"
        return f"dt = {dt:g} {unit or '(no unit given)'}, from {self.evidence.clock}" + "".join(
            f". {str(gap.message).partition('. ')[0]}" for gap in gaps
        )

    def _invalid(self) -> str:
        n_snapshots = self.dataset.sizes["time"]
        with reading(self.paths[0]):
            counts = np.concatenate([_count_missing(v.variable) for v in self.dataset.values()])
        masked, total = np.count_nonzero(counts == n_snapshots), counts.size * n_snapshots
        dropouts = int(counts.sum()) - masked * n_snapshots
        text = f"{counts.sum()} of {total} values ({counts.sum() / max(total, 1):.1%})"
        if counts.any():
            text += f": {masked} of {counts.size} points throughout, which are masked"
            text += (
                f", and {dropouts} dropouts, which need --clean or --fill-gaps" if dropouts else ""
            )
        marks = self.evidence.validity
        return text + (f"; invalid where {' or '.join(marks)}" if marks else "; only NaN marks any")

    def _suspect(self) -> str:
        with warnings.catch_warnings(action="ignore"), reading(self.paths[0]):
            masker = OutlierMasker(run_dim=self.run_dim, n_jobs=-1).fit(self.dataset)
        share, layout = masker.outlier_fraction_.mean(), self._record.layout
        among = "nearest points" if has_geometry(layout) else "neighbours in time"
        remedy = "; --clean replaces them" if share else ""
        return f"{100 * share:.2g}% of the values stand out from their {among}{remedy}"


def _with_unit(name: Any, variable: xr.DataArray) -> str:
    unit = variable.attrs.get("units")
    return f"{name} [{unit}]" if unit else str(name)


def _count_missing(variable: xr.Variable) -> Array:
    """For each point, the snapshots in which it is not finite."""
    n = variable.sizes["time"]
    counts = np.zeros(variable.size // n, int)
    for rows in slices(n, _READ_BYTES * n / max(variable.nbytes, 1)):
        values = variable.isel(time=rows).compute().transpose("time", ...).values
        counts += (~np.isfinite(values)).sum(axis=0).ravel()
    return counts


def _size_on_disk(path: Path) -> int:
    files = path.rglob("*") if path.is_dir() else [path]
    return sum(file.stat().st_size for file in files if file.is_file())
