"""Trouble with the kernels' cache makes a fit slower, and no more."""

import os
import subprocess
import sys

import pytest

KERNEL = """
from sinespod._spectral.compiled import kernel

@kernel
def double(x):
    return 2 * x

print(double(21), sum(double.stats.cache_hits.values()))
"""


@pytest.fixture
def run(tmp_path):
    """Runs a cached kernel in a new process, and says whether it came from the cache."""

    def in_a_process(first=""):
        (tmp_path / "script.py").exists() or (tmp_path / "script.py").write_text(KERNEL)
        environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
        command = [sys.executable, "-B", "-c", f"{first}\nimport script"]
        done = subprocess.run(
            command, cwd=tmp_path, env=environment, capture_output=True, text=True
        )
        assert done.stdout.startswith("42 "), done.stderr
        return done.stdout.split()[1] == "1"

    return in_a_process


def test_a_damaged_cache_is_written_anew(run, tmp_path):
    assert not run()
    (index,), (code,) = (list(tmp_path.rglob(f"*.{suffix}")) for suffix in ("nbi", "nbc"))
    content = code.read_bytes()
    for file, damaged in ((index, b""), (code, content[:500] + bytes(2000) + content[2500:])):
        file.write_bytes(damaged)
        assert not run()
    assert run()


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
def test_a_full_disk(run):
    assert not run("import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (100, 100))")
