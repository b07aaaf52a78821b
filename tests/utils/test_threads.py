"""Threads and progress."""

import io
import signal
import time

import dask.array as da
import joblib
import numpy as np
import pytest

from sinespod import SineSPOD
from tests.helpers import assert_same_fit, record


@pytest.mark.parametrize("n_jobs", [1, 2])
def test_interrupt_stops_the_tasks_and_frees_blas(n_jobs):
    import _thread

    from threadpoolctl import threadpool_info

    from sinespod._utils.threads import Runner

    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job ignores it
    started, before = [], threadpool_info()

    def task(i):
        started.append(i)
        if i == 3:
            _thread.interrupt_main()
        time.sleep(0.01)

    with pytest.raises(KeyboardInterrupt):
        Runner(n_jobs).run(task, range(2000), "", small=True)
    time.sleep(0.2)
    assert len(started) < 500
    assert threadpool_info() == before


@pytest.mark.parametrize(
    "config", [{"prefer": "processes"}, {"backend": "loky", "n_jobs": 2}, {"backend": "sequential"}]
)
@pytest.mark.parametrize("n_jobs", [None, 2])
def test_the_users_joblib_settings(config, n_jobs):
    X = record(300, (3000,))
    with joblib.parallel_config(**config):
        spod = SineSPOD(5, n_jobs=n_jobs).fit(X)
    assert_same_fit(spod, SineSPOD(5).fit(X))


@pytest.mark.parametrize("is_terminal", [True, False])
@pytest.mark.parametrize("wrap", [np.asarray, da.from_array])
def test_a_log_gets_plain_lines(is_terminal, wrap, monkeypatch):
    stream = io.StringIO()
    stream.isatty = lambda: is_terminal
    monkeypatch.setattr("sys.stderr", stream)
    SineSPOD(verbose=True).fit(wrap(record()))
    assert "eigenvalues: 100%" in stream.getvalue()
    assert stream.getvalue().replace("\n", "").isprintable() != is_terminal
