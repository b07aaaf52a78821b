"""The types of the public functions' arguments."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from datetime import timedelta
from typing import Any, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

#: An array, a DataFrame or a DataArray; or a Dataset, which maps names to arrays.
Snapshots: TypeAlias = ArrayLike | Mapping[Hashable, ArrayLike]

#: Snapshots that come back in the type in which they were given.
Data = TypeVar("Data", bound=Snapshots)

#: Values that broadcast to a snapshot, or such values by the name of their variable.
PerPoint: TypeAlias = ArrayLike | Mapping[Any, ArrayLike]

#: A number in any unit of time, text with a unit such as "1 ms", or a timedelta.
Duration: TypeAlias = float | str | timedelta | np.timedelta64

#: Cycles per unit of the time step, text with a unit such as "238 Hz", or a period.
Frequency: TypeAlias = float | str | timedelta | np.timedelta64
Frequencies: TypeAlias = Frequency | Sequence[Frequency] | ArrayLike
FrequencyRange: TypeAlias = tuple[Frequency, Frequency]

Names: TypeAlias = str | Sequence[str]
Seed: TypeAlias = int | np.random.Generator | np.random.RandomState | None


class Estimator(Protocol):
    """A scikit-learn estimator, pipeline or search."""

    def fit(self, X: Any, y: Any = None) -> Any: ...

    def get_params(self, deep: bool = True) -> dict[str, Any]: ...


class Splitter(Protocol):
    """One of scikit-learn's ways to cross-validate."""

    def split(self, X: Any, y: Any = None, groups: Any = None) -> Any: ...


#: A number of folds, a splitter, or the rows for training and for the test in each fold.
Folds: TypeAlias = int | Splitter | Iterable[tuple[ArrayLike, ArrayLike]]

#: Estimators in a list, or by their labels.
Estimators: TypeAlias = Mapping[Any, Estimator] | Iterable[Estimator]
