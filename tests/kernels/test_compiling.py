"""Trouble with the kernels' cache makes a fit slower, and no more."""

import os
import platform
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import sinespod

KERNEL = """
import numpy as np
from sinespod._kernels.compiling import kernel
from sinespod._kernels.simd import load, pointer, store_until
from sinespod._utils.progress import announcing

@kernel
def subtract(a, b):
    store_until(pointer(a), 0, 3, load(pointer(a), 0) - load(pointer(b), 0))

def main(dtype="float32"):
    a, b = np.full(16, 50, dtype), np.full(16, 8, dtype)
    with announcing(True):
        subtract(a, b)
    assert a[2] == a[0] and a[3] == 50
    print(a[0])
"""


@pytest.fixture
def run(tmp_path):
    """Runs a kernel in a new process, and says whether it had to be compiled."""
    (tmp_path / "script.py").write_text(KERNEL)

    def in_a_process(first="", dtype="float32", expected=42, **variables):
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")} | variables
        command = [sys.executable, "-B", "-c", f"import script\n{first}\nscript.main({dtype!r})"]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.stdout == f"{expected:.1f}\n", done.stderr
        return "Compiling" in done.stderr

    return in_a_process


def test_a_damaged_cache_is_written_anew(run, tmp_path):
    assert run()
    (index,), (code,) = (list(tmp_path.rglob(f"*.{suffix}")) for suffix in ("nbi", "nbc"))
    content = code.read_bytes()
    for file, damaged in ((index, b""), (code, content[:500] + bytes(2000) + content[2500:])):
        file.write_bytes(damaged)
        assert run()
    assert not run()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk_serves_no_other_signature(run, tmp_path):
    assert run()
    for index in tmp_path.rglob("*.nbi"):
        index.write_bytes(b"")
    assert run("from resource import *; setrlimit(RLIMIT_FSIZE, (4096, 4096))", "float64")
    assert run(dtype="float64")


def test_an_upgrade_of_a_helper_voids_and_clears_the_cache(run, tmp_path):
    package, unwanted = Path(sinespod.__file__).parent, shutil.ignore_patterns("__pycache__")
    shutil.copytree(package, tmp_path / "sinespod", ignore=unwanted)
    assert run()
    helper = tmp_path / "sinespod/_kernels/simd.py"
    helper.write_text(helper.read_text().replace('"fsub"', '"fadd"'))
    assert run(expected=58)
    assert len(list(tmp_path.rglob("*.nbc"))) == 1


def test_a_numba_without_the_lean_options_still_caches(run):
    unknown = "from sinespod._kernels import compiling; compiling._LEAN['no_such_option'] = True"
    assert run(unknown)
    assert not run(unknown)


def test_a_numba_whose_cache_has_changed(run):
    assert run("import numba.core.dispatcher as d; del d.Dispatcher.stats")


CTRL_C = """
import os, signal, time, llvmlite.binding as llvm
parse = llvm.parse_assembly

def interrupted(*arguments):
    llvm.parse_assembly = parse
    try:  # as LLVM's callbacks do
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.1)
    except KeyboardInterrupt:
        pass
    return parse(*arguments)

signal.signal(signal.SIGINT, signal.default_int_handler)
llvm.parse_assembly = interrupted
try:
    script.main()
except KeyboardInterrupt:
    pass  # and the next call works
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_while_compiling(run):
    assert run(CTRL_C)


BREAKAGES = {
    "compiler": "import numba.core.dispatcher as d; d.Dispatcher.compile = lambda *_: 1 / 0",
    "import": "import sys; sys.modules['numba'] = None",
}


@pytest.mark.parametrize("breakage", BREAKAGES)
def test_a_failure_warns_once_and_goes_on_in_numpy(breakage):
    script = f"""
import warnings, numpy as np
{BREAKAGES[breakage]}
from sinespod import SineSPOD
from tests.oracle import Oracle
X = np.random.default_rng(0).standard_normal((512, 256))
with warnings.catch_warnings(record=True, action="always") as caught:
    spod = SineSPOD(30, n_jobs=2).fit(X)
assert ["could not be compiled" in str(each.message) for each in caught] == [True]
np.testing.assert_allclose(spod.eigenvalues_[40], Oracle(X).sine_at(40, 30)[0], rtol=1e-9)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_fits_with_numba_switched_off():
    script = """
import numpy as np
from sinespod import AdaptiveSineSPOD, WelchSPOD
X = np.random.default_rng(0).standard_normal((512, 256), np.float32)
assert np.isclose(WelchSPOD(32).fit(X).psd_.mean() / 2, 256, rtol=0.1)
assert AdaptiveSineSPOD(0.05).fit(X[:32]).n_win_.min() >= 4
"""
    environment = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    subprocess.run([sys.executable, "-c", script], env=environment, check=True)


@pytest.mark.skipif(platform.machine() != "x86_64", reason="names the features of one family")
@pytest.mark.parametrize("features", ["", "+avx,+avx2,+fma"], ids=["16 bytes", "32 bytes"])
def test_narrower_processors(features):
    from numpy._core._multiarray_umath import __cpu_features__

    if features and not __cpu_features__["AVX2"]:
        pytest.skip("needs AVX2")
    script = """
import numpy as np
from sinespod import SineSPOD
from sinespod._kernels import choice
from tests.helpers import assert_parallel, record
X = record(499, (267,), np.float32 if FEATURES else complex)
fast = SineSPOD(30).fit(X)
choice.are_enabled = lambda: False
exact = SineSPOD(30).fit(X.astype(np.result_type(X, float)))
np.testing.assert_allclose(fast.eigenvalues_[:, :3], exact.eigenvalues_[:, :3], rtol=1e-4)
assert_parallel(fast.modes_[:, :1], exact.modes_[:, :1], 2e-3)
""".replace("FEATURES", repr(features))
    processor = {"NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": features}
    subprocess.run([sys.executable, "-c", script], env=os.environ | processor, check=True)
