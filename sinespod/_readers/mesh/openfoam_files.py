"""What VTK does not read of OpenFOAM's files: collated blocks, and all the digits of a field."""

import gzip
import re
from pathlib import Path

import numpy as np

from ..._utils.array_types import Array
from ..._utils.errors import ReadError

_HEADER = re.compile(rb"FoamFile\s*\{(.*?)\}", re.S)
_BLOCK = re.compile(rb"(?:\s|//[^\n]*\n)*(?:processor\d+\s+List<char>\s*)?(\d+)\s*\(")
_INTERNAL = re.compile(rb"\binternalField\s+nonuniform\s+List<(scalar|vector)>\s*(\d+)\s*\(")
_DIRECTIVE = re.compile(rb"#(includeEtc|includeFunc|calc|eval|codeStream)\b")


def content(path: Path) -> bytes:
    """Of a file that may be compressed, under its name without .gz."""
    zipped = path.with_name(path.name + ".gz")
    return path.read_bytes() if path.exists() else gzip.decompress(zipped.read_bytes())


def files_in(folder: Path) -> set[str]:
    visible = (path for path in folder.glob("[!.]*") if path.is_file())
    return {path.name.removesuffix(".gz") for path in visible}


def directive(path: Path) -> str | None:
    """The first that only OpenFOAM itself can expand."""
    match = _DIRECTIVE.search(content(path))
    return match and match[0].decode()


def collated_blocks(path: Path) -> list[bytes]:
    """The file that each processor would have written. Only the first may have a header."""
    text, blocks = content(path), []
    top = _HEADER.search(text)
    position = top.end() if top else 0
    while match := _BLOCK.match(text, position):
        position = match.end() + int(match[1])
        if text[position : position + 1] != b")":
            raise ReadError(f"{path}, a collated file, is truncated or damaged.")
        blocks.append(text[match.end() : position])
        position += 1 + (text[position + 1 : position + 2] == b";")
    if not top or not blocks:
        raise ReadError(f"{path}, a collated file, is empty or damaged.")
    if own := _HEADER.search(blocks[0]):
        header = own[0]
    else:  # newer versions describe the blocks at the top
        entries = re.sub(rb"(?<![.\w])(format|class)\s[^;]*;", b"", top[1]).replace(b"data.", b"")
        header = b"FoamFile\n{" + entries + b"}"
    return [block if _HEADER.search(block) else header + b"\n" + block for block in blocks]


def internal_field(path: Path) -> Array | None:
    """A scalar's or a vector's value in each cell; None if it is uniform, or a tensor."""
    text = content(path)
    if not (match := _INTERNAL.search(text)):
        return None
    shape = (int(match[2]), 3) if match[1] == b"vector" else (int(match[2]),)
    header = text[: match.start()]
    if re.search(rb"\bformat\s+binary", header):
        dtype = (">" if b"MSB" in header else "<") + ("f4" if b"scalar=32" in header else "f8")
        return np.frombuffer(text, dtype, np.prod(shape), match.end()).reshape(shape)
    listed = text[match.end() : text.index(b";", match.end())].translate(
        bytes.maketrans(b"()", b"  ")
    )
    return np.array(listed.split(), float).reshape(shape)
