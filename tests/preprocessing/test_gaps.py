import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import GapFiller, SineSPOD
from tests import allows
from tests.helpers import real_and_complex, record


def with_dropouts(X, share):
    return np.where(np.random.default_rng(0).random(X.shape) < share, np.nan, X)


@real_and_complex
@allows.linear_filling
def test_gaps_are_interpolated_and_bad_points_masked(dtype):
    X = with_dropouts(record(shape=(12,), dtype=dtype), 0.05)
    X[:2, 3], X[-1, 4], X[50:56, 0], X[::3, 1], X[:, 2] = np.nan, np.inf, np.nan, np.nan, np.nan
    X.flags.writeable = False
    with pytest.warns(
        UserWarning, match=r"2 of 12 .* 1 miss .*max_missing=0.2 .* 1 have .*max_gap=5"
    ):
        filler = GapFiller().fit(X)
    filled = filler.transform(X)
    assert_array_equal(filler.mask_, np.arange(12) < 3)
    assert np.isnan(filled[:, :3]).all()
    for column, result in zip(X.T[3:], filled.T[3:], strict=True):
        known = np.flatnonzero(np.isfinite(column))
        assert_allclose(result, np.interp(np.arange(160), known, column[known]))


def test_labels_and_precision_are_kept():
    X = with_dropouts(record(dtype=np.float32), 0.02)
    data = xr.DataArray(X, {"x": np.arange(5)}, ("time", "y", "x"), "u", {"units": "m"})
    expected = data.copy(data=GapFiller().fit_transform(X))
    assert expected.dtype == np.float32
    xr.testing.assert_identical(GapFiller().fit_transform(data.T), expected.T)


def test_long_gaps_are_never_filled():
    X = record().copy()
    filler = GapFiller().fit(X)
    X[10:16, 2, 3] = np.nan
    with pytest.raises(ValueError, match=r"\(2, 3\) misses 6"):
        filler.transform(X)
    X[10:16] = np.nan
    with pytest.raises(ValueError, match="Every point"):
        GapFiller().fit(X)


def test_dropouts_in_the_cavity(cavity):
    spod = SineSPOD(20, mode_freqs=[])
    clean = spod.fit(cavity).psd_
    ratio = spod.fit(GapFiller().fit_transform(with_dropouts(cavity, 0.02))).psd_ / clean
    assert abs(ratio - 1).max() < 0.1
