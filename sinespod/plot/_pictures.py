"""A complex field, ready to be drawn along a line, on a grid, or on triangles."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.transforms import Bbox
from matplotlib.tri import Triangulation

from .._utils.array_types import Array
from .._utils.checks import check_choice
from ._common import ink, with_unit

PARTS: dict[str, Any] = {
    "real": (np.real, "Re {}"),
    "imag": (np.imag, "Im {}"),
    "abs": (np.abs, "|{}|"),
    "phase": (np.angle, "arg {}"),
}

_MOST_STRETCHED = 8  # a longer domain would be a thin strip at its true shape
_BAR_INCHES = 0.14
_MARGIN = 1.08
_MARKED = 30  # points of a line

Show = Callable[[Array], Any]


@dataclass(frozen=True)
class Style:
    """How a part is drawn. `largest` is the modulus that the scale reaches, without limits."""

    part: str = "real"
    largest: float = 1.0
    cmap: Any = None
    vmin: float | None = None
    vmax: float | None = None
    colorbar: bool = True
    unit: str | None = None
    symbol: str = "φ"

    def __post_init__(self) -> None:
        check_choice("part", self.part, *PARTS)
        if not self.limits[0] < self.limits[1]:
            raise ValueError(f"vmin must be below vmax, but they are {self.limits}.")

    @property
    def limits(self) -> tuple[float, float]:
        """One limit alone gives a symmetric scale, for a part that has both signs."""
        high = np.pi if self.part == "phase" else self.largest or 1.0
        if self.vmax is not None:
            high = self.vmax
        elif self.vmin is not None and self.vmin < 0:
            high = -self.vmin
        return (0 if self.part == "abs" else -high) if self.vmin is None else self.vmin, high

    @property
    def label(self) -> str:
        name = PARTS[self.part][1].format(self.symbol)
        return with_unit(name, "rad" if self.part == "phase" else self.unit)

    @property
    def colours(self) -> Colormap:
        usual = {"abs": "Reds", "phase": "twilight"}.get(self.part, "RdBu_r")
        return colormaps.get_cmap(self.cmap or usual).with_extremes(bad="0.6")


@dataclass
class Picture(ABC):
    """`labels` are those of the axes of space, and `note` says what was chosen."""

    values: Array
    labels: tuple[str, ...]
    note: str

    @property
    def largest(self) -> float:
        return float(np.nanmax(abs(self.values), initial=0))

    @property
    def true_shape(self) -> float | None:
        """Its height over its width, if it is drawn so."""
        return None

    @abstractmethod
    def draw(self, ax: Axes, style: Style) -> Show:
        """Draw a part, and return a function that shows other complex values in its place."""


@dataclass
class Line(Picture):
    x: Any

    def draw(self, ax: Axes, style: Style) -> Show:
        take = PARTS[style.part][0]
        if style.part in ("real", "imag"):
            ax.fill_between(self.x, -abs(self.values), abs(self.values), color=ink(0.1), lw=0)
        marker = "o" if len(self.x) < _MARKED else ""
        (line,) = ax.plot(self.x, take(self.values), color=ink(), lw=1.1, marker=marker)
        margin = _MARGIN if style.vmin is style.vmax is None else 1
        ax.set(xlabel=self.labels[0], ylabel=style.label, ylim=np.multiply(margin, style.limits))
        return lambda values: line.set_ydata(take(values))


@dataclass
class Plane(Picture):
    """`is_space` says that both axes are lengths, so that the picture has a true shape.

    An image always has it, and its rows count from the top.
    """

    x: Array
    y: Array
    is_space: bool
    is_image: bool = field(default=False, kw_only=True)

    @property
    def true_shape(self) -> float | None:
        width, height = float(np.ptp(self.x)), float(np.ptp(self.y))
        is_compact = 0 < max(width, height) <= _MOST_STRETCHED * min(width, height)
        return height / width if self.is_space and (is_compact or self.is_image) else None

    @abstractmethod
    def colour(self, ax: Axes, values: Array, **style: Any) -> Any: ...

    def draw(self, ax: Axes, style: Style) -> Show:
        take, (low, high) = PARTS[style.part][0], style.limits
        options = {"cmap": style.colours, "vmin": low, "vmax": high, "rasterized": True}
        artist = self.colour(ax, take(self.values), **options)
        ax.set(xlabel=self.labels[0], ylabel=self.labels[1])
        if self.is_image:
            ax.yaxis.set_inverted(True)
        if style.colorbar:
            bar = ax.figure.colorbar(artist, ax=ax, label=style.label, pad=0.02, aspect=12)
            if self.true_shape:  # the axes shrink to it, and the bar must follow
                bar.ax.set_axes_locator(partial(_beside, ax))
        if self.true_shape:
            ax.set_aspect("equal", anchor="C")
        return lambda values: artist.set_array(take(values))


def _beside(ax: Axes, bar: Axes, renderer: Any) -> Bbox:
    bar.set_box_aspect(None)  # a layout sets it anew for each drawing
    frame, width = ax.get_position(), _BAR_INCHES * ax.figure.dpi / ax.figure.bbox.width
    return Bbox.from_bounds(frame.x1 + width / 2, frame.y0, width, frame.height)


class Cells(Plane):
    """`x` and `y` are the centres, or the corners."""

    def colour(self, ax: Axes, values: Array, **style: Any) -> Any:
        return ax.pcolormesh(self.x, self.y, values, shading="auto", **style)


class Dots(Plane):
    def colour(self, ax: Axes, values: Array, **style: Any) -> Any:
        edges: dict[str, Any] = {"edgecolors": "0.3", "linewidths": 0.3, "plotnonfinite": True}
        area = np.clip(2000 / len(values), 12, 50)
        return ax.scatter(self.x, self.y, area, values, **edges, **style)


@dataclass
class Triangles(Plane):
    """The values belong to the triangles if `is_flat`, and else to their corners."""

    triangles: Array
    is_flat: bool

    def colour(self, ax: Axes, values: Array, **style: Any) -> Any:
        ax.set(facecolor="0.6", xmargin=0, ymargin=0)  # bodies, and masked points
        if self.is_flat:
            mesh = Triangulation(self.x, self.y, self.triangles)
            return ax.tripcolor(mesh, facecolors=values, antialiased=False, **style)
        is_masked = np.isnan(values)[self.triangles].any(axis=1)
        mesh = Triangulation(self.x, self.y, self.triangles, is_masked)
        return ax.tripcolor(mesh, values, shading="gouraud", **style)
