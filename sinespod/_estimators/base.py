"""The estimators' base class: `fit` gets a `Result`, and all else is a view of it."""

from __future__ import annotations

import inspect
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from copy import copy
from dataclasses import fields, replace
from functools import partial
from operator import attrgetter
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar, overload

import numpy as np
from numpy.typing import ArrayLike
from sklearn.utils.validation import check_is_fitted

from .._decoding.frequencies import TimeUnit
from .._preprocessing.compressor import Compressor
from .._results import applying, caveats, physical, report, summary
from .._results.labels import label_coefficients, label_mode, label_result
from .._results.result import Result
from .._snapshots.balance import warn_of_units
from .._snapshots.fluctuations import Fluctuations
from .._snapshots.layout import Layout
from .._snapshots.matching import read_weights
from .._snapshots.open_record import without_restarts
from .._snapshots.places import warn_if_uneven
from .._snapshots.record import Record
from .._snapshots.run_labels import warn_of_runs_as_space
from .._snapshots.transformer import NumberedOutputs, SnapshotTransformer, read_components
from .._spectral.blocks import Blocks, Runs
from .._spectral.frequency_grid import Grid, read_grid
from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from .._utils.checks import check_choice, check_integer, check_positive
from .._utils.errors import warn
from .._utils.public_types import (
    Data,
    Duration,
    Estimator,
    Frequencies,
    Frequency,
    FrequencyRange,
    Names,
    PerPoint,
    Snapshots,
)
from .._utils.threads import Runner, read_runner
from . import denoising, filtering, fitting, parameters
from .plan import Plan, Tapers

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

T = TypeVar("T")

#: The parameters that say how to work, and so may change after a fit.
FREE_TO_CHANGE = ("n_jobs", "verbose")
_FIELDS = {field.name for field in fields(Result)}


class Fitted(Generic[T]):
    """Shows a field or a property of the result. Before a fit, it raises ``NotFittedError``.

    Setting a field takes effect, as in ``spod.modes_ = spod.modes_.persist()``. Setting what
    follows from the fields, such as ``freqs_``, changes only what is shown, until the next fit.
    """

    def __init__(self, source: str) -> None:
        self._source = source

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    @overload
    def __get__(self, estimator: None, owner: type) -> Self: ...
    @overload
    def __get__(self, estimator: object, owner: type) -> T: ...
    def __get__(self, estimator: Any, owner: type) -> Any:
        if estimator is None:
            return self
        if self._name in vars(estimator):
            return vars(estimator)[self._name]
        return attrgetter(self._source)(estimator._fitted_result())

    def __set__(self, estimator: Any, value: T) -> None:
        if self._source in _FIELDS and estimator.__sklearn_is_fitted__():
            changes: dict[str, Any] = {self._source: value}
            estimator._result = replace(estimator._fitted_result(), **changes)
        else:
            vars(estimator)[self._name] = value


class BaseSPOD(NumberedOutputs, SnapshotTransformer, ABC):
    """The methods and the fitted attributes that all four SPOD estimators have.

    Each of those adds its parameters, and its choice of tapers. A fitted estimator works with the
    parameters that it was fitted with, until it is fitted again.
    """

    n_fft: int | None
    n_overlap: int | None
    dt: Duration | None
    weights: PerPoint | None
    n_modes: int
    n_eigenvalues: int | None
    mean: str | PerPoint | None
    freq_range: FrequencyRange | None
    mode_freqs: Frequencies | None
    compressor: Estimator | None
    # A subclass written for an earlier release may not set these.
    prewhiten: bool | None = None
    delays: str | PerPoint | None = None
    n_jobs: int | None
    verbose: bool

    freqs_ = Fitted[Array]("freqs")
    eigenvalues_ = Fitted[Array]("all_eigenvalues")
    debiased_eigenvalues_ = Fitted[Array]("debiased_eigenvalues")
    mode_accuracy_ = Fitted[Array]("mode_accuracy")
    psd_ = Fitted[Array]("psd")
    modes_ = Fitted[Array]("modes")
    mode_freqs_ = Fitted[Array]("mode_freqs")
    n_win_ = Fitted[Array]("n_win")
    half_bandwidth_ = Fitted[Array]("half_bandwidth")
    dof_ = Fitted[Array]("dof")
    mean_ = Fitted[Array]("mean")
    weights_ = Fitted[Array]("snapshot_weights")
    compressor_ = Fitted[Any]("compressor")
    delays_ = Fitted[Array | None]("snapshot_delays")
    dt_ = Fitted[float]("dt")
    n_runs_ = Fitted[int]("n_runs")
    n_blocks_ = Fitted[int]("blocks.count")
    n_modes_ = Fitted[int]("n_modes")

    _result: Result
    _min_fft: ClassVar[int] = 4

    # With metadata routing, a pipeline offers `score` its sample_weight even when that is None.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    def fit(self, X: Snapshots, y: object = None) -> Self:
        """Compute the spectrum and the modes.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, ...), DataFrame, DataArray or Dataset
            Equally spaced snapshots, real or complex. Data on disk are read in chunks. Points
            that are NaN in every snapshot are masked.
        y : ignored

        Returns
        -------
        self
        """
        runner = self._runner()
        record = self._open_to_fit(X)
        result = fitting.fit(record, checked_plan_for(self, record), runner)
        self._adopt(result, is_new=True)
        self._check_columns(record, reset=True)
        return self

    def transform(self, X: Snapshots) -> Array:
        """The dynamic principal components of a record of any length.

        Each frequency of the centred record is projected on the modes of the nearest fitted bin.
        Column j has the spectrum of eigenvalue j, and nothing outside `freq_range`.

        This looks ahead in time: each value depends on later snapshots too. A forecast from these
        series will test far better than it can perform.

        Returns
        -------
        ndarray of shape (n_snapshots, n_modes_)
            Real for real data. Each run is transformed on its own; runs along a dimension or an
            axis give the shape (n_runs, n_snapshots, n_modes_).
        """
        result, record = self._open_fitted(X)
        return applying.components(result, record, self._runner()).reshape(*record.rows_shape, -1)

    def inverse_transform(self, X: ArrayLike, runs: ArrayLike | None = None) -> Array:
        """Snapshots, with `mean_` added, from series such as those of `transform`.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_modes_) or (n_runs, n_snapshots, n_modes_)
        runs : array-like of shape (n_snapshots,), default=None
            The labels of joined runs. None takes the fit's runs if `X` is as long as they are
            together, and else one run.
        """
        result = self._fitted_result()
        fitted = self._as_fitted(result)
        has_runs = (self.run_dim, fitted.run_dim) != (None, None) or result.n_runs > 1
        series = read_components(X, result.n_modes, result.centring, has_runs)
        lengths = series.runs(runs)
        if runs is None and len(series.rows_shape) == 1:
            lengths = parameters.unlabelled_runs(len(series.values), result.blocks.runs)
        flat = applying.snapshots(result, series.values, lengths, self._runner())
        return series.as_snapshots(flat, result.layout, fitted.time_dim, fitted.run_dim)

    def score(self, X: Snapshots, y: object = None) -> float:
        """The fraction of the record's fluctuation energy that the kept modes hold.

        Energy is measured with the weights, within `freq_range`. On held-out data the score peaks
        at a finite number of tapers. On the fitted data it is highest for the worst modes. With as
        many modes as points it is always 1, as it is for a record that does not fluctuate.
        """
        return applying.kept_share(*self._open_fitted(X), self._runner())

    def reconstruct(
        self,
        X: Data,
        n_modes: int | str | None = None,
        freq_range: FrequencyRange | None = None,
    ) -> Data:
        """Filter a record: keep the leading modes within a band, and the mean.

        Parameters
        ----------
        X : array-like, DataArray or Dataset
        n_modes : int or "auto", default=None
            At most `n_modes_`, which is the default. "auto" removes uncorrelated noise from the
            fitted record, or one like it. At each frequency, each mode is scaled by how far it
            stands above the noise, and so is all that the modes leave. Where the noise differs
            much between the points, the modes are found again from `X` to allow for that.
        freq_range : (float, float), default=None
            The pass band; None is all the fitted frequencies.

        Returns
        -------
        The filtered record, in the type, shape and labels of `X`; lazy for Dask input.
        """
        result, record = self._open_fitted(X)
        runner = self._runner()
        if not isinstance(n_modes, str):
            return record.wrap(applying.filtered(result, record, runner, n_modes, freq_range))
        check_choice("n_modes", n_modes, "auto")
        refit = partial(self._refit, result, record)
        return record.wrap(denoising.denoised(result, record, runner, freq_range, refit))

    def coefficients(
        self,
        X: Snapshots,
        freqs: Frequencies,
        method: str = "convolution",
        *,
        as_xarray: bool = False,
    ) -> Any:
        """The modes' complex coefficients over time, for frequency-time analysis.

        The convolution looks ahead in time, by half its window, so it cannot serve a forecast.

        Parameters
        ----------
        X : array-like, DataArray or Dataset
        freqs : list of float
            The nearest fitted bins are used, and must have modes.
        method : {"convolution", "oblique"}, default="convolution"
            Convolution is a sliding Fourier transform of the estimator's bandwidth. The mean of
            its squared modulus estimates the eigenvalue, in the units of `eigenvalues_`.

            Oblique fits each snapshot by the modes at all of `freqs` together, in the data's
            units: the fluctuation is the sum of coefficients times modes, or for real data the
            real part of that sum.
        as_xarray : bool, default=False
            Return a DataArray along ``time``, ``freq`` and ``mode``.

        Returns
        -------
        complex ndarray of shape (n_snapshots, len(freqs), n_modes_)
            With an axis of runs before it, if `X` has one.
        """
        result, record = self._open_fitted(X)
        is_oblique = check_choice("method", method, "convolution", "oblique") == "oblique"
        index, order = result.locate(freqs)
        tapers = None if is_oblique else self._fitted_tapers(result, index)
        found = applying.coefficients(result, record, self._runner(), index, tapers)[:, order]
        found = found.reshape(*record.rows_shape, *found.shape[1:])
        return label_coefficients(result, record, index[order], found) if as_xarray else found

    def get_mode(
        self, freq: Frequency, mode: int = 0, *, amplitude: bool = False
    ) -> xr.DataArray | xr.Dataset:
        """One complex mode, with the input's labels.

        Parameters
        ----------
        freq : float, str or timedelta
            The nearest bin with modes is used, and is the coordinate ``freq``.
        mode : int, default=0
        amplitude : bool, default=False
            Give it the data's units, in place of a norm of one. A tone of amplitude A then has the
            modulus A, also if its phase wanders. In the broadband, it is that of all that lies
            within one bandwidth.

        Returns
        -------
        DataArray, or Dataset if the input was one
        """
        result = self._fitted_result()
        position = result.locate_mode(freq, mode)
        values = mode_of(self, position, mode, amplitude)
        return label_mode(result, position, mode, values, has_units=amplitude)

    def explained_variance(self, freq_range: FrequencyRange | None = None) -> pd.DataFrame:
        """The variance that each mode holds, summed over a band.

        Parameters
        ----------
        freq_range : (float, float), default=None
            None is all the fitted frequencies.

        Returns
        -------
        DataFrame
            A row per mode. ``variance`` is weighted, and summed over the points. ``share`` is its
            part of all the variance in the band, and is too high with few tapers.
            ``debiased_share`` allows for that, and is the one to publish.
        """
        return physical.explained_variance(self._fitted_result(), freq_range)

    def summary(self) -> str:
        """The text that ``sinespod fit`` prints: resolution, trust, any caveats, and the tones."""
        return report.as_text(self._fitted_result())

    def compute_modes(self, X: Snapshots, freqs: Frequencies) -> Array:
        """Modes at the bins nearest `freqs`, from the training record `X`, with no new search.

        The estimator is not changed.

        Returns
        -------
        ndarray of shape (len(freqs), n_modes_, *snapshot_shape)
        """
        result, record = self._open_fitted(X)
        index, order = result.locate(freqs)
        scheme = self._fitted_tapers(result, np.arange(len(result.freqs)))
        modes = fitting.modes_again(record, result, scheme, index, self._runner())
        return result.layout.unflatten(modes[order])

    def confidence_interval(self, level: float = 0.95, method: str = "chi2") -> Array:
        """Two-sided intervals of the eigenvalues, where the spectrum is smooth across the band.

        Parameters
        ----------
        level : float, default=0.95
        method : {"chi2", "debiased"}, default="chi2"
            "debiased" lies about `debiased_eigenvalues_`, and holds also where eigenvalues crowd.
            "chi2" is the usual interval about `eigenvalues_`, with `dof_` degrees of freedom. It
            holds only for an eigenvalue that stands well clear of the others.

        Returns
        -------
        ndarray of shape (n_freqs, n_eigenvalues, 2), or (n_freqs, n_modes_, 2) if debiased
            The lower and upper limits.
        """
        result = self._fitted_result()
        is_debiased = check_choice("method", method, "chi2", "debiased") == "debiased"
        return result.interval(check_positive("level", level, 1), is_debiased)

    def find_tones(self, false_alarm: float = 0.01) -> pd.DataFrame:
        """The peaks that stand out from the local broadband level, and a short record's pure lines.

        Parameters
        ----------
        false_alarm : float, default=0.01
            A bound on the probability that a smooth broadband spectrum yields any tone at all.

        Returns
        -------
        DataFrame
            A row per tone, by frequency, with the columns ``frequency`` (finer than a bin),
            ``width`` (in full, at half height, as the estimator sees it), ``power`` (the variance
            above the broadband level), ``gap`` (the first eigenvalue over the second),
            ``prominence`` (the peak over the broadband level), ``p_value`` (the chance of such a
            tone anywhere in a broadband spectrum) and ``accuracy`` (that of its leading mode).
        """
        import pandas as pd

        result = self._fitted_result()
        return pd.DataFrame(result.tones(check_positive("false_alarm", false_alarm, 1)))

    def find_events(self, false_alarm: float = 0.01) -> pd.DataFrame:
        """The short stretches that make a leading mode by themselves, such as a bad frame.

        Parameters
        ----------
        false_alarm : float, default=0.01
            A bound on the probability that a steady Gaussian record yields any event at all.

        Returns
        -------
        DataFrame
            A row per event, in the order of time. ``start`` and ``stop`` are its first and last
            snapshots, counted through all the runs; more tapers or blocks place them more finely.
            ``share`` is the largest part of the first eigenvalue that it holds at any frequency,
            and ``p_value`` the chance of such an event anywhere in a steady record.
        """
        import pandas as pd

        result = self._fitted_result()
        return pd.DataFrame(result.likely_events(check_positive("false_alarm", false_alarm, 1)))

    def to_xarray(self) -> xr.Dataset:
        """The results, with the input's coordinates.

        Returns
        -------
        Dataset
            ``eigenvalues``, ``debiased_eigenvalues``, ``mode_accuracy`` and ``sampling_accuracy``,
            which counts scatter alone (freq, mode), ``all_eigenvalues`` (freq, rank),
            ``psd``, ``noise_psd``, ``n_win``, ``half_bandwidth``, ``dof``,
            ``mean`` and ``modes`` (freq, mode, ...). Modes kept at
            some frequencies only lie along ``mode_freq``. Variables on one grid lie along
            ``variable``; on different grids they become ``modes_<name>`` and ``mean_<name>``.
        """
        return label_result(self._fitted_result())

    def save(self, path: str | PathLike) -> None:
        """Write the fitted estimator to one netCDF file, whole or not at all; see `load`."""
        from .._results.file_format import Saved, write_saved

        names = getattr(self, "feature_names_in_", None)
        result = self._fitted_result()
        settings = self._as_fitted(result)._parameters_without_code(result)
        shares = getattr(result.compressor, "explained_variance_ratio_", None)
        shares = None if result.basis is None else shares
        classes = [class_label(cls) for cls in type(self).__mro__ if issubclass(cls, BaseSPOD)]
        write_saved(path, Saved(result, settings, names, shares, classes))

    def export_modes(
        self,
        path: str | PathLike,
        freqs: Frequencies,
        n_phases: int | None = None,
        *,
        n_modes: int | None = None,
        variables: Names | None = None,
    ) -> None:
        """Write modes for ParaView, whole or not at all. This needs the extra ``mesh``.

        Parameters
        ----------
        path : path
            A ``.vtu`` file takes any points, ``.vts`` a structured grid, and ``.vtp`` a surface or
            scattered points. They get each mode's real part, imaginary part and modulus, in arrays
            such as ``U_f0.165_mode1_real``. A ``.pvd`` file lists frames of the real part over one
            period, which go to a folder beside it.
        freqs : list of float
            The nearest bins with modes are used.
        n_phases : int, default=None
            The frames of a ``.pvd`` file; None is 24. Their times are fractions of a period.
        n_modes : int, default=None
            The leading modes to write; None is all that were kept.
        variables : str or list of str, default=None
            Those to write, which must share a grid; None is all.
        """
        from .._results.export import export_modes

        export_modes(self._fitted_result(), path, freqs, n_phases, n_modes, variables)

    # What each estimator gives.

    @abstractmethod
    def _tapers(self, blocks: Blocks, grid: Grid) -> Tapers:
        """Check the estimator's own parameters, and choose the tapers."""

    def _block_size(self, runs: Runs) -> tuple[Any, Any]:
        """Return `n_fft` and `n_overlap`, with their defaults filled in."""
        return min(runs) if self.n_fft is None else self.n_fft, self.n_overlap

    def _use_half_bandwidth(self, cycles: float, n_fft: int) -> None:
        """Set the parameters that come nearest to it, in cycles per snapshot, on such blocks."""
        warn(
            f"{type(self).__name__} cannot be given a half_bandwidth, so it keeps its own "
            "resolution. Set that through its parameters."
        )

    def _longest_block(self, runs: Runs) -> int:
        """Return the length that limits `_use_half_bandwidth`."""
        return min(runs) if self.n_fft is None else self.n_fft

    def _parameters_without_code(self, result: Result) -> dict[str, Any]:
        """Return the parameters for a file: those that are code are replaced by their effect."""
        from .._results.json_codec import Nested

        found = self._parameters()
        if self.compressor is not None:
            is_ours = type(self.compressor) is Compressor
            compressor = self.compressor if is_ours else Compressor(result.compressed_rank)
            found["compressor"] = Nested(compressor.get_params(deep=False))
        return found

    # Before a fit.

    def _store(self, arguments: dict[str, Any]) -> None:
        """Keep each argument of ``__init__`` under its own name."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def _runner(self) -> Runner:
        return read_runner(self.n_jobs, self.verbose)

    def _record(self, X: Any, like: Layout | None = None, is_piece: bool = False) -> Record:
        return without_restarts(super()._record(X, like, is_piece), self.time_dim, like)

    def _open_to_fit(self, X: Any) -> Record:
        return self._open(X, self._min_fft)

    def _parameters(self) -> dict[str, Any]:
        """Return the parameters, with those of a parent that a subclass sets by itself."""
        parents = (cls for cls in type(self).__mro__[1:] if issubclass(cls, BaseSPOD))
        names = (name for cls in parents for name in inspect.signature(cls).parameters)
        inherited = {name: vars(self)[name] for name in names if name in vars(self)}
        return inherited | self.get_params(deep=False)

    def _settings(self) -> dict[str, Any]:
        """Return the parameters that a result depends on, safe from later changes to arrays."""
        return {
            name: copy(value) if isinstance(value, np.ndarray | list) else value
            for name, value in self._parameters().items()
            if name not in FREE_TO_CHANGE
        }

    # After a fit.

    def _adopt(self, result: Result, is_new: bool = False) -> None:
        """Hold this result, with the present parameters as its settings unless it has some."""
        if is_new and (doubt := caveats.rounding(result)):
            warn(doubt)
        for name in _ATTRIBUTES:
            vars(self).pop(name, None)
        self._result = result if result.settings else replace(result, settings=self._settings())
        self.n_features_in_ = result.layout.size

    def __sklearn_is_fitted__(self) -> bool:
        return "_result" in vars(self)

    def _fitted_result(self) -> Result:
        if "_result" not in vars(self):
            check_is_fitted(self)
        return self._result

    def _as_fitted(self, result: Result) -> Self:
        """Return this estimator with the parameters that the result was fitted with."""
        fitted = object.__new__(type(self))
        vars(fitted).update(vars(self) | result.settings)
        return fitted

    def _open_fitted(self, X: Any) -> tuple[Result, Record]:
        """Open a record as the fitted one was; failing that, with axes or a step set since."""
        result = self._fitted_result()
        fitted = self._as_fitted(result)
        try:
            return result, fitted._open_matching(X, result)
        except ValueError:
            if all(getattr(self, n) == getattr(fitted, n) for n in ("time_dim", "run_dim", "dt")):
                raise
        return result, self._open_matching(X, result)

    def _open_matching(self, X: Any, result: Result) -> Record:
        record = self._open_like(X, result.layout)
        if self.dt is None:
            parameters.require_fitted_step(record, result)
        return record

    def _refit(self, result: Result, record: Record, weights: Array) -> Result:
        """Return a fit of the record like this one, with other weights."""
        fitted = self._as_fitted(result)
        fitted.weights, fitted.dt, fitted.delays = weights, result.dt, result.snapshot_delays
        fitted.freq_range, fitted.mode_freqs = (
            result.grid.freq_range,
            "auto" if result.is_thin else None,
        )
        plain = replace(record, layout=result.layout, clock=None)
        with warnings.catch_warnings(action="ignore"):  # the fit itself has given them
            return fitting.fit(plain, plan_for(fitted, plain), self._runner())

    def _fitted_tapers(self, result: Result, index: Array) -> Scheme:
        """Return the tapers of the fit, at some of its bins."""
        scheme = self._as_fitted(result)._tapers(result.blocks, result.grid).scheme
        return replace(scheme, bins=result.grid.bins[index], n_win=result.n_win[index])

    @property
    def _n_features_out(self) -> int:
        return self.n_modes_

    def _repr_mimebundle_(self, **options: Any) -> dict[str, str]:
        """Return what a notebook shows: scikit-learn's own, and then the summary."""
        bundle = super()._repr_mimebundle_(**options)
        if not self.__sklearn_is_fitted__():
            return bundle
        rows = summary.rows(self._fitted_result())
        added = {"text/plain": "\n" + summary.as_text(rows), "text/html": summary.as_html(rows)}
        return {kind: shown + added.get(kind, "") for kind, shown in bundle.items()}

    @property
    def _repr_html_(self) -> Callable[[], str]:
        """Absent, like scikit-learn's own, where its display is set to text."""
        diagram = super()._repr_html_
        if not self.__sklearn_is_fitted__():
            return diagram
        return lambda: diagram() + summary.as_html(summary.rows(self._fitted_result()))


_ATTRIBUTES = [name for name, value in vars(BaseSPOD).items() if isinstance(value, Fitted)]


# For the rest of the package.


def class_label(cls: type) -> str:
    """Return the name of an estimator's class in a file. Ours may move between modules."""
    is_ours = cls.__module__.startswith("sinespod.")
    return f"{'sinespod' if is_ours else cls.__module__}:{cls.__qualname__}"


def result_of(estimator: BaseSPOD) -> Result:
    """Return all that an estimator has learnt."""
    return estimator._fitted_result()


def mode_of(estimator: BaseSPOD, position: int, mode: int, amplitude: bool) -> Array:
    """Return a copy of one flat mode; with `amplitude`, in the data's units."""
    result = estimator._fitted_result()
    values = result.modes_at(np.array([position]))[0, mode]
    if not amplitude:
        return values
    tapers = estimator._fitted_tapers(result, np.array([position]))
    return values * physical.amplitude(result, tapers, position, mode)


def adopt(estimator: BaseSPOD, result: Result) -> None:
    """Make this the estimator's result."""
    estimator._adopt(result)


def fluctuations_of(estimator: BaseSPOD, X: Any) -> Fluctuations:
    """Return a record as a fitted estimator takes it: with the fit's mean, weights and mask."""
    result, record = estimator._open_fitted(X)
    return result.centring.apply(record, estimator._runner())


def record_for(estimator: BaseSPOD, X: Any, like: Layout | None = None) -> Record:
    """Open `X` as a fit would, or with its points in the order of the layout `like`."""
    return estimator._open_to_fit(X) if like is None else estimator._record(X, like)


def set_half_bandwidth(estimator: BaseSPOD, X: Any, half_bandwidth: Any) -> None:
    """Set the parameters that come nearest to it on `X`. An adaptive estimator keeps its own."""
    record = record_for(estimator, X)
    dt, unit = parameters.read_dt(record, estimator.dt)
    n_fft = estimator._longest_block(record.runs)
    time = TimeUnit.of(unit, record.clock)
    cycles = parameters.read_half_bandwidth(half_bandwidth, time, dt, n_fft)
    estimator._use_half_bandwidth(cycles, n_fft)


def plan_for(estimator: BaseSPOD, record: Record) -> Plan:
    """Return what a fit would do. This checks the parameters, and reads no data."""
    spod, n_values = estimator, estimator.n_eigenvalues
    dt, time_unit = parameters.read_dt(record, spod.dt)
    if spod.n_fft is None:
        parameters.require_long_runs(record.runs, spod._min_fft)
    n_fft, n_overlap = spod._block_size(record.runs)
    blocks = parameters.read_blocks(record.runs, n_fft, n_overlap, spod.mean, spod._min_fft)
    time = TimeUnit.of(time_unit, record.clock)
    freq_range = time.range(spod.freq_range, "freq_range")
    grid = read_grid(blocks.n_fft, dt, record.dtype.kind != "c", freq_range)
    tapers = spod._tapers(blocks, grid)
    return Plan(
        estimator=type(spod).__name__,
        grid=grid,
        time=time,
        lacks_step=spod.dt is None and record.clock is None,
        n_modes=check_integer("n_modes", spod.n_modes, 1),
        n_values=None if n_values is None else check_integer("n_eigenvalues", n_values, 1),
        mode_index=parameters.read_mode_index(grid, time, spod.mode_freqs),
        mean=parameters.read_mean(record, spod.mean),
        by_run=isinstance(spod.mean, str) and spod.mean == "run",
        weights=read_weights(spod.weights, record.layout),
        tapers=tapers,
        compressor=spod.compressor,
        prewhiten=filtering.read_prewhiten(spod.prewhiten, tapers.is_automatic),
        delays=filtering.read_delays(spod.delays, record, spod.compressor),
    )


def checked_plan_for(estimator: BaseSPOD, record: Record) -> Plan:
    """Return the plan, after the warnings that a fit owes."""
    plan = plan_for(estimator, record)
    warn_of_runs_as_space(record.layout)
    if estimator.weights is None:
        warn_if_uneven(record.layout)
        warn_of_units(record.layout)
    parameters.warn_of_dropped(plan.tapers.scheme.blocks, is_default=estimator.n_fft is None)
    return plan
