"""SPOD with Slepian tapers."""

from __future__ import annotations

import numpy as np

from .._spectral.bank_scheme import BankScheme
from .._spectral.blocks import Blocks
from .._spectral.frequency_grid import Grid
from .._spectral.tapers import slepian_tapers
from .._utils.checks import check_positive
from .._utils.memory import require_memory
from .._utils.public_types import Duration, Estimator, Frequencies, FrequencyRange, PerPoint
from .base import BaseSPOD
from .docstrings import with_shared_docs
from .plan import Tapers
from .sine import read_n_win


@with_shared_docs
class DPSSSPOD(BaseSPOD):
    """Multitaper SPOD with discrete prolate spheroidal sequences, equally weighted.

    Each taper costs an FFT of the data, so this is far slower than `SineSPOD`.

    Parameters
    ----------
    n_win : int or "auto", default="auto"
        The number of tapers. Auto is ``floor(2 * time_half_bandwidth) - 1`` if that is given,
        else that of `SineSPOD`.
    time_half_bandwidth : float, default=None
        The half-bandwidth in bins; None is ``(n_win + 1) / 2``.
    {blocks}
    {shared}

    See Also
    --------
    SineSPOD : The same number of sine tapers at each frequency.
    AdaptiveSineSPOD : As many sine tapers as each frequency needs.
    WelchSPOD : One window on many blocks; it can take a record in pieces.

    References
    ----------
    Schmidt, O. T. (2022). Spectral proper orthogonal decomposition using multitaper estimates.
    Theor. Comput. Fluid Dyn. 36, 741-754.

    Thomson, D. J. (1982). Spectrum estimation and harmonic analysis. Proc. IEEE 70, 1055-1096.

    Examples
    --------
    >>> from sinespod import DPSSSPOD, datasets
    >>> flow = datasets.make_jet(n_snapshots=400, shape=(12, 6))
    >>> DPSSSPOD(time_half_bandwidth=4).fit(flow.data).eigenvalues_.shape
    (201, 7)
    """

    def __init__(
        self,
        n_win: int | str = "auto",
        *,
        time_half_bandwidth: float | None = None,
        n_fft: int | None = None,
        n_overlap: int = 0,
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

    n_win: int | str
    time_half_bandwidth: float | None

    def _use_half_bandwidth(self, cycles: float, n_fft: int) -> None:
        self.n_win, self.time_half_bandwidth = "auto", max(round(cycles * n_fft, 6), 1)

    def _tapers(self, blocks: Blocks, grid: Grid) -> Tapers:
        n_fft = blocks.n_fft
        n_win = read_n_win(self.n_win, blocks, n_fft - 2)
        half_width = (n_win + 1) / 2
        if self.time_half_bandwidth is not None:
            half_width = check_positive("time_half_bandwidth", self.time_half_bandwidth, n_fft / 2)
            if self.n_win == "auto":
                n_win = int(2 * half_width) - 1
            if n_win < 1:
                raise ValueError(
                    f"time_half_bandwidth={half_width:g} gives no taper; use 1 or more."
                )
        require_memory(
            24 * n_win * n_fft,
            f"{n_win} tapers of {n_fft} snapshots",
            "Use fewer tapers (n_win), shorter blocks (n_fft), or SineSPOD, which stores none.",
        )
        tapers = slepian_tapers(n_fft, half_width, n_win)
        return Tapers(
            BankScheme(blocks, grid.bins, np.full(len(grid.bins), n_win), tapers, half_width)
        )
