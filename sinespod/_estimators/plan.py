"""What a fit is to do: an estimator's parameters, checked against a record."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from .._decoding.frequencies import TimeUnit
from .._spectral.frequency_grid import Grid
from .._spectral.scheme import Scheme
from .._statistics.auto_tapers import Choice
from .._statistics.harmonic_test import Lines
from .._utils.array_types import Array


@dataclass(frozen=True)
class Tapers:
    """An estimator's choice of tapers. `adapt` lets them depend on the data in a workspace.

    With `refit`, only that choice is made on compressed data. So `adapt` is also told how many
    points the fit itself will have. `is_automatic` says that the user wants nothing to tune.
    """

    scheme: Scheme
    adapt: Callable[[Any, Lines | None, int], Choice] | None = None
    refit: bool = False
    is_automatic: bool = False


@dataclass(frozen=True)
class Plan:
    """An estimator's parameters, checked against a record.

    None is as in those parameters, but for `mode_index`, where it asks for thin modes, and for
    `prewhiten`, where the record decides.
    """

    estimator: str
    grid: Grid
    time: TimeUnit
    lacks_step: bool
    tapers: Tapers
    mean: Array | None
    by_run: bool
    weights: Array | None
    n_modes: int
    n_values: int | None
    mode_index: Array | None
    compressor: Any
    prewhiten: bool | None
    delays: Array | str | None

    def n_kept(self, rank: int) -> tuple[int, int]:
        """Return the numbers of modes and of eigenvalues that a fit of this rank keeps."""
        return min(self.n_modes, rank), min(self.n_values or rank, rank)
