"""`partial_fit`: an estimator that takes its record in pieces, and solves when it is asked."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.exceptions import NotFittedError
from sklearn.utils.metaestimators import available_if

from .._results.result import Result
from .._snapshots.pieces import Pieces
from .._snapshots.record import Record
from .._utils.array_types import Array, is_labelled
from .._utils.checks import check_integer
from .._utils.errors import warn
from .._utils.interrupts import uninterrupted
from .._utils.public_types import Snapshots
from .._utils.threads import Runner, read_runner
from . import parameters
from .base import BaseSPOD, checked_plan_for, plan_for
from .running_fit import RunningFit

_STATE = ("_pieces", "_waiting", "_running", "_first_settings", "n_samples_seen_")


class _Lock:
    """A lock that can be pickled with its estimator: the copy gets one of its own."""

    def __init__(self) -> None:
        self.held = threading.RLock()

    def __reduce__(self) -> tuple:
        return _Lock, ()


class _NeedsBlockLength(ValueError, AttributeError):
    """An AttributeError too, so that scikit-learn sees no ``partial_fit`` where it cannot work."""


class StreamingSPOD(BaseSPOD):
    """Until the first block is whole, the snapshots are `_waiting`; then the fit is `_running`."""

    _pieces: Pieces
    _waiting: list[Array]
    _running: RunningFit
    _first_settings: dict[str, Any]
    n_samples_seen_: int

    def fit(self, X: Snapshots, y: object = None) -> Self:
        super().fit(X, y)
        for name in _STATE:
            vars(self).pop(name, None)
        return self

    fit.__doc__ = BaseSPOD.fit.__doc__

    @available_if(lambda self: self.n_fft is not None)
    def partial_fit(self, X: Snapshots, y: object = None) -> Self:
        """Take the next snapshots of a record that is never stored. This needs `n_fft`.

        From the first whole block on, all attributes and methods are those of the record so far.
        `psd_` and `mean_` are exact. After about 45 blocks only the strongest modes are kept, and
        the rest of the result is approximate. A piece that is refused changes nothing. Another
        thread may read the attributes meanwhile.

        Parameters
        ----------
        X : array-like of shape (n_snapshots, ...), DataFrame, DataArray or Dataset
            One snapshot or more. The points that are NaN in the very first are masked.
        y : ignored

        Returns
        -------
        self
        """
        with self._lock.held:
            self._take_piece(self._open_piece(X))
        return self

    @property
    def _lock(self) -> _Lock:
        return vars(self).get("_own_lock") or vars(self).setdefault("_own_lock", _Lock())

    def _take_piece(self, record: Record) -> None:
        is_first = "_pieces" not in vars(self)
        before = Pieces.like(record) if is_first else self._pieces
        pieces = before.followed_by(record)
        running = self._running_fit(pieces)
        if running is None and (before.n_snapshots < 2 or pieces.amplitude is not before.amplitude):
            self._check_early(pieces)
        if running and pieces.n_snapshots < running.block_end:  # the usual call, which is brief
            running.keep(pieces.read(record, slice(0, record.n_snapshots)), before.n_snapshots)
            self._advance_to(pieces)
            return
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

    def _open_piece(self, X: Any) -> Record:
        check_integer("n_fft", self.n_fft, self._min_fft)
        if self.compressor is not None:
            raise ValueError("partial_fit takes no compressor, which needs the whole record.")
        if self.prewhiten or self.delays is not None:
            raise ValueError(
                "partial_fit takes neither prewhiten nor delays, which need the whole record. Use "
                "fit, which reads large data in chunks; or window='hann', which leaks less."
            )
        if is_labelled(X) and self.time_dim in X.coords and not X[self.time_dim].ndim:
            X = X.expand_dims(self.time_dim)
        if "_pieces" in vars(self):
            return self._open_like(X, self._pieces.layout, is_piece=True)
        if "_result" in vars(self):
            self._open_like(X, self._result.layout)
        return self._open(X, 1, is_piece=True)

    def _check_early(self, pieces: Pieces) -> None:
        """Refuse now what the first block would, unless that depends on a step yet unknown."""
        assert self.n_fft is not None
        lacks_step = self.dt is None and pieces.times is not None and not pieces.times.step
        if not lacks_step or (self.freq_range is None and self.mode_freqs is None):
            RunningFit(plan_for(self, pieces.stand_in(self.n_fft)), pieces)

    def _running_fit(self, pieces: Pieces) -> RunningFit | None:
        """Return the fit, once there is a whole block. Only then is the step sure to be known."""
        if "_running" in vars(self):
            for name, value in self._first_settings.items():
                if (now := getattr(self, name)) is not value and not np.array_equal(now, value):
                    raise ValueError(
                        f"{name} has changed since the first block. Set it back, or start a new "
                        "record with a clone of the estimator."
                    )
            if pieces.amplitude is not self._pieces.amplitude:
                self._running.require_scale(pieces)
            return self._running
        assert self.n_fft is not None
        if pieces.n_snapshots < self.n_fft:
            return None
        return RunningFit(checked_plan_for(self, pieces.stand_in(self.n_fft)), pieces)

    def _take(
        self, snapshots: Array, pieces: Pieces, running: RunningFit | None, runner: Runner
    ) -> None:
        assert self.n_fft is not None
        if running is None or pieces.n_snapshots < self.n_fft:
            self._waiting.append(snapshots.copy())
        else:
            if "_running" not in vars(self):
                self._first_settings = self._settings()
                running.keep(np.concatenate([snapshots[:0], *self._waiting]), 0)
                self._waiting, self._running = [], running
            running.add(snapshots, self._pieces.n_snapshots, runner)
        self._advance_to(pieces)

    def _advance_to(self, pieces: Pieces) -> None:
        vars(self).pop("_result", None)
        vars(self).update(_pieces=pieces, n_samples_seen_=pieces.n_snapshots)  # in one step

    def __sklearn_is_fitted__(self) -> bool:
        return "_result" in vars(self) or "_running" in vars(self)

    def _fitted_result(self) -> Result:
        """Solve if need be. A solve after each piece would cost far more than the piece."""
        if "_pieces" not in vars(self):
            return super()._fitted_result()
        with self._lock.held:
            if "_result" not in vars(self):
                self._adopt(self._solve(), is_new=True)
            return self._result

    def _solve(self) -> Result:
        if "_running" not in vars(self):
            n_seen, n_fft = self._pieces.n_snapshots, self.n_fft or 0
            raise NotFittedError(
                f"partial_fit needs {n_fft - n_seen} more snapshots for its first block: it has "
                f"had {n_seen} of n_fft={n_fft}."
            )
        dt = parameters.read_dt(self._pieces.stand_in(2), self._first_settings["dt"])[0]
        result = self._running.result(self._pieces, dt, read_runner(self.n_jobs))
        self._pieces.warn_of_climbing(result.weights, result.psd.sum() * result.grid.df)
        return replace(result, settings=self._first_settings)

    if not TYPE_CHECKING:  # a type checker would take any name for an attribute

        def __getattr__(self, name: str) -> Any:
            if name == "partial_fit":
                raise _NeedsBlockLength(
                    "partial_fit needs n_fft, as in WelchSPOD(n_fft=256): the default depends on "
                    "the length of the record, which is not known."
                )
            return object.__getattribute__(self, name)  # which raises the attribute's own error
