"""Scratch files in forks, in joblib's workers, and on plain file systems."""

import errno
import os

import numpy as np
import pytest
from joblib import Parallel, delayed
from numpy.testing import assert_array_equal

from sinespod._utils import scratch
from sinespod._utils.array_types import is_mapped

ROWS = np.arange(200.0).reshape(50, 4)


def filled():
    file = scratch.Scratch(ROWS.nbytes, "A test")
    file.write(0, ROWS)
    return file


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_the_position_that_forks_share_is_never_used():
    file = filled()
    file.file.seek(8)
    assert_array_equal(file.read(32 * 7, (2, 4), float), ROWS[7:9])
    assert file.file.tell() == 8


def test_without_positioned_reads(monkeypatch):
    for name in ("preadv", "pwritev"):
        monkeypatch.delattr(os, name, raising=False)
    assert_array_equal(filled().read(32, (2, 4), float), ROWS[1:3])


def test_a_file_system_that_cannot_claim_space_is_not_full(monkeypatch):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(os, "posix_fallocate", refuse, raising=False)
    code = errno.EOPNOTSUPP
    assert_array_equal(filled().read(0, ROWS.shape, float), ROWS)
    code = errno.ENOSPC
    with pytest.raises(scratch.NoScratchError, match="No space"):
        filled()


@pytest.mark.parametrize("order", "CF")
def test_an_array_in_scratch_reaches_other_processes(order, monkeypatch):
    monkeypatch.setattr(scratch, "available_memory", lambda: 100)
    array = scratch.room_for(ROWS.shape, ROWS.dtype, "A test", order)
    array[...] = ROWS
    assert is_mapped(array[3:]) and not is_mapped(array + 1)
    assert Parallel(2)(delayed(np.sum)(part) for part in (array, array[25:])) == [19900, 14950]
