"""Run a list of tasks on joblib threads, with a progress bar and a memory budget."""

import os
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, partial
from numbers import Integral
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from .memory import available_memory, working_memory
from .progress import announcing, progress

T = TypeVar("T")

CHECKING = "checking the data"
_LONG_TASK, _HANDING_OVER = 0.5, 3e-4  # seconds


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
        if n_jobs is None:
            self.n_threads: int = joblib.effective_n_jobs(None)
        else:
            with joblib.parallel_config(backend="threading", prefer="threads"):
                self.n_threads = joblib.effective_n_jobs(n_jobs)
        self.n_threads = min(self.n_threads, 4 * (os.cpu_count() or 1))
        self.verbose = verbose
        budget = min(working_memory(), available_memory() / self.n_threads)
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
                stack.enter_context(one_blas_thread())
            results = (
                _on_threads(task, items, self.n_threads, total) if threaded else map(task, items)
            )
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


def _on_threads(
    task: Callable[[Any], T], items: Iterable[Any], n_threads: int, total: int
) -> Iterator[T]:
    """joblib looks for results only every 10 ms, which adds up in a short fit. So wait for them."""
    finished, changed = set[int](), threading.Condition()

    def telling(number: int, item: Any) -> T:
        try:
            return task(item)
        finally:
            with changed:
                finished.add(number)
                changed.notify()

    # Neither a backend nor a preference of the user's may move shared arrays away.
    options = {"require": "sharedmem", "prefer": "threads", "return_as": "generator"}
    pool = joblib.Parallel(n_threads, backend="threading", **options)
    results = pool(joblib.delayed(telling)(*pair) for pair in enumerate(items))
    try:
        for number in range(total):
            if number not in finished or number >= total - n_threads:
                with changed:
                    changed.wait_for(partial(finished.__contains__, number), _LONG_TASK)
                time.sleep(_HANDING_OVER)
            yield next(results)
        yield from results
    finally:  # After Ctrl-C or an error, this cancels the rest; closing would also warn of them.
        with suppress(CancelledError):
            results.throw(CancelledError())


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


def slices_by_size(sizes: Any, budget: float, start: int = 0) -> list[slice]:
    """Cut an array of sizes into slices whose length times their largest is within `budget`."""
    if len(sizes) <= 1 or len(sizes) * sizes.max() <= budget:
        return [slice(start, start + len(sizes))]
    half = len(sizes) // 2
    first = slices_by_size(sizes[:half], budget, start)
    return first + slices_by_size(sizes[half:], budget, start + half)


@cache
def _thread_pools() -> ThreadpoolController:
    return ThreadpoolController()


_lock = threading.Lock()
_holders: list[Any] = []


@contextmanager
def one_blas_thread() -> Iterator[None]:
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
