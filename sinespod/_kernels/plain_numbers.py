"""Parse a table of short decimal numbers, several times faster than `numpy.loadtxt`.

A number of up to 15 digits is an exact integer times or over an exact power of ten, so that one
operation rounds it correctly. For any other text the kernel gives up.
"""

from typing import Any

import numpy as np

from .._utils.array_types import Array
from .compiling import kernel, step
from .simd import Pointer, pointer

_POWERS = np.array([float(10**n) for n in range(23)])
_MOST_DIGITS = 10**15
_NEWLINE, _SPACE, _TAB, _PLUS, _MINUS, _POINT, _ZERO, _NINE, _E, _N, _A = b"\n \t+-.09ena"
_LOWER_CASE = 0x20


def parse_numbers(
    body: str, delimiter: str | None, shape: tuple[int, int], may_trail: bool = False
) -> Any:
    """As in ``_readers/text/fast_path.py``, or ``NotImplemented``."""
    if not (body.endswith("\n") and body.isascii()):
        return NotImplemented
    values = np.empty(shape)
    text = np.frombuffer(body.encode(), np.uint8)
    is_plain = _fill(text, ord(delimiter) if delimiter else -1, may_trail, values)
    return values if is_plain else NotImplemented


@kernel
def _fill(characters: Array, delimiter: int, may_trail: bool, values: Array) -> bool:
    """No step passes a newline, and the text ends with one, so no index leaves it."""
    text, at, (n_rows, width) = pointer(characters), 0, values.shape
    for row in range(n_rows):
        if at == len(characters):
            return False
        for column in range(width):
            pointer(values, row)[column], end = _number(text, _skip_blanks(text, at, delimiter))
            if end < 0:
                return False
            at = _skip_blanks(text, end, delimiter)
            if column == width - 1 and may_trail and text[at] == delimiter:
                at += 1
            if column == width - 1 or delimiter >= 0:
                if text[at] != (_NEWLINE if column == width - 1 else delimiter):
                    return False
                at += 1
            elif at == end:
                return False
    return at == len(characters)


@step
def _skip_blanks(text: Pointer, at: int, delimiter: int) -> int:
    while (text[at] == _SPACE or text[at] == _TAB) and text[at] != delimiter:
        at += 1
    return at


@step
def _digits(text: Pointer, at: int, number: int) -> tuple[int, int]:
    """`number` with the digits from `at` appended, held at the limit, and where they end."""
    while _ZERO <= text[at] <= _NINE:
        number = min(10 * number + int(text[at] & 0xF), _MOST_DIGITS)
        at += 1
    return number, at


@step
def _sign(text: Pointer, at: int) -> tuple[int, int]:
    if text[at] == _MINUS:
        return -1, at + 1
    return 1, at + (text[at] == _PLUS)


@step
def _number(text: Pointer, at: int) -> tuple[float, int]:
    """The value, and where it ends; -1 if it is not of the plain kind."""
    sign, start = _sign(text, at)
    if text[start] | _LOWER_CASE == _N:
        is_nan = text[start + 1] | _LOWER_CASE == _A and text[start + 2] | _LOWER_CASE == _N
        return np.nan, start + 3 if is_nan else -1
    digits, at = _digits(text, start, 0)
    n_digits, exponent = at - start, 0
    if text[at] == _POINT:
        start = at + 1
        digits, at = _digits(text, start, digits)
        n_digits, exponent = n_digits + at - start, start - at
    if text[at] | _LOWER_CASE == _E:
        direction, start = _sign(text, at + 1)
        shift, at = _digits(text, start, 0)
        if at == start:
            return np.nan, -1
        exponent += direction * shift
    if n_digits == 0 or digits == _MOST_DIGITS or abs(exponent) >= len(_POWERS):
        return np.nan, -1
    power = _POWERS[abs(exponent)]
    return sign * (digits * power if exponent > 0 else digits / power), at
