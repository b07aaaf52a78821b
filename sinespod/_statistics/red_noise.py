"""Red noise like a record: independent directions in space, each an AR(1) series plus white noise.

The directions are principal components. A component that is fitted to a record looks stronger and
redder there than it is. So each is found on some of the frequencies, and measured on the others.
"""

from dataclasses import dataclass

import numpy as np
import scipy.fft
import scipy.linalg

from .._spectral.blocks import Runs, run_rows
from .._utils.array_types import Array

_COMPONENTS = 30  # with a spectrum of their own; all others share one
_MOST_OTHERS = 1000  # directions that stand for those; fewer only make the test stricter
_FOLDS = 8
_FIT_COPIES, _DRAW_COPIES = 7, 5
_MOST_SOLVED, _SPARE, _POWERS = 400, 10, 3  # directions, spare ones, and turns of an SVD
_SLOW = 0.02  # cycles per snapshot, below which all count alike in finding the directions
_GROUPS = 300  # of frequencies, in Whittle's likelihood
_PAIRS = 4  # the neighbours of each frequency, from which the others' number is estimated
_SHORT_MEMORY, _LEAST_FIT = 0.5, 0.2


@dataclass(frozen=True)
class RedNoise:
    """Each array has an entry per direction. `memory` is the AR(1) coefficient."""

    memory: Array
    red_variance: Array
    white_variance: Array

    @staticmethod
    def n_bytes(n_snapshots: int, n_points: int, dtype: np.dtype, n_threads: int) -> float:
        """Return about what `fit` needs, or so many threads that `draw` and transform at once."""
        value_bytes = n_snapshots * np.result_type(dtype, float).itemsize
        n_drawn = min(n_points, _COMPONENTS + _MOST_OTHERS)
        return value_bytes * max(
            _FIT_COPIES * min(n_points, n_snapshots), n_threads * _DRAW_COPIES * n_drawn
        )

    @classmethod
    def fit(cls, series: Array, runs: Runs) -> "RedNoise":
        """`series` is (time, direction), in any orthonormal basis."""
        cycles, spectrum = _cosine_transform(series, runs)
        powers, n_others = _held_out_powers(cycles, spectrum)
        memory, red, white = np.transpose([_whittle(cycles, power) for power in powers.T])
        counts = np.ones(len(memory), int)
        counts[-1] = n_others or 1
        return cls(*(np.repeat(each, counts) for each in (memory, red / counts, white / counts)))

    def refitted(self, cycles: Array, ratios: Array) -> Array:
        """Return the factors by which a new fit would change the background of each spectrum.

        `ratios` (spectrum, frequency) are over the background. The noise was fitted to the record,
        so that lies closer to it than its surrogates do. A fit to each, in the smooth shapes that
        red noise allows, treats all alike. It also makes up for a level that is slightly off.
        """
        reddest = self.memory[(self.red_variance / (1 - self.memory)).argmax()]
        cosines = np.cos(2 * np.pi * cycles)
        shapes = [np.ones(len(cycles)), cosines]
        shapes += [(1 - a) * _ar1_density(a, cosines) for a in (reddest, _SHORT_MEMORY)]
        weights = np.sqrt(np.gradient(cycles)) / np.maximum(ratios[1:].std(axis=0), 1e-6)
        factors = (ratios * weights) @ np.linalg.pinv(shapes * weights, rtol=1e-8) @ shapes
        return np.maximum(factors, _LEAST_FIT)

    def draw(self, runs: Runs, dtype: np.dtype, random: np.random.Generator) -> Array:
        """Return (time, direction), with independent runs."""
        from scipy.signal import lfilter

        def noise() -> Array:
            shape = (len(self.memory), sum(runs))
            if dtype.kind != "c":
                return random.standard_normal(shape)
            return random.standard_normal((*shape, 2)).view(complex)[..., 0] / np.sqrt(2)

        series = noise() * np.sqrt(self.red_variance)[:, None]
        for memory in np.unique(self.memory):
            for rows in run_rows(runs):
                shocks = series[self.memory == memory, rows]
                shocks[:, 1:] *= np.sqrt(1 - memory**2)  # the first has the whole variance
                series[self.memory == memory, rows] = lfilter([1], [1, -memory], shocks)
        series += noise() * np.sqrt(self.white_variance)[:, None]
        return np.ascontiguousarray(series.T, dtype)


def band_p_value(ratios: Array) -> float:
    """Return the chance of so high a peak, or so high a mean, as the first row has."""
    peaks = _standardised(np.cbrt(ratios)).max(axis=1)  # the cube roots are nearly Gaussian
    scores = np.maximum(_standardised(peaks), _standardised(ratios.mean(axis=1)))
    return float(np.mean(scores >= scores[0]))


def _standardised(values: Array) -> Array:
    spread = values.std(axis=0)
    return (values - values.mean(axis=0)) / np.where(spread > 0, spread, np.inf)


def _ar1_density(memory: Array | float, cosines: Array) -> Array:
    return (1 - memory**2) / (1 + memory**2 - 2 * memory * cosines)


def _cosine_transform(series: Array, runs: Runs) -> tuple[Array, Array]:
    """Return the cycles per snapshot, ascending and without zero, and a row for each.

    Unlike Fourier's, these rows are nearly independent for red noise: no jump joins the two ends.
    """
    cycles = np.concatenate([np.arange(1, n) / (2 * n) for n in runs])
    precise = series.astype(np.result_type(series, float))
    rows = [scipy.fft.dct(precise[run], norm="ortho", axis=0)[1:] for run in run_rows(runs)]
    order = np.argsort(cycles, kind="stable")
    return cycles[order], np.vstack(rows)[order]


def _held_out_powers(cycles: Array, spectrum: Array) -> tuple[Array, int]:
    """Return each component's power at each row, and the effective number of other directions.

    If there are others, their summed power is a last column.
    """
    n_rows, n_directions = spectrum.shape
    count = min(_COMPONENTS, n_directions, n_rows // 4 + 1)
    # Patterns of one variance differ at low frequencies, if they differ in memory.
    weighted = spectrum / np.sqrt(cycles + _SLOW)[:, None]
    powers, others = np.empty((n_rows, count)), np.empty_like(spectrum)
    for fold in (slice(i, None, _FOLDS) for i in range(_FOLDS)):
        directions = _leading_directions(np.delete(weighted, fold, axis=0), count)
        components = spectrum[fold] @ directions
        powers[fold] = abs(components) ** 2
        others[fold] = spectrum[fold] - components @ directions.conj().T
    if count == n_directions:
        return powers, 0
    return np.column_stack([powers, np.vecdot(others, others).real]), _effective_number(others)


def _leading_directions(rows: Array, count: int) -> Array:
    """Return (direction, count). Of many, a randomized SVD finds them well enough."""
    n = rows.shape[1]
    if n <= _MOST_SOLVED:
        return scipy.linalg.eigh(rows.conj().T @ rows, subset_by_index=(n - count, n - 1))[1]
    basis = np.random.default_rng(0).standard_normal((n, count + _SPARE)).astype(rows.dtype)
    for _ in range(_POWERS):
        basis = np.linalg.qr(((rows @ basis).conj().T @ rows).conj().T)[0]
    images = rows @ basis
    return basis @ np.linalg.eigh(images.conj().T @ images)[1][:, -count:]


def _effective_number(rows: Array) -> int:
    """In n alike directions, the squared cosine of two independent vectors is 1 / n on average."""
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    units = rows / np.where(lengths > 0, lengths, 1)
    lags = _FOLDS * np.arange(1, _PAIRS + 1)  # the rows of one fold lack the same directions
    cosines = [np.vecdot(units[lag:], units[:-lag]) for lag in lags if lag < len(rows)]
    mean_square = np.mean(abs(np.concatenate(cosines)) ** 2) if cosines else 1
    return round(1 / max(mean_square, 1 / _MOST_OTHERS))


def _whittle(cycles: Array, power: Array) -> tuple[float, float, float]:
    """Return the likeliest AR(1) coefficient, and the variances of red and of white noise."""
    from scipy.optimize import minimize

    if not power.any():
        return 0.0, 0.0, 0.0
    starts = np.unique(np.geomspace(1, len(cycles), _GROUPS, endpoint=False).astype(int)) - 1
    sizes = np.diff(starts, append=len(cycles))
    means, centres = (np.add.reduceat(each, starts) / sizes for each in (power, cycles))
    weights, cosines = sizes / sizes.sum(), np.cos(2 * np.pi * centres)

    def shapes(log_rate: Array, log_ratio: Array) -> Array:
        """From the logarithms of one minus the coefficient, and of white over red variance."""
        memory = 1 - np.exp(log_rate)[..., None]
        return _ar1_density(memory, cosines) + np.exp(log_ratio)[..., None]

    def cost(parameters: Array) -> Array:
        shape = shapes(*parameters)
        return np.log(means / shape @ weights) + np.log(shape) @ weights

    bounds = [(np.log(cycles[0]), 0.0), (-25.0, 6.0)]
    trials = np.reshape(np.meshgrid(*(np.linspace(*ends, 20) for ends in bounds)), (2, -1))
    best = minimize(cost, trials[:, cost(trials).argmin()], bounds=bounds).x
    red = float(means / shapes(*best) @ weights)
    return 1 - np.exp(best[0]), red, red * np.exp(best[1])
