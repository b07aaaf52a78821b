"""Recorders' starts, pauses, units and padding."""

import struct
from pathlib import Path

import nptdms
import numpy as np
import pytest
import scipy.io.wavfile
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import open_snapshots
from tests import allows
from tests.readers.test_sensors import SOUND, step

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
NOON = np.datetime64("2023-05-06T12:00", "us")


def tdms(*properties):
    with nptdms.TdmsWriter("a.tdms") as file:
        each = enumerate(properties)
        file.write_segment([nptdms.ChannelObject("g", f"p{i}", +SOUND[:, i], p) for i, p in each])
    return "a.tdms"


def test_tdms_axes_have_units():
    in_ms = {"wf_increment": 2.0, "wf_xunit_string": "ms"}
    in_hz = {"wf_increment": 2.0, "wf_xunit_string": "Hz"}
    assert step(open_snapshots(tdms(in_ms, {"wf_increment": 0.002}))) == pytest.approx(0.002)
    with pytest.warns(UserWarning, match="not run along time: the channels p1"):
        assert open_snapshots(tdms(in_ms, in_hz)).shape == (64, 1)
    with pytest.raises(ValueError, match="spectra"):
        open_snapshots(tdms(in_hz, in_hz))


def test_tdms_channels_that_start_apart():
    def starting(microseconds, **more):
        start = NOON + np.timedelta64(microseconds, "us")
        return {"wf_increment": 1e-3, "wf_start_time": start, **more}

    assert open_snapshots(tdms(starting(0), starting(20))).shape == (64, 2)  # a multiplexer's
    for late in (starting(5000), starting(0, wf_start_offset=0.005)):
        with pytest.warns(UserWarning, match=r"p1 .* starts 0\.005 s after p0"):
            open_snapshots(tdms(starting(0), late))
    with pytest.raises(ValueError, match="separate runs"):
        open_snapshots(tdms(starting(0), starting(10**6)))
    assert open_snapshots("a.tdms", ["p1"]).shape == (64, 1)


def lvm(starts, by="X0"):
    lines = ["LabVIEW Measurement\t", "Separator\tTab", "X_Columns\tNo", "***End_of_Header***\t"]
    for start, rows in zip(starts, np.split(SOUND, len(starts)), strict=True):
        stamp, offset = ("10:00:00", start) if by == "X0" else (f"10:00:{start:09.6f}", 0)
        settings = {"Time": stamp, "X0": offset, "Delta_X": 0.125}
        lines += ["", "Channels\t3", "Y_Unit_Label\tPa\t\tK\t"]
        lines += [name + f"\t{value}" * 3 for name, value in settings.items()]
        lines += ["***End_of_Header***", "X_Value\tp\tq\tr\tComment"]
        lines += ["\t" + "\t".join(map(str, row)) for row in rows]
    Path("a.lvm").write_text("\n".join(lines) + "\n")
    return "a.lvm"


@pytest.mark.parametrize("by", ["X0", "Time"])
@allows.unlike_units
def test_labview_segments(by):
    data = open_snapshots(lvm([0, 4], by))
    assert_allclose(data, SOUND)
    assert (step(data), list(data["unit"])) == (0.125, ["Pa", "", "K"])
    data = open_snapshots(lvm([0, 30], by))
    assert_allclose(data.time[31:33], [3.875, 30])
    with pytest.warns(UserWarning, match="gap"):
        assert step(data) == 0.125
    with pytest.raises(ValueError, match="separate runs"):
        step(open_snapshots(lvm(7 * np.arange(8), by)))


@pytest.mark.parametrize("size", [0, 0x7FFFF000, 0xFFFFFFFF])
def test_a_streamed_wav(size):
    counts = (1000 * SOUND).astype("i2")
    scipy.io.wavfile.write("a.wav", 8000, counts)
    content = bytearray(Path("a.wav").read_bytes())
    for at in (4, content.index(b"data") + 4):
        struct.pack_into("<I", content, at, size)
    Path("a.wav").write_bytes(content)
    assert_array_equal(open_snapshots("a.wav"), counts)


def test_the_padding_of_uff_is_no_sample():
    values = np.round(SOUND[:14, 0], 3)
    function = f"{1:5}{0:10}{0:5}{0:10} {'rig':10}{7:10}{1:4} {'rig':10}{0:10}{0:4}"
    sampling = f"{2:10}{len(values):10}{1:10}{0:13.5e}{0.5:13.5e}{0:13.5e}"
    axes = [f"{kind:10}{0:5}{0:5}{0:5} {'NONE':20} {'NONE':20}" for kind in (17, 15, 0, 0)]
    rows = ["".join(f"{v:13.5e}" for v in row) for row in np.pad(values, (0, 4)).reshape(3, 6)]
    lines = ["    -1", "    58", *["NONE"] * 5, function, sampling, *axes, *rows, "    -1\n"]
    Path("a.uff").write_text("\n".join(lines))
    assert_allclose(open_snapshots("a.uff")[:, 0], values)


@pytest.mark.parametrize(
    ("name", "usual", "measured", "code"),
    [
        ("DIR01", 120, 99, 999),
        ("HEIGHT", 5100.2, 5099, 9999),
        ("SPD01", 110, 99, 999),
        ("SRAD1", 850, 999, 9999),
        ("SAL", 34.1, 35, 99),
    ],
)
def test_the_codes_of_other_ndbc_products(name, usual, measured, code):
    column = [usual, measured, code, usual] * 6
    rows = [f"2021 03 04 {hour:02} 00 {value}" for hour, value in enumerate(column)]
    Path("a.txt").write_text("\n".join([f"#YY  MM DD hh mm {name}", *rows, ""]))
    with pytest.warns(UserWarning, match="NDBC"):
        assert_array_equal(open_snapshots("a.txt")[:4, 0], [usual, measured, np.nan, usual])
