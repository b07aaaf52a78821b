"""Standard SPOD, with Welch's overlapping blocks."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._spectral.bank_scheme import BankScheme
from .._spectral.blocks import Blocks, Runs
from .._spectral.frequency_grid import Grid
from .._utils.checks import check_integer
from .._utils.public_types import Duration, Estimator, Frequencies, FrequencyRange, PerPoint
from .docstrings import with_shared_docs
from .plan import Tapers
from .streaming import StreamingSPOD


@with_shared_docs
class WelchSPOD(StreamingSPOD):
    """Standard SPOD: one window on each of many overlapping blocks.

    Parameters
    ----------
    n_fft : int, default=None
        The length of a block; None is the largest power of two up to a tenth of the record and up
        to the shortest run, and at least 4.
    n_overlap : int, default=None
        The snapshots that neighbouring blocks share; None is half a block.
    window : str, tuple or array, default="hamming"
        Anything that ``scipy.signal.get_window`` takes, made symmetric, or `n_fft` values.
    {shared}

    See Also
    --------
    SineSPOD : The same number of sine tapers at each frequency.
    AdaptiveSineSPOD : As many sine tapers as each frequency needs.
    DPSSSPOD : Slepian tapers, which leak least.

    References
    ----------
    Towne, A., Schmidt, O. T. and Colonius, T. (2018). Spectral proper orthogonal decomposition and
    its relationship to dynamic mode decomposition and resolvent analysis. J. Fluid Mech. 847,
    821-867.

    Schmidt, O. T. and Towne, A. (2019). An efficient streaming algorithm for spectral proper
    orthogonal decomposition. Comput. Phys. Commun. 237, 98-109.

    Examples
    --------
    >>> from sinespod import WelchSPOD, datasets
    >>> flow = datasets.make_jet(n_snapshots=400, shape=(12, 6))
    >>> WelchSPOD(n_fft=64).fit(flow.data).n_blocks_
    11
    """

    def __init__(
        self,
        n_fft: int | None = None,
        *,
        n_overlap: int | None = None,
        window: str | tuple | ArrayLike = "hamming",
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

    window: str | tuple | ArrayLike

    def _block_size(self, runs: Runs) -> tuple[Any, Any]:
        n_fft = 2 ** (max(min(sum(runs) // 10, *runs), 4).bit_length() - 1)
        if self.n_fft is not None:
            n_fft = check_integer("n_fft", self.n_fft, self._min_fft)
        return n_fft, n_fft // 2 if self.n_overlap is None else self.n_overlap

    def _use_half_bandwidth(self, cycles: float, n_fft: int) -> None:
        if not isinstance(self.window, str | tuple) and np.ndim(self.window):
            raise ValueError("half_bandwidth changes n_fft, so give Welch's window by its name.")
        length = min(round(1 / cycles), n_fft)
        if self.n_overlap is not None and self.n_fft:  # the same share of a block
            self.n_overlap = self.n_overlap * length // self.n_fft
        self.n_fft = length

    def _longest_block(self, runs: Runs) -> int:
        return min(runs)

    def _tapers(self, blocks: Blocks, grid: Grid) -> Tapers:
        from scipy.signal import get_window

        window: Any = self.window
        if np.isscalar(window) or (isinstance(window, tuple) and isinstance(window[0], str)):
            try:
                window = get_window(window, blocks.n_fft, fftbins=False)
            except (TypeError, ValueError) as error:
                raise ValueError(f"window={self.window!r} is not a SciPy window: {error}") from None
        window = np.asarray(window)
        if window.shape != (blocks.n_fft,) or window.dtype.kind not in "iuf":
            raise ValueError(
                f"window must be a name or n_fft={blocks.n_fft} real numbers, got the shape "
                f"{window.shape} and type {window.dtype}."
            )
        norm = np.linalg.norm(window.astype(float))
        if not 0 < norm < np.inf:
            raise ValueError("window must be finite and not all zero.")
        return Tapers(
            BankScheme(blocks, grid.bins, np.ones(len(grid.bins), int), window[None] / norm, 1.0)
        )
