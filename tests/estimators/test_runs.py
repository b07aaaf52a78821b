"""Independent runs: no taper, block or filter crosses a join."""

import warnings

import dask.array as da
import numpy as np
import pandas as pd
import pytest
import sklearn
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import welch
from scipy.signal.windows import dpss
from sklearn.exceptions import ConvergenceWarning
from sklearn.model_selection import KFold, LeaveOneGroupOut, cross_val_score

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    GapFiller,
    SineSPOD,
    WelchSPOD,
    datasets,
    join_runs,
    load,
    metrics,
)
from tests import allows
from tests.helpers import (
    assert_parallel,
    assert_same_fit,
    each_estimator,
    fit,
    real_and_complex,
    record,
)
from tests.oracle import Oracle

LENGTHS = [64, 135, 70]


def bursts(lengths=LENGTHS, shape=(6, 5), dtype=float):
    """Each has an offset of its own, so that a block across a join would show."""
    X = record(sum(lengths), shape, dtype)
    return [run + 2.0 * i for i, run in enumerate(np.split(X, np.cumsum(lengths)[:-1]))]


def ensemble(n_runs=3, n=64):
    coords = {"time": np.arange(n) / 2, "member": np.arange(n_runs), "x": np.arange(5.0)}
    return xr.DataArray(np.array(bursts([n] * n_runs)), coords, ("member", "time", "y", "x"), "u")


@real_and_complex
@pytest.mark.parametrize("shape", [(7, 9), (5,)], ids=["by realizations", "by points"])
@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"mean": "run"},
        {"n_fft": 40, "n_overlap": 15, "mean": "run"},
        {"n_fft": 48, "n_overlap": 0, "mean": "block"},
    ],
)
def test_against_the_literal_equations(settings, shape, dtype):
    runs = bursts(shape=shape, dtype=dtype)
    oracle = Oracle(np.concatenate(runs), runs=LENGTHS, **settings)
    welchs = {"n_fft": 64, "n_overlap": 0} | settings
    for spod, expected in [
        (SineSPOD(4, **settings), oracle.sine(4)),
        (AdaptiveSineSPOD(1e-3, max_win=12, **settings), oracle.adaptive(1e-3, 12)),
        (DPSSSPOD(3, **settings), oracle.tapered(dpss(oracle.n, 2, 3))),
        (WelchSPOD(**welchs), oracle.tapered(np.hamming(oracle.n)[None])),
    ]:
        with warnings.catch_warnings(action="ignore"):
            spod.fit(join_runs(runs))
        assert_array_equal(spod.n_win_, expected.n_win)
        assert_allclose(spod.psd_, expected.psd, rtol=1e-9)
        assert_allclose(spod.eigenvalues_[:, :3], expected.eigenvalues[:, :3], rtol=1e-7)
        assert_parallel(spod.modes_[:, :2], expected.modes[:, :2], 1e-6)


@pytest.mark.parametrize(("dtype", "tol"), [(float, 1e-10), (np.float32, 2e-5)])
def test_against_the_mean_of_scipys_welch(dtype, tol):
    X = record(4 * 200, (200,), dtype).reshape(4, 200, 200)
    spod = WelchSPOD(64, n_overlap=24, dt=0.5, mean="run", run_dim=0).fit(X)
    centred = X - X.mean(axis=1, keepdims=True, dtype=float)
    each = welch(centred, 2, np.hamming(64), noverlap=24, detrend=False, axis=1)[1]
    assert_allclose(spod.psd_, each.mean(axis=0).sum(axis=1), rtol=tol)
    assert spod.n_runs_ == 4
    assert_allclose(spod.dof_, 4 * WelchSPOD(64, n_overlap=24).fit(X[0]).dof_)


@each_estimator
@pytest.mark.parametrize("mean", ["global", "run"])
def test_every_way_to_give_runs(spod, mean, tmp_path):
    X = ensemble()
    X.to_netcdf(tmp_path / "u.nc", encoding={"u": {"chunksizes": (1, 1, 6, 5)}})
    expected = fit(spod, X, run_dim="member", mean=mean)
    long = X.stack(row=("member", "time")).reset_index("row").transpose("row", ...)
    frame = pd.DataFrame(long.values.reshape(192, -1)).assign(burst=long.member, time=long.time)
    with (
        xr.open_dataarray(tmp_path / "u.nc") as on_disk,
        sklearn.config_context(working_memory=0.17),
    ):
        for data, params in [
            (X.values, {"run_dim": 0, "dt": 0.5}),
            (X.values.transpose(1, 2, 0, 3), {"run_dim": 2, "dt": 0.5}),
            (X.values.transpose(2, 3, 1, 0), {"run_dim": -1, "time_dim": 2, "dt": 0.5}),
            (X.transpose("time", "y", "member", "x").to_dataset(), {"run_dim": "member"}),
            (X.chunk(member=2, time=40), {"run_dim": "member"}),
            (on_disk, {"run_dim": "member"}),
            (long, {"run_dim": "member"}),
            (join_runs(list(X)), {}),
            (join_runs(list(on_disk)), {"run_dim": "run"}),
            (join_runs([X[0].chunk(), X[1], on_disk[2]]), {}),
            (frame, {"run_dim": "burst"}),
            (frame.set_index(["burst", "time"]), {"run_dim": "burst"}),
        ]:
            found = fit(spod, data, mean=mean, **params)
            assert_same_fit(found, expected)
            assert found.score(data) == pytest.approx(expected.score(X))


@each_estimator
@pytest.mark.parametrize("mean", ["global", "run"])
def test_methods_treat_each_run_on_its_own(spod, mean, tmp_path):
    with warnings.catch_warnings(action="ignore"):
        fit(spod, join_runs(bursts()), mean=mean).save(tmp_path / "a.nc")
    spod, runs = load(tmp_path / "a.nc"), bursts([50, 81, 50])
    X = join_runs(runs)
    for method in (
        spod.transform,
        spod.reconstruct,
        lambda data: spod.coefficients(data, [0.1]),
        lambda data: spod.coefficients(data, [0.1], "oblique"),
    ):
        assert_allclose(method(X), np.concatenate([method(run) for run in runs]), atol=1e-10)
    assert_allclose(spod.reconstruct(X.chunk(time=30)), spod.reconstruct(X), atol=1e-10)

    means = [run.mean(axis=0) if mean == "run" else spod.mean_ for run in runs]
    kept = sum(((spod.reconstruct(r) - m) ** 2).sum() for r, m in zip(runs, means, strict=True))
    total = sum(((run - m) ** 2).sum() for run, m in zip(runs, means, strict=True))
    assert spod.score(X) == pytest.approx(kept / total)
    each = [metrics.whittle_log_likelihood(spod, run) for run in runs]
    assert metrics.whittle_log_likelihood(spod, X) == pytest.approx(
        np.average(each, weights=[24, 40, 24])
    )

    back = np.concatenate([spod.inverse_transform(spod.transform(run)) for run in runs])
    assert_allclose(spod.inverse_transform(spod.transform(X), X.run), back, atol=1e-10)
    with pytest.warns(UserWarning, match="taken as one run"):
        spod.inverse_transform(spod.transform(X))
    assert_parallel(spod.compute_modes(join_runs(bursts()), spod.freqs_[3]), spod.modes_[3:4], 1e-7)


@pytest.mark.parametrize("axis", [0, 1, 3])
def test_an_axis_of_runs_is_kept(axis):
    X = np.moveaxis(ensemble().values, 0, axis)
    spod = SineSPOD(5, run_dim=axis).fit(X)
    Z = spod.transform(X)
    assert_allclose(Z[1], spod.transform(X.take(1, axis)), atol=1e-12)
    assert_allclose(spod.inverse_transform(Z), spod.reconstruct(X), atol=1e-10)
    assert spod.coefficients(X, [0.1, 0.2]).shape == (3, 64, 2, 3)
    compressor = Compressor(run_dim=axis).fit(X)
    assert_allclose(compressor.inverse_transform(compressor.transform(X)), X, atol=1e-9)


def test_compressor_sees_each_runs_own_mean():
    X = join_runs(bursts([60, 60]))
    assert_same_fit(
        SineSPOD(5, mean="run", compressor=Compressor()).fit(X),
        SineSPOD(5, mean="run").fit(X),
        1e-7,
    )
    with pytest.warns(UserWarning, match="takes the joined runs for one"):
        Compressor().fit_transform(X)


def test_cross_validation_holds_out_whole_runs():
    X, spod = ensemble(4), SineSPOD(5, run_dim="member")
    expected = [fit(spod, X.drop_isel(member=i)).score(X[i]) for i in range(4)]
    assert_allclose(cross_val_score(spod, X, cv=KFold(4)), expected)
    joined = join_runs(list(X))
    with warnings.catch_warnings(action="error"):
        found = cross_val_score(SineSPOD(5), joined, groups=joined.run, cv=LeaveOneGroupOut())
    assert_allclose(found, expected)


def test_trust_counts_the_realizations_of_all_runs():
    flow = datasets.make_jet(9600, (16, 6))
    X = flow.data.reshape(-1, 400, 16, 6)[::2]
    spod = SineSPOD(3, dt=flow.dt, weights=flow.weights, run_dim=0).fit(X)
    band = slice(20, -20)
    exact = flow.eigenvalues(spod.freqs_[band], 1)[:, 0]
    low, high = spod.confidence_interval(0.95, "debiased")[band, 0].T
    assert np.mean((low < exact) & (exact < high)) > 0.88
    products = spod.modes_[band, :1].conj() * flow.weights * flow.modes(spod.freqs_[band], 1)
    similarity = abs(products.sum(axis=(1, 2, 3))).mean()
    assert spod.mode_accuracy_[band, 0].mean() == pytest.approx(similarity, abs=0.03)


def test_a_hundred_runs_take_few_tapers():
    X = datasets.make_cavity(20000, (8, 4)).data.reshape(100, 200, -1)
    assert SineSPOD(run_dim=0).fit(X).n_win_.max() == 4
    with pytest.warns(ConvergenceWarning, match="max_win=10 "):
        AdaptiveSineSPOD(1e-7, run_dim=0).fit(X)
    spod = AdaptiveSineSPOD("auto", run_dim=0, dt=6.25e-5).fit(X)
    assert spod.n_win_[abs(spod.freqs_ - 941).argmin()] == 3
    assert abs(spod.find_tones()["frequency"] - 941).min() < 40


@allows.linear_filling
@allows.left_out
def test_gaps_are_filled_within_each_run():
    first, second = np.tile(np.arange(8.0)[:, None], 3), np.full((4, 3), 100.0)
    first[-2:, 0] = second[0, 0] = second[:, 2] = np.nan
    filled = GapFiller(max_gap=4, max_missing=0.5).fit_transform(join_runs([first, second]))
    assert_array_equal(filled[5:10, 0], [5, 5, 5, 100, 100])
    assert filled[:, 2].isnull().all()
    stacked = da.from_array(np.array([first[4:], second]))
    assert_array_equal(GapFiller(4, 0.5, run_dim=0).fit_transform(stacked)[0, :, 0], [4, 5, 5, 5])


def test_what_is_dropped_is_said():
    X = join_runs(bursts([100, 190, 30]))
    with pytest.warns(UserWarning, match="1 of 3 runs are shorter than n_fft=50"):
        assert SineSPOD(n_fft=50).fit(X).n_blocks_ == 5
    with pytest.warns(UserWarning, match="leave out 90 of 290"):
        assert len(SineSPOD().fit(X[:290]).freqs_) == 51
    assert len(WelchSPOD().fit(X).freqs_) == 9


def test_runs_that_nobody_named_give_a_warning():
    X = ensemble()
    for name in ("member", "run", "ensemble_member", "realization"):
        with pytest.warns(UserWarning, match=f"'{name}' is analysed as space"):
            SineSPOD().fit(X.rename(member=name))
    labelled = xr.DataArray(record(), {"burst": ("time", np.arange(160) // 80)}, ("time", "y", "x"))
    with pytest.warns(UserWarning, match="'burst' seems to label separate runs"):
        SineSPOD().fit(labelled)
    with warnings.catch_warnings(action="error"):
        SineSPOD().fit(X[:1])
        SineSPOD().fit(X.rename(member="z"))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda X: SineSPOD(run_dim="shot").fit(X), "neither a dimension.*member"),
        (lambda X: SineSPOD(run_dim="time").fit(X), "neither a dimension"),
        (lambda X: SineSPOD(run_dim="member").fit(X.values), "plain array"),
        (lambda X: SineSPOD(run_dim=0, time_dim=0).fit(X.values), "an axis each"),
        (lambda X: SineSPOD(run_dim=0).fit(X.values[:, :, 0, 0]), "an axis each"),
        (lambda X: SineSPOD(run_dim=[0]).fit(X), "a name or the number"),
        (lambda X: SineSPOD(run_dim="member", n_fft=65).fit(X), "longest run has 64"),
        (lambda X: SineSPOD(run_dim="member").fit(X.where(X.time < 30 + X.member)), "join_runs"),
        (
            lambda X: SineSPOD(run_dim="member").fit(
                xr.Dataset({"u": X, "v": X[0].drop_vars("member")})
            ),
            "'v' lacks",
        ),
        (lambda X: SineSPOD().fit(join_runs([X[0], X[1, :3]])), "Run 1 of 2 is too short"),
        (lambda X: SineSPOD().fit(join_runs([X[0], X[1, ::2]])), "Run 1 has the time step 1"),
        (lambda X: SineSPOD().fit(join_runs([X[0], X[1, ::-1]])), "Run 1: .* not increasing"),
        (lambda X: SineSPOD(run_dim=0).fit([X[0], X[1, :40]]), r"join_runs\(X\)"),
        (lambda X: GapFiller().fit(X[:2]).transform(X[2:]), "run_dim='member'"),
        (lambda X: join_runs([]), "empty"),
        (lambda X: join_runs(X), "give run_dim"),
        (lambda X: join_runs([X[0], X[1, :, :3]]), "snapshots of run 1"),
        (lambda X: join_runs([X[0], X[1].assign_coords(x=X.x + 0.5)]), "Run 1: .*the first run"),
        (lambda X: join_runs([X[0], X[1].drop_vars("time")]), "no time coordinate"),
        (lambda X: join_runs([join_runs(list(X)), X[0]]), "several runs itself"),
    ],
)
def test_mistakes(call, message):
    with pytest.raises(ValueError, match=message):
        call(ensemble())


def test_joining_matches_points_by_label_and_reads_nothing(tmp_path):
    X = ensemble()
    data = xr.Dataset({"u": X, "v": -X, "area": X.x + 1})
    joined = join_runs(
        {"a": data.isel(member=0), "b": data.isel(member=1, x=slice(None, None, -1))}
    )
    assert_array_equal(joined.v[64:], -X[1])
    assert list(joined) == ["u", "v", "area"]
    assert "member" not in joined.coords
    assert joined.run.values[[0, -1]].tolist() == ["a", "b"]
    np.save(tmp_path / "u.npy", X[0])
    writable = np.load(tmp_path / "u.npy", mmap_mode="r+")
    lazy = join_runs([writable, writable[:9]])
    writable[0] = 7
    assert (lazy[[0, 64]] == 7).all()
