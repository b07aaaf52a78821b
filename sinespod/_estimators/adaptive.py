"""SPOD with as many sine tapers at each frequency as its leading mode needs."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from sklearn.exceptions import ConvergenceWarning

from .._results.result import Result
from .._spectral.adaptive_search import FIRST_COMPARISON, first_reach, search
from .._spectral.blocks import Blocks
from .._spectral.frequency_grid import Grid
from .._spectral.sine_scheme import SineScheme
from .._spectral.sine_workspace import SineWorkspace
from .._statistics import auto_tapers
from .._utils.array_types import Array
from .._utils.checks import check_integer
from .._utils.errors import warn
from .._utils.public_types import Duration, Estimator, Frequencies, FrequencyRange, PerPoint
from .base import BaseSPOD
from .docstrings import with_shared_docs
from .plan import Tapers
from .sine import read_n_win

# With fewer points, two modes in a row are often alike by chance, and the search stops early.
_FEW_POINTS = 5
# Realizations from several runs. With so many the mode changes by blur, not by scatter.
_MOST_OF_RUNS = 1000

Tolerance: TypeAlias = str | ArrayLike | Callable[[Any], ArrayLike]


@with_shared_docs
class AdaptiveSineSPOD(BaseSPOD):
    """Sine-taper SPOD with its own number of tapers at each frequency.

    Tones get few tapers and stay sharp; the broadband gets many and is smooth. The numbers at
    neighbouring frequencies are kept within one of each other.

    Parameters
    ----------
    tol : "auto", float, array or callable, default=1e-6
        "auto" weighs each frequency's bias against its scatter, with nothing to tune; it is this
        package's method. Anything else is the paper's: tapers are added until one minus the leading
        mode's similarity to that with one taper fewer is at most `tol`. That is one number, one per
        entry of `freqs_`, or a function of frequency. The paper's 1e-6 suits long records only.
    max_win : int, default=None
        The most tapers; None is ``n_fft // 4``, and at least 4. For its cost, None also keeps
        "auto" within ``600 // n_blocks_`` on more than 600 points, and the paper's search within
        ``1000 // n_blocks_`` on several runs. That search gives a ``ConvergenceWarning`` on
        reaching the limit; "auto" says so in its summary.
    refit : bool, default=True
        After a search on compressed data, compute the result from the full data.
    {blocks}
    {shared}

    See Also
    --------
    SineSPOD : The same number of sine tapers at each frequency.
    DPSSSPOD : Slepian tapers, which leak least.
    WelchSPOD : One window on many blocks; it can take a record in pieces.

    References
    ----------
    {paper} The search is its Algorithm 1.

    Examples
    --------
    >>> from sinespod import AdaptiveSineSPOD, datasets
    >>> flow = datasets.make_cavity(n_snapshots=1000, shape=(16, 6))
    >>> spod = AdaptiveSineSPOD(tol="auto", dt=flow.dt).fit(flow.data)
    >>> at_tone = abs(spod.freqs_ - flow.tones[0]).argmin()
    >>> bool(spod.n_win_[at_tone] < spod.n_win_.mean())
    True
    """

    _min_fft = FIRST_COMPARISON + 1

    def __init__(
        self,
        tol: Tolerance = 1e-6,
        *,
        max_win: int | None = None,
        refit: bool = True,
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

    tol: Tolerance
    max_win: int | None
    refit: bool

    def _use_half_bandwidth(self, cycles: float, n_fft: int) -> None:
        """Keep its own resolution."""

    def _tapers(self, blocks: Blocks, grid: Grid) -> Tapers:
        if not isinstance(self.refit, bool | np.bool_):
            raise ValueError(f"refit must be True or False, got {self.refit!r}.")
        max_win = self._max_win(blocks)
        if isinstance(self.tol, str) and self.tol == "auto":
            given = None if self.max_win is None else max_win
            scheme = auto_tapers.first_scheme(blocks, grid, given)
            choose = partial(auto_tapers.choose, scheme, grid, given)
            return Tapers(scheme, choose, bool(self.refit), is_automatic=True)
        tol = self._tol(grid)
        scheme = SineScheme(blocks, grid.bins, first_reach(tol, blocks.count, max_win))
        return Tapers(scheme, partial(_by_convergence, scheme, tol, max_win), bool(self.refit))

    def _parameters_without_code(self, result: Result) -> dict[str, Any]:
        found = super()._parameters_without_code(result)
        return found | ({"tol": np.array(self._tol(result.grid))} if callable(self.tol) else {})

    def _max_win(self, blocks: Blocks) -> int:
        if self.max_win is None:
            affordable = _MOST_OF_RUNS // blocks.count if len(blocks.runs) > 1 else blocks.n_fft
            return max(min(blocks.n_fft // 4, affordable), FIRST_COMPARISON)
        check_integer("max_win", self.max_win, FIRST_COMPARISON)
        return read_n_win(self.max_win, blocks, blocks.n_fft - 1, "max_win")

    def _tol(self, grid: Grid) -> Array:
        """The tolerance at each bin."""
        given: Any = self.tol
        if callable(self.tol):
            try:
                given = self.tol(grid.freqs)
            except (TypeError, ValueError):  # it takes one frequency at a time
                given = [self.tol(freq) for freq in grid.freqs]
        tol = np.asarray(given)
        if tol.shape not in ((), grid.bins.shape):
            raise ValueError(
                f"tol has the shape {tol.shape}; give one number, one for each of the "
                f"{len(grid.bins)} frequencies, or a function of frequency."
            )
        if tol.dtype.kind not in "iuf" or not ((tol > 0) & (tol <= 1)).all():
            found = repr(given) if tol.ndim == 0 else "other values"
            raise ValueError(f"tol must be 'auto', or positive and at most 1, got {found}.")
        return np.broadcast_to(tol.astype(float), grid.bins.shape)


def _by_convergence(
    scheme: SineScheme, tol: Array, max_win: int, space: SineWorkspace, *_: Any
) -> auto_tapers.Choice:
    """The paper's search, with a warning where its result means little."""
    adapted = search(space, scheme, tol, max_win)
    if count := np.count_nonzero(adapted.n_win == max_win):
        warn(
            f"{count} of {len(scheme.bins)} frequencies reached max_win={max_win} tapers, so their "
            "modes may not have converged. Use tol='auto' (--tol auto), or a few fixed tapers "
            "(SineSPOD, --method sine); or raise tol or max_win.",
            ConvergenceWarning,
        )
    n_points = np.count_nonzero(space.stream.weights)
    never_changed = (adapted.n_win == FIRST_COMPARISON).all() and max_win > FIRST_COMPARISON
    if n_points < _FEW_POINTS or (never_changed and tol.max() < 1e-3):
        found = f"{n_points} points" if n_points > 1 else "a single point"
        cause = found if n_points < _FEW_POINTS else "points that all move together"
        warn(
            f"The search adds tapers until the leading mode stops changing, but with {cause} a "
            "mode can hardly change, so the numbers of tapers mean little. Use tol='auto' "
            "(--tol auto)."
        )
    return auto_tapers.Choice(adapted)
