"""`partial_fit`: an estimator that takes its record in pieces, and solves when it is asked."""

from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.utils.metaestimators import available_if

from .._results.result import ATTRIBUTES
from .._snapshots.pieces import Pieces
from .._snapshots.record import Record
from .._utils.array_types import Array, is_labelled
from .._utils.checks import check_integer
from .._utils.errors import warn
from .._utils.interrupts import uninterrupted
from .._utils.threads import Runner, read_runner
from . import parameters
from .base import BaseSPOD
from .running_fit import RunningFit

_STATE = ("_pieces", "_waiting", "_running", "_settings", "n_samples_seen_")
_FREE_TO_CHANGE = ("n_jobs", "verbose")
_SOLVED = {"_result", *ATTRIBUTES} - {"n_features_in_"}  # what each new piece outdates


class _NeedsBlockLength(ValueError, AttributeError):
    """An AttributeError too, so that scikit-learn sees no ``partial_fit`` where it cannot work."""


class StreamingSPOD(BaseSPOD):
    """Until the first block is whole, the snapshots are `_waiting`; then the fit is `_running`."""

    _pieces: Pieces
    _waiting: list[Array]
    _running: RunningFit
    _settings: dict[str, Any]

    def fit(self, X: Any, y: Any = None) -> Self:
        super().fit(X, y)
        self._forget(*_STATE)
        return self

    fit.__doc__ = BaseSPOD.fit.__doc__

    @available_if(lambda self: self.n_fft is not None)
    def partial_fit(self, X: Any, y: Any = None) -> Self:
        """Take the next snapshots of a record that is never stored. This needs `n_fft`.

        From the first whole block on, all attributes and methods are those of the record so far.
        `psd_` and `mean_` are exact. After about 45 blocks only the strongest modes are kept, and
        the rest of the result is approximate. A piece that is refused changes nothing.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, ...), DataFrame, DataArray or Dataset
            One snapshot or more. The points that are NaN in the very first are masked.
        y : ignored

        Returns
        -------
        self
        """
        record, is_first = self._open_piece(X), "_pieces" not in vars(self)
        before = Pieces.like(record) if is_first else self._pieces
        pieces = before.followed_by(record)
        running = self._running_fit(pieces)
        if running and pieces.n_snapshots < running.block_end:  # the usual call, which is brief
            running.keep(pieces.read(record, slice(0, record.n_snapshots)), before.n_snapshots)
            self._advance_to(pieces)
            return self
        runner = read_runner(self.n_jobs)
        if is_first:
            if "_result" in vars(self):
                warn("partial_fit starts a new record: it cannot go on from fit, or from load.")
            self._check_columns(record, reset=True)
            self._pieces, self._waiting, self.n_features_in_ = before, [], before.layout.size
        for rows in pieces.batches(record):
            so_far = replace(before, n_snapshots=before.n_snapshots + rows.stop)
            so_far = pieces if rows.stop == record.n_snapshots else so_far
            snapshots = pieces.read(record, rows)
            with uninterrupted():
                self._take(snapshots, so_far, running, runner)
        return self

    def _open_piece(self, X: Any) -> Record:
        check_integer("n_fft", self.n_fft, self._min_fft)
        if self.compressor is not None:
            raise ValueError("partial_fit takes no compressor, which needs the whole record.")
        if is_labelled(X) and self.time_dim in X.coords and not X[self.time_dim].ndim:
            X = X.expand_dims(self.time_dim)
        if "_pieces" in vars(self):
            return self._open_like(X, self._pieces.layout)
        if "_result" in vars(self):
            self._open_like(X, self._result.layout)
        return self._open(X, 1)

    def _running_fit(self, pieces: Pieces) -> RunningFit | None:
        """Once there is a whole block. Only then is the time step sure to be known."""
        if "_running" in vars(self):
            for name, value in self._settings.items():
                if (now := getattr(self, name)) is not value and not np.array_equal(now, value):
                    raise ValueError(
                        f"{name} has changed since the first block. Set it back, or start a new "
                        "record with a clone of the estimator."
                    )
            return self._running
        assert self.n_fft is not None
        if pieces.n_snapshots < self.n_fft:
            return None
        return RunningFit(self._checked_plan(pieces.stand_in(self.n_fft)), pieces)

    def _take(
        self, snapshots: Array, pieces: Pieces, running: RunningFit | None, runner: Runner
    ) -> None:
        assert self.n_fft is not None
        if running is None or pieces.n_snapshots < self.n_fft:
            self._waiting.append(snapshots.copy())
        else:
            if "_running" not in vars(self):
                given = self.get_params(deep=False)
                self._settings = {n: v for n, v in given.items() if n not in _FREE_TO_CHANGE}
                running.keep(np.concatenate([snapshots[:0], *self._waiting]), 0)
                self._waiting, self._running = [], running
            running.add(snapshots, self._pieces.n_snapshots, runner)
        self._advance_to(pieces)

    def _advance_to(self, pieces: Pieces) -> None:
        self._forget(*_SOLVED)
        self.__dict__.update(_pieces=pieces, n_samples_seen_=pieces.n_snapshots)  # in one step

    def _forget(self, *names: str) -> None:
        for name in names:
            self.__dict__.pop(name, None)

    def __sklearn_is_fitted__(self) -> bool:
        return "_result" in vars(self) or "_running" in vars(self)

    def _require_fitted(self) -> None:
        if "_pieces" in vars(self) and "_running" not in vars(self):
            n_seen, n_fft = self._pieces.n_snapshots, self.n_fft or 0
            raise NotFittedError(
                f"partial_fit needs {n_fft - n_seen} more snapshots for its first block: it has "
                f"had {n_seen} of n_fft={n_fft}."
            )
        super()._require_fitted()

    def __getattr__(self, name: str) -> Any:
        """A solve after each piece would cost far more than the piece, so it waits until here."""
        if name == "partial_fit":
            raise _NeedsBlockLength(
                "partial_fit needs n_fft, as in WelchSPOD(n_fft=256): the default depends on the "
                "length of the record, which is not known."
            )
        if "_pieces" not in vars(self) or name not in _SOLVED:
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
        self._require_fitted()
        dt = parameters.read_dt(self._pieces.stand_in(2), self._settings["dt"])[0]
        self._adopt_fit(self._running.result(self._pieces, dt, read_runner(self.n_jobs)))
        return vars(self)[name]
