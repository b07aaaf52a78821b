import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.decomposition import PCA, FastICA, TruncatedSVD

from sinespod import AdaptiveSineSPOD, Compressor, SineSPOD
from tests import allows
from tests.helpers import (
    assert_orthonormal,
    assert_parallel,
    assert_same_fit,
    each_estimator,
    fit,
    real_and_complex,
    record,
)

each_method = pytest.mark.parametrize("method", ["auto", "qr", "evd", "randomized"])


@each_method
@real_and_complex
@pytest.mark.parametrize(("n", "size"), [(20, 200), (60, 10)])
def test_lossless(method, dtype, n, size):
    X, w = record(n, (size,), dtype), np.linspace(1, 3, size)
    compressor = Compressor(method=method, weights=w, random_state=0).fit(X)
    U, Z = compressor.components_, compressor.transform(X)
    assert len(U) == min(n - 1, size)
    assert_allclose(U @ U.conj().T, np.eye(len(U)), atol=1e-12)
    assert_allclose(compressor.inverse_transform(Z), X, atol=1e-10)
    centred = X - X.mean(axis=0)
    assert_allclose(Z @ Z.conj().T, (centred * w) @ centred.conj().T, atol=1e-8)


@each_method
@real_and_complex
@pytest.mark.parametrize("shape", [(50, 80), (80, 50)])
def test_truncation_is_the_svd(method, dtype, shape):
    X = record(shape[0], shape[1:], dtype)
    _, s, vh = np.linalg.svd(X - X.mean(axis=0))
    share = s**2 / (s**2).sum()
    compressor = Compressor(3, method, random_state=0).fit(X)
    assert_parallel(compressor.components_[None], vh[None, :3], 1e-6)
    assert_allclose(compressor.explained_variance_ratio_, share[:3], rtol=1e-8)
    for rank in (2, 30):
        fraction = share[:rank].sum() - share[rank - 1] / 2
        assert Compressor(fraction, method, random_state=0).fit(X).n_components_ == rank


@each_method
@pytest.mark.parametrize("dtype", [np.float32, float])
def test_null_directions_are_dropped(method, dtype):
    X = np.tile(record(30, (2,), dtype), 20)
    assert Compressor(method=method).fit(X).n_components_ == 2
    assert not Compressor(method=method).fit_transform(np.ones((5, 4), dtype)).any()


@each_estimator
@real_and_complex
@pytest.mark.parametrize("method", ["qr", "evd"])
@pytest.mark.parametrize(("size", "mean"), [(200, "global"), (200, None), (6, "block")])
@allows.few_points
def test_lossless_compression_changes_nothing(spod, dtype, method, size, mean):
    X = record(100, (size,), dtype) * np.r_[np.nan, np.ones(size - 1)]
    options = {"weights": np.r_[1, 0, np.linspace(1, 2, size - 2)], "mean": mean, "n_modes": 2}
    compressed = fit(spod, X, compressor=Compressor(method=method), **options)
    assert_same_fit(compressed, fit(spod, X, **options), 1e-8)


@pytest.mark.parametrize("compressor", [Compressor(4), PCA(4), TruncatedSVD(4, algorithm="arpack")])
def test_truncated_fit_is_the_fit_of_truncated_data(compressor):
    X, w = record(shape=(30,)), np.linspace(1, 2, 30)
    u, s, vh = np.linalg.svd((X - X.mean(axis=0)) * np.sqrt(w))
    truncated = (u[:, :4] * s[:4]) @ vh[:4] / np.sqrt(w)
    spod = SineSPOD(8, weights=w, compressor=compressor).fit(X)
    assert_same_fit(spod, SineSPOD(8, weights=w).fit(truncated), 1e-8)
    assert_orthonormal(spod, w)
    assert not hasattr(compressor, "components_")


@allows.few_points
def test_refit_uses_the_truncated_search_on_the_full_data():
    X = record()
    refitted, rough = (
        AdaptiveSineSPOD(1e-3, compressor=Compressor(3), refit=refit).fit(X)
        for refit in (True, False)
    )
    assert_array_equal(refitted.n_win_, rough.n_win_)
    assert (refitted.n_win_ != AdaptiveSineSPOD(1e-3).fit(X).n_win_).any()
    assert_same_fit(refitted, SineSPOD(refitted.n_win_).fit(X))
    assert (rough.psd_ < refitted.psd_).all()


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize(
    ("compressor", "message"),
    [
        (FastICA(3, random_state=0), "orthonormal"),
        ("qr", "transformer"),
        (Compressor(weights=2.0), "weights of its own"),
        (Compressor(0), "n_components"),
        (Compressor(1.5), "fraction"),
        (Compressor(method="svd"), "evd"),
    ],
)
def test_bad_compressors(compressor, message):
    with pytest.raises(ValueError, match=message):
        SineSPOD(compressor=compressor).fit(record())
