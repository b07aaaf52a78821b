"""WAV files of any number of channels, through SciPy. Integers stay the counts that it gives."""

import re
import struct
import warnings
from io import BytesIO
from pathlib import Path

import xarray as xr

from ..._decoding.contents import Contents
from ..._decoding.evidence import Evidence, Request, require_variables
from ..._utils.errors import READ_WHOLE, ReadError
from ..._utils.memory import require_memory
from ..disk_arrays import StoredArray

_MARK = re.compile(rb"(RIFF|RIFX|RF64)(?s:.{4})WAVE")
_UNKNOWN_SIZE = 0x7FFF0000  # and above, or zero: written to a pipe, which cannot go back to mend it


def recognises(path: Path, head: bytes) -> bool:
    return bool(_MARK.match(head))


def read(path: Path, request: Request, evidence: Evidence) -> Contents:
    from scipy.io import wavfile

    evidence.format, evidence.axis = "WAV", "the samples"
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            rate, values = wavfile.read(_if_streamed(path) or path, mmap=True)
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


def _if_streamed(path: Path) -> BytesIO | None:
    """Return the content with its true sizes, if the header only stands in for them."""
    n_bytes = path.stat().st_size
    with path.open("rb") as file:
        if file.read(12)[:4] != b"RIFF":
            return None
        frame_bytes, name, size = 1, b"", 0
        while name != b"data":
            if name == b"fmt ":
                frame_bytes, size = struct.unpack("<12xH", file.read(14))[0] or 1, size - 14
            file.seek(size + size % 2, 1)
            if len(head := file.read(8)) < 8:
                return None
            name, size = struct.unpack("<4sI", head)
        start = file.tell()
    if 0 < size < _UNKNOWN_SIZE or 0 < size <= n_bytes - start or n_bytes >= 2**32:
        return None
    require_memory(4 * n_bytes, f"Reading {path}", READ_WHOLE)
    size = (n_bytes - start) // frame_bytes * frame_bytes
    content = bytearray(path.read_bytes()[: start + size])
    struct.pack_into("<I", content, 4, len(content) - 8)
    struct.pack_into("<I", content, start - 4, size)
    return BytesIO(content)
