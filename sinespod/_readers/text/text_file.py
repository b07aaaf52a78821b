"""A text file as numbered lines, however it was encoded."""

import codecs
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..._decoding.evidence import Request
from ..._utils.array_types import Array
from ..._utils.errors import ReadError
from ..._utils.memory import require_memory

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # before UTF-16's, which it starts with
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_TIDY = str.maketrans({"−": "-", "\xa0": " ", "\u202f": " ", "\ufeff": None, "\u200b": None})
_END_OF_FILE = "\x1a"  # as DOS marked it
_EMPTY = ' \t;,|"'
_HEAD_LENGTH = 4000
_MEMORY_PER_BYTE = 12

#: A line's number, from 1, and its text.
Line = tuple[int, str]

STARTS_WITH_NUMBER = re.compile(r"\s*[-+]?(\.?[0-9]|nan\b|inf(inity)?\b)", re.IGNORECASE)


@dataclass
class TextFile:
    """`decimal` is the decimal mark and `dayfirst` the order of dates, if they are known.

    `body` holds the numbers if a `FastPath` has read them, and `text` then only the first rows.
    `form` is what reading found: the first row's line, the rows' shape, the mark and the numbers.
    """

    path: Path
    text: str
    decimal: str | None
    dayfirst: bool | None = None
    body: Array | None = None
    form: tuple[int, Any, str, Array] | None = None

    @classmethod
    def open(cls, path: Path, request: Request) -> "TextFile":
        n_bytes = _MEMORY_PER_BYTE * path.stat().st_size
        require_memory(n_bytes, f"Reading {path}", "Convert it to netCDF or .npy.")
        text = _decode(path)
        text = text if text.isascii() else text.translate(_TIDY)
        text = text.replace("\r\n", "\n").replace("\r", "\n") if "\r" in text else text
        return cls(path, text.rstrip(_END_OF_FILE), request.decimal, request.dayfirst)

    @cached_property
    def lines(self) -> list[Line]:
        """The lines that hold more than separators."""
        return [line for line in enumerate(self.text.split("\n"), 1) if line[1].strip(_EMPTY)]

    @property
    def head(self) -> str:
        return self.text[:_HEAD_LENGTH]

    @property
    def ends_in_newline(self) -> bool:
        return self.text[-_HEAD_LENGTH:].rstrip(" \t").endswith("\n")


def _decode(path: Path) -> str:
    raw = path.read_bytes()
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if raw.startswith(mark)), None)
    head = raw[:_HEAD_LENGTH]
    if encoding is None and head.count(0) > len(head) / 3:
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
    try:
        text = raw.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        # Digits are the same in every code page, so only a name can come out wrong.
        text = "\0" if encoding else raw.decode("cp1252", errors="replace")
    if "\0" in text:
        raise ReadError(
            f"{path} is neither text nor of any format that sinespod reads, or it is damaged. "
            "Convert it to netCDF, .npy or CSV."
        )
    return text
