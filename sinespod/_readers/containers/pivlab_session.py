"""PIVlab's export to MATLAB: each stage of the vectors, with a cell for each frame or one frame."""

from dataclasses import replace
from pathlib import Path

import xarray as xr

from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request
from ..._decoding.validity import Flag
from ..._utils.array_types import Array
from ..._utils.errors import ReadError
from ..disk_arrays import Arrays, StoredArray
from .unlabelled import label_arrays

_STAGES = ("filtered", "original")  # the first that was computed is read
_MASKED = 0


def wrote(arrays: Arrays) -> bool:
    return {"u_original", "v_original", "typevector_original", "x", "y"} <= arrays.keys()


def refuse_saved_session(path: Path, top_names: set[str]) -> None:
    """Its vectors lack their calibration, which depends on the release that wrote them."""
    if "resultslist" in top_names:
        raise ReadError(
            f"{path} is a saved PIVlab session, which sinespod does not read. Load it in PIVlab, "
            "and export all frames as a MAT file or as text."
        )


def read(path: Path, arrays: Arrays, request: Request, evidence: Evidence) -> Contents:
    evidence.format = "PIVlab .mat"
    shape = arrays["u_original"].shape
    fields = {name: a for name, a in arrays.items() if a.shape == shape and name not in ("x", "y")}
    stage = next(s for s in _STAGES if {f"u_{s}", f"v_{s}", f"typevector_{s}"} <= fields.keys())
    if (
        not request.variables
        and (note := f"u and v are PIVlab's {stage} vectors") not in evidence.notes
    ):
        evidence.notes.append(note)
    kinds = fields.pop(f"typevector_{stage}").values()
    fields = {name: a for name, a in fields.items() if not name.startswith("typevector")}
    fields |= {name: fields.pop(f"{name}_{stage}") for name in "uv" if not request.variables}
    fields |= {name: arrays[f"{name}_{stage}"] for name in "uv"}
    grids = {
        name: StoredArray(path, arrays[name].values().reshape(-1, *shape[-2:])[0]) for name in "xy"
    }
    time_dim = 0 if len(shape) == 3 else None
    asked = replace(request, variables=request.variables or ["u", "v"], time_dim=time_dim)
    contents = label_arrays(path, fields | grids, asked, evidence)
    variable = next(iter(contents.dataset.values())).variable
    flags = xr.Variable(variable.dims, kinds)
    return replace(contents, flag=Flag(flags, _is_masked, "typevector is 0"))


def _is_masked(kinds: Array) -> Array:
    return kinds == _MASKED
