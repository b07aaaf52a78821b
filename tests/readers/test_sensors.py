"""Recorders of a few channels, and formats that are refused by their names."""

import gzip
import shutil
import wave
import zipfile
from pathlib import Path

import nptdms
import numpy as np
import pytest
import scipy.io.wavfile
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import WelchSPOD, open_snapshots
from tests import allows
from tests.helpers import record

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

SOUND = record(64, (3,))


def step(data):
    return WelchSPOD(4).fit(data).dt_


@pytest.mark.parametrize("dtype", ["i2", "i4", "f4"])
def test_wav(dtype):
    values = (1000 * SOUND).astype(dtype)
    scipy.io.wavfile.write("a.wav", 48000, values)
    data = open_snapshots("a.wav")
    assert_array_equal(data, values)
    assert_allclose(step(data), 1 / 48000)
    assert_array_equal(open_snapshots("a.wav", [2])[:, 0], values[:, 2])
    Path("b.wav").write_bytes(Path("a.wav").read_bytes()[:-96])
    with pytest.raises(ValueError, match=r"b\.wav.* truncated"):
        open_snapshots("b.wav")


def test_wav_of_24_bits():
    counts = (1e5 * SOUND).astype("<i4")
    with wave.open("a.wav", "wb") as file:
        file.setparams((3, 3, 8000, 0, "NONE", ""))
        file.writeframes(counts.view("u1").reshape(-1, 4)[:, :3].tobytes())
    assert_array_equal(open_snapshots("a.wav"), 256 * counts)


def test_tdms_has_names_units_and_its_rate():
    def channel(name, values, dt):
        properties = {"unit_string": "Pa", "wf_increment": dt}
        return nptdms.ChannelObject("array", name, values.copy(), properties)

    with nptdms.TdmsWriter("a.tdms") as file:
        mics = [channel(f"mic {i}", SOUND[:, i], 2e-5) for i in range(3)]
        file.write_segment([*mics, channel("slow", SOUND[:8, 0], 1.0)])
    with pytest.raises(ValueError, match=r"differ in length or rate: .*slow \(8 values"):
        open_snapshots("a.tdms")
    data = open_snapshots("a.tdms", ["mic 2", "mic 0"])
    assert_array_equal(data.sel(column=["mic 0", "mic 2"]), SOUND[:, ::2])
    assert data.attrs["units"] == "Pa"
    assert_allclose(step(data), 2e-5)


def test_real_uff(shared):
    path = shared("samples/sensors/Sample_UFF58b_bin.uff")
    data = open_snapshots(path)
    assert (data.shape, data.attrs["units"]) == ((79292, 1), "Pa")
    assert_allclose(data[:2, 0], [-0.01475526, -0.01729571], rtol=1e-6)
    assert_allclose(np.diff(data.time), 1.52588e-5)
    Path("cut.uff").write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(ValueError, match="truncated"):
        open_snapshots("cut.uff")


def test_real_labview(shared):
    data = open_snapshots(shared("samples/sensors/multi_time_column.lvm"))
    assert list(data.column) == ["Voltage", "Acceleration"]
    assert_allclose(np.diff(data.time), 1.953125e-5, rtol=1e-4)


def test_real_microphones_in_hdf5(shared):
    data = open_snapshots(shared("samples/sensors/beamformer_traj_time_data.h5"), time_dim=0)
    assert data.shape == (83, 5)
    assert_allclose(step(data), 1 / 6000)


@allows.unlike_units
def test_real_sonic_anemometer(shared):
    data = open_snapshots(shared("samples/sensors/TOA5_sonic_first_600_rows.dat"))
    assert list(data.column) == ["Ux", "Uy", "Uz", "co2", "h2o", "Ts", "press"]
    assert_allclose(data[:2, 0], [2.00875, 2.0785])
    assert_allclose(step(data), 0.05)


@pytest.mark.filterwarnings("ignore:.*NDBC's 99")
def test_real_buoy(shared):
    data = open_snapshots(shared("samples/sensors/46097h201908qc.txt"))
    assert_array_equal(np.diff(data.time), np.timedelta64(600, "s"))
    height = data.sel(column="WVHT")
    assert (height.count(), data.sizes["time"]) == (744, 4464)
    assert_allclose(height.mean(), 1.1948, atol=1e-4)
    assert (data.sel(column="WDIR") == 99).sum() == 6


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.plt", b"#!TDV112" + bytes(99), "Tecplot binary.*ASCII"),
        ("a.mkv", b"\x1aE\xdf\xa3" + bytes(99), "Matroska.*ffmpeg"),
        ("a.flac", b"fLaC" + bytes(99), "sound.*WAV"),
        ("a.parquet", b"PAR1" + bytes(99), "Parquet.*pandas"),
        ("a.dat", b'"TOB1","x"\r\n' + bytes(99), "Campbell.*TOA5"),
        ("a.sif", bytes(range(99)), "camera's own.*TIFF"),
        ("a.csv.gz", gzip.compress(b"1,2\n3,4\n", mtime=0), "compressed archive.*Unpack"),
        ("a.bin", bytes(range(256)), "neither text nor.*Convert"),
    ],
    ids=range(8),
)
def test_other_formats_are_refused_by_name(name, content, message):
    Path(name).write_bytes(content)
    with pytest.raises(ValueError, match=message) as caught:
        open_snapshots(name)
    assert "truncated" not in str(caught.value)


def test_a_zip_archive_is_called_one_whatever_its_name():
    with zipfile.ZipFile("era5.nc", "w") as file:
        file.writestr("data_0.nc", "CDF")
    with pytest.raises(ValueError, match="zip archive"):
        open_snapshots("era5.nc")
    with pytest.raises(ValueError, match="spreadsheet"):
        open_snapshots(shutil.copy("era5.nc", "a.xlsx"))
