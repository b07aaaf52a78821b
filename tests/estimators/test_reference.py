"""Against the numbers of the authors' own program, on their cavity PIV."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.shared import CAVITY_DT
from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD, load
from sinespod._cli import main
from sinespod._spectral import windowed_fft
from tests.helpers import assert_same_fit, fit, flat
from tests.oracle import Oracle

CASES = {
    "sine_20": SineSPOD(n_win=20),
    "sine_100": SineSPOD(n_win=100),
    "sine_welch": SineSPOD(n_win=6, n_fft=1024, n_overlap=512),
    "dpss_20": DPSSSPOD(n_win=20),
    "welch": WelchSPOD(n_fft=256),
    "adaptive_1e-4": AdaptiveSineSPOD(tol=1e-4),
}


@pytest.mark.parametrize(("dtype", "tol"), [(np.float64, 1e-8), (np.float32, 1e-3)])
@pytest.mark.parametrize("case", CASES)
def test_reference_values(case, dtype, tol, cavity, shared):
    reference = np.load(shared(f"reference/cavity_{case}.npz"))
    spod = fit(CASES[case], cavity.astype(dtype), dt=CAVITY_DT)
    assert_allclose(spod.freqs_, reference["freqs"], rtol=1e-12)
    assert_allclose(spod.eigenvalues_[:, :3], reference["eigenvalues"], rtol=tol)
    if "psd" in reference:
        assert_allclose(spod.psd_, reference["psd"], rtol=tol)
    else:
        assert_array_equal(spod.n_win_, reference["n_win"])
    modes = spod.modes_[reference["mode_bins"]]
    assert modes.dtype == np.result_type(dtype, np.complex64)
    assert abs(np.vecdot(flat(modes), flat(reference["modes"]))).min() > 1 - tol


@pytest.mark.parametrize("n", [4000, 3989])
def test_the_command_in_double_precision(n, shared, tmp_path, monkeypatch, without_kernels):
    def run(name):
        options = f"--var u --dt {CAVITY_DT} --dtype float64 --method sine --n-win 100 -q"
        command = ["fit", str(shared("data/cavity/cavityPIV.mat")), *options.split()]
        stop = str((n - 0.5) * CAVITY_DT)
        assert main([*command, "--time-range", "0", stop, "-o", str(tmp_path / name)]) == 0
        return load(tmp_path / name)

    with monkeypatch.context() as patch:
        patch.delattr(windowed_fft, "scipy")  # so no chunk can take SciPy's transform
        spod = run("kernels.nc")
    assert len(spod.freqs_) == n // 2 + 1
    assert_same_fit(spod, without_kernels(run, "plain.nc"))
    if n == 4000:
        reference = np.load(shared("reference/cavity_sine_100.npz"))
        assert_allclose(spod.eigenvalues_[:, :3], reference["eigenvalues"], rtol=1e-8)


def test_tapers_dip_at_the_rossiter_tones_which_are_found(cavity):
    spod = AdaptiveSineSPOD(1e-6, dt=CAVITY_DT, mode_freqs=[], n_jobs=2).fit(cavity)
    rossiter = [940, 1538, 2124]
    assert [spod.n_win_[abs(spod.freqs_ - f) < 5].min() for f in rossiter] == pytest.approx(
        [35, 38, 81], abs=3
    )
    assert np.median(spod.n_win_) == pytest.approx(150, abs=3)
    assert_allclose(spod.find_tones()["frequency"], rossiter, rtol=0.005)


@pytest.mark.parametrize("spod", [SineSPOD(40), WelchSPOD(256)])
def test_part_of_the_record_transforms_as_the_whole(spod, cavity):
    spod = fit(spod, cavity)
    whole, part = spod.transform(cavity)[1000:2501], spod.transform(cavity[1000:2501])
    assert np.corrcoef(whole[200:-200, 0], part[200:-200, 0])[0, 1] > 0.98


def test_held_out_energy_peaks_at_a_finite_number_of_tapers(cavity):
    train, test = cavity[:2000].reshape(2000, -1), cavity[2000:].reshape(2000, -1)
    scores = [SineSPOD(n, n_modes=1).fit(train).score(test) for n in (5, 80, 320)]
    assert scores[0] < scores[2] < scores[1]
    spectrum = np.fft.rfft(test - train.mean(axis=0, dtype=float), axis=0)
    kept = abs(np.vecdot(Oracle(train).sine(5).modes[:, 0], spectrum)) ** 2
    sides = np.r_[1, [2] * 999, 1]
    assert scores[0] == pytest.approx(sides @ kept / (sides @ abs(spectrum) ** 2).sum(), rel=1e-4)
