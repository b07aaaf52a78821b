"""Read the later files of a series as one of the first was read, without working out their form."""

import io
from dataclasses import dataclass, replace

import numpy as np

from ..._kernels.choice import has_kernel, is_long_text
from ..._utils.array_types import Array
from .cells import RowShape
from .text_file import TextFile

_KEPT_ROWS = 3


@dataclass(frozen=True)
class FastPath:
    """For files that are `n_header` lines and then nothing but `n_rows` rows of plain numbers."""

    n_header: int
    n_rows: int
    shape: RowShape
    decimal: str
    first_rows: str

    @classmethod
    def learn(cls, file: TextFile) -> "FastPath | None":
        """From a file that has been read; None unless the fast path gives the same for it."""
        if file.form is None:
            return None
        first_line, shape, decimal, values = file.form
        rows = file.text.split("\n", first_line - 1 + _KEPT_ROWS)[first_line - 1 : -1]
        fast_path = cls(first_line - 1, len(values), shape, decimal, "\n".join(rows) + "\n")
        taken = fast_path.apply(file).body
        return fast_path if taken is not None and np.array_equal(taken, values, True) else None

    def apply(self, file: TextFile) -> TextFile:
        """The file cut down to its header, with its numbers read; itself if it has another form."""
        *header, body = file.text.split("\n", self.n_header)
        if len(header) < self.n_header or not file.ends_in_newline:
            return file
        if self.decimal != ".":
            if "." in body or self.shape.delimiter == ",":
                return file
            body = body.replace(self.decimal, ".")
        shape, delimiter = (self.n_rows, self.shape.width), self.shape.delimiter
        may_trail = bool(delimiter) and self.first_rows.endswith(f"{delimiter}\n")
        values = parse_numbers(body, delimiter, shape, may_trail)
        if values is None:
            return file
        return replace(
            file,
            text="\n".join([*header, self.first_rows]),
            decimal=self.decimal,
            body=values,
            form=None,
        )


@has_kernel("plain_numbers", when=is_long_text)
def parse_numbers(
    body: str, delimiter: str | None, shape: tuple[int, int], may_trail: bool
) -> Array | None:
    """Return the table, if `body` is exactly that many lines and cells. No delimiter means blanks.

    With `may_trail`, a line may end in a delimiter.
    """
    body = body.replace(f"{delimiter}\n", "\n") if may_trail else body
    if not body.strip("\n \t"):
        return None
    try:
        values = np.loadtxt(io.StringIO(body), delimiter=delimiter, comments=None, ndmin=2)
    except ValueError:
        return None
    return values if values.shape == shape else None
