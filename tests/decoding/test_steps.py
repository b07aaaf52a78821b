"""A step or a rate that is stated beside the data."""

from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr

from sinespod import SineSPOD, open_snapshots
from tests.helpers import record

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

SIGNAL = record(64, (2,))
SERIES = xr.DataArray(SIGNAL, dims=("time", "probe"), name="p")


def in_matlab(name, value):
    scipy.io.savemat("a.mat", {"rig": {"p": SIGNAL, name: value}})
    return open_snapshots("a.mat", time_dim=0)


def in_hdf5(name, value):
    with h5py.File("a.h5", "w") as file:
        file.create_dataset("p", data=SIGNAL).attrs[name] = value
    return open_snapshots("a.h5", time_dim=0)


def in_numpy(name, value):
    np.savez("a.npz", p=SIGNAL, **{name: value})
    return open_snapshots("a.npz", time_dim=0)


def in_netcdf(name, value):
    SERIES.assign_attrs({name: value}).to_netcdf("a.nc")
    return open_snapshots("a.nc")


def in_text(name, value):
    np.savetxt("a.csv", SIGNAL, delimiter=",", header=f"{name} = {value}\nleft,right")
    return open_snapshots("a.csv")


def in_memory(name, value):
    return SERIES.assign_attrs({name: value})


def step(data):
    return SineSPOD(3).fit(data).dt_


@pytest.mark.parametrize("holder", [in_matlab, in_hdf5, in_numpy, in_netcdf, in_text, in_memory])
@pytest.mark.parametrize(
    ("name", "value"),
    [(name, 400.0) for name in ("fs", "Fs", "sr", "srate", "sample_rate", "SamplingFrequency")]
    + [(name, 0.0025) for name in ("dt", "delta_t", "time_step", "sampling_interval")],
)
def test_one_list_of_names(holder, name, value):
    assert step(holder(name, value)) == pytest.approx(0.0025)


def test_a_spacing_needs_a_unit_of_time():
    assert step(SERIES.assign_attrs(Xspacing=0.5)) == 1
    assert step(SERIES.assign_attrs(Xspacing=0.5, Xunits="m")) == 1
    assert step(SERIES.assign_attrs(Xspacing=0.5, Xunits="second")) == 0.5
    assert step(SERIES.assign_attrs(time_step=2000)) == 1  # the solver's count
    assert step(SERIES.assign_attrs(sample_rate="2 kHz")) == 5e-4


def test_the_samples_own_times_come_first():
    timed = SERIES.assign_coords(time=("time", np.arange(64) / 100, {"units": "s"}))
    with pytest.warns(UserWarning, match=r"taken as 0\.01 s.*fs gives 0\.001 s"):
        assert step(timed.assign_attrs(fs=1000)) == pytest.approx(0.01)
    assert step(timed.assign_attrs(fs=100)) == pytest.approx(0.01)
    assert step(timed.assign_attrs(dt=0.002)) == pytest.approx(0.01)  # every fifth of a solver's


def test_the_time_between_pulses_is_not_the_step():
    for i in range(6):
        rows = [f"{x} {y} {SIGNAL[i + x + y, 0]} 1" for y in range(2) for x in range(3)]
        Path(f"v{i}.txt").write_text("\n".join(["# dt = 0.00002", "x y u v", *rows]))
    with pytest.warns(UserWarning, match="between two pulses"):
        assert step(open_snapshots("v*.txt")) == 1
