"""PyVista, which is an extra: its import, its errors, a mesh's arrays, and a mesh as bytes."""

import re
import tempfile
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from .array_types import Array

#: The suffix of the XML file of each kind of grid.
SUFFIXES = {
    "UnstructuredGrid": ".vtu",
    "PolyData": ".vtp",
    "StructuredGrid": ".vts",
    "RectilinearGrid": ".vtr",
    "ImageData": ".vti",
}

_LOCK = threading.RLock()  # VTK has one window for the messages of all threads
_MESSAGE = re.compile(r"^(ERROR|(?:Generic )?Warning): In .*\n(?:\w+ \(\w+\): )?(.*)", re.M)


class VtkError(RuntimeError):
    """What VTK reported."""


def pyvista(purpose: str) -> Any:
    try:
        import pyvista
    except ImportError:
        raise ImportError(
            f"{purpose} needs PyVista. Install the extra: pip install '.[mesh]' in sinespod's "
            "folder, or pip install pyvista."
        ) from None
    return pyvista


@contextmanager
def errors_raised() -> Iterator[None]:
    """VTK prints what goes wrong, and then hands on empty or stale data. Raise it instead."""
    from vtkmodules.vtkCommonCore import vtkLogger, vtkOutputWindow, vtkStringOutputWindow

    with _LOCK:
        usual, verbosity = vtkOutputWindow.GetInstance(), vtkLogger.GetCurrentVerbosityCutoff()
        window = vtkStringOutputWindow()
        vtkOutputWindow.SetInstance(window)
        vtkLogger.SetStderrVerbosity(vtkLogger.VERBOSITY_OFF)
        try:
            yield
        finally:
            vtkOutputWindow.SetInstance(usual)
            vtkLogger.SetStderrVerbosity(verbosity)
    output = window.GetOutput()
    text = output.decode(errors="replace") if isinstance(output, bytes) else output
    for kind, message in _MESSAGE.findall(text):
        if kind == "ERROR" or re.search("(?i)error|unexpected|premature", message):
            raise VtkError(message.strip().rstrip("."))


def arrays_at(grid: Any, location: str) -> Any:
    return grid.cell_data if location == "cell" else grid.point_data


def count_at(grid: Any, location: str) -> int:
    return grid.n_cells if location == "cell" else grid.n_points


def pack(grid: Any) -> tuple[str, Array]:
    """A grid without its data as a compressed XML file: the suffix, and the bytes."""
    bare, suffix = grid.copy(deep=False), SUFFIXES[type(grid).__name__]
    bare.clear_data()
    return suffix, np.frombuffer(as_xml(bare), np.int8).copy()


def as_xml(grid: Any) -> bytes:
    """Return the content of a grid's XML file. VTK crashes if a disk fills up while it writes."""
    from vtkmodules import vtkIOXML

    writer = getattr(vtkIOXML, f"vtkXML{type(grid).__name__}Writer")()
    writer.SetInputData(grid)
    writer.SetDataModeToBinary()
    writer.WriteToOutputStringOn()
    with errors_raised():
        if not writer.Write():
            raise VtkError("VTK could not encode the mesh")
    content = writer.GetOutputString()
    return content if isinstance(content, bytes) else content.encode()


def unpack(suffix: str, content: Any, purpose: str) -> Any:
    pv = pyvista(purpose)
    if suffix not in SUFFIXES.values():
        raise ValueError(f"The mesh is damaged: its format is {suffix!r}.")
    with tempfile.TemporaryDirectory() as folder, errors_raised():
        np.asarray(content, np.int8).tofile(path := Path(folder, f"mesh{suffix}"))
        return pv.read(path)
