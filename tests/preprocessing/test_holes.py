"""Regression on holes that last and on tables, its check of itself, and its freedom from units."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter

from benchmarks.cleaning import (
    by_fifths,
    cleaned,
    filled_and_told,
    lasting_hole,
    lost_share,
    probe_tables,
    rim_error,
    with_gaps,
    with_spurious,
)
from sinespod import GapFiller, OutlierMasker, datasets
from tests import allows

JET = datasets.make_jet(1200, (24, 14), random_state=4).data


def assert_as_good_as_the_rim(u, box, length):
    hole, times = lasting_hole(u, box, length, np.arange(150, len(u) - 60, 350))
    is_gap = times[:, None, None] & hole
    filled, _ = filled_and_told(np.where(is_gap, np.nan, u))
    assert_array_equal(filled[~is_gap], u[~is_gap])
    assert lost_share(filled, u, is_gap) < 1.15 * rim_error(u, hole, times)


@pytest.mark.parametrize("make", [datasets.make_jet, datasets.make_cavity])
@pytest.mark.parametrize(("box", "length"), [(np.s_[8:16, 3:11], 40), (np.s_[6:12, :], 7)])
def test_a_lasting_hole(make, box, length):
    assert_as_good_as_the_rim(make(1200, (24, 14), random_state=4).data, box, length)


def test_a_lasting_hole_in_the_cavity(cavity):
    assert_as_good_as_the_rim(cavity, np.s_[2:6, 12:18], 30)


@pytest.mark.parametrize("size", [(1, 1, 1), (25, 6, 6)])
def test_it_knows_how_much_it_restores(size):
    u = datasets.make_cavity(2000, (20, 10)).data
    X = with_gaps(u, 0.03, size)
    filled, told = filled_and_told(X)
    assert told == pytest.approx(lost_share(filled, u, np.isnan(X)), abs=0.1)


def moving_hole():
    t, x, y = np.indices(JET.shape)
    return ((x - t % 400 / 2 + 5) ** 2 + (y - 7) ** 2 < 16) & (t > 300)


def test_a_moving_hole_in_new_data():
    is_gap = moving_hole()[600:]
    filler = GapFiller(method="regression").fit(JET[:600])
    assert np.isnan(filler.restored_share_)
    assert (
        lost_share(filler.transform(np.where(is_gap, np.nan, JET[600:])), JET[600:], is_gap) < 0.3
    )


def test_windows_and_lazy_data_change_nothing():
    is_gap = moving_hole()
    is_gap[100:170, 3:9, 2:8] = True
    X = with_gaps(np.where(is_gap, np.nan, JET), 0.02)[:600]
    filler = GapFiller(method="regression", max_missing=0.5).fit(X)
    with sklearn.config_context(working_memory=2):
        lazy = filler.transform(da.from_array(X, (70, 24, 5)))
    assert_allclose(lazy, filler.transform(X), atol=1e-4 * JET.std())


@pytest.mark.parametrize("size", [(1, 1, 1), (30, 8, 8)])
def test_another_variable_tells_what_is_missing(size):
    u = np.random.default_rng(0).standard_normal((800, 12, 10))
    X = xr.Dataset(
        {"u": (dims := ("time", "x", "y"), with_gaps(u, 0.05, size)), "p": (dims, -300 * u)}
    )
    filled = filled_and_told(X)[0]
    assert lost_share(filled.u.values, u, X.u.isnull().values) < 0.05


@pytest.mark.parametrize("name", probe_tables(50))
@pytest.mark.parametrize("length", [1, 4, 40])
def test_never_clearly_worse_than_the_line(name, length):
    u = probe_tables(3000)[name]
    u = np.column_stack([u / u.std(axis=0), np.random.default_rng(1).standard_normal(3000)])
    X = with_gaps(u, 0.08, (length, 1), seed=5)
    with warnings.catch_warnings(action="ignore"):
        line = GapFiller(max_gap=500, max_missing=0.5).fit_transform(X)
    filled = filled_and_told(X, max_gap=500)[0]
    for part in (np.s_[:, :6], np.s_[:, 6]):
        ours, theirs = (lost_share(Y[part], u[part], np.isnan(X[part])) for Y in (filled, line))
        assert ours < 1.3 * theirs + 1e-4


def test_it_warns_where_the_spectrum_will_be_low():
    X = np.random.default_rng(0).standard_normal((600, 12, 12))
    X[100:160, 3:9, 3:9] = np.nan
    filler = GapFiller(method="regression").fit(X)
    assert filler.restored_share_ < 0.05
    with pytest.warns(
        UserWarning, match="at 36 of 144 points the spectrum will come out low.* 10%"
    ):
        filler.transform(X)


@pytest.mark.parametrize("method", ["linear", "regression"])
def test_points_left_out_are_counted_but_land_is_not(method):
    X = JET[:200].copy()
    X[:, :3] = np.nan
    assert GapFiller(method=method).fit(X).mask_.sum() == 42
    X[::3, 10, :5] = np.nan
    with pytest.warns(UserWarning, match=r"^5 of 336 points .* max_missing=0\.2"):
        GapFiller(method=method).fit(X)


STEPS = [OutlierMasker(), GapFiller(max_gap=50, max_missing=0.6, method="regression")]


@allows.no_grid
@allows.low_spectrum
@pytest.mark.parametrize("step", STEPS, ids=lambda step: type(step).__name__)
@pytest.mark.parametrize("seed", range(6))
def test_a_table_in_any_units_and_container(step, seed):
    rng = np.random.default_rng(seed)
    n_columns = int(rng.choice([1, 2, 3, 7, 20]))
    sources = lfilter([1], [1, -rng.uniform(0.5, 0.99)], rng.standard_normal((500, 4)), axis=0)
    u = sources @ rng.standard_normal((4, n_columns)) + 0.1 * rng.standard_normal((500, n_columns))
    X = with_gaps(with_spurious(u, 0.01), 0.1, (int(rng.integers(1, 9)), 1), seed)
    expected = sklearn.clone(step).fit_transform(X)
    units, zeros = 10.0 ** rng.integers(-6, 7, n_columns), rng.uniform(-300, 300, n_columns)
    frame = pd.DataFrame((X + zeros) * units).add_prefix("c").rename_axis("time")
    dataset = frame.to_xarray()
    for data in (frame.to_numpy(), frame, dataset, dataset.to_dataarray().T):
        found = sklearn.clone(step).fit_transform(data)
        found = found.to_dataframe() if isinstance(found, xr.Dataset) else found
        assert_allclose(np.asarray(found) / units - zeros, expected, atol=1e-6)


@allows.low_spectrum
@pytest.mark.parametrize("step", STEPS, ids=lambda step: type(step).__name__)
@pytest.mark.parametrize("n_variables", [2, 4])
def test_a_field_in_any_units_and_container(step, n_variables):
    u = JET[:300, :12, :8].astype(float)
    fields = [np.roll(u, i, axis=1) for i in range(n_variables)]
    X = np.stack(
        [with_gaps(with_spurious(f, seed=i), 0.05, seed=i) for i, f in enumerate(fields)], 1
    )
    X[50:70, 0, 3:8, 2:6] = np.nan
    plain = xr.DataArray(X, {"name": list("uvwp")[:n_variables]}, ("time", "name", "x", "y"))
    expected = sklearn.clone(step).fit_transform(plain.to_dataset("name")).to_dataarray("name")
    units = xr.DataArray(1e3 ** np.arange(n_variables), dims="name")
    scaled = plain * units
    for data in (scaled, scaled.to_dataset("name"), *[scaled.values] * (n_variables == 2)):
        found = sklearn.clone(step).fit_transform(data)
        found = (
            found.to_dataarray("name") if isinstance(found, xr.Dataset) else plain.copy(data=found)
        )
        assert_allclose((found / units).transpose(*expected.dims), expected, atol=1e-6)


def test_spurious_values_do_not_choose_the_line(cavity):
    """The line would take a fifth off the high frequencies."""
    damaged = with_gaps(with_spurious(cavity), size=(1, 3, 3))
    assert by_fifths(cleaned(damaged, max_missing=0.5), cavity).min() > 0.87
