"""`red_noise`: whether a spectrum's peaks are more than red noise would give."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .._results.labels import frequency_attrs
from .._snapshots.fluctuations import Fluctuations
from .._snapshots.open_record import open_record
from .._spectral.compression import Wanted, coordinates, find_basis
from .._spectral.engine import decompose, workspace_for
from .._spectral.filters import Filter
from .._spectral.frequency_grid import Grid
from .._spectral.kept_bins import nearest_kept
from .._spectral.scheme import Scheme
from .._statistics.red_noise import RedNoise, band_p_value
from .._utils.array_types import Array
from .._utils.checks import check_positive, read_generator
from .._utils.memory import require_memory
from .._utils.progress import watching
from .._utils.public_types import Estimator, FrequencyRange, Seed, Snapshots
from .._utils.threads import Runner, read_runner
from .base import checked_plan_for, record_for
from .plan import Plan
from .preparing import prepare
from .wrappers import clone_with_input

if TYPE_CHECKING:
    import xarray as xr

_SURROGATES, _BEYOND_LEVEL = 200, 10  # at least: in all, and above the threshold
_HIGHEST_LEVEL = 0.999
_SHORTEST = 24  # snapshots
_OUTSIDE = 200  # bins beyond `freq_range`, to which the background is fitted too
_TABLES = 6  # of each surrogate's spectrum, which are held at once
_CURVES = ("eigenvalue", "background", "threshold")


def red_noise(
    estimator: Estimator,
    X: Snapshots,
    *,
    level: float = 0.95,
    band: FrequencyRange | None = None,
    random_state: Seed = None,
) -> xr.Dataset:
    """Test the first eigenvalue against red noise that is fitted to the record.

    The noise is AR(1) plus white, for each principal component. The estimator's tapers are run on
    200 records of it, or on more for a higher `level`. Remove trends and the seasons first.

    Parameters
    ----------
    estimator : SPOD estimator, or a pipeline or a fitted search that holds one
        A clone is fitted to `X`, without forming modes.
    X : array-like, DataFrame, DataArray or Dataset
    level : float, default=0.95
        Red noise stays below ``threshold`` at this share of the frequencies. At most 0.999.
    band : (float, float), default=None
        Where you expected a peak before you saw the spectrum, as ``("2 years", "7 years")``.
    random_state : int, Generator, RandomState or None, default=None

    Returns
    -------
    Dataset
        Along ``freq``: the first ``eigenvalue``, the noise's mean ``background`` and its
        ``threshold``, and the ``p_value`` of each frequency on its own. With `band`,
        ``band_p_value`` is the chance of so high a peak anywhere in it, or so high a mean.

    Examples
    --------
    >>> import numpy as np
    >>> from sinespod import SineSPOD, red_noise
    >>> x = np.random.default_rng(0).standard_normal(600) + np.sin(0.2 * np.pi * np.arange(600))
    >>> found = red_noise(SineSPOD(5), x[:, None], band=(0.05, 0.2), random_state=0)
    >>> float(found.band_p_value) < 0.01
    True
    """
    import xarray as xr

    if check_positive("level", level, 1) > _HIGHEST_LEVEL:
        raise ValueError(f"level={level} would take too many surrogates; the most is 0.999.")
    random = read_generator(random_state)
    spod, X = clone_with_input(estimator, X)
    runner, record = read_runner(spod.n_jobs, spod.verbose), record_for(spod, X)
    plan = checked_plan_for(spod, record)
    grid, in_band = plan.grid, None if band is None else _bins_within(band, plan)
    if record.n_snapshots < _SHORTEST:
        raise ValueError(f"Red noise needs {_SHORTEST} snapshots, but X has {record.n_snapshots}.")
    count = max(_SURROGATES, round(_BEYOND_LEVEL / (1 - level))) - 1
    require_memory(
        RedNoise.n_bytes(record.n_snapshots, record.n_points, record.dtype, runner.n_threads)
        + _TABLES * 8 * count * len(grid.bins) * (not plan.tapers.is_automatic),
        f"Red noise like {record.n_snapshots} snapshots of {record.n_points} points",
        "Use a freq_range, shorter blocks (n_fft), fewer points or a lower level.",
    )

    ready = prepare(record, plan, runner)
    if not ready.stream.fluctuates:
        raise ValueError("Nothing in X fluctuates, so no red noise can be fitted to it.")
    scheme, source = ready.scheme, ready.source
    solved = _over_all_frequencies(scheme.at_nodes(), grid)
    # The noise is fitted before the prewhitening, and then goes through it as the record did.
    whitening, coloured = Filter(ready.stream.filter.taps), ready.without_prewhitening()
    noise = RedNoise.fit(_coordinates(coloured), record.runs)
    generators, verbose = random.spawn(count), spod.verbose or None
    surrogates = _surrogates(noise, source.filtered(whitening), solved, plan, generators, verbose)
    surrogates *= (coloured.unit / source.unit) ** 2
    values = np.vstack([_first_eigenvalue(source, solved), surrogates])
    background = np.maximum(surrogates.mean(axis=0), np.finfo(float).tiny)
    background = background * noise.refitted(solved.bins / grid.n_fft, values / background)

    is_own = np.isin(solved.bins, grid.bins)
    ratios = (values / background)[:, is_own]
    n_above = max(int((1 - level) * len(ratios) + 1e-9), 1)
    limit = np.sort(ratios[1:], axis=0)[-n_above]
    curves = np.column_stack(
        [values[0, is_own], background[0, is_own], background[0, is_own] * limit]
    )
    curves = scheme.filled(curves) * ready.to_density[:, None]
    # The record counts as one more surrogate, so no p-value is zero.
    p_values = scheme.filled((ratios >= ratios[0]).mean(axis=0))
    variables: dict[str, Any] = {name: ("freq", curves[:, i]) for i, name in enumerate(_CURVES)}
    variables["p_value"] = ("freq", p_values)
    if in_band is not None:
        nodes = np.unique(nearest_kept(solved.bins[is_own], grid.bins[in_band]))
        variables["band_p_value"] = band_p_value(ratios[:, nodes])
    coords = {"freq": ("freq", grid.freqs, frequency_attrs(plan.time))}
    return xr.Dataset(variables, coords, {"level": level, "n_surrogates": count})


def _bins_within(band: Any, plan: Plan) -> Array:
    grid, (low, high) = plan.grid, plan.time.range(band, "band") or (0, 0)
    margin = 1e-6 * grid.df
    is_within = (low - margin <= grid.freqs) & (grid.freqs <= high + margin)
    if not is_within.any():
        raise ValueError(
            f"band={band!r} holds none of the frequencies, which run from {grid.freqs[0]:g} to "
            f"{grid.freqs[-1]:g} in steps of {grid.df:g}. Widen it, or give its unit as text."
        )
    return is_within


def _over_all_frequencies(scheme: Scheme, grid: Grid) -> Scheme:
    """Return the scheme with a few more bins outside `freq_range`, like its nearest own."""
    whole = grid.whole.bins
    spread = whole[:: max(len(whole) // _OUTSIDE, 1)]
    bins = np.union1d(scheme.bins, spread[(spread < grid.bins[0]) | (spread > grid.bins[-1])])
    return replace(scheme, bins=bins, n_win=scheme.n_win[nearest_kept(scheme.bins, bins)])


def _coordinates(stream: Fluctuations) -> Array:
    """Return the weighted record (time, direction), in no more directions than it has snapshots."""
    gain = np.sqrt(stream.weights)
    if stream.n_points <= stream.n_snapshots:
        return stream.load(gain)[:, stream.weights > 0]
    lossless = Wanted("evd", None, None, np.random.RandomState(0))
    return coordinates(stream, gain, find_basis(stream, lossless)[1])


def _first_eigenvalue(stream: Fluctuations, scheme: Scheme) -> Array:
    """Return the first eigenvalue as the engine gives it, in the stream's unit."""
    return decompose(workspace_for(stream, scheme), scheme, 1, 1, np.arange(0)).eigenvalues[:, 0]


def _surrogates(
    noise: RedNoise,
    source: Fluctuations,
    scheme: Scheme,
    plan: Plan,
    generators: list[np.random.Generator],
    verbose: bool | None,
) -> Array:
    """Return (surrogate, bin) in the noise's unit, with the runs and the filter of `source`."""
    mean = None if plan.mean is None else np.zeros(len(noise.memory))

    def one(random: np.random.Generator) -> Array:
        record = replace(
            open_record(noise.draw(source.runs, source.dtype, random)), joined=source.runs
        )
        stream = Fluctuations(record, Runner(1), mean, by_run=plan.by_run).filtered(source.filter)
        return _first_eigenvalue(stream, scheme) * stream.unit**2

    found = []
    with (
        source.runner.silenced(),
        watching("red noise", len(generators), "fit", verbose) as advance,
    ):
        for values in source.runner.map(one, generators, "red noise", small=True):
            found.append(values)
            advance()
    return np.array(found)
