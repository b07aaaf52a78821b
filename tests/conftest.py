import gc
import os
import signal

import matplotlib
import pytest
import scipy.linalg  # noqa: F401  (loads SciPy's BLAS, so that it can be limited)
from threadpoolctl import threadpool_limits

from benchmarks.shared import cavity_piv, shared_file
from sinespod._kernels import choice

matplotlib.use("Agg")
os.environ["MPLBACKEND"] = "Agg"
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits none


def pytest_collection_finish():
    """Each full collection would go through all that the libraries and the tests have made."""
    gc.freeze()
    gc.set_threshold(10_000)


@pytest.fixture(scope="session", autouse=True)
def _one_blas_thread():
    """The tests run in several processes, whose BLAS threads would fight for the cores."""
    with threadpool_limits(1):
        yield


@pytest.fixture(scope="session")
def shared():
    """The path of a shared file; skips the test where it is absent."""

    def find(name):
        try:
            return shared_file(name)
        except FileNotFoundError as error:
            pytest.skip(str(error))

    return find


@pytest.fixture(scope="session")
def cavity(shared):
    shared("data/cavity/cavityPIV.mat")
    u = cavity_piv()
    u.flags.writeable = False
    return u


@pytest.fixture
def without_kernels(monkeypatch):
    """Calls a function on the path of NumPy and SciPy."""

    def call(function, *arguments):
        with monkeypatch.context() as patch:
            patch.setattr(choice, "are_enabled", lambda: False)
            return function(*arguments)

    return call


@pytest.fixture
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
