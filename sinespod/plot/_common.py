"""What the figures share: axes, labels and the naming of estimators."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.transforms import Bbox

from .._estimators.base import BaseSPOD, result_of
from .._estimators.wrappers import spod_in
from .._results import summary
from ._text import literal

_WIDE, _NARROW = 5.2, 4  # inches, in which a legend fits on one line, and in three columns


def new_axes(ax: Axes | None, size: tuple[float, float] = (7, 3.6)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def width_of(ax: Axes) -> float:
    """In inches."""
    return float(ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi)


def legend_above(ax: Axes, handles: list[Any], labels: list[str], columns: int) -> None:
    """There it hides nothing."""
    where: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "borderaxespad": 0.1,
    }
    inches = width_of(ax)
    columns = columns if inches > _WIDE else min(columns, 3 if inches > _NARROW else 2)
    size = 8.5 if inches > _NARROW else 6.5  # points
    tight: dict[str, Any] = {"handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 1}
    ax.legend(handles, labels, ncols=columns, frameon=False, fontsize=size, **where, **tight)
    # A title keeps clear of inset axes, but not of a legend.
    room = ax.inset_axes((0, 1, 1, 0.01))
    room.set_axis_off()
    room.set_axes_locator(partial(_over_legend, ax))


def _over_legend(ax: Axes, _: Axes, renderer: Any) -> Bbox:
    """Return where the legend lies, if it is still above the axes."""
    frame, legend = ax.get_window_extent(renderer), ax.get_legend()
    top = legend.get_window_extent(renderer).y1 if legend and legend.get_visible() else frame.y1
    box = Bbox.from_extents(frame.x0, frame.y1 - 1, frame.x1, max(top, frame.y1))
    return box.transformed(ax.figure.transSubfigure.inverted())


def ink(strength: float = 1) -> Any:
    """Return the style's colour of text, or one between that and the background."""
    if strength == 1:
        return rcParams["text.color"]
    ground, text = (np.array(to_rgb(rcParams[name])) for name in ("axes.facecolor", "text.color"))
    return tuple(ground + strength * (text - ground))


def hide_if_inline(figure: Any) -> None:
    """Keep a notebook from adding a still picture of what is being shown as a cell's value."""
    import matplotlib.pyplot as plt

    if "inline" in plt.get_backend():
        plt.close(figure)


def with_unit(name: Any, unit: Any) -> str:
    return literal(f"{name} ({unit})" if unit else name)


def axis_label(coord: Any) -> str:
    return with_unit(str(coord.name).removeprefix("coord_"), coord.attrs.get("units"))


def named(estimators: Any) -> list[tuple[str, BaseSPOD]]:
    """Labels and fitted estimators, from a dict or from a list."""
    if isinstance(estimators, Mapping):
        pairs = [(literal(name), spod_in(each)) for name, each in estimators.items()]
    elif hasattr(estimators, "get_params"):
        raise TypeError("Give the estimators as a list, or as a dict by label.")
    else:
        pairs = [(literal(_describe(spod)), spod) for spod in map(spod_in, estimators)]
    if not pairs:
        raise ValueError("Give at least one fitted estimator.")
    return pairs


def _describe(spod: BaseSPOD) -> str:
    result, name = result_of(spod), type(spod).__name__
    if isinstance(tol := result.settings.get("tol"), float):
        return f"{name}, tol {tol:g}"
    if "window" in result.settings:
        return f"{name}, n_fft {result.grid.n_fft}"
    return f"{name}, {summary.tapers(result).replace(' to ', '–')} tapers"
