"""Give an estimator with fixed tapers a chosen resolution."""

from typing import Any

import numpy as np

from .._decoding.frequencies import TimeUnit
from .._utils.checks import check_positive
from .base import record_for
from .dpss import DPSSSPOD
from .parameters import read_dt
from .sine import SineSPOD
from .welch import WelchSPOD
from .wrappers import has_search, spod_in


def set_half_bandwidth(estimator: Any, X: Any, half_bandwidth: Any) -> None:
    """Set the parameters that come nearest to it on `X`. An adaptive estimator keeps its own."""
    if has_search(estimator):
        return
    spod = spod_in(estimator)
    record = record_for(spod, X)
    dt, unit = read_dt(record, spod.dt)
    width = TimeUnit.of(unit, record.clock).frequency(half_bandwidth, "half_bandwidth")
    cycles = check_positive("half_bandwidth", width) * dt  # per snapshot
    n_fft = min(record.runs) if spod.n_fft is None or isinstance(spod, WelchSPOD) else spod.n_fft
    if not 1 <= round(cycles * n_fft, 2) <= n_fft / 4:
        raise ValueError(
            f"half_bandwidth={half_bandwidth!r} is out of reach for blocks of {n_fft} snapshots. "
            f"Give one from {1 / (n_fft * dt):.4g} to {0.25 / dt:.4g}, in cycles per unit of dt."
        )
    if isinstance(spod, SineSPOD):
        spod.set_params(n_win=round(2 * cycles * (n_fft + 1) - 1))
    elif isinstance(spod, DPSSSPOD):
        spod.set_params(n_win="auto", time_half_bandwidth=max(round(cycles * n_fft, 6), 1))
    elif isinstance(spod, WelchSPOD):
        if not isinstance(spod.window, str | tuple) and np.ndim(spod.window):
            raise ValueError("half_bandwidth changes n_fft, so give Welch's window by its name.")
        length, overlap = min(round(1 / cycles), n_fft), None
        if spod.n_overlap is not None:  # the same share of a block
            overlap = spod.n_overlap * length // spod.n_fft if spod.n_fft else spod.n_overlap
        spod.set_params(n_fft=length, n_overlap=overlap)
