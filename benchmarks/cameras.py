"""The speed benchmark's recordings, against a plain loop over the frames with the same library."""

import warnings
from functools import partial

import av
import numpy as np
import pyMRAW
import sklearn
import tifffile
from PIL import Image

from sinespod import SineSPOD, datasets, open_snapshots

from .harness import median_pair, timed
from .shared import row

SHAPE = (1000, 256, 384)


def tiff_stack(folder, frames):
    tifffile.imwrite(path := folder / "stack.tif", frames)

    def loop():
        with tifffile.TiffFile(path) as file:
            yield from (page.asarray() for page in file.pages)

    return path, loop


def png_frames(folder, frames):
    (folder := folder / "frames").mkdir()
    paths = [folder / f"{i:04d}.png" for i in range(len(frames))]
    for path, frame in zip(paths, frames, strict=True):
        Image.fromarray(frame).save(path, compress_level=1)
    return folder, lambda: (np.asarray(Image.open(path)) for path in paths)


def photron(folder, frames):
    settings = dict(zip(("Total Frame", "Image Height", "Image Width"), frames.shape, strict=True))
    settings |= {"Original Total Frame": len(frames), "Record Rate(fps)": 20000, "Color Bit": 16}
    settings |= {"File Format": "MRaw", "EffectiveBit Depth": 12, "EffectiveBit Side": "Lower"}
    lines = "".join(f"{key} : {value}\n" for key, value in settings.items())
    (path := folder / "raw.cih").write_text(f"#Camera Information Header\n{lines}\n")
    frames.tofile(path.with_suffix(".mraw"))
    return path, lambda: iter(pyMRAW.load_video(str(path))[0])


def h264_video(folder, frames):
    with av.open(path := folder / "video.mp4", "w") as file:
        stream = file.add_stream("h264", rate=30, options={"preset": "veryfast"})
        codec = stream.codec_context
        codec.height, codec.width, codec.pix_fmt = *frames.shape[1:], "yuvj420p"
        for frame in (frames >> 4).astype(np.uint8):
            file.mux(stream.encode(av.VideoFrame.from_ndarray(frame, "gray")))
        file.mux(stream.encode())

    def loop():
        with av.open(path) as file:
            yield from (frame.to_ndarray(format="gray") for frame in file.decode(video=0))

    return path, loop


def gathered(loop):
    frames = np.empty(SHAPE, np.float32)
    for target, frame in zip(frames, loop(), strict=True):
        target[...] = frame
    return frames


def cameras(bench):
    flow = datasets.make_jet(SHAPE[0], SHAPE[1:]).data
    frames = (4095 * (flow - flow.min()) / np.ptp(flow)).astype(np.uint16)
    spod = SineSPOD(10, mode_freqs=[], n_jobs=bench.threads)

    def read(path):
        with warnings.catch_warnings(action="ignore"):
            return open_snapshots(path)

    def fit_lazily(path):
        with sklearn.config_context(working_memory=128):  # a third of the frames
            spod.fit(read(path))

    for write in (tiff_stack, png_frames, photron, h264_video):
        path, loop = write(bench.folder, frames)
        np.testing.assert_array_equal(read(path), gathered(loop))
        tasks = {
            "reading": (lambda path: read(path).load(), gathered),
            "a fit in bounded memory": (fit_lazily, lambda loop: spod.fit(gathered(loop))),
        }
        for task, (by_us, by_loop) in tasks.items():
            ours, plain = median_pair(partial(timed, by_us, path), partial(timed, by_loop, loop), 3)
            name = f"1000 frames of 256 × 384, {write.__name__.replace('_', ' ')}, {task}"
            ratio = f"{ours.time / plain.time:.2f}× as long"
            row(
                name, f"{ours.time:.3g} s", f"plain loop: {plain.time:.3g} s", ratio, "equal values"
            )
