"""`load`: a saved result, back in an estimator of its class."""

from __future__ import annotations

import inspect
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from .._preprocessing.compressor import Compressor, with_basis
from .._results.file_format import read_saved
from .._results.json_codec import Nested
from .._utils.errors import ReadError, reading, warn
from . import adaptive, dpss, sine, welch  # noqa: F401  (a class must be imported to be found)
from .base import BaseSPOD, adopt, class_label


def load(path: str | PathLike) -> BaseSPOD:
    """Read an estimator that ``save`` wrote; it transforms and scores as the original did.

    A function given as `tol` comes back as its values, and another library's compressor as a
    `Compressor` of the same rank. The modes are read into memory.

    A subclass comes back as itself if it has been imported, and else as its parent, with a warning.
    """
    file = Path(path).expanduser()
    with reading(file):
        saved = read_saved(file)
        parameters = {
            name: Compressor(**value.parameters) if isinstance(value, Nested) else value
            for name, value in saved.parameters.items()
        }
        estimator = _built(_nearest_class(file, saved.classes), parameters)
        result = saved.result
        if result.basis is not None:
            compressor, centring = parameters["compressor"], result.centring
            fitted = with_basis(compressor, centring, result.basis, saved.basis_shares)
            result = replace(result, compressor=fitted)
        adopt(estimator, result)
        if saved.feature_names is not None:
            estimator.feature_names_in_ = saved.feature_names
        return estimator


def _nearest_class(file: Path, labels: list[str]) -> type[BaseSPOD]:
    """Return the first of these that exists. A file never makes us import or run anything."""
    known, unseen = {}, BaseSPOD.__subclasses__()
    while unseen:  # of two with one name, as in a notebook, the later counts
        cls = unseen.pop(0)
        known[class_label(cls)] = cls
        unseen += cls.__subclasses__()
    usable = [known[each] for each in labels if each in known]
    usable = [cls for cls in usable if not inspect.isabstract(cls)]
    missing = f"{file} holds the estimator {labels[0]}, whose class has not been imported."
    if not usable:
        raise ReadError(f"{missing} Import or define it before load.")
    if labels[0] not in known:
        warn(
            f"{missing} It comes back as {usable[0].__name__}, with the same numbers but without "
            "its own methods. To keep those, import or define it before load."
        )
    return usable[0]


def _built(cls: type[BaseSPOD], parameters: dict[str, Any]) -> BaseSPOD:
    """Return an estimator. A subclass may have parameters that its constructor does not take."""
    taken = inspect.signature(cls).parameters
    others = {name: value for name, value in parameters.items() if name not in taken}
    if others and len(others) == len(parameters):
        raise ValueError(f"its parameters are not those of {cls.__name__}")
    estimator = cls(**{name: value for name, value in parameters.items() if name in taken})
    vars(estimator).update(others)
    return estimator
