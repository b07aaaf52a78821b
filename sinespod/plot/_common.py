"""What the figures share: axes, labels and the naming of estimators."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from .._estimators.base import BaseSPOD, result_of
from .._estimators.wrappers import spod_in
from .._results import summary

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


def literal(text: Any) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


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
        pairs = [(_describe(spod), spod) for spod in map(spod_in, estimators)]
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
