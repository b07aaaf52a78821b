"""What the command advises after a fit."""

import numpy as np

from .._results.result import Result

_LARGE = 300e6  # bytes
_WIDE_BAND = 0.025  # as a half-bandwidth per snapshot, it leaves ten independent frequencies


def on_wide_band(result: Result) -> str | None:
    half_band = np.median(result.half_bandwidth) * result.dt
    if half_band <= _WIDE_BAND:
        return None
    return (
        f"The default tol is made for longer records: its band covers {4 * half_band:.0%} of the "
        "spectrum here, which blurs peaks and modes. Try --tol auto."
    )


def on_size(result: Result) -> str | None:
    n_bytes = result.modes.nbytes
    if n_bytes <= _LARGE:
        return None
    size = f"The modes take {n_bytes / 1e6:,.0f} MB."
    if result.is_thin or result.lacks_modes:
        return f"{size} Fewer --n-modes, or a --freq-range, would take less."
    return f"{size} --mode-freqs auto keeps far fewer, which stand for all."
