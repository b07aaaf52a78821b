"""The third stage of a fit: how far its eigenvalues and modes can be trusted."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._spectral.engine import Decomposition
from .._spectral.frequency_grid import Grid
from .._spectral.narrow_products import NARROW
from .._spectral.scheme import Scheme
from .._statistics.accuracy import (
    compression_factors,
    event_factors,
    leakage_factors,
    rounding_error,
    rounding_factors,
)
from .._statistics.diagnostics import Diagnostics
from .._statistics.dof import dof_per_realization
from .._statistics.leakage import possible_leakage
from .._statistics.narrow_psd import NarrowPSD
from .._utils.array_types import Array
from .preparing import Prepared


@dataclass(frozen=True)
class Losses:
    """What the preparation has cost, as in the fields of `Result`. Zero is nothing.

    `spectrum` is a rough two-sided density of what was decomposed, beyond `freq_range` too.
    """

    blur_bias: Array | float = 0.0
    discarded: Array | float = 0.0
    flattened_peaks: tuple[float, ...] = ()
    gain: Array | float = 1.0
    spectrum: Array | None = None

    @classmethod
    def of(cls, ready: Prepared) -> "Losses":
        """Measure them. This comes before the solve, which frees the products that it needs."""
        scheme, grid, bias = ready.scheme, ready.grid, ready.choice.bias
        as_sine_tapers = 2 * scheme.half_bandwidth * grid.n_fft - 1
        flattened = np.arange(0)
        if bias is None and scheme.n_win.max() >= 2 * NARROW:
            narrow = NarrowPSD(ready.narrow, scheme.blocks, grid.bins)
            flattened = narrow.flattened_peaks(as_sine_tapers)
        discarded: Array | float = 0.0
        if ready.reduction:
            outside = ready.reduction.discarded(ready.narrow, scheme, as_sine_tapers)
            discarded = outside * ready.to_density
        peaks = tuple(grid.freqs[flattened].tolist())
        spectrum = ready.rough_spectrum() if len(grid.bins) < len(grid.whole.bins) else None
        return cls(0.0 if bias is None else bias, discarded, peaks, ready.gain, spectrum)


def rate(
    grid: Grid, scheme: Scheme, solved: Decomposition, diagnostics: Diagnostics, losses: Losses
) -> dict[str, Any]:
    """Return the fields of `Result` that say how sure it is."""
    psd, leading = solved.psd, solved.eigenvalues[:, : solved.modes.shape[1]]
    discarded = np.full(len(psd), losses.discarded)
    leakage = leading[:, 0] * diagnostics.see_leakage(
        _possible_shares(grid, scheme, solved, losses)
    )
    sampling = diagnostics.sampling(leading)
    blur = diagnostics.blur()
    accuracy = np.minimum(sampling.accuracy, diagnostics.tie_limits()) * blur
    accuracy *= rounding_factors(leading, rounding_error(psd, scheme.n_win, solved.modes.dtype))
    accuracy *= compression_factors(leading, discarded)
    steadiness = diagnostics.steadiness()
    if diagnostics.n_points > 1:
        accuracy *= event_factors(steadiness.event_share) * leakage_factors(leading, leakage)
    return {
        "burstiness": steadiness.burstiness,
        "event_share": steadiness.event_share,
        "events": steadiness.events,
        "is_unsteady": not steadiness.is_steady,
        "energy_in_time": steadiness.timeline and steadiness.timeline.mean_energy,
        "dof": diagnostics.n * dof_per_realization(grid, scheme.half_bandwidth),
        "debiased_eigenvalues": sampling.debiased,
        "mode_accuracy": accuracy,
        "sampling_accuracy": sampling.accuracy,
        "noise_psd": diagnostics.noise_share(losses.gain) * psd,
        "blur_factor": blur[:, 0],
        "blur_bias": np.full(len(psd), losses.blur_bias),
        "discarded": discarded,
        "leakage": leakage,
        "prewhitening_gain": np.full(len(psd), losses.gain),
        "flattened_peaks": losses.flattened_peaks,
    }


def _possible_shares(grid: Grid, scheme: Scheme, solved: Decomposition, losses: Losses) -> Array:
    """Return the share of the first eigenvalue that may have leaked, at the nodes."""
    whole, nodes = grid.whole, slice(None) if scheme.is_solved is None else scheme.is_solved
    psd, first = np.array([solved.psd, solved.eigenvalues[:, 0]]) / grid.sides * losses.gain
    spectrum = np.zeros(len(whole.bins)) if losses.spectrum is None else losses.spectrum.copy()
    spectrum[grid.bins - whole.bins[0]] = psd
    leaked = possible_leakage(first[nodes], spectrum, whole, scheme.at_nodes())
    return np.divide(leaked, first[nodes], out=np.zeros(len(leaked)), where=first[nodes] > 0)
