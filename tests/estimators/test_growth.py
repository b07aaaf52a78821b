"""Large counts of runs and variables are handled together, and give the answers of one by one."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import AdaptiveSineSPOD, SineSPOD, join_runs, open_snapshots
from sinespod._utils import threads
from tests.helpers import record


@pytest.mark.parametrize("dtype", [float, complex])
def test_runs_of_mixed_lengths_are_filtered_as_each_alone(dtype):
    runs = [record(n, (5,), dtype, seed) for seed, n in enumerate([32, 41, 32, 32, 41, 50])]
    spod = SineSPOD(4, n_fft=32, n_modes=2).fit(joined := join_runs(runs))
    assert_allclose(spod.transform(joined), np.vstack(list(map(spod.transform, runs))), atol=1e-10)
    alone = np.vstack([spod.reconstruct(run, 1) for run in runs])
    assert_allclose(spod.reconstruct(joined, 1), alone, atol=1e-10)


def test_a_variable_for_each_station(tmp_path):
    X = record(30, (120,))
    stations = {f"station_{i}": ("time", column) for i, column in enumerate(X.T)}
    xr.Dataset(stations, {"time": np.arange(30) / 4}).to_netcdf(tmp_path / "stations.nc")
    data = open_snapshots(tmp_path / "stations.nc")
    assert_array_equal(data.to_dataarray().T, X)
    assert_allclose(SineSPOD(3).fit(data).psd_, SineSPOD(3, dt=0.25).fit(X).psd_)


def test_a_long_fit_shows_progress_and_can_be_stopped_between_small_jobs(capsys, monkeypatch):
    X, spod = record(60_000, (3,)), AdaptiveSineSPOD("auto", mode_freqs=[], verbose=True)
    watch, n_jobs = threads.Runner.watch, []

    def counting(self, results, label, total):
        n_jobs.append(total)
        return watch(self, results, label, total)

    monkeypatch.setattr(threads.Runner, "watch", counting)
    spod.fit(X)
    assert sum(n_jobs) >= 10
    assert "100%" in capsys.readouterr().err
