"""The single-precision kernels against SciPy, LAPACK and the paths that they stand in for."""

import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, datasets
from sinespod._spectral import column_fft, screening, shortcuts
from sinespod._spectral.band_products import add_products
from sinespod._spectral.eigen import eigenpairs
from tests.helpers import assert_orthonormal, assert_parallel, fit, record

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(
    ("length", "n"), [(4, 4), (6, 3), (36, 36), (60, 30), (256, 256), (2000, 1000)]
)
def test_column_fft(length, n):
    rng = np.random.default_rng(length)
    data = (rng.standard_normal((n + 7, 22)) * 10.0 ** np.arange(-11, 11)).astype(np.float32)[:, 1:]
    tapers, bins = rng.random((2, n)), np.arange(-5, length + 3)
    found = column_fft.transform(data, np.array([0, 7]), tapers, length, bins)
    for i, (taper, start) in enumerate((t, s) for t in tapers for s in (0, 7)):
        exact = scipy.fft.fft(data[start : start + n] * taper[:, None], length, axis=0)[
            bins % length
        ]
        assert (abs(found[:, i] - exact) < 1e-6 * abs(exact).max(axis=0)).all()


@pytest.mark.parametrize("points", [1, 4, 19])
@pytest.mark.parametrize(("first", "low", "width"), [(0, 0, 1), (3, 0, 17), (5, 9, 8), (30, 2, 20)])
def test_band_products(points, first, low, width):
    d = record(41, (points,), np.complex64)
    gram = np.pad(d.astype(complex).conj() @ d.T, (0, 70))
    out = np.ones((32, width), np.complex64)
    add_products(d.view(np.float32).copy(), first, low, out)
    rows = first + np.arange(32)[:, None]
    assert_allclose(out, 1 + gram[rows, rows + low + np.arange(width)], atol=1e-6 * abs(gram).max())


@pytest.mark.parametrize("n", [25, 32, 33, 100])
def test_eigenvalues_without_vectors(n):
    rng = np.random.default_rng(n)
    q = np.linalg.qr(rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n)))[0]
    rank = np.arange(n)
    spectra = [
        0 * rank,
        rank < 1,
        rank >= 0,
        0.5**rank,
        1e-25 * rng.random(n),
        1e25 * rng.random(n),
    ]
    matrices = np.array(
        [(b * s) @ b.conj().T for b in (q, np.eye(n)) for s in spectra], np.complex64
    )
    sizes = rng.integers(1, n + 1, len(matrices))
    sizes[::2] = n
    matrices *= (np.maximum.outer(rank, rank) < sizes[:, None, None]).astype(np.float32)
    exact = np.linalg.eigvalsh(matrices.astype(complex))[:, ::-1]
    assert (abs(eigenpairs(matrices, sizes, 0)[0] - exact) <= 3e-6 * exact[:, :1]).all()


@pytest.mark.parametrize(
    "spod",
    [
        SineSPOD(30),
        SineSPOD(4 + np.arange(301) // 9, n_modes=4, mode_freqs="auto"),
        SineSPOD(7, n_modes=2, weights=np.arange(299) % 5),
        SineSPOD(5, n_fft=120, n_overlap=50),
        SineSPOD(400, freq_range=(0.2, 0.21)),
        DPSSSPOD(5),
        WelchSPOD(64),
    ],
)
def test_fits_with_the_kernels_are_those_without(spod, monkeypatch):
    X = record(600, (299,), np.float32)
    assert shortcuts.is_compiled(X, 1200)
    fast, exact = fit(spod, X), fit(spod, X.astype(float))
    assert_allclose(fast.psd_, exact.psd_, rtol=1e-5)
    assert_allclose(fast.eigenvalues_[:, :3], exact.eigenvalues_[:, :3], rtol=1e-4)
    assert_allclose(fast.modes_[:, 0], exact.modes_[:, 0], atol=2e-3 * abs(exact.modes_).max())
    assert_parallel(fast.modes_[:, :2], exact.modes_[:, :2], 2e-2)
    assert_orthonormal(fast, 1.0 if spod.weights is None else spod.weights, 1e-5)
    assert fast.score(X) == pytest.approx(exact.score(X.astype(float)), rel=1e-5)


def test_kernels_complete_null_modes_and_pass_over_masked_points():
    X = np.outer(record(600, (1,)), np.linspace(1, 2, 299)).astype(np.float32)
    X[:, 11] = np.nan
    spod = SineSPOD(6).fit(X)
    assert_orthonormal(spod, tol=1e-5)
    assert not np.nan_to_num(spod.modes_[[0, -1]].imag).any()
    assert spod.score(X) == pytest.approx(1, abs=1e-5)
    X[7, 5] = np.inf
    with pytest.raises(ValueError, match="1 infinite"):
        spod.fit(X)


@pytest.mark.parametrize("seed", range(8))
def test_screening_changes_no_taper_number(seed, monkeypatch):
    rng = np.random.default_rng(seed)
    X = [
        datasets.make_cavity(400, (20, 12), random_state=seed).data,
        datasets.make_jet(400, (20, 12), random_state=seed).data,
        rng.standard_normal((400, 240)),  # all its eigenvalues crowd and cross
        record(400, (240,), complex, seed) * np.cos(np.arange(400) / 20)[:, None] ** 8,
    ][seed % 4]
    params = {"n_fft": 160, "n_overlap": 40} if seed >= 6 else {}
    spod = AdaptiveSineSPOD(10 ** rng.uniform(-6, -3.5), mode_freqs=[], **params)
    screened = fit(spod, X).n_win_
    monkeypatch.setattr(screening, "first_doubtful", lambda gram, nb, start, stop, tol: start)
    assert_array_equal(screened, fit(spod, X).n_win_)


@pytest.mark.parametrize("columns", [slice(None), slice(3, 290)])
@pytest.mark.parametrize("masked", [False, True])
def test_centring_kernel_matches_double_precision(columns, masked):
    X = (1e4 + np.random.default_rng(0).standard_normal((600, 300))).astype(np.float32)[:, columns]
    X[:, 5], X[:, 7] = 0.1, np.nan if masked else 0
    X.flags.writeable = False
    spod = SineSPOD(8, mode_freqs=[]).fit(X)
    expected = SineSPOD(8, mode_freqs=[]).fit(X.astype(float))
    assert_allclose(spod.mean_, expected.mean_, rtol=1e-7)
    assert_allclose(spod.eigenvalues_[:, :3], expected.eigenvalues_[:, :3], rtol=1e-5)
