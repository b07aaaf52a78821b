"""What the engine shows of each frequency while it has the matrix at hand."""

import numpy as np

from .._utils.array_types import Array
from .scheme import Scheme


class Observer:
    """This one wants nothing. Its methods are called from several threads, for different bins.

    At the bins that are `is_wanted`, it sees at least `n_vectors` leading modes, and `size` sums
    over the first `n_columns` realizations. At those that are `is_followed`, it sees how much of
    `n_followed` leading modes each realization holds.
    """

    size = n_columns = n_followed = 0
    n_vectors = 1

    def __init__(self, scheme: Scheme) -> None:
        self.is_wanted, self.is_followed = np.zeros((2, len(scheme.bins)), bool)

    def see_eigenvalues(self, part: slice, values: Array) -> None:
        """All of them, (bin, rank), descending."""

    def see_grams(self, part: slice, grams: Array, vectors: Array, values: Array) -> None:
        """Some bins' lower triangles of ``Q* W Q``, their eigenvectors (bin, mode, column)
        and those vectors' eigenvalues.
        """

    def see_points(self, index: Array, combined: Array, modes: Array) -> None:
        """In place of that: the sums of `combine` (bin, size, point), and the modes."""

    def see_series(self, index: Array, series: Array) -> None:
        """The modes' coefficients (bin, mode, column), up to a factor each and to conjugation."""

    def combine(self, index: Array, columns: Array, q: Array) -> Array:
        """What some realizations (bin, column, ...) add to the sums.

        `index` and `columns` are their positions among the bins and the realizations.
        """
        return q[:, :0]
