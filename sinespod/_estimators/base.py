"""The methods of the four estimators: `fit` gets a `Result`, and the others work from it."""

from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np

from .._results.labels import label_result
from .._snapshots.transformer import read_series
from .._spectral.coefficients import by_convolution, by_oblique_projection, matching_windows
from .._spectral.stream import as_lazy, complex_dtype
from .._utils.array_types import Array, MaybeLazy
from .._utils.checks import check_choice, check_positive
from . import fitting, parameters
from .internals import SPODInternals, fluctuations_of, result_of

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class BaseSPOD(SPODInternals):
    """A subclass is its parameters and `_tapers`."""

    # With metadata routing, a pipeline offers `score` its sample_weight even when that is None.
    __metadata_request__score: ClassVar = {"sample_weight": None}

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
        result = fitting.fit(record, self._checked_plan(record), runner)
        self._adopt_fit(result)
        self._check_columns(record, reset=True)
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
        stream = fluctuations_of(self, X)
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
        scheme = self._fitted_scheme(np.arange(len(result.freqs)))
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
        from .._results.file_format import Saved, write_saved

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
