"""`load`: a saved result, back in an estimator of its class."""

from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from .._preprocessing.compressor import Compressor, with_basis
from .._results.file_format import read_saved
from .._results.json_codec import Nested
from .._utils.errors import reading
from .adaptive import AdaptiveSineSPOD
from .base import BaseSPOD, adopt
from .dpss import DPSSSPOD
from .sine import SineSPOD
from .welch import WelchSPOD

_CLASSES: dict[str, Any] = {
    cls.__name__: cls for cls in (SineSPOD, AdaptiveSineSPOD, DPSSSPOD, WelchSPOD)
}


def load(path: str | PathLike) -> BaseSPOD:
    """Read an estimator that ``save`` wrote; it transforms and scores as the original did.

    A function given as `tol` comes back as its values, and another library's compressor as a
    `Compressor` of the same rank. The modes are read into memory.
    """
    file = Path(path).expanduser()
    with reading(file):
        saved = read_saved(file)
        parameters = {
            name: Compressor(**value.parameters) if isinstance(value, Nested) else value
            for name, value in saved.parameters.items()
        }
        estimator = _CLASSES[saved.result.estimator](**parameters)
        result = saved.result
        if result.basis is not None:
            fitted = with_basis(
                estimator.compressor, result.centring, result.basis, saved.basis_shares
            )
            result = replace(result, compressor=fitted)
        adopt(estimator, result)
        if saved.feature_names is not None:
            estimator.feature_names_in_ = saved.feature_names
        return estimator
