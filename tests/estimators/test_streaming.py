"""`WelchSPOD.partial_fit`, against one `fit` of the whole record."""

import pickle
import signal

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.utils.validation import check_is_fitted

from benchmarks.streaming import departures, streamed
from sinespod import Compressor, WelchSPOD, datasets, load
from sinespod._spectral.truncated_svd import TruncatedSVD
from tests.helpers import assert_orthonormal, assert_same_fit, real_and_complex, record

LONG = record(1203, (8, 6))  # 149 blocks of 16


def labelled(values, time):
    return xr.DataArray(values, {"time": time, "x": np.arange(8) / 2}, ("time", "x", "y"), "u")


@real_and_complex
@pytest.mark.parametrize(
    "params",
    [
        {},
        {"n_overlap": 0, "window": "hann", "n_modes": 2, "n_eigenvalues": 4},
        {"n_overlap": 11, "mean": "block", "dt": 0.1, "freq_range": (1, 3)},
        {"mean": None, "mode_freqs": [0.25]},
        {"mean": np.ones((6, 5)), "weights": np.arange(5.0)},
    ],
    ids=range(5),
)
def test_until_it_truncates_it_is_the_fit(params, dtype):
    X = record(165, dtype=dtype).copy()
    X[:, 2, 3] = np.nan
    ours, whole = streamed(WelchSPOD(16, **params), X, 7), WelchSPOD(16, **params).fit(X)
    assert_same_fit(ours, whole)
    assert_allclose(ours.mode_accuracy_, whole.mode_accuracy_, atol=1e-4)
    xr.testing.assert_allclose(ours.to_xarray(), whole.to_xarray(), atol=1e-4)
    assert "truncated_rank" not in ours.to_xarray().attrs


@real_and_complex
def test_few_points_lose_nothing_however_long_and_drifting_the_record(dtype):
    X = record(5000, (7,), dtype) + np.linspace(1e5, 1e5 + 30, 5000)[:, None]
    assert_same_fit(streamed(WelchSPOD(16), X), WelchSPOD(16).fit(X), 1e-7)


def test_cuts_questions_threads_and_pickles_change_no_bit():
    expected, rng = WelchSPOD(16).partial_fit(LONG), np.random.default_rng(0)
    spod, buffer = WelchSPOD(16, n_jobs=2), np.empty((40, 8, 6))
    while (n := getattr(spod, "n_samples_seen_", 0)) < len(LONG):
        piece = LONG[n : n + rng.choice([1, 1, 5, 40])]
        buffer[: len(piece)] = piece  # as a solver reuses its own
        spod.partial_fit(buffer[: len(piece)])
        if rng.random() < 0.1:
            hasattr(spod, "modes_")
            spod = pickle.loads(pickle.dumps(spod))
    xr.testing.assert_identical(spod.to_xarray(), expected.to_xarray())


@pytest.mark.parametrize("n_fft", [32, 128])
@pytest.mark.parametrize("flow", ["PIV", "make_cavity", "make_jet"])
def test_truncation_costs_little(flow, n_fft, request):
    if flow == "PIV":
        X = request.getfixturevalue("cavity")
    else:
        X = getattr(datasets, flow)(5000, (30, 8)).data + np.float32(1000)
    psd, values, similarity, change, wrongly_trusted = departures(WelchSPOD(n_fft), X)
    assert psd < 1e-4 and values[0] < 0.03 and similarity > 0.99
    assert change < 0.05 and wrongly_trusted < 0.03


def test_every_method_works_and_the_truncation_is_told(tmp_path):
    X = labelled(LONG, pd.date_range("2020", periods=len(LONG), freq="6h"))
    spod, whole = streamed(WelchSPOD(16), X), WelchSPOD(16).fit(X)
    assert_orthonormal(spod)
    assert (spod.dt_, spod.n_blocks_, spod.eigenvalues_.shape) == (21600, 149, (9, 3))
    assert_allclose(spod.mean_, whole.mean_)
    assert_allclose(spod.score(X), whole.score(X), rtol=1e-3)
    assert_allclose(spod.reconstruct(X, "auto"), whole.reconstruct(X, "auto"), atol=0.2)
    assert_allclose(spod.confidence_interval(), whole.confidence_interval()[:, :3], rtol=0.03)
    assert len(spod.find_tones()) == len(whole.find_tones())
    assert spod.compute_modes(X, [1e-5]).shape == (1, 3, 8, 6)
    spod.save(tmp_path / "a.nc")
    xr.testing.assert_identical((loaded := load(tmp_path / "a.nc")).to_xarray(), spod.to_xarray())
    assert "approximate" in loaded._repr_mimebundle_()["text/plain"]
    with pytest.warns(UserWarning, match="starts a new record"):
        assert loaded.partial_fit(X[:16]).n_blocks_ == 1
    assert_same_fit(spod.fit(X), whole)
    assert not hasattr(spod, "n_samples_seen_")


def test_the_state_does_not_grow():
    short, long = (streamed(WelchSPOD(16), record(n)) for n in (600, 6000))
    assert len(pickle.dumps(long)) < len(pickle.dumps(short)) + 100


def test_it_needs_a_block_length_and_a_block():
    assert not hasattr(WelchSPOD(), "partial_fit")
    with pytest.raises(ValueError, match="needs n_fft"):
        WelchSPOD().partial_fit(LONG)
    with pytest.raises(ValueError, match="no compressor"):
        WelchSPOD(16, compressor=Compressor()).partial_fit(LONG)
    spod = WelchSPOD(16).partial_fit(LONG[:5])
    for use in (lambda: spod.psd_, lambda: spod.transform(LONG), lambda: spod.save("never.nc")):
        with pytest.raises(NotFittedError, match="needs 11 more snapshots"):
            use()
    with pytest.raises(NotFittedError):
        check_is_fitted(spod)
    assert spod.partial_fit(LONG[5:16]).transform(LONG).shape == (1203, 1)
    with pytest.raises(ValueError, match="n_overlap has changed"):
        spod.set_params(n_overlap=0).partial_fit(LONG)


def changed(piece, value):
    piece = piece.copy()
    piece[-1, 2, 2] = value
    return piece


REFUSED = {
    "features": lambda piece: piece.values[:, :4],
    "NaN in its snapshot 29": lambda piece: changed(piece, np.nan),
    "holds inf": lambda piece: changed(piece, np.inf),
    "must stay NaN": lambda piece: piece.fillna(0),
    "complex128": lambda piece: 1j * piece,
    "jumps": lambda piece: piece[1:],
    "jumps.*step of 0,": lambda piece: piece.assign_coords(time=piece.time - 0.5),
    "drifts": lambda piece: piece.assign_coords(time=piece.time + 0.1 * np.arange(30)),
}


@pytest.mark.parametrize("n_before", [3, 100])
@pytest.mark.parametrize("message", REFUSED)
def test_a_refused_piece_changes_nothing(message, n_before):
    X = labelled(LONG[:200].copy(), np.arange(200) / 2)
    X[:, 0, 0] = np.nan
    spod = WelchSPOD(16).partial_fit(X[:n_before])
    with pytest.raises(ValueError, match=message):
        spod.partial_fit(REFUSED[message](X[n_before : n_before + 30]))
    assert_same_fit(spod.partial_fit(X[n_before:]), WelchSPOD(16).fit(X))


@pytest.mark.parametrize(
    "time",
    [
        pd.date_range("2001-02", periods=60, freq="MS"),
        np.float32(50 + np.arange(60) / 300).round(4),
    ],
    ids=["months", "rounded"],
)
def test_single_snapshots_bring_their_times(time):
    X, spod = labelled(LONG[:60], time), WelchSPOD(16)
    for snapshot in X:
        spod.partial_fit(snapshot)
    assert_allclose(spod.freqs_, clone(spod).fit(X).freqs_, rtol=1e-6)


def test_a_step_without_an_origin_is_no_jump():
    X = xr.DataArray(LONG[:40], dims=("time", "x", "y"), attrs={"dt": 0.1})
    assert_allclose(streamed(WelchSPOD(16), X, 3).dt_, 0.1)


def test_ctrl_c_leaves_a_whole_state(monkeypatch):
    spod, add = WelchSPOD(16).partial_fit(LONG[:100]), TruncatedSVD.add

    def interrupted(svd, *arguments):
        if svd.n_blocks == 20:
            signal.raise_signal(signal.SIGINT)
        add(svd, *arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(TruncatedSVD, "add", interrupted)
        spod.partial_fit(LONG[100:400])
    spod.partial_fit(LONG[spod.n_samples_seen_ :])
    assert_array_equal(spod.modes_, WelchSPOD(16).partial_fit(LONG).modes_)
