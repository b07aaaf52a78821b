"""Run a list of tasks on joblib threads, with a progress bar and a memory budget."""

import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cache
from numbers import Integral
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from ._memory import available_memory
from ._progress import announcing, progress

T = TypeVar("T")

CHECKING = "checking the data"


class Runner:
    """The resources of one call: threads, progress bars and working memory.

    Attributes
    ----------
    chunk_bytes : int
        What one thread may hold of the data and its Fourier transform.
    batch_bytes : int
        The size of one read from disk, or of the matrices that one pass accumulates.
    """

    def __init__(self, n_jobs: int | None = None, verbose: bool = False) -> None:
        from sklearn import get_config  # Dask workers load this module, and need no scikit-learn

        if n_jobs is None:
            self.n_threads: int = joblib.effective_n_jobs(None)
        else:
            with joblib.parallel_config(backend="threading", prefer="threads"):
                self.n_threads = joblib.effective_n_jobs(n_jobs)
        self.n_threads = min(self.n_threads, 4 * (os.cpu_count() or 1))
        self.verbose = verbose
        budget = min(get_config()["working_memory"] * 2**20, available_memory() / self.n_threads)
        self.chunk_bytes = int(budget / 8)
        self.batch_bytes = int(budget / 4)

    def map(
        self,
        task: Callable[[Any], T],
        items: Iterable[Any],
        label: str,
        total: int | None = None,
        small: bool = False,
    ) -> Iterator[T]:
        """Yield ``task(item)`` in order, so that sums do not depend on the number of threads.

        `small` says that the matrices are too small for BLAS threads to help.
        """
        if total is None:
            items = list(items)
            total = len(items)
        threaded = self.n_threads > 1 and total > 1
        with ExitStack() as stack:
            stack.enter_context(announcing(self.verbose))
            if threaded or small:
                stack.enter_context(_one_blas_thread())
            results: Iterable[T] = map(task, items)
            if threaded:
                # Neither a backend nor a preference of the user's may move shared arrays away.
                options = {"require": "sharedmem", "prefer": "threads", "return_as": "generator"}
                pool = joblib.Parallel(self.n_threads, backend="threading", **options)
                results = pool(joblib.delayed(task)(item) for item in items)
            yield from self.watch(results, label, total)

    def watch(self, results: Iterable[T], label: str, total: int) -> Iterator[T]:
        """Pass on the results of some work, and show its progress."""
        if not self.verbose:
            yield from results
            return
        # A check that fails at once should leave its error alone on the screen.
        with progress(label, total, delay=2 * (label == CHECKING)) as advance:
            for result in results:
                advance()
                yield result
                del result

    @contextmanager
    def silenced(self) -> Iterator[None]:
        """For the parts of some work that has a bar of its own."""
        verbose, self.verbose = self.verbose, False
        try:
            yield
        finally:
            self.verbose = verbose

    def run(
        self, task: Callable[[Any], None], items: Iterable[Any], label: str, **options: Any
    ) -> None:
        """Like `map`, for tasks that write their results in place."""
        for _ in self.map(task, items, label, **options):
            pass


def read_runner(n_jobs: Any, verbose: Any = False) -> Runner:
    """From a user's parameters."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(f"n_jobs must be None or a non-zero integer, got {n_jobs!r}.")
    return Runner(None if n_jobs is None else int(n_jobs), bool(verbose))


def slices(stop: int, size: float, start: int = 0) -> list[slice]:
    """Cut ``range(start, stop)`` into nearly equal slices no longer than `size`, or than 1."""
    count = -(-(stop - start) // max(int(size), 1))
    edges = [start + (stop - start) * i // max(count, 1) for i in range(count + 1)]
    return [slice(edges[i], edges[i + 1]) for i in range(count)]


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


_lock = threading.Lock()
_holders: list[Any] = []


@contextmanager
def _one_blas_thread() -> Iterator[None]:
    """The limit is process-wide, so concurrent fits share one and the last to leave lifts it."""
    with _lock:
        _holders.append(
            _holders[0] if _holders else _thread_pools().limit(limits=1, user_api="blas")
        )
    try:
        yield
    finally:
        with _lock:
            limit = _holders.pop()
            if not _holders:
                limit.restore_original_limits()
