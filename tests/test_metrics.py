"""The scorers and the similarity of modes."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal
from sklearn.base import clone

from sinespod import SineSPOD, WelchSPOD
from sinespod.metrics import mode_similarity, whittle_log_likelihood
from tests.helpers import each_estimator, fit, real_and_complex, record


@real_and_complex
def test_whittle_likelihood_is_the_gaussian_density(dtype):
    w = np.array([1, 2, 0.5, 3, 0])
    spod = SineSPOD(9, n_modes=2, n_eigenvalues=1, weights=w, dt=0.1).fit(record(41, (5,), dtype))
    values = clone(spod).set_params(n_eigenvalues=None).fit(record(41, (5,), dtype)).eigenvalues_
    X = record(41, (5,), dtype, seed=1)
    taper = np.sqrt(2 / 42) * np.sin(np.pi * np.arange(41) / 41)[:, None]
    spectrum = np.fft.fft((X - spod.mean_) * taper * np.sqrt(0.1 * w), axis=0)[:, :4]
    terms = []
    for i, k in enumerate(np.round(spod.freqs_ * 4.1).astype(int)):
        if k or dtype is complex:
            modes, level = (spod.modes_[i] * np.sqrt(w))[:, :4], values[i, 2:].mean()
            C = level * np.eye(4) + modes.T * (values[i, :2] - level) @ modes.conj()
            C /= 2 if dtype is float else 1
            real_form = np.block([[C.real, -C.imag], [C.imag, C.real]]) / 2
            y = np.r_[spectrum[k].real, spectrum[k].imag]
            terms.append(multivariate_normal(cov=real_form).logpdf(y))
    assert whittle_log_likelihood(spod, X) == pytest.approx(np.mean(terms))


@each_estimator
@real_and_complex
def test_mode_similarity_across_grids(spod, dtype):
    X, w = record(dtype=dtype), np.linspace(1, 2, 5)
    first, second = fit(spod, X, weights=w), WelchSPOD(24, weights=w, n_modes=2).fit(X)
    assert_allclose(mode_similarity(first, first), 1)
    similarity = mode_similarity(first, second)
    assert similarity.shape == (len(first.freqs_), 2)
    a, b = (s.modes_[abs(s.freqs_ - 0.125).argmin(), :2] for s in (first, second))
    assert_allclose(similarity.sel(freq=0.125), abs((a.conj() * w * b).sum(axis=(1, 2))))
    with pytest.raises(ValueError, match="different points"):
        mode_similarity(first, SineSPOD().fit(X[:, 1:]))


def test_similarity_to_modes_from_elsewhere():
    X = xr.DataArray(record(), {"x": np.arange(5)}, ("time", "y", "x"))
    spod, freqs = SineSPOD(8, weights=np.arange(5)).fit(X), [0.1, 0.25]
    theirs = 3j * spod.modes_[[16, 40]]
    assert_allclose(mode_similarity(spod, spod.modes_), 1)
    for modes in (theirs, theirs[:, 0], theirs.reshape(2, 3, 30)):
        assert_allclose(mode_similarity(spod, modes, freqs), 1)
    assert_allclose(mode_similarity(spod, theirs[0, 0], 0.1), [[1]])
    assert_allclose(mode_similarity(spod, spod.get_mode(0.25).T[::-1]), [[1]])
    assert_allclose(mode_similarity(spod, spod.to_xarray().modes, freqs), np.ones((2, 3)))
    swapped = mode_similarity(spod, theirs[:, [1, 0]], freqs, across_ranks=True)
    assert swapped.dims == ("freq", "mode", "other_mode")
    assert_allclose(swapped[1], [[0, 1], [1, 0], [0, 0]], atol=1e-12)
    with pytest.raises(ValueError, match=r"\(2, any, 6, 5\), but have the shape \(2, 3, 5, 6\)"):
        mode_similarity(spod, theirs.mT, freqs)
