"""The mean, weights and mask of a fit, to be applied to later records."""

from dataclasses import dataclass

import numpy as np

from .._runner import Runner
from .._spectral.stream import complex_dtype
from .._typing import Array
from .centred import Centred
from .layout import Layout
from .record import Record


@dataclass(frozen=True, eq=False)
class Centring:
    """`mean` has the shape of a snapshot and is NaN where masked; `weights` are flat.

    `by_run` says that each run of a record loses its own mean instead.
    """

    layout: Layout
    mean: Array
    weights: Array
    by_run: bool = False

    @classmethod
    def of(cls, record: Record, stream: Centred) -> "Centring":
        mean = stream.mean.astype(np.result_type(stream.dtype, float))
        masked = np.where(stream.mask, np.nan, mean)
        return cls(record.layout, record.layout.unflatten(masked), stream.weights, stream.by_run)

    def apply(self, record: Record, runner: Runner) -> Centred:
        mean = self.mean.ravel()
        dtype = self.match_kind(record.dtype)
        return Centred(record, runner, mean, self.weights, np.isnan(mean), dtype, self.by_run)

    def match_kind(self, dtype: np.dtype) -> np.dtype:
        """Keep the precision, but be real or complex as the fitted data were."""
        if np.iscomplexobj(self.mean):
            return complex_dtype(dtype)
        if dtype.kind == "c":
            raise ValueError(
                "X is complex, but the estimator was fitted on real data. Fit it on complex data, "
                "or pass the real part."
            )
        return dtype
