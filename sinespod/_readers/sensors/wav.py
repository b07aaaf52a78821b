"""WAV files of any number of channels, through SciPy. Integers stay the counts that it gives."""

import re
import warnings
from pathlib import Path

import xarray as xr

from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request, require_variables
from ..._utils.errors import READ_WHOLE, ReadError
from ..._utils.memory import require_memory
from ..disk_arrays import StoredArray

_MARK = re.compile(rb"(RIFF|RIFX|RF64)(?s:.{4})WAVE")


def recognises(path: Path, head: bytes) -> bool:
    return bool(_MARK.match(head))


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    from scipy.io import wavfile

    evidence.format, evidence.axis = "WAV", "the samples"
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            rate, values = wavfile.read(path, mmap=True)
        except ValueError as error:
            if "Unknown wave file format" in str(error):
                raise ReadError(f"{path} is a compressed WAV. Convert it to PCM.") from None
            require_memory(3 * path.stat().st_size, f"Reading {path}", READ_WHOLE)
            rate, values = wavfile.read(path)  # 24 bits cannot be mapped
    if any("EOF" in str(each.message) for each in caught):
        raise ReadError(f"{path} is truncated: it is smaller than the sound that it declares.")
    values = values.reshape(len(values), -1)
    if values.dtype.kind != "f":
        evidence.notes.append(
            f"The values are counts of {8 * values.itemsize} bits, not calibrated"
        )
    labels = list(map(str, range(values.shape[1])))
    wanted = list(map(str, request.variables or labels))
    require_variables(path, wanted, labels)
    variable = StoredArray(path, values).variable(("time", "column"))
    dataset = xr.Dataset({"data": variable}, {"column": labels})
    dataset = dataset if wanted == labels else dataset.sel(column=wanted)
    return Contents(dataset, step=(1 / rate, "s", "the file's sampling rate"), is_arranged=True)
