"""The snapshots of a mesh format, before they are read."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from ..._decoding.evidence import one_snapshot
from ..._utils.errors import ReadError, reading
from ..._utils.vtk_tools import errors_raised
from ..numbering import Numbering

#: The grids of a snapshot, by the path of their block.
Blocks = dict[str, Any]


@dataclass(frozen=True)
class Step:
    """`read` gives the blocks, and the time if only reading tells it."""

    where: Any
    time: float | None
    read: Callable[[], tuple[Blocks, float | None]]


@dataclass(frozen=True)
class Steps:
    """`numbering` is what the names say, if each step is a file."""

    steps: list[Step]
    clock_source: str = "the times in the files"
    numbering: Numbering | None = None


def only_path(paths: list[Path], what: str) -> Path:
    if len(paths) > 1:
        raise ReadError(f"{paths[0]} is {what}, one of {len(paths)} inputs. Name it alone.")
    return paths[0]


def open_reader(path: Path, suffix: str) -> Any:
    """VTK's reader for files of this suffix, whatever the path's own."""
    import pyvista as pv
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    with reading(path), errors_raised():
        if suffix == ".xdmf":  # PyVista's needs times
            (reader := vtkXdmfReader()).SetFileName(str(path))
        else:
            reader = pv.get_reader(path, force_ext=suffix).reader
        reader.UpdateInformation()
    return reader


def time_values(reader: Any) -> tuple[float, ...]:
    return reader.GetOutputInformation(0).Get(reader.GetExecutive().TIME_STEPS()) or ()


def timed_steps(path: Path, reader: Any) -> list[Step]:
    """For a reader that knows its times."""

    def read(where: str, time: float) -> tuple[Blocks, None]:
        return read_mesh_blocks(where, reader, time), None

    places = {time: f"{path} at the time {time:g}" for time in time_values(reader)}
    if len(places) < 2:
        raise one_snapshot(path, "it has fewer than two times")
    return [Step(where, time, partial(read, where, time)) for time, where in places.items()]


def read_mesh_blocks(where: Any, reader: Any, time: float | None = None) -> Blocks:
    import pyvista as pv

    with reading(where), errors_raised():
        if time is None:
            reader.Update()
        else:
            reader.UpdateTimeStep(time)
    return _leaves(pv.wrap(reader.GetOutputDataObject(0)), "")


def _leaves(data: Any, name: str) -> Blocks:
    import pyvista as pv

    if not isinstance(data, pv.MultiBlock | pv.PartitionedDataSet):
        return {name: data} if data is not None and data.n_points else {}
    found: Blocks = {}
    for i, block in enumerate(data):
        own = (data.get_block_name(i) if isinstance(data, pv.MultiBlock) else None) or str(i)
        path = f"{name}/{own.strip()}".lstrip("/")
        found |= _leaves(block, f"{path}/{i}" if path in found else path)
    return found
