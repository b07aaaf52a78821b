"""SPOD with a given number of sine tapers."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._spectral.blocks import Blocks
from .._spectral.frequency_grid import Grid
from .._spectral.sine_scheme import SineScheme
from .._utils.checks import check_choice, check_integer
from .._utils.public_types import Duration, Estimator, Frequencies, FrequencyRange, PerPoint
from .base import BaseSPOD
from .docstrings import with_shared_docs
from .plan import Tapers

_ENOUGH = 400  # realizations from several runs; the cost grows with their cube


@with_shared_docs
class SineSPOD(BaseSPOD):
    """Multitaper SPOD with sine tapers: the choice for broadband flows.

    Parameters
    ----------
    n_win : int, array of int or "auto", default="auto"
        The number of tapers, or one number per entry of `freqs_`. More tapers lower the variance
        and widen the bandwidth. Auto is ``n_fft // 25``, kept within 3 to 100; for several runs,
        at most ``400 // n_blocks_`` if that is 3 or more.
    {blocks}
    taper_weights : {"parabolic", "uniform"}, default="parabolic"
        Parabolic weights give less to the higher tapers, which are wider.
    {shared}

    See Also
    --------
    AdaptiveSineSPOD : As many sine tapers as each frequency needs.
    DPSSSPOD : Slepian tapers, which leak least.
    WelchSPOD : One window on many blocks; it can take a record in pieces.

    References
    ----------
    {paper}

    Riedel, K. S. and Sidorenko, A. (1995). Minimum bias multiple taper spectral estimation. IEEE
    Trans. Signal Process. 43, 188-195.

    Examples
    --------
    >>> from sinespod import SineSPOD, datasets
    >>> flow = datasets.make_jet(n_snapshots=400, shape=(12, 6))
    >>> spod = SineSPOD(n_win=20, dt=flow.dt, weights=flow.weights).fit(flow.data)
    >>> spod.eigenvalues_.shape, spod.modes_.shape
    ((201, 20), (201, 3, 12, 6))
    """

    def __init__(
        self,
        n_win: str | ArrayLike = "auto",
        *,
        n_fft: int | None = None,
        n_overlap: int = 0,
        taper_weights: str = "parabolic",
        dt: Duration | None = None,
        weights: PerPoint | None = None,
        n_modes: int = 3,
        n_eigenvalues: int | None = None,
        mean: str | PerPoint | None = "global",
        freq_range: FrequencyRange | None = None,
        mode_freqs: Frequencies | None = None,
        compressor: Estimator | None = None,
        prewhiten: bool | None = None,
        delays: str | PerPoint | None = None,
        time_dim: str | int = "time",
        run_dim: str | int | None = None,
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self._store(locals())

    n_win: str | ArrayLike
    taper_weights: str

    def _use_half_bandwidth(self, cycles: float, n_fft: int) -> None:
        self.n_win = round(2 * cycles * (n_fft + 1) - 1)

    def _tapers(self, blocks: Blocks, grid: Grid) -> Tapers:
        weighting = check_choice("taper_weights", self.taper_weights, "parabolic", "uniform")
        if np.ndim(self.n_win) == 0:
            n_win = np.full(len(grid.bins), read_n_win(self.n_win, blocks, blocks.n_fft - 1))
        else:
            n_win = np.array(self.n_win)
            if n_win.shape != grid.bins.shape:
                raise ValueError(
                    f"n_win has the shape {n_win.shape}; give one integer, or one for each of the "
                    f"{len(grid.bins)} frequencies."
                )
            if n_win.dtype.kind not in "iuf" or (n_win % 1 != 0).any():
                raise ValueError("n_win must hold whole numbers.")
            for extreme in (n_win.min(), n_win.max()):
                read_n_win(int(extreme), blocks, blocks.n_fft - 1)
        return Tapers(SineScheme(blocks, grid.bins, n_win.astype(int), weighting == "parabolic"))


def read_n_win(value: Any, blocks: Blocks, most: int, name: str = "n_win") -> int:
    """A number of tapers, of which a block has no more than `most`."""
    if isinstance(value, str) and value == "auto":
        enough = _ENOUGH // blocks.count if len(blocks.runs) > 1 else _ENOUGH
        return min(max(min(blocks.n_fft // 25, enough), 3), 100, most)
    if check_integer(name, value, 1) > most:
        raise ValueError(
            f"Too many tapers: {name}={value}, but a block of {blocks.n_fft} snapshots has at most "
            f"{most}. Lower {name}, or use a longer record."
        )
    return int(value)
