"""Spectral proper orthogonal decomposition as scikit-learn estimators.

After Yeung & Schmidt, Theor. Comput. Fluid Dyn. 38, 355-374 (2024).
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from ._version import __version__

if TYPE_CHECKING:
    from . import datasets, metrics, plot, weights
    from ._comparison import compare_estimators
    from ._decoding.clock import ClockError
    from ._estimators.adaptive import AdaptiveSineSPOD
    from ._estimators.base import BaseSPOD
    from ._estimators.cases import compare_cases
    from ._estimators.dpss import DPSSSPOD
    from ._estimators.grid_search import TaperSearchCV
    from ._estimators.loading import load
    from ._estimators.mode_coherence import coherence
    from ._estimators.significance import red_noise
    from ._estimators.sine import SineSPOD
    from ._estimators.wavenumber_spectrum import wavenumber_spectrum
    from ._estimators.welch import WelchSPOD
    from ._preprocessing.compressor import Compressor
    from ._preprocessing.gaps import GapFiller
    from ._preprocessing.outliers import OutlierMasker
    from ._preprocessing.reflection import Reflection
    from ._preprocessing.trends import Detrender
    from ._preprocessing.wavenumber import Wavenumber
    from ._readers.join_runs import join_runs
    from ._readers.open_snapshots import open_snapshots
    from ._utils.errors import ReadError
    from ._utils.memory import TooLargeError
    from ._utils.scratch import NoScratchError

# Names load on first use, so that a command's help or a Dask worker imports only what it needs.
_HOMES = {
    "AdaptiveSineSPOD": "_estimators.adaptive",
    "BaseSPOD": "_estimators.base",
    "ClockError": "_decoding.clock",
    "Compressor": "_preprocessing.compressor",
    "DPSSSPOD": "_estimators.dpss",
    "Detrender": "_preprocessing.trends",
    "GapFiller": "_preprocessing.gaps",
    "NoScratchError": "_utils.scratch",
    "OutlierMasker": "_preprocessing.outliers",
    "ReadError": "_utils.errors",
    "Reflection": "_preprocessing.reflection",
    "SineSPOD": "_estimators.sine",
    "TaperSearchCV": "_estimators.grid_search",
    "TooLargeError": "_utils.memory",
    "Wavenumber": "_preprocessing.wavenumber",
    "WelchSPOD": "_estimators.welch",
    "coherence": "_estimators.mode_coherence",
    "compare_cases": "_estimators.cases",
    "compare_estimators": "_comparison",
    "join_runs": "_readers.join_runs",
    "load": "_estimators.loading",
    "open_snapshots": "_readers.open_snapshots",
    "red_noise": "_estimators.significance",
    "wavenumber_spectrum": "_estimators.wavenumber_spectrum",
}
__all__ = [*_HOMES, "__version__", "datasets", "metrics", "plot", "weights"]


def _load(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f".{_HOMES[name]}", __name__), name)
    if name in __all__:
        return import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


if not TYPE_CHECKING:  # a type checker would take any name for one of the package's
    __getattr__ = _load


def __dir__() -> list[str]:
    return sorted(__all__)
