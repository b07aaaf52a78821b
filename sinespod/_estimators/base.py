"""The methods of a fitted SPOD estimator."""

from dataclasses import replace
from os import PathLike
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.special
from sklearn.utils.validation import check_is_fitted

from .._checks import check_choice, check_integer, check_positive
from .._settle.clock import read_clock
from .._settle.evidence import warn
from .._snapshots.centred import Centred
from .._snapshots.record import Record
from .._spectral.coefficients import by_convolution, by_oblique_projection, matching_windows
from .._spectral.projection import Filter
from .._spectral.stream import as_lazy, complex_dtype
from .._transformer import read_series
from .._typing import Array, MaybeLazy
from .fitting import FittingMixin, read_grid, require_result_memory, solve
from .reduction import Reduction

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr


class BaseSPOD(FittingMixin):
    """Base of the four estimators."""

    def transform(self, X: Any) -> Array:
        """The dynamic principal components of a record of any length.

        Each frequency of the centred record is projected on the modes of the nearest fitted bin.
        Column j has the spectrum of eigenvalue j, and nothing outside `freq_range`.

        Returns
        -------
        ndarray of shape (n_snapshots, n_modes_)
            Real for real data.
        """
        stream = self._stream(X)
        bank = self._filter(stream.n_snapshots)
        return (bank.grid.backward(bank.project(stream)[0]) * stream.unit).astype(stream.dtype)

    def inverse_transform(self, X: Any) -> MaybeLazy:
        """Snapshots, with the mean added, from series `X` of shape (n_snapshots, n_modes_)."""
        series = read_series(X, self)
        bank = self._filter(len(series))
        spectrum = bank.grid.forward(series.astype(np.result_type(series, float)))
        flat = bank.expand(spectrum, self.mean_.ravel(), series.dtype, self._runner())
        return self._as_given(flat)

    def score(self, X: Any, y: Any = None) -> float:
        """The fraction of the record's fluctuation energy that the kept modes hold.

        Energy is measured with the weights, within `freq_range`. On held-out data the score peaks
        at a finite number of tapers. A record that does not fluctuate scores 1.
        """
        stream = self._stream(X)
        bank = self._filter(stream.n_snapshots)
        spectrum, energy = bank.project(stream)
        total = bank.grid.sides @ energy
        return float(bank.grid.sides @ (abs(spectrum) ** 2).sum(axis=1) / total) if total else 1.0

    def reconstruct(
        self, X: Any, n_modes: int | None = None, freq_range: tuple[float, float] | None = None
    ) -> Any:
        """Filter a record: keep the leading modes within a band, and the mean.

        Parameters
        ----------
        X : array-like, DataArray or Dataset
        n_modes : int, default=None
            At most `n_modes_`, which is the default.
        freq_range : (float, float), default=None
            The pass band; None is all the fitted frequencies.

        Returns
        -------
        The filtered record, in the type, shape and labels of `X`; lazy for Dask input.
        """
        record = self._open_fitted(X)
        bank = self._filter(record.n_snapshots, n_modes, freq_range)
        stream = self._centre(record, self._runner())
        spectrum = bank.project(stream)[0] * stream.unit
        if record.is_dask:
            bank.modes = as_lazy(bank.modes)
        flat = bank.expand(spectrum, self.mean_.ravel(), stream.dtype, stream.runner)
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
        """
        check_is_fitted(self)
        check_choice("method", method, "convolution", "oblique")
        index, order = self._locate(freqs)
        modes = np.nan_to_num(self._modes_at(index))
        stream = self._stream(X)
        if method == "oblique":
            result = by_oblique_projection(stream, modes).astype(complex)
        else:
            windows = matching_windows(self._fitted_scheme(index))
            result = by_convolution(stream, modes, self.freqs_[index] * self.dt_, windows)
            result *= np.sqrt(self._grid.sides[index] * self.dt_)[:, None]
        return (result[:, order] * stream.unit).astype(complex_dtype(stream.dtype))

    def compute_modes(self, X: Any, freqs: Any) -> MaybeLazy:
        """Modes at the bins nearest `freqs`, from the training record `X`, with no new search.

        The estimator is not changed.

        Returns
        -------
        ndarray of shape (len(freqs), n_modes_, *snapshot_shape)
        """
        record, runner = self._open_fitted(X), self._runner()
        index, order = self._locate(freqs)
        remedy = "compute_modes needs the record and the parameters of the fit"
        if record.n_snapshots != self._blocks.n_snapshots:
            raise ValueError(
                f"{remedy}: X has {record.n_snapshots} snapshots, not {self._blocks.n_snapshots}."
            )
        scheme = self._fitted_scheme(index)
        require_result_memory(record, scheme, runner, len(index), self.n_modes_, 1)
        stream = self._centre(record, runner)
        reduction = None if self._basis is None else Reduction(stream, self._basis)
        result = solve(stream, reduction, scheme, 1, self.n_modes_, np.arange(len(index)))
        psd = result.psd * self._grid.sides[index] * self.dt_
        if not np.allclose(psd, self.psd_[index], rtol=1e-2, atol=1e-10 * self.psd_.max()):
            raise ValueError(f"{remedy}: X gives another spectrum.")
        return self._layout.unflatten(result.modes[order])

    def confidence_interval(self, level: float = 0.95) -> Array:
        """Two-sided chi-square intervals of the eigenvalues, with `dof_` degrees of freedom.

        They hold for eigenvalues that stand well clear of the others, where the spectrum is smooth
        across the bandwidth. Clustered eigenvalues are biased, which no interval here allows for.

        Returns
        -------
        ndarray of shape (n_freqs, n_eigenvalues, 2)
            The lower and upper limits.
        """
        check_is_fitted(self)
        tail = (1 - check_positive("level", level, 1)) / 2
        dof = self.dof_[:, None, None]
        return self.eigenvalues_[:, :, None] * dof / scipy.special.chdtri(dof, [tail, 1 - tail])

    def find_tones(self, false_alarm: float = 0.01) -> "pd.DataFrame":
        """The peaks that stand out from the local broadband level.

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
            ``prominence`` (the peak over the broadband level) and ``p_value`` (the chance of such
            a peak anywhere in a broadband spectrum).
        """
        import pandas as pd

        from .._spectral.tones import find_tones

        check_is_fitted(self)
        false_alarm = check_positive("false_alarm", false_alarm, 1)
        values = max(self.eigenvalues_, self._mode_energy, key=lambda kept: kept.shape[1])
        spectrum = (values, self.psd_, self.dof_, self.half_bandwidth_)
        return pd.DataFrame(find_tones(self._grid, *spectrum, false_alarm))

    def to_xarray(self) -> "xr.Dataset":
        """The results, with the input's coordinates.

        Returns
        -------
        Dataset
            ``eigenvalues`` (freq, mode), ``all_eigenvalues`` (freq, rank), ``psd``, ``n_win``,
            ``half_bandwidth``, ``dof``, ``mean`` and ``modes`` (freq, mode, ...). Modes kept at
            some frequencies only lie along ``mode_freq``. Variables on one grid lie along
            ``variable``; on different grids they become ``modes_<name>`` and ``mean_<name>``.
        """
        from .labels import label_results

        check_is_fitted(self)
        return label_results(self)

    def save(self, path: str | PathLike) -> None:
        """Write the fitted estimator to one netCDF file, whole or not at all; see `load`."""
        from .._io.store import save

        check_is_fitted(self)
        save(self, path)

    @property
    def _n_features_out(self) -> int:
        return self.n_modes_

    def _open_fitted(self, X: Any) -> Record:
        record = super()._open_fitted(X)
        clock = record.clock
        if self.dt is not None or clock is None or record.n_snapshots < 2:
            return record
        dt, _ = read_clock(clock, self.dt_)
        if not np.isclose(dt, self.dt_, rtol=0.1 if record.n_snapshots < 50 else 0.01, atol=0):
            mismatch = f"The time step of X is {dt:g}, but the fit had {self.dt_:g}."
            if clock.is_label or self.dt_ != 1 or self._time_unit:
                raise ValueError(
                    f"{mismatch} Resample X, or drop its time coordinate if the steps are the same."
                )
            warn(f"{mismatch} The fit had no clock, so the steps are taken to be the same.")
        return record

    def _locate(self, freqs: Any) -> tuple[Array, Array]:
        """The distinct bins nearest `freqs`, ascending, and which of them each frequency takes."""
        index, order = np.unique(self._grid.locate(freqs, "freqs"), return_inverse=True)
        if not len(index):
            raise ValueError("freqs is empty; give at least one frequency.")
        return index, order

    def _stream(self, X: Any) -> Centred:
        return self._centre(self._open_fitted(X), self._runner())

    @property
    def _flat_modes(self) -> MaybeLazy:
        return self.modes_.reshape((*self.modes_.shape[:2], self.n_features_in_))

    def _modes_at(self, index: Array) -> Array:
        """The stored modes (bin, mode, point) at some positions in `freqs_`."""
        missing = ~np.isin(self.freqs_[index], self.mode_freqs_)
        if missing.any():
            raise ValueError(
                f"No modes were kept at the frequency {self.freqs_[index][missing][0]:g}. Fit with "
                "it in mode_freqs, or with mode_freqs=None."
            )
        return np.asarray(self._flat_modes[np.searchsorted(self.mode_freqs_, self.freqs_[index])])

    def _filter(
        self, n_snapshots: int, n_modes: int | None = None, freq_range: Any = None
    ) -> Filter:
        if len(self.mode_freqs_) < len(self.freqs_):
            raise ValueError(
                f"This needs modes at all {len(self.freqs_)} frequencies, but mode_freqs kept "
                f"{len(self.mode_freqs_)}. Fit with mode_freqs=None, and freq_range to save memory."
            )
        if n_modes is not None and check_integer("n_modes", n_modes, 1) > self.n_modes_:
            raise ValueError(f"n_modes={n_modes}, but the fit kept {self.n_modes_}. Fit with more.")
        grid = replace(self._grid, n_fft=n_snapshots)
        if freq_range is not None:
            asked = read_grid(n_snapshots, self.dt_, grid.one_sided, freq_range)
            limits = np.array([g.freq_range or (-np.inf, np.inf) for g in (grid, asked)])
            grid = replace(grid, freq_range=(float(limits[:, 0].max()), float(limits[:, 1].min())))
        return Filter.match(self._flat_modes[:, :n_modes], self._weights, self._grid, grid)
