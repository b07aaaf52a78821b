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
    rounding_error,
    rounding_factors,
)
from .._statistics.diagnostics import Diagnostics
from .._statistics.dof import dof_per_realization
from .._statistics.narrow_psd import NarrowPSD
from .._utils.array_types import Array
from .preparing import Prepared


@dataclass(frozen=True)
class Losses:
    """What the preparation has cost, as in the fields of `Result`. Zero is nothing."""

    blur_bias: Array | float = 0.0
    discarded: Array | float = 0.0
    flattened_peaks: tuple[float, ...] = ()

    @classmethod
    def of(cls, ready: Prepared) -> "Losses":
        """Measure them. This comes before the solve, which frees the products that it needs."""
        scheme, grid, bias = ready.scheme, ready.grid, ready.choice.bias
        as_sine_tapers = 2 * scheme.half_bandwidth * grid.n_fft - 1
        flattened = np.arange(0)
        if bias is None and scheme.n_win.max() >= 2 * NARROW:
            narrow = NarrowPSD(ready.narrow, scheme.blocks)
            flattened = narrow.flattened_peaks(grid.bins, as_sine_tapers)
        discarded: Array | float = 0.0
        if ready.reduction:
            outside = ready.reduction.discarded(ready.narrow, scheme, as_sine_tapers)
            discarded = outside * ready.to_density
        return cls(0.0 if bias is None else bias, discarded, tuple(grid.freqs[flattened].tolist()))


def rate(
    grid: Grid, scheme: Scheme, solved: Decomposition, diagnostics: Diagnostics, losses: Losses
) -> dict[str, Any]:
    """Return the fields of `Result` that say how sure it is."""
    psd, leading = solved.psd, solved.eigenvalues[:, : solved.modes.shape[1]]
    discarded = np.full(len(psd), losses.discarded)
    sampling = diagnostics.sampling(leading)
    blur = diagnostics.blur()
    accuracy = np.minimum(sampling.accuracy, diagnostics.tie_limits()) * blur
    accuracy *= rounding_factors(leading, rounding_error(psd, scheme.n_win, solved.modes.dtype))
    accuracy *= compression_factors(leading, discarded)
    steadiness = diagnostics.steadiness()
    if diagnostics.n_points > 1:
        accuracy *= event_factors(steadiness.event_share)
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
        "noise_psd": diagnostics.noise_share() * psd,
        "blur_factor": blur[:, 0],
        "blur_bias": np.full(len(psd), losses.blur_bias),
        "discarded": discarded,
        "flattened_peaks": losses.flattened_peaks,
    }
