"""What the figures share: axes, labels and the naming of estimators."""

from collections.abc import Mapping
from typing import Any

from matplotlib.axes import Axes

from .._estimators.base import result_of
from .._results import summary
from .._results.labels import density_unit, frequency_unit
from .._results.result import Result
from .._utils.checks import check_integer

_WIDE = 5.2  # inches, in which a legend fits on one line


def new_axes(ax: Axes | None, size: tuple[float, float] = (7, 3.6)) -> Axes:
    if ax is not None:
        return ax
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=size, layout="constrained")[1]


def legend_above(ax: Axes, handles: list[Any], labels: list[str], columns: int) -> None:
    """There it hides nothing."""
    where: dict[str, Any] = {
        "loc": "lower center",
        "bbox_to_anchor": (0.5, 1),
        "borderaxespad": 0.1,
    }
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    columns = columns if inches > _WIDE else min(columns, 3 if inches > _WIDE / 2 else 2)
    tight: dict[str, Any] = {"handlelength": 1.2, "handletextpad": 0.4, "columnspacing": 1}
    ax.legend(handles, labels, ncols=columns, frameon=False, fontsize=8.5, **where, **tight)


def literal(text: Any) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def with_unit(name: Any, unit: Any) -> str:
    return literal(f"{name} ({unit})" if unit else name)


def axis_label(coord: Any) -> str:
    return with_unit(str(coord.name).removeprefix("coord_"), coord.attrs.get("units"))


def density_label(result: Result) -> str:
    per = frequency_unit(result) or "frequency"
    return with_unit("", density_unit(result) or f"energy per {per}")


def check_mode(result: Result, mode: int) -> None:
    if check_integer("mode", mode, 0) >= result.n_modes:
        raise ValueError(f"mode={mode}, but the fit kept modes 0 to {result.n_modes - 1}.")


def named(estimators: Any) -> list[tuple[str, Result]]:
    """Labels and results, from a dict or from a list."""
    if isinstance(estimators, Mapping):
        pairs = [(literal(name), result_of(spod)) for name, spod in estimators.items()]
    else:
        pairs = [(_describe(spod), result_of(spod)) for spod in estimators]
    if not pairs:
        raise ValueError("Give at least one fitted estimator.")
    return pairs


def _describe(spod: Any) -> str:
    result = result_of(spod)
    name = type(spod).__name__
    if isinstance(getattr(spod, "tol", None), float):
        return f"{name}, tol {spod.tol:g}"
    if hasattr(spod, "window"):
        return f"{name}, n_fft {result.grid.n_fft}"
    return f"{name}, {summary.tapers(result).replace(' to ', '–')} tapers"
