"""Each kernel and its plain form against SciPy, LAPACK or the formula, in both precisions."""

import numpy as np
import pytest
import scipy.fft
from numpy.testing import assert_allclose, assert_array_equal

from sinespod._kernels import column_fft, combinations, fold, inner_products
from sinespod._spectral import banded_gram, row_products, windowed_fft
from sinespod._spectral.eigen import eigenpairs
from tests.helpers import record

both_precisions = pytest.mark.parametrize("dtype", [np.complex64, np.complex128])


def both_forms(name, compiled, plain):
    forms = [getattr(compiled, name), getattr(plain, name).__wrapped__]
    return pytest.mark.parametrize(name, forms, ids=["kernel", "plain"])


def rounding(dtype):
    return 10 * np.finfo(dtype).eps


@pytest.mark.parametrize("dtype", [np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("length", [1, 2, 4, 6, 7, 14, 36, 45, 60, 256, 1001, 2000, 3998])
@pytest.mark.parametrize("is_padded", [False, True])
@both_forms("windowed_fft", column_fft, windowed_fft)
def test_column_fft(windowed_fft, length, is_padded, dtype):
    n = (length + 1) // 2 if is_padded else length
    sizes = 10.0 ** np.arange(-11, 11)
    data = (record(n + 7, (22,), dtype, length) * sizes).astype(dtype)[:, 1:]
    tapers, bins = np.random.default_rng(n).random((2, n)), np.arange(-5, length + 3)
    for own_mean in (False, True):
        found = windowed_fft(data, np.array([0, 7]), tapers, length, bins, own_mean)
        for i, (taper, start) in enumerate((t, s) for t in tapers for s in (0, 7)):
            block = data[start : start + n].astype(complex)
            bound = rounding(dtype) * abs(block).sum(axis=0)
            block -= own_mean * np.array([column.mean() for column in block.T])  # summed in pairs
            exact = scipy.fft.fft(block * taper[:, None], length, axis=0)[bins % length]
            assert (abs(found[:, i] - exact) < bound).all()


@both_precisions
@pytest.mark.parametrize("n_points", [1, 4, 19, 64])
@both_forms("add_products", inner_products, row_products)
def test_products_of_any_ranges_of_rows(add_products, n_points, dtype):
    rng = np.random.default_rng(n_points)
    left, right = record(23, (n_points,), dtype), record(41, (n_points + 3,), dtype, 1)[:, 3:]
    first, counts = rng.integers(0, 45, 23), rng.integers(0, 20, 23)
    out = np.ones((23, 20), dtype)
    add_products(left, right, first, first + counts, 20 * np.arange(23), out.reshape(-1))
    gram = np.pad(left.astype(complex).conj() @ right.T, ((0, 0), (0, 30)))
    exact = np.take_along_axis(gram, first[:, None] + np.arange(20), axis=1)
    exact *= np.arange(20) < counts[:, None]
    assert_allclose(out, 1 + exact, rtol=0, atol=rounding(dtype) * abs(gram).max())


@both_precisions
@pytest.mark.parametrize(("most", "nb"), [(1, 1), (6, 1), (5, 3), (70, 2)])
@both_forms("fold", fold, banded_gram)
def test_folds_with_mixed_numbers_of_tapers(fold, most, nb, dtype):
    rng = np.random.default_rng(most)
    n_win, centres = rng.choice([1, (most + 1) // 2, most], 12), most + 2 * np.arange(12)
    n_rows = (centres + n_win).max()
    window, roots = record(n_rows * nb, (n_rows * nb,), dtype), rng.random((12, most * nb))
    found = np.zeros((12, most * nb, most * nb), dtype)
    fold(window, centres, n_win, nb, roots, found)
    for centre, k, root, gram in zip(centres, n_win, roots, found, strict=True):
        sums = np.zeros((most, n_rows))
        for n in range(1, k + 1):
            sums[n - 1, centre - n + 1 : centre + n : 2] = 1
        sums = root[:, None] * np.kron(sums, np.eye(nb))
        exact = sums @ window @ sums.T
        assert_allclose(gram, np.tril(exact), rtol=0, atol=rounding(dtype) * abs(exact).max())


@both_precisions
@both_forms("weighted_products", inner_products, row_products)
def test_weighted_products_of_long_rows(weighted_products, dtype):
    rows, w = record(7, (5003,), dtype), np.arange(5003) % 5 / 4
    exact = (rows.astype(complex).conj() * w) @ rows.T
    found = weighted_products(rows, rows, np.zeros(7, int), 7, w)
    assert_allclose(found, exact, rtol=0, atol=rounding(dtype) * abs(exact).max())


@both_precisions
@pytest.mark.parametrize(("n_modes", "n_points"), [(1, 1), (3, 32), (4, 37), (7, 100)])
@both_forms("combine", combinations, row_products)
@both_forms("combine_mirrored", combinations, row_products)
def test_combinations_touch_nothing_beside_their_columns(
    combine, combine_mirrored, n_modes, n_points, dtype
):
    rows, c = record(20, (n_points,), dtype), record(2, (n_modes, 5), dtype, 1)
    centres, counts = np.array([4, 11]), np.array([5, 3])
    out = np.ones((2, n_modes, n_points + 2), dtype)
    combine_mirrored(rows, centres, counts, -np.arange(5), c, out[:, :, 1:-1])
    for k, (centre, count) in enumerate(zip(centres, counts, strict=True)):
        folded = [rows[centre + j] + (j > 0) * rows[centre - j] for j in range(count)]
        exact = c[k, :, :count].astype(complex) @ folded
        assert_allclose(out[k, :, 1:-1], exact, rtol=0, atol=rounding(dtype) * abs(exact).max())
    assert_array_equal(out[:, :, [0, -1]], 1)

    lower = np.tril(record(2, (n_modes, n_modes), dtype, 2))
    exact = lower.astype(complex) @ out
    combine(out, lower, out)
    assert_allclose(out, exact, rtol=0, atol=rounding(dtype) * abs(exact).max())


@both_precisions
@pytest.mark.parametrize("n", [2, 3, 8, 20, 25, 32, 33, 100])
def test_eigenpairs_from_a_lower_triangle(n, dtype):
    rng = np.random.default_rng(n)
    q = np.linalg.qr(rng.standard_normal((n, n)) + 1j * rng.standard_normal((n, n)))[0]
    rank = np.arange(n)
    spectra = [0 * rank, rank < 1, rank >= 0, 0.5**rank]
    spectra += [1e-25 * rng.random(n), 1e25 * rng.random(n)]
    matrices = np.array([(b * s) @ b.conj().T for b in (q, np.eye(n)) for s in spectra], dtype)
    sizes = rng.integers(2, n + 1, len(matrices))
    sizes[::2] = n
    matrices *= (np.maximum.outer(rank, rank) < sizes[:, None, None]).astype(np.float32)
    exact = np.linalg.eigvalsh(matrices.astype(complex))[:, ::-1]
    bound = 2.5 * rounding(dtype) * exact[:, :1]
    assert (abs(eigenpairs(np.tril(matrices), sizes, 0, 10**6)[0] - exact) <= bound).all()
    values, vectors = eigenpairs(np.tril(matrices), sizes, 2, 10**6)
    residuals = vectors.astype(complex) @ matrices.mT - values[:, :2, None] * vectors
    assert (np.linalg.norm(residuals, axis=2) <= bound).all()
    assert_allclose(np.linalg.norm(vectors, axis=2), 1, rtol=1e-5)


def test_rows_that_are_not_contiguous_are_refused():
    rows = record(8, (8,), complex)
    with pytest.raises(ValueError, match="contiguous"):
        inner_products.weighted_products(rows.T, rows, np.zeros(8, int), 1, np.ones(8))
