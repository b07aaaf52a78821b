"""An estimator is a view of one result, which remembers its settings."""

import pickle
import subprocess
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.exceptions import NotFittedError

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    BaseSPOD,
    SineSPOD,
    TooLargeError,
    WelchSPOD,
    load,
)
from tests.helpers import record

X = record(128, (6,))
LATER = [
    (SineSPOD(8), {"n_win": 30, "taper_weights": "uniform"}),
    (DPSSSPOD(4), {"time_half_bandwidth": 6}),
    (AdaptiveSineSPOD(0.05), {"tol": "nonsense"}),
    (WelchSPOD(32), {"window": "hann", "n_overlap": 8}),
    (SineSPOD(8), {"time_dim": 1, "dt": 3.0, "weights": 2.0}),
]


def outputs(spod):
    return [
        spod.coefficients(X, [0.1]),
        spod.compute_modes(X, [0.1]),
        spod.inverse_transform(spod.transform(X)),
    ]


@pytest.mark.parametrize(("spod", "later"), LATER)
def test_later_parameters_wait_for_the_next_fit(spod, later, tmp_path):
    spod = clone(spod).fit(X)
    before, params = outputs(spod), spod.get_params()
    spod.set_params(**later).save(tmp_path / "fit.nc")
    loaded = load(tmp_path / "fit.nc")
    assert loaded.get_params() == params
    for each in (spod, loaded, pickle.loads(pickle.dumps(spod))):
        for found, expected in zip(outputs(each), before, strict=True):
            assert_allclose(found, expected, atol=1e-12)


def test_an_array_that_is_changed_later_has_no_effect():
    window = np.hamming(32)
    spod = WelchSPOD(32, window=window).fit(X)
    before = spod.coefficients(X, [0.1])
    window[:9] = 5
    assert_array_equal(spod.coefficients(X, [0.1]), before)


def test_axes_may_still_be_set_for_another_record():
    spod = SineSPOD(8).fit(X)
    assert_allclose(spod.transform(X), spod.set_params(time_dim=1).transform(X.T), atol=1e-12)


def test_attributes_are_views_of_the_result():
    spod = SineSPOD(8)
    assert isinstance(spod, BaseSPOD)
    with pytest.raises(NotFittedError):
        _ = spod.modes_
    spod.fit(X)
    spod.modes_ = 2 * spod.modes_
    assert_array_equal(spod.to_xarray()["modes"], spod.modes_)
    spod.freqs_ = 10 * spod.freqs_
    assert spod.freqs_[-1] == 5
    assert spod.fit(X).freqs_[-1] == 0.5


def test_a_reader_on_another_thread_leaves_no_stale_result():
    spod, stop, counts = WelchSPOD(8).partial_fit(X[:8]), threading.Event(), []

    def watch():
        while not stop.is_set():
            counts.append(spod.n_blocks_)

    reader = threading.Thread(target=watch)
    reader.start()
    try:
        for start in range(8, len(X), 4):
            assert spod.partial_fit(X[start : start + 4]).n_blocks_ == start // 4
    finally:
        stop.set()
        reader.join()
    assert counts == sorted(counts)
    assert_allclose(spod.psd_, WelchSPOD(8).fit(X).psd_)


@pytest.mark.parametrize(
    ("params", "piece", "error", "message"),
    [
        ({"n_fft": 2**24}, np.zeros((2, 10**5), np.float32), TooLargeError, "n_fft"),
        ({"n_fft": 64}, 1e200 * X[:2], ValueError, "Rescale"),
        ({"n_fft": 64}, 1e-200 * X[:2], ValueError, "Rescale"),
        ({"n_fft": 64, "weights": 1e200}, X[:1], ValueError, "Rescale"),
        ({"n_fft": 64, "window": "hat"}, X[:1], ValueError, "SciPy window"),
        ({"n_fft": 64, "freq_range": (3, 4)}, X[:1], ValueError, "no frequency bin"),
    ],
)
def test_the_first_piece_gets_the_checks_of_a_fit(params, piece, error, message):
    spod = WelchSPOD(**params)
    with pytest.raises(error, match=message):
        spod.partial_fit(piece)
    assert not hasattr(spod, "n_samples_seen_")


def test_a_later_piece_of_a_wild_scale_is_refused():
    spod = WelchSPOD(32).partial_fit(X)
    with pytest.raises(ValueError, match="Rescale"):
        spod.partial_fit(1e200 * X)
    assert_allclose(spod.psd_, WelchSPOD(32).fit(X).psd_)


def test_a_type_checker_knows_the_attributes(tmp_path):
    script = tmp_path / "program.py"
    script.write_text(
        "import numpy, sinespod\n"
        "spod = sinespod.WelchSPOD().set_params(n_fft=8).fit(numpy.ones((9, 2)))\n"
        "print(spod.modes_.shape, spod.dt_ + 1)\n"
        "print(spod.mode_)\n"
        "sinespod.SineSpod()\n"
    )
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", str(script)]
    report = subprocess.run(command, capture_output=True, text=True).stdout
    errors = [line for line in report.splitlines() if ": error:" in line]
    assert [line.split(":")[-3] for line in errors] == ["4", "5"], report
