"""Images, cameras' own files and video."""

import pickle
import struct
import subprocess
import sys
import zlib
from collections import Counter
from pathlib import Path

import av
import matplotlib.pyplot as plt
import numpy as np
import pyMRAW
import pytest
import sklearn
import tifffile
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from sinespod import SineSPOD, load, open_snapshots, plot
from sinespod._cli import main
from sinespod._readers.images import pictures, video
from tests.helpers import assert_same_fit

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
played = pytest.mark.filterwarnings("ignore:.* may be its playback rate")
lossy = pytest.mark.filterwarnings("ignore:.* compressed with loss")

DEEP = np.random.default_rng(0).integers(0, 2**16, (24, 16, 32), np.uint16)
GREY = (DEEP >> 8).astype(np.uint8)
COLOUR = np.stack([GREY, GREY[::-1], GREY[:, ::-1]], axis=3)
LUMINANCE = COLOUR @ [0.299, 0.587, 0.114]


def folder_of(frames, suffix):
    Path("frames").mkdir()
    for i, frame in enumerate(frames):
        Image.fromarray(frame).save(f"frames/shot{i + 1}{suffix}")
    return "frames"


def stack(frames=DEEP, **options):
    tifffile.imwrite("a.tif", frames, **options)
    return "a.tif"


def lzw_stack():
    first, *others = map(Image.fromarray, DEEP)
    first.save("a.tif", save_all=True, append_images=others, compression="tiff_lzw")
    return "a.tif"


def photron(frames=DEEP, bits=16, n_frames=None):
    settings = {
        "Record Rate(fps)": 20000,
        "Total Frame": n_frames or len(frames),
        "Original Total Frame": n_frames or len(frames),
        "Image Width": 32,
        "Image Height": 16,
        "Color Type": "Mono",
        "Color Bit": bits,
        "File Format": "MRaw",
        "EffectiveBit Depth": 12,
        "EffectiveBit Side": "Lower",
    }
    lines = ["#Camera Information Header", *(f"{k} : {v}" for k, v in settings.items()), "", ""]
    Path("a.cih").write_bytes("\r\n".join(lines).encode())
    frames.tofile("a.mraw")
    return "a.cih"


def film(name, codec, frames=GREY, pixels="gray", **options):
    with av.open(name, "w") as file:
        stream = file.add_stream(codec, rate=30, options=options)
        codec = stream.codec_context
        codec.height, codec.width, codec.pix_fmt = *frames.shape[1:3], pixels
        given = "rgb24" if frames.ndim == 4 else "gray16le" if frames.itemsize == 2 else "gray"
        for frame in frames:
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, given)))
        file.mux(stream.encode())
    return name


RECORDINGS = {
    "TIFF stack": (stack, DEEP),
    "big-endian BigTIFF": (lambda: stack(bigtiff=True, byteorder=">"), DEEP),
    "deflated TIFF": (lambda: stack(compression="zlib"), DEEP),
    "LZW TIFF": (lzw_stack, DEEP),
    "colour TIFF": (lambda: stack(COLOUR, photometric="rgb"), LUMINANCE),
    "TIFF frames": (lambda: folder_of(DEEP, ".tiff"), DEEP),
    "PNG": (lambda: folder_of(DEEP, ".png"), DEEP),
    "colour PNG": (lambda: folder_of(COLOUR, ".png"), LUMINANCE),
    "BMP": (lambda: folder_of(GREY, ".bmp"), GREY),
    "Photron": (photron, DEEP),
    "raw AVI": (lambda: film("a.avi", "rawvideo"), GREY),
    "deep AVI": (lambda: film("a.avi", "ffv1", DEEP, "gray16le"), DEEP),
    "MOV": (lambda: film("a.mov", "png", COLOUR, "rgb24"), LUMINANCE),
}


@played
@pytest.mark.parametrize("kind", RECORDINGS)
def test_every_format_keeps_all_its_bits(kind):
    write, expected = RECORDINGS[kind]
    data = open_snapshots(write())
    assert (data.dims, data.dtype) == (("time", "y", "x"), np.float32)
    part = np.s_[20:3:-5, 2:9, ::3]
    assert_allclose(pickle.loads(pickle.dumps(data))[part], expected[part], rtol=1e-6)
    assert_allclose(data, expected, rtol=1e-6)


def test_a_folder_of_images_has_the_rate_of_the_header_in_it():
    folder_of(DEEP, ".tif")
    Path(photron()).rename("frames/shot.cih")
    assert_allclose(open_snapshots("frames").time, np.arange(24) / 20000)


def test_packed_photron_frames_are_those_of_its_library():
    path = photron(GREY.reshape(16, -1), bits=12)
    assert_array_equal(open_snapshots(path), pyMRAW.load_video(path)[0])


def test_a_real_video_warns_of_its_rate_and_its_compression(shared):
    path = shared("samples/cameras/data_synthetic.mp4")
    with pytest.warns(UserWarning) as caught:
        data = open_snapshots(path)
    assert all(word in str([w.message for w in caught]) for word in ("playback", "tones of its"))
    assert_allclose(data.time, np.arange(10) / 10)
    with av.open(str(path)) as file:
        expected = [frame.to_ndarray(format="gray") for frame in file.decode(video=0)]
    assert_allclose(data.values.clip(0, 255), expected, atol=1)


@played
@lossy
def test_a_video_with_key_frames_reads_the_same_in_any_order():
    data = open_snapshots(film("a.mp4", "h264", pixels="yuv420p", g="5", bf="2"))
    in_turn = data.values
    assert len(in_turn) == len(GREY)
    data = open_snapshots("a.mp4")
    for i in np.random.default_rng(0).permutation(len(GREY)):
        assert_array_equal(data[i], in_turn[i])


@lossy
def test_jpeg_warns_and_info_names_luminance(capsys):
    folder = folder_of(COLOUR, ".jpg")
    with pytest.warns(UserWarning, match="compressed with loss"):
        open_snapshots(folder)
    assert main(["info", folder]) == 0
    assert "luminance" in capsys.readouterr().out


@played
@pytest.mark.parametrize("kind", ["PNG", "deep AVI"])
def test_a_fit_beyond_the_memory_decodes_each_frame_once(kind, monkeypatch):
    module, name = (pictures, "values_of") if kind == "PNG" else (video, "_values")
    decode, seen = getattr(module, name), Counter()

    def counted(*arguments, **options):
        values = decode(*arguments, **options)
        seen[values.tobytes()] += 1
        return values

    data = open_snapshots(RECORDINGS[kind][0]())
    monkeypatch.setattr(module, name, counted)
    with sklearn.config_context(working_memory=0.02):
        spod = SineSPOD(4, dt=1).fit(
            data.isel(time=slice(0, None, 2)).drop_vars("time", errors="ignore")
        )
    seen[DEEP[0].tobytes()] = 1  # opening a video looks at its first frame
    assert list(seen.values()) == [1] * 12
    assert_same_fit(spod, SineSPOD(4).fit(DEEP[::2].astype(np.float32)), 1e-4)


def test_the_command_crops_and_strides():
    flags = "--crop x 4 20 --stride x 2 --crop y 0 5 --method sine --quiet"
    assert main(["fit", photron(), "-o", "r.nc", *flags.split()]) == 0
    expected = SineSPOD(dt=5e-5).fit(DEEP[:, :5, 4:20:2].astype(np.float32))
    assert_allclose(load("r.nc").psd_, expected.psd_, rtol=1e-5)
    assert main(["info", "a.cih", "--crop", "x", "4", "99"]) == 1


@played
@lossy
def test_modes_are_upright_with_square_pixels_and_animate():
    spod = SineSPOD().fit(open_snapshots(stack(DEEP[:, :3])))
    ax = plot.mode(spod, 0.25)
    assert ax.yaxis_inverted() and not ax.xaxis_inverted() and ax.get_aspect() == 1
    assert np.ptp(ax.get_xlim()) == 32
    animation = plot.animate_mode(spod, 0.25, n_frames=3)
    animation.save("mode.gif", dpi=30)
    animation.save("mode.mp4", dpi=30)
    plt.close("all")
    with Image.open("mode.gif") as gif:
        assert gif.n_frames == open_snapshots("mode.mp4").sizes["time"] == 3


@played
@lossy
@pytest.mark.parametrize("kind", [*RECORDINGS, "MP4", "JPEG"])
def test_a_truncated_recording_is_an_error_that_names_it(kind):
    others = {
        "MP4": lambda: film("a.mp4", "h264", pixels="yuv420p"),
        "JPEG": lambda: folder_of(GREY, ".jpg"),
    }
    source = Path(others[kind]() if kind in others else RECORDINGS[kind][0]())
    path = next(source.glob("shot7.*")) if source.is_dir() else source
    path = path.with_suffix(".mraw") if kind == "Photron" else path
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 2 // 3])
    with pytest.raises(ValueError, match=f"{path.name}.* truncated"):
        open_snapshots(source).load()


def test_frames_of_another_size_or_with_a_gap():
    folder = folder_of(GREY, ".png")
    Image.fromarray(GREY[0, :8]).save("frames/shot9.png")
    with pytest.raises(ValueError, match=r"shot9\.png has frames of the shape"):
        open_snapshots(folder).load()
    Path("frames/shot9.png").unlink()
    with pytest.raises(ValueError, match="Number 9 is missing"):
        open_snapshots(folder)


@pytest.mark.skipif(sys.platform != "linux", reason="needs a limit on the address space")
def test_absurd_sizes_are_refused_under_a_cap_on_memory():
    folder_of(GREY[:5], ".png")
    content = bytearray(Path("frames/shot1.png").read_bytes())
    content[16:24] = struct.pack(">II", 2**30, 2**30)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    Path("frames/shot1.png").write_bytes(content)
    with tifffile.TiffFile(stack(compression="zlib", metadata=None), mode="r+") as file:
        for tag in ("ImageWidth", "ImageLength"):
            file.pages[0].tags[tag].overwrite(2**30, dtype="I")
    photron(n_frames=10**15)
    script = (
        "import resource, sinespod\n"
        "resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))\n"
        "for name in ('frames', 'a.tif', 'a.cih'):\n"
        "    try: sinespod.open_snapshots(name).load()\n"
        "    except ValueError as error: print(error)\n"
    )
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert ["damaged" in line or "truncated" in line for line in run.stdout.splitlines()] == [1] * 3


def test_a_missing_library_names_the_extra(monkeypatch):
    path = stack()
    monkeypatch.setitem(sys.modules, "tifffile", None)
    with pytest.raises(ImportError, match=r"pip install '\.\[camera\]'"):
        open_snapshots(path)
