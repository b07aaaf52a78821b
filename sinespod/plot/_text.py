"""Text that both Matplotlib and, with ``text.usetex``, LaTeX can set."""

import string
import unicodedata
from typing import Any

from matplotlib import rcParams

_SPECIAL = {char: "\\" + char for char in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "^": r"\^{}",
    "~": r"\~{}",
    "|": "$|$",
    "<": "$<$",
    ">": "$>$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "−": "$-$",
    "⁻": "$^-$",
}
_SETTABLE = set(string.printable + "°±µ×·–—¹²³ßæøłÆØŁ")
_ACCENTS = set("\u0300\u0301\u0302\u0303\u0308\u030a\u030c\u0327")
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"  # those that LaTeX has names for


def literal(text: Any) -> str:
    """Return any text, such as a user's, kept from being read as mathematics or as commands."""
    if not rcParams["text.usetex"]:
        return str(text).replace("$", r"\$")
    return "".join(map(_for_tex, unicodedata.normalize("NFC", str(text))))


def eigenvalue_symbol(rank: int | None = None) -> str:
    letter = r"\lambda" if rcParams["text.usetex"] else "λ"
    if rank is None:
        return f"${letter}$"
    return f"${letter}_{rank}$" if rank < 10 else f"${letter}_{{{rank}}}$"


def _for_tex(char: str) -> str:
    if char in _GREEK:
        name = unicodedata.name(char).split()[-1].lower().replace("lamda", "lambda")
        return f"$\\{name.title() if char.isupper() else name}$"
    parts = unicodedata.normalize("NFD", char)
    if char in _SPECIAL or char in _SETTABLE or (parts[0].isascii() and set(parts[1:]) <= _ACCENTS):
        return _SPECIAL.get(char, char)
    return f"[U+{ord(char):04X}]"  # LaTeX has no such letter, and would stop
