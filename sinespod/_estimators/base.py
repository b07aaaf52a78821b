"""The base of the four estimators: `fit` gets a `Result`, and the other methods work from it."""

from abc import ABC, abstractmethod
from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_integer, check_positive
from .._preprocessing.compression import Compressor
from .._results import caveats
from .._results.labels import label_result
from .._results.overview import ShowsResult
from .._results.result import PUBLISHED, Result
from .._runner import Runner, read_runner
from .._settle.evidence import warn
from .._snapshots.centred import Centred
from .._snapshots.layout import Layout
from .._snapshots.matching import read_weights
from .._snapshots.opening import once_each
from .._snapshots.places import warn_if_uneven
from .._snapshots.record import Record
from .._snapshots.runs import warn_of_runs_as_space
from .._spectral.coefficients import by_convolution, by_oblique_projection, matching_windows
from .._spectral.grid import Blocks, Grid, read_grid
from .._spectral.runs import Runs
from .._spectral.scheme import Scheme
from .._spectral.stream import as_lazy, complex_dtype
from .._transformer import NumberedOutputs, SnapshotTransformer, read_series
from .._typing import Array, MaybeLazy
from . import fitting, parameters
from .fitting import Plan, Tapers

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from .._results.store import Saved


class BaseSPOD(NumberedOutputs, SnapshotTransformer, ShowsResult, ABC):
    """A subclass is its parameters and `_tapers`."""

    n_fft: int | None
    n_overlap: int | None
    dt: float | None
    weights: Any
    n_modes: int
    n_eigenvalues: int | None
    mean: Any
    freq_range: tuple[float, float] | None
    mode_freqs: Any
    compressor: Any
    n_jobs: int | None
    verbose: bool

    _result: Result
    _min_fft = 4

    # With metadata routing, a pipeline offers `score` its sample_weight even when that is None.
    __metadata_request__score: ClassVar = {"sample_weight": None}

    if TYPE_CHECKING:  # the attributes that `Result` publishes

        def __getattr__(self, name: str) -> Any: ...

    @abstractmethod
    def _tapers(self, blocks: Blocks, grid: Grid) -> Tapers:
        """Check the estimator's own parameters, and choose the tapers."""

    def fit(self, X: Any, y: Any = None) -> Self:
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
        record = self._open_for_fit(X)
        plan = self._plan(record)
        warn_of_runs_as_space(record.layout)
        if self.weights is None:
            warn_if_uneven(record.layout)
        parameters.warn_of_dropped(plan.tapers.scheme.blocks, is_default=self.n_fft is None)
        result = fitting.fit(record, plan, runner)
        if doubt := caveats.rounding(result):
            warn(doubt)
        self._check_columns(record, reset=True)
        self._adopt(result)
        return self

    def transform(self, X: Any) -> Array:
        """The dynamic principal components of a record of any length.

        Each frequency of the centred record is projected on the modes of the nearest fitted bin.
        Column j has the spectrum of eigenvalue j, and nothing outside `freq_range`.

        Returns
        -------
        ndarray of shape (n_snapshots, n_modes_)
            Real for real data. Each run is transformed on its own; runs along a dimension or an
            axis give the shape (n_runs, n_snapshots, n_modes_).
        """
        result, record = result_of(self), self._open_fitted(X)
        projector = result.projector(record.runs)
        stream = result.centring.apply(record, self._runner())
        series = projector.backward(projector.project(stream)[0]) * stream.unit
        return series.astype(stream.dtype).reshape(*record.rows_shape, -1)

    def inverse_transform(self, X: Any, runs: Any = None) -> MaybeLazy:
        """Snapshots, with `mean_` added, from series such as those of `transform`.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, n_modes_) or (n_runs, n_snapshots, n_modes_)
        runs : array-like of shape (n_snapshots,), default=None
            The labels of joined runs. None takes the fit's runs if `X` is as long as they are
            together, and else one run.
        """
        result = result_of(self)
        has_runs = self.run_dim is not None or len(result.blocks.runs) > 1
        series = read_series(X, result.n_modes, result.centring, has_runs)
        lengths = series.runs(runs)
        if runs is None and len(series.rows_shape) == 1:
            lengths = parameters.unlabelled_runs(len(series.values), result.blocks.runs)
        projector, dtype = result.projector(lengths), series.values.dtype
        spectrum = projector.forward(series.values.astype(np.result_type(dtype, float)))
        flat = projector.expand(spectrum, result.mean.reshape(1, -1), dtype, self._runner())
        return self._as_snapshots(flat, result.layout, series)

    def score(self, X: Any, y: Any = None) -> float:
        """The fraction of the record's fluctuation energy that the kept modes hold.

        Energy is measured with the weights, within `freq_range`. On held-out data the score peaks
        at a finite number of tapers. A record that does not fluctuate scores 1.
        """
        stream = centred(self, X)
        projector = self._result.projector(stream.runs)
        spectrum, energy = projector.project(stream)
        kept, total = (projector.parseval @ e for e in ((abs(spectrum) ** 2).sum(axis=1), energy))
        return float(kept / total) if total else 1.0

    def reconstruct(
        self,
        X: Any,
        n_modes: int | str | None = None,
        freq_range: tuple[float, float] | None = None,
    ) -> Any:
        """Filter a record: keep the leading modes within a band, and the mean.

        Parameters
        ----------
        X : array-like, DataArray or Dataset
        n_modes : int or "auto", default=None
            At most `n_modes_`, which is the default. "auto" removes uncorrelated noise from the
            fitted record, or one like it. At each frequency, each mode is scaled by how far it
            stands above the noise, and so is all that the modes leave.
        freq_range : (float, float), default=None
            The pass band; None is all the fitted frequencies.

        Returns
        -------
        The filtered record, in the type, shape and labels of `X`; lazy for Dask input.
        """
        result, record = result_of(self), self._open_fitted(X)
        is_auto = isinstance(n_modes, str) and check_choice("n_modes", n_modes, "auto")
        projector = result.projector(record.runs, None if is_auto else n_modes, freq_range)
        gains = result.denoising_gains()[projector.index] if is_auto else None
        stream = result.centring.apply(record, self._runner())
        spectrum = projector.project(stream)[0] * stream.unit
        if record.is_dask:
            projector.modes = as_lazy(projector.modes)
        means = np.where(stream.mask, np.nan, stream.offsets)
        if gains is not None:  # the last is for the whole record, and the modes make up the rest
            spectrum *= gains[:, :-1] - gains[:, -1:]
        flat = projector.expand(spectrum, means, stream.dtype, stream.runner)
        if gains is not None:
            flat += projector.filtered(stream, gains[:, -1] * stream.unit)
        return record.wrap(flat if record.is_dask else np.asarray(flat))

    def coefficients(self, X: Any, freqs: Any, method: str = "convolution") -> Array:
        """The modes' complex coefficients over time, for frequency-time analysis.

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

        Returns
        -------
        complex ndarray of shape (n_snapshots, len(freqs), n_modes_)
            With an axis of runs before it, if `X` has one.
        """
        result = result_of(self)
        check_choice("method", method, "convolution", "oblique")
        index, order = result.locate(freqs)
        modes = np.nan_to_num(result.modes_at(index))
        record = self._open_fitted(X)
        stream = result.centring.apply(record, self._runner())
        if method == "oblique":
            series = by_oblique_projection(stream, modes).astype(complex)
        else:
            windows = matching_windows(self._fitted_scheme(index))
            series = by_convolution(stream, modes, result.freqs[index] * result.dt, windows)
            series *= np.sqrt(result.grid.sides[index] * result.dt)[:, None]
        found = (series[:, order] * stream.unit).astype(complex_dtype(stream.dtype))
        return found.reshape(*record.rows_shape, *found.shape[1:])

    def compute_modes(self, X: Any, freqs: Any) -> MaybeLazy:
        """Modes at the bins nearest `freqs`, from the training record `X`, with no new search.

        The estimator is not changed.

        Returns
        -------
        ndarray of shape (len(freqs), n_modes_, *snapshot_shape)
        """
        result, record = result_of(self), self._open_fitted(X)
        index, order = result.locate(freqs)
        scheme = self._fitted_scheme(index)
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
        result = result_of(self)
        is_debiased = check_choice("method", method, "chi2", "debiased") == "debiased"
        return result.interval(check_positive("level", level, 1), is_debiased)

    def find_tones(self, false_alarm: float = 0.01) -> "pd.DataFrame":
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

        result = result_of(self)
        return pd.DataFrame(result.tones(check_positive("false_alarm", false_alarm, 1)))

    def to_xarray(self) -> "xr.Dataset":
        """The results, with the input's coordinates.

        Returns
        -------
        Dataset
            ``eigenvalues``, ``debiased_eigenvalues``, ``mode_accuracy`` and ``sampling_accuracy``,
            which leaves out blur and rounding (freq, mode), ``all_eigenvalues`` (freq, rank),
            ``psd``, ``noise_psd``, ``n_win``, ``half_bandwidth``, ``dof``,
            ``mean`` and ``modes`` (freq, mode, ...). Modes kept at
            some frequencies only lie along ``mode_freq``. Variables on one grid lie along
            ``variable``; on different grids they become ``modes_<name>`` and ``mean_<name>``.
        """
        return label_result(result_of(self)).assign_attrs(estimator=type(self).__name__)

    def save(self, path: str | PathLike) -> None:
        """Write the fitted estimator to one netCDF file, whole or not at all; see `load`."""
        from .._results.store import Saved, write_saved

        names = getattr(self, "feature_names_in_", None)
        write_saved(path, Saved(result_of(self), self._parameters_without_code(), names))

    def export_modes(
        self,
        path: str | PathLike,
        freqs: Any,
        n_phases: int | None = None,
        *,
        n_modes: int | None = None,
        variables: Any = None,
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

        export_modes(result_of(self), path, freqs, n_phases, n_modes, variables)

    def __setattr__(self, name: str, value: Any) -> None:
        """A replaced attribute, as in ``modes_ = modes_.persist()``, takes effect."""
        super().__setattr__(name, value)
        if name in PUBLISHED and "_result" in vars(self):
            self._result = replace(self._result, **{PUBLISHED[name]: value})

    @property
    def _n_features_out(self) -> int:
        return self._result.n_modes

    def _store(self, arguments: dict[str, Any]) -> None:
        """For ``__init__``: keep each argument under its own name."""
        for name in arguments.keys() - {"self"}:
            setattr(self, name, arguments[name])

    def _adopt(self, result: Result) -> None:
        self.__dict__.update(result.attributes(), _result=result)

    def _block_size(self, runs: Runs) -> tuple[Any, Any]:
        """`n_fft` and `n_overlap`, with their defaults filled in."""
        return min(runs) if self.n_fft is None else self.n_fft, self.n_overlap

    def _plan(self, record: Record) -> Plan:
        n_values = self.n_eigenvalues
        dt, time_unit = parameters.read_dt(record, self.dt)
        if self.n_fft is None:
            parameters.require_long_runs(record.runs, self._min_fft)
        n_fft, n_overlap = self._block_size(record.runs)
        blocks = parameters.read_blocks(record.runs, n_fft, n_overlap, self.mean, self._min_fft)
        grid = read_grid(blocks.n_fft, dt, record.dtype.kind != "c", self.freq_range)
        own_class = next(
            cls for cls in type(self).__mro__ if cls.__module__.startswith(__package__)
        )
        return Plan(
            estimator=own_class.__name__,
            grid=grid,
            time_unit=time_unit,
            n_modes=check_integer("n_modes", self.n_modes, 1),
            n_values=None if n_values is None else check_integer("n_eigenvalues", n_values, 1),
            mode_index=parameters.read_mode_index(grid, self.mode_freqs),
            mean=parameters.read_mean(record, self.mean),
            by_run=isinstance(self.mean, str) and self.mean == "run",
            weights=read_weights(self.weights, record.layout),
            tapers=self._tapers(blocks, grid),
            compressor=self.compressor,
        )

    def _runner(self) -> Runner:
        return read_runner(self.n_jobs, self.verbose)

    def _record(self, X: Any, like: Layout | None = None) -> Record:
        return once_each(super()._record(X, like), self.time_dim, like)

    def _open_for_fit(self, X: Any) -> Record:
        return self._open(X, self._min_fft)

    def _open_fitted(self, X: Any) -> Record:
        record = self._open_like(X, self._result.layout)
        if self.dt is None:
            parameters.require_fitted_step(record, self._result)
        return record

    def _fitted_scheme(self, index: Array) -> Scheme:
        """The tapers of the fit, at some of its bins."""
        result = self._result
        scheme = self._tapers(result.blocks, result.grid).scheme
        return replace(scheme, bins=result.grid.bins[index], n_win=result.n_win[index])

    def _parameters_without_code(self) -> dict[str, Any]:
        """For a file: the parameters, with those that are code replaced by their effect."""
        from .._results.codec import Nested

        found = self.get_params(deep=False)
        if self.compressor is not None:
            is_ours = type(self.compressor) is Compressor
            compressor = self.compressor if is_ours else Compressor(self._result.compressed_rank)
            found["compressor"] = Nested(compressor.get_params(deep=False))
        return found


def result_of(estimator: Any) -> Result:
    """All that an estimator has learnt."""
    if not isinstance(estimator, BaseSPOD):
        raise TypeError(f"Expected a fitted SPOD estimator, got {type(estimator).__name__}.")
    check_is_fitted(estimator)
    return estimator._result


def centred(estimator: BaseSPOD, X: Any) -> Centred:
    """A record as a fitted estimator takes it: with the fit's mean, weights and mask."""
    centring = result_of(estimator).centring
    return centring.apply(estimator._open_fitted(X), estimator._runner())


def record_for(estimator: BaseSPOD, X: Any, like: Layout | None = None) -> Record:
    """`X` as a fit would open it, or with its points in the order of the layout `like`."""
    return estimator._open_for_fit(X) if like is None else estimator._record(X, like)


def plan_for(estimator: BaseSPOD, record: Record) -> Plan:
    """What a fit would do. This checks the parameters, and reads no data."""
    return estimator._plan(record)


def note_preparation(estimator: BaseSPOD, text: str) -> None:
    estimator._adopt(replace(result_of(estimator), preparation=text or None))


def restore(estimator: BaseSPOD, saved: "Saved") -> BaseSPOD:
    estimator._adopt(saved.result)
    if saved.feature_names is not None:
        estimator.feature_names_in_ = saved.feature_names
    return estimator
