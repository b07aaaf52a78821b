"""`coherence`, against SciPy, the literal formula and signals of known coherence."""

import warnings

import dask.array as da
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import scipy.signal
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.base import clone

from benchmarks.second_signal import with_known_coherence
from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    Compressor,
    SineSPOD,
    WelchSPOD,
    coherence,
    join_runs,
    plot,
)
from tests.helpers import each_estimator, real_and_complex, record

# A still wider band would blur the phase that the red signals' filter gives them.
MANY = [SineSPOD(20), AdaptiveSineSPOD("auto", max_win=60), DPSSSPOD(20), WelchSPOD(128)]


def labelled(values, start=0.0, step=0.5):
    dims = ("time", "x", "y")[: values.ndim]
    time = ("time", start + step * np.arange(len(values)), {"units": "s"})
    return xr.DataArray(values, {"time": time}, dims)


@real_and_complex
def test_one_point_each_is_scipy(dtype):
    x, y = record(900, (2,), dtype).T
    found = coherence(WelchSPOD(64), x[:, None], y)
    pair, options = (x - x.mean(), y - y.mean()), {"window": np.hamming(64), "detrend": False}
    with warnings.catch_warnings(action="ignore"):  # that complex data get two sides
        freqs, expected = scipy.signal.coherence(*pair, **options)
        cross = scipy.signal.csd(*pair, **options)[1]
    order = np.argsort(freqs)
    assert_allclose(found.raw_coherence[:, 0], expected[order])
    assert_allclose(np.exp(1j * found.phase[:, 0]), (cross / abs(cross))[order])


@each_estimator
@real_and_complex
@pytest.mark.parametrize("shape", [(6, 5), (5,)])
def test_it_is_the_extended_mode_over_the_power(spod, dtype, shape):
    """A point of zero weight gets the part that moves with the mode."""
    data = record(160, (np.prod(shape) + 3,), dtype)
    X, Y = data[:, 3:].reshape(-1, *shape), data[:, :3]
    w = np.random.default_rng(0).uniform(1, 3, shape)
    found = coherence(clone(spod).set_params(weights=w), X, Y)
    both = clone(spod).set_params(weights=np.r_[0, 0, 0, w.ravel()]).fit(data)
    fixed = SineSPOD(both.n_win_) if isinstance(spod, AdaptiveSineSPOD) else clone(spod)
    power = np.transpose([fixed.fit(y[:, None]).psd_ for y in Y.T])
    explained = both.eigenvalues_[:, :3, None] * abs(both.modes_[:, :, :3]) ** 2
    assert_allclose(found.raw_coherence, explained / power[:, None], atol=1e-9)
    at_reference = both.modes_[:, :, 3 + np.ravel_multi_index(found.reference_point, shape), None]
    turn = both.modes_[:, :, :3] / at_reference
    assert_allclose(np.exp(1j * found.phase), turn / abs(turn), atol=1e-6)


@pytest.mark.parametrize("spod", MANY, ids=lambda spod: type(spod).__name__)
@pytest.mark.parametrize("colour", [0, 0.9])
def test_against_known_truth(spod, colour):
    truths = np.repeat([0, 0.1, 0.5, 0.9], [40, 10, 10, 10])
    found = coherence(spod, *with_known_coherence(truths, colour, n=1500)).isel(mode=0)
    means = found.coherence.mean("freq").groupby(xr.DataArray(truths, dims="dim_1", name="true"))
    assert_allclose(means.mean(), [0, 0.1, 0.5, 0.9], atol=0.04)
    assert 0.03 < (found.p_value[:, :40] < 0.05).mean() < 0.07


@pytest.mark.parametrize(
    "spod", [SineSPOD(20), WelchSPOD(64), SineSPOD(4, n_fft=200, n_overlap=150)]
)
def test_modes_of_noise_have_no_more_false_alarms(spod):
    X, Y = np.split(np.random.default_rng(0).standard_normal((800, 1060)), [1000], axis=1)
    found = coherence(spod, X, Y)
    assert_allclose((found.p_value < 0.05).mean(["freq", "dim_1"]), 0.05, atol=0.02)
    assert_allclose(found.coherence.mean(["freq", "dim_1"]), 0, atol=0.01)


def test_the_p_value_holds_at_zero_and_nyquist():
    X, Y = np.split(np.random.default_rng(0).standard_normal((400, 4001)), [1], axis=1)
    p = coherence(WelchSPOD(16, n_overlap=0), X, Y).p_value
    assert_allclose((p[[0, 4, -1], 0] < 0.01).mean("dim_1"), 0.01, atol=0.007)


@each_estimator
def test_a_delay_gives_a_falling_phase(spod):
    rng = np.random.default_rng(0)
    source = rng.standard_normal(1002)
    X = np.outer(source[2:], rng.uniform(1, 2, 12)) + 0.1 * rng.standard_normal((1000, 12))
    found = coherence(clone(spod).set_params(dt=0.1), X, source[:-2]).isel(mode=0)
    error = np.angle(np.exp(1j * (found.phase + 2 * np.pi * found.freq * 0.2)))
    assert abs(error).mean() < 0.1


@each_estimator
def test_labels_masks_and_lazy_data_change_nothing(spod):
    X, Y = record().copy(), record(shape=(4, 3), seed=1).copy()
    expected = coherence(spod, X.reshape(160, -1)[:, 1:], Y)
    X[:, 0, 0], Y[:, 1, 1], Y[:, 2, 2] = np.nan, np.nan, 7.0
    Y[:, 0] = 1e5 + 1e6 * Y[:, 0]
    second = labelled(Y).assign_coords(x=[1, 2, 4, 8]).transpose("x", "time", "y")
    found = coherence(spod, labelled(X).chunk(time=50), second.chunk(x=2))
    assert isinstance(found.coherence.data, da.Array)
    assert found.coherence.dims == ("freq", "mode", "x", "y")
    assert (list(found.x), found.freq.units) == ([1, 2, 4, 8], "Hz")
    for name, values in expected.items():
        values[:, :, 1, 1] = values[:, :, 2, 2] = np.nan
        same = np.cos if name == "phase" else np.asarray
        assert_allclose(same(found[name].values), same(values.values), atol=1e-7)
    assert not hasattr(spod, "freqs_")


def test_every_kind_of_second_record():
    X, Y = labelled(record()), record(shape=(2,), seed=1)
    expected = coherence(SineSPOD(8), X, Y).coherence.values
    frame = pd.DataFrame(Y, pd.Index(X.time.values, name="time"), ["near", "far"])
    assert_allclose(coherence(SineSPOD(8), X, frame).coherence.sel(column="far"), expected[..., 1])
    for probe in (frame.far, Y[:, 1], list(Y[:, 1]), labelled(Y[:, 1]), Y[:, 1].astype("f4")):
        assert_allclose(
            coherence(SineSPOD(8), X, probe).coherence.squeeze(), expected[..., 1], atol=1e-6
        )
    found = coherence(SineSPOD(8), X, xr.Dataset({"p": labelled(Y[:, 0]), "u": labelled(Y)}))
    assert_allclose(found.coherence_u, expected)
    assert_allclose(found.coherence_p, expected[..., 0])
    turned = coherence(SineSPOD(8), X, 1j * Y)
    assert_allclose(turned.raw_coherence, coherence(SineSPOD(8), X, Y).raw_coherence)
    squeezed = coherence(SineSPOD(8, compressor=Compressor()), X, Y)
    assert_allclose(squeezed.coherence, expected, atol=1e-8)


@pytest.mark.parametrize("mean", ["global", "run"])
def test_runs_are_blocks(mean):
    X, Y = record(), record(shape=(2,), seed=1)
    blocks = SineSPOD(3, n_fft=40, mean=mean.replace("run", "block"))
    expected, spod = coherence(blocks, X, Y).coherence, SineSPOD(3, mean=mean)
    joined = join_runs([labelled(run) for run in np.split(X, 4)])
    assert_allclose(coherence(spod, joined, Y).coherence, expected, atol=1e-9)
    second = join_runs([labelled(run) for run in np.split(Y, 4)])
    assert_allclose(coherence(spod, joined, second).coherence, expected, atol=1e-9)
    on_axis = coherence(spod.set_params(run_dim=0), X.reshape(4, 40, -1), Y[:, 0].reshape(4, 40))
    assert_allclose(on_axis.coherence, expected[..., 0], atol=1e-9)


@pytest.mark.parametrize(
    ("Y", "message"),
    [
        (np.ones(150), "X has 160 snapshots, but Y has 150"),
        (labelled(record(), start=2), r"X run from 0\.0 to 79\.5 s.*Y from 2\.0 to 81\.5 s"),
        (labelled(record(), step=0.25), r"79\.5 s.*39\.75 s"),
        (pd.Series(record()[:, 0, 0], pd.date_range("2020", periods=160)), "79.5 s.*2020-01-01"),
        (np.r_[np.nan, np.arange(159.0)], "Y holds 1 NaN"),
        (join_runs([labelled(record(80))] * 2), r"\(160,\), but Y has \(80, 80\)"),
    ],
    ids=range(6),
)
def test_records_that_do_not_go_together(Y, message):
    with pytest.raises(ValueError, match=message):
        coherence(SineSPOD(8), labelled(record()), Y)


def test_one_realization_is_refused():
    with pytest.raises(ValueError, match="all signals are coherent"):
        coherence(SineSPOD(1), record(), record())


def test_a_probe_in_the_real_cavity_and_its_figure(cavity):
    found = coherence(SineSPOD(20, dt=125e-6), cavity[:, :, :20], cavity[:, 4, 23])
    assert (found.p_value.sel(mode=0).sel(freq=[940, 1538], method="nearest") < 1e-3).all()
    line, limit = plot.coherence(found).lines
    is_above = line.get_ydata() > limit.get_ydata()
    assert (is_above == (found.p_value[:, 0] < 0.05)).all() and 0 < is_above.mean() < 1
    assert len(plot.coherence(coherence(SineSPOD(8), record(), record()), 1).collections) == 1
    plt.close("all")
