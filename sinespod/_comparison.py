"""`compare_estimators`: which estimator's modes hold most of data that it has not seen."""

from __future__ import annotations

import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from sklearn.base import clone

from ._decoding.frequencies import TimeUnit
from ._estimators.base import fluctuations_of, result_of, set_half_bandwidth
from ._estimators.folds import folds, warn_if_all_full
from ._estimators.wrappers import has_search, spod_in, with_input
from ._results.labels import frequency_attrs
from ._utils.array_types import Array
from ._utils.errors import warn
from ._utils.public_types import Estimators, Folds, Frequency, Snapshots

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LEAST_BINS, _MOST_BANDS = 4, 100  # the held-out bins in a band, and the bands
# Two standard errors of a difference, which scatters a third more than its bins alone would say.
_CLEAR = 2.7
_SAME_ENERGY = 0.02


@dataclass(frozen=True, repr=False)
class Comparison:
    """The result of `compare_estimators`.

    Attributes
    ----------
    table : DataFrame
        A row per label. ``score`` is the estimator's on the held-out data, and ``score_error`` its
        standard error. ``wins`` is the share of the bands where its leading mode holds most.
        ``half_bandwidth`` and ``dof`` (medians over frequency), the share of frequencies that are
        ``trusted``, and ``fit_time`` in seconds are those of a fit on one fold. ``spectrum_score``
        judges the PSD, and so the sharpness of tones, which ``score`` cannot: it is the held-out
        Whittle log-likelihood for each bin. Higher is better.
    by_frequency : DataFrame
        The held-out share of the energy in the leading mode, in up to 100 bands. It has a column
        per label.
    within_scatter : list
        The labels whose score lies within two standard errors of the best, the best one first. All
        are tested on the same data, so a difference has a smaller error than a score has.
    """

    table: pd.DataFrame
    by_frequency: pd.DataFrame
    within_scatter: list[Any]
    _time: TimeUnit = field(compare=False)
    _best_spectra: list[Any] = field(default_factory=list, compare=False)

    def plot(
        self,
        *,
        unit: str | None = None,
        strouhal: tuple[float, float] | None = None,
        log: bool = False,
        ax: Axes | None = None,
    ) -> Axes:
        """Draw `by_frequency`, over a bar in the colour of the best. See `plot.spectrum`."""
        from .plot._held_out import held_out_shares

        attrs = frequency_attrs(self._time)
        return held_out_shares(self.by_frequency, attrs, self.table, (unit, strouhal, log), ax)

    def __repr__(self) -> str:
        return f"{self.table.to_string(float_format='{:.4g}'.format)}\n{self._verdict()}"

    def _repr_html_(self) -> str:
        verdicts = "".join(f"<p>{escape(line)}</p>" for line in self._verdict().splitlines())
        return self.table.to_html(float_format="{:.4g}".format) + verdicts

    def _verdict(self) -> str:
        verdicts = [f"Modes (score): {self._lead(self.within_scatter)}"]
        if self._best_spectra:
            verdicts.append(f"Spectrum (spectrum_score): {self._lead(self._best_spectra)}")
        return "\n".join(verdicts)

    def _lead(self, labels: list[Any]) -> str:
        best, *tied = map(str, labels)
        if tied:
            return (
                f"{best} scores highest, but its lead is within the scatter for {', '.join(tied)}."
            )
        return f"{best} scores highest" + ", by more than the scatter" * (len(self.table) > 1) + "."


def compare_estimators(
    estimators: Estimators,
    X: Snapshots,
    *,
    cv: Folds = 2,
    half_bandwidth: Frequency | None = None,
) -> Comparison:
    """Fit clones on a part of the record, and see how much of the rest their modes hold.

    Give all the same `n_modes`, `weights` and `freq_range`; a warning says if they differ.

    Parameters
    ----------
    estimators : dict of estimators, pipelines or searches, by label
    X : array-like, DataFrame, DataArray or Dataset
    cv : int, splitter or iterable of (train, test), default=2
        The folds, as in `TaperSearchCV`.
    half_bandwidth : float or str, default=None
        Give the fixed estimators this resolution on each fold, through `n_win` or Welch's `n_fft`.
        Adaptive ones and searches choose their own.

    Returns
    -------
    Comparison
        It has ``table``, ``by_frequency`` and ``plot()``. Printed or in a notebook, it shows the
        table, and says which differences are within the scatter.

    Examples
    --------
    >>> from sinespod import SineSPOD, compare_estimators, datasets
    >>> X = datasets.make_jet(n_snapshots=1200, shape=(24, 6)).data
    >>> found = compare_estimators({"few": SineSPOD(3), "more": SineSPOD(15)}, X)
    >>> found.within_scatter
    ['more']
    """
    models = _by_label(estimators)
    trials: dict[Any, list[_Trial]] = {label: [] for label in models}
    for (train, _), (test, _) in folds(next(iter(models.values())), cv, X):
        for label, model in models.items():
            try:
                trials[label].append(_Trial.run(clone(model), train, test, half_bandwidth))
            except Exception as error:
                error.add_note(f"This arose with the estimator {label!r}, on one fold of X.")
                raise
    if not all(trials.values()):
        raise ValueError("There is nothing to compare: cv gives no folds.")
    return _summed_up(trials)


def _by_label(estimators: Any) -> dict[Any, Any]:
    if hasattr(estimators, "get_params"):
        raise TypeError("Give the estimators as a dict by label.")
    if not isinstance(estimators, Mapping):
        estimators = {" ".join(repr(each).split()): each for each in estimators}
    if not estimators:
        raise ValueError("Give at least one estimator.")
    return dict(estimators)


@dataclass(frozen=True)
class _Trial:
    """One estimator on one fold. The arrays have a row for each bin of the held-out runs.

    `held` is the energy in each mode, and `energy` all of it. The leading mode's share is taken
    from a tapered record, since a steep spectrum would otherwise leak into its weak frequencies. So
    is the log-`likelihood` of the PSD.
    """

    freqs: Array
    held: Array
    energy: Array
    tapered_held: Array
    tapered_energy: Array
    likelihood: Array
    time_unit: TimeUnit
    df: float
    facts: dict[str, float]

    @classmethod
    def run(cls, model: Any, train: Any, test: Any, half_bandwidth: Any) -> _Trial:
        if half_bandwidth is not None and not has_search(model):
            set_half_bandwidth(spod_in(model), train, half_bandwidth)
        start = time.perf_counter()
        model.fit(train)
        fit_time = time.perf_counter() - start
        spod, test = with_input(model, test)
        result, stream = result_of(spod), fluctuations_of(spod, test)
        projector = result.projector(stream.runs)
        (spectrum, energy), tapered = (projector.project(stream, t) for t in (False, True))
        scale = projector.parseval * stream.unit**2
        psd = (result.psd / result.grid.sides)[projector.index].clip(np.finfo(float).tiny)
        periodogram = tapered[1].astype(float) * stream.unit**2 * result.dt
        facts = {
            "half_bandwidth": np.median(result.half_bandwidth),
            "dof": np.median(result.dof),
            "trusted": result.is_trusted.mean(),
            "fit_time": fit_time,
        }
        return cls(
            freqs=projector.freqs,
            held=abs(spectrum) ** 2 * scale[:, None],
            energy=energy * scale,
            tapered_held=abs(tapered[0][:, 0]) ** 2 * scale,
            tapered_energy=tapered[1] * scale,
            likelihood=-np.log(psd) - periodogram / psd,
            time_unit=result.time,
            df=1 / (min(stream.runs) * result.dt),
            facts=facts,
        )


def _summed_up(trials: dict[Any, list[_Trial]]) -> Comparison:
    everything = [trial for own in trials.values() for trial in own]
    n_modes = min(trial.held.shape[1] for trial in everything)
    _warn_if_unlike(trials, n_modes)
    bins = _bin_edges(everything)
    n_bands = int(np.clip(len(bins) // _LEAST_BINS, 1, _MOST_BANDS))
    edges = np.linspace(bins[0], bins[-1], n_bands + 1)
    labels = pd.Index(list(trials), tupleize_cols=False)

    def in_bands(trial: _Trial, values: Array, edges: Array = edges) -> Array:
        return np.histogram(trial.freqs, edges, weights=values)[0]

    scores, residuals, shares = [], [], []
    for own in trials.values():
        parts = [t.held[:, :n_modes].sum(axis=1) / (t.energy.sum() or 1) for t in own]
        scores.append(np.mean([part.sum() for part in parts]))
        # What each bin adds to the score's deviation, as for any ratio of two sums.
        deviations = (
            in_bands(t, part - part.sum() * t.energy / (t.energy.sum() or 1), bins)
            for t, part in zip(own, parts, strict=True)
        )
        residuals.append(np.mean(list(deviations), axis=0))
        energy = sum(in_bands(t, t.tapered_energy) for t in own)
        shares.append(
            sum(in_bands(t, t.tapered_held) for t in own) / np.where(energy, energy, np.nan)
        )
    warn_if_all_full(np.array(scores), "Lower n_modes.")

    centres = pd.Index((edges[1:] + edges[:-1]) / 2, name="freq")
    by_frequency = pd.DataFrame(np.transpose(shares), centres, labels).dropna(how="all")
    is_best = by_frequency.ge(by_frequency.max(axis=1) - 1e-6, axis=0)
    table = pd.DataFrame(
        [pd.DataFrame([t.facts for t in own]).mean() for own in trials.values()], labels
    )
    table.insert(2, "score", scores)
    table.insert(3, "score_error", [_scatter(each) for each in residuals])
    table.insert(4, "wins", is_best.div(is_best.sum(axis=1), axis=0).mean().to_numpy())
    likelihoods = [
        np.mean([in_bands(t, t.likelihood / len(t.freqs), bins) for t in own], axis=0)
        for own in trials.values()
    ]
    table["spectrum_score"] = spectrum_scores = np.sum(likelihoods, axis=1)
    by_modes, by_spectrum = _near_best(scores, residuals), _near_best(spectrum_scores, likelihoods)
    time_unit = everything[0].time_unit
    return Comparison(
        table, by_frequency, list(labels[by_modes]), time_unit, list(labels[by_spectrum])
    )


def _near_best(scores: Any, terms: list[Array]) -> list[int]:
    """Return the best, and those within the paired scatter of it. `terms` are each bin's part."""
    order = np.argsort(np.negative(scores), kind="stable").tolist()
    best = order[0]
    return [
        i
        for i in order
        if scores[best] - scores[i] <= _CLEAR * _scatter(terms[best] - terms[i]) + 1e-6
    ]


def _bin_edges(trials: list[_Trial]) -> Array:
    df = max(trial.df for trial in trials)
    low = min(trial.freqs.min() for trial in trials) - df / 2
    high = max(trial.freqs.max() for trial in trials) + df / 2
    return np.linspace(low, high, round((high - low) / df) + 1)


def _scatter(terms: Array) -> float:
    """Return the standard error of a sum of independent terms whose mean changes smoothly."""
    if len(terms) < 3:
        return np.inf
    return float(np.sqrt(np.mean(np.diff(terms, 2) ** 2) / 6 * len(terms)))


def _warn_if_unlike(trials: dict[Any, list[_Trial]], n_modes: int) -> None:
    if any(trial.held.shape[1] > n_modes for own in trials.values() for trial in own):
        warn(f"The estimators keep different numbers of modes, so all are scored on {n_modes}.")
    energies = {label: sum(t.energy.sum() for t in own) for label, own in trials.items()}
    least, most = (pick(energies, key=energies.__getitem__) for pick in (min, max))
    if energies[least] < (1 - _SAME_ENERGY) * energies[most]:
        warn(
            f"The scores are shares of different energies: {least!r} sees "
            f"{energies[least] / energies[most]:.0%} of what {most!r} sees. For a fair comparison, "
            "give all the same weights, freq_range and earlier steps."
        )
