"""The frames' own times count, only time is time, and the values are those that were measured."""

import struct
from fractions import Fraction
from pathlib import Path

import av
import numpy as np
import pims
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from sinespod import SineSPOD, open_snapshots
from tests.readers.test_cameras import DEEP, GREY, lossy, photron, played, stack

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
CINE = "samples/cameras/data_small_cine.cine"


def step(data):
    return SineSPOD(3).fit(data.isel(x=slice(2), y=slice(2)).astype(float)).dt_


def restamped(source, seconds):
    """A copy of a cine, whose block of times holds others."""
    content = bytearray(source.read_bytes())
    at = content.index(struct.pack("<IH", 8 + 8 * len(seconds), 1002)) + 8
    stamps = (10**9 << 32) + np.round(seconds * 2**32).astype("<u8")
    content[at : at + stamps.nbytes] = stamps.tobytes()
    Path("a.cine").write_bytes(content)
    return "a.cine"


def test_a_decimated_cine(shared):
    with pytest.warns(UserWarning, match="own times give 20 frames.*also states 100"):
        data = open_snapshots(restamped(shared(CINE), np.arange(235) / 20))
    assert step(data) == pytest.approx(0.05)
    assert step(open_snapshots("a.cine", dt=0.01)) == pytest.approx(0.01)


def test_a_cine_of_several_bursts_is_not_one_series(shared):
    seconds = np.arange(235) / 100 + np.arange(235) // 10
    with pytest.raises(ValueError, match="separate runs"):
        step(open_snapshots(restamped(shared(CINE), seconds)))


def test_a_packed_cine_is_made_linear(shared):
    data = open_snapshots(shared(CINE))
    assert data.shape == (235, 32, 256)
    assert_allclose(data.time.diff("time"), 0.01)
    with pims.Cine(str(shared(CINE))) as cine:
        codes = np.array([cine[i] for i in range(235)])
    # The camera's curve, forwards: ITU-R BT.709 from the counts 64 to 4064 to the codes 64 to 1014.
    light = (data.values.astype(float) - 64) / 4000
    signal = np.where(light < 0.018, 4.5 * light, 1.099 * abs(light) ** 0.45 - 0.099)
    assert_allclose((64 + 950 * signal)[codes <= 1014], codes[codes <= 1014], atol=0.3)
    assert data.values[codes == 512].mean() == pytest.approx(998, rel=0.01)  # the maker's table


@pytest.mark.parametrize("name", ["beam.cihx", "beam.mraw"])
def test_a_real_photron_with_a_save_step(shared, name):
    with pytest.warns(UserWarning, match=r"one frame in 2500.*dt=2e-05"):
        data = open_snapshots(shared(f"samples/cameras/{name}"))
    assert data.shape == (4, 80, 1024)
    assert_allclose(data.time.diff("time"), 0.05)
    assert_allclose(data.values.mean(dtype=float), 770.1935, atol=1e-4)
    assert_array_equal(data[0, 0, :3], [76, 83, 79])


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "shift_jis"])
def test_a_photron_header_in_any_code_page(encoding):
    path = Path(photron())
    path.write_bytes(path.read_bytes() + "Comment : 20° \r\nSave Step : 4\r\n".encode(encoding))
    with pytest.warns(UserWarning, match="one frame in 4"):
        data = open_snapshots(path)
    assert step(data) == pytest.approx(4 / 20000)
    assert_array_equal(data, DEEP)


def test_a_photron_header_in_capitals_with_old_line_ends():
    path = Path(photron()).rename("a.CIH")
    path.write_bytes(path.read_bytes().replace(b"\n", b""))
    assert_array_equal(open_snapshots(path), DEEP)


def stamped_film(name, codec, pixels, stamps, ticks=30, **options):
    with av.open(name, "w") as file:
        stream = file.add_stream(codec, rate=30, options=options)
        codec = stream.codec_context
        codec.height, codec.width, codec.pix_fmt = 32, 48, pixels
        codec.time_base = Fraction(1, ticks)
        for i, stamp in enumerate(stamps):
            wave = 100 + 60 * np.sin(np.add.outer(np.arange(32) / 7, np.arange(48) / 5) + i / 2)
            frame = av.VideoFrame.from_ndarray(wave.astype("u1"), "gray")
            frame.pts, frame.time_base = int(stamp), codec.time_base
            file.mux(stream.encode(frame))
        file.mux(stream.encode())
    return name


@played
@lossy
def test_a_dropped_frame_is_a_gap():
    stamps = np.delete(np.arange(50), 17)
    data = open_snapshots(stamped_film("a.avi", "mjpeg", "yuvj420p", stamps))
    assert_allclose(data.time, stamps / 30)
    with pytest.warns(UserWarning, match="gap"):
        assert step(data) == pytest.approx(1 / 30)


@played
@lossy
def test_a_variable_rate_is_not_taken_as_even():
    stamps = np.cumsum([0] + [20] * 24 + [28] * 24)
    with pytest.raises(ValueError, match="irregular"):
        step(open_snapshots(stamped_film("a.mp4", "h264", "yuv420p", stamps, 600, bf="0")))
    data = open_snapshots("a.mp4", resample=True)
    assert_allclose(data.time[-1] - data.time[0], stamps[-1] / 600, atol=0.05)


@played
@lossy
def test_open_groups_of_pictures_read_from_anywhere():
    options = {"g": "8", "bf": "3", "x264-params": "open-gop=1:b-adapt=0"}
    whole = open_snapshots(stamped_film("a.mp4", "h264", "yuv420p", range(48), **options)).values
    for start in range(0, 44, 3):
        assert_array_equal(open_snapshots("a.mp4")[start : start + 5], whole[start : start + 5])


@pytest.mark.parametrize("kind", [{"ome": True}, {"imagej": True}, {}], ids=str)
@pytest.mark.parametrize(("axes", "word"), [("TCYX", "2 channels"), ("TZYX", "2 planes")])
def test_channels_and_planes_are_not_time(kind, axes, word):
    with pytest.raises(ValueError, match=f"12 times and {word}"):
        open_snapshots(stack(DEEP.reshape(12, 2, 16, 32), metadata={"axes": axes}, **kind))


def test_unnamed_axes_are_not_flattened():
    with pytest.raises(ValueError, match="hyperstack"):
        open_snapshots(stack(DEEP.reshape(12, 2, 16, 32)))


def test_ome_gives_its_times():
    about = {"axes": "TYX", "TimeIncrement": 4, "TimeIncrementUnit": "ms"}
    assert step(open_snapshots(stack(ome=True, metadata=about))) == pytest.approx(0.004)
    about = {"axes": "TYX", "Plane": {"DeltaT": list(np.arange(24) / 8)}}
    assert step(open_snapshots(stack(ome=True, metadata=about))) == pytest.approx(0.125)
    with pytest.warns(UserWarning, match="described as planes"):
        open_snapshots(stack(ome=True, metadata={"axes": "ZYX"}))


@pytest.mark.parametrize("ends", [("A", "B"), ("_a", "_b"), (".LA", ".LB"), ("_1", "_2")])
def test_image_pairs_are_named(ends):
    for i, frame in enumerate(GREY):
        Image.fromarray(frame).save(f"run{i // 2 + 1:04}{ends[i % 2]}.tif")
    with pytest.warns(UserWarning, match="two images of a PIV pair"):
        open_snapshots("*.tif")
    assert_array_equal(open_snapshots(f"*{ends[0][-1]}.tif"), GREY[::2])


LZW = {
    "deep colour": (np.stack([DEEP] * 3, axis=3), {"photometric": "rgb"}),
    "big-endian integers": ((DEEP // 2).astype("i2"), {"byteorder": ">"}),
    "big-endian floats": (DEEP.astype("f4"), {"byteorder": ">"}),
}


@pytest.mark.parametrize("name", LZW)
def test_lzw_keeps_every_bit_or_is_refused(name, monkeypatch):
    frames, options = LZW[name]
    expected = frames[..., 0] if frames.ndim == 4 else frames
    assert_allclose(open_snapshots(stack(frames, compression="lzw", **options)), expected, 1e-6)
    monkeypatch.setattr(tifffile.TIFF, "DECOMPRESSORS", {})  # as without imagecodecs
    with pytest.raises(ValueError, match="needs imagecodecs"):
        open_snapshots("a.tif").load()


@pytest.mark.parametrize("order", "<>")
def test_plain_lzw_needs_no_imagecodecs(order, monkeypatch):
    stack(compression="lzw", byteorder=order)
    monkeypatch.setattr(tifffile.TIFF, "DECOMPRESSORS", {})
    assert_array_equal(open_snapshots("a.tif"), DEEP)
