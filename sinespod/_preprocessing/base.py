"""The base of the transformers that return the type that they were given."""

from abc import ABC, abstractmethod
from typing import Any

import numpy as np

from .._transformer import SnapshotTransformer
from .._typing import is_dask, is_labelled


class _Tabular(SnapshotTransformer, ABC):
    """scikit-learn wraps this `transform` for ``set_output``."""

    @abstractmethod
    def _transform(self, X: Any) -> Any: ...

    def transform(self, X: Any) -> Any:
        return self._transform(X)


class _TablesOnly:
    """Outside scikit-learn's classes, so that it wraps neither method."""

    def transform(self: Any, X: Any) -> Any:
        """The transformed record, in the type and with the labels of `X`; lazy for Dask input."""
        is_plain = not is_labelled(X) and not is_dask(X)
        is_table = is_plain and len(X.shape if hasattr(X, "shape") else np.asarray(X).shape) == 2
        return _Tabular.transform(self, X) if is_table else self._transform(X)

    def fit_transform(self: Any, X: Any, y: Any = None, **fit_params: Any) -> Any:
        """Fit on `X` and transform it; `y` is ignored."""
        return self.fit(X, y, **fit_params).transform(X)


class RecordTransformer(_TablesOnly, _Tabular):
    """A subclass gives `fit` and `_transform`.

    ``set_output`` would make a DataFrame of anything. That fails for snapshots of several axes, and
    costs labelled data their clock, so here it applies to tables alone.
    """
