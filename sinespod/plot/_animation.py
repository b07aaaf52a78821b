"""An animation that saves as MP4 also where FFmpeg is not installed as a program."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib import animation

from .._utils.errors import from_extra
from .._utils.whole_files import replacing
from ._common import hide_if_inline


class Animation(animation.FuncAnimation):
    INTERVAL = 60  # milliseconds

    def __init__(self, figure: Any, *arguments: Any, **options: Any) -> None:
        super().__init__(figure, *arguments, **options)
        self.figure = figure

    def _repr_html_(self) -> str:
        """Play in a notebook, also where Matplotlib's settings ask for no animations."""
        html = super()._repr_html_() or self.to_jshtml()  # type: ignore[misc]
        hide_if_inline(self.figure)
        return html

    def save(
        self, filename: Any, writer: Any = None, fps: Any = None, *args: Any, **options: Any
    ) -> None:
        is_movie = Path(filename).suffix.lower() == ".mp4"
        if writer is None and is_movie and not animation.writers.is_available("ffmpeg"):
            writer, fps = _Mp4Writer(fps or round(1000 / self.INTERVAL)), None
        elif writer is None and not animation.writers.is_available("ffmpeg"):
            writer = "pillow"
        super().save(filename, writer, fps, *args, **options)


class _Mp4Writer(animation.AbstractMovieWriter):
    def setup(self, fig: Any, outfile: Any, dpi: Any = None) -> None:  # abstract, but complete
        super().setup(fig, outfile, dpi)

    @contextmanager
    def saving(self, fig: Any, outfile: Any, dpi: Any, *_: Any, **__: Any) -> Iterator[Any]:
        self._av = from_extra("av", "camera", outfile)
        with replacing(outfile) as draft, self._av.open(str(draft), "w", "mp4") as self._file:
            self._stream = self._file.add_stream("h264", rate=round(self.fps))
            codec = self._stream.codec_context
            codec.pix_fmt = "yuv420p"
            with super().saving(fig, outfile, dpi):
                codec.width, codec.height = (n // 2 * 2 for n in self.frame_size)
                yield self

    def grab_frame(self, **options: Any) -> None:
        options.update(format="rgba", dpi=self.dpi)
        self.fig.savefig(drawn := BytesIO(), **options)
        pixels = np.frombuffer(drawn.getbuffer(), np.uint8).reshape(*self.frame_size[::-1], 4)
        codec = self._stream.codec_context
        even = np.ascontiguousarray(pixels[: codec.height, : codec.width, :3])
        self._file.mux(self._stream.encode(self._av.VideoFrame.from_ndarray(even, "rgb24")))

    def finish(self) -> None:
        self._file.mux(self._stream.encode())
