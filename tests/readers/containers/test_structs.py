"""MATLAB's arrays of structs, with a frame or a channel in each."""

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import open_snapshots

U = np.random.default_rng(0).standard_normal((9, 4, 6))
FRAMES = [{"u": u, "x": np.arange(4.0), "t": i / 8, "name": "frame"} for i, u in enumerate(U)]
CHANNELS = [{"data": row, "time": np.arange(24) / 8} for row in U.reshape(9, -1)]


def older(path, structs):
    rows = [tuple(each.values()) for each in structs]
    scipy.io.savemat(path, {"s": np.array(rows, [(name, object) for name in structs[0]])})


def version_73(path, structs):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name in structs[0].keys() - {"name"}:
            cells = [
                file.create_dataset(f"#refs#/{name}{i}", data=np.atleast_2d(each[name]).T).ref
                for i, each in enumerate(structs)
            ]
            file.create_dataset(f"s/{name}", data=np.array(cells, h5py.ref_dtype)[:, None])
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


@pytest.mark.parametrize("write", [older, version_73])
def test_a_frame_in_each(write, tmp_path):
    write(tmp_path / "a.mat", FRAMES)
    data = open_snapshots(tmp_path / "a.mat")
    assert_array_equal(data, U)
    assert_allclose(data.time, np.arange(9) / 8)
    assert_array_equal(data.x, np.arange(4))


@pytest.mark.parametrize("write", [older, version_73])
def test_a_channel_in_each(write, tmp_path):
    write(tmp_path / "a.mat", CHANNELS)
    data = open_snapshots(tmp_path / "a.mat")
    assert_array_equal(data, U.reshape(9, -1).T)
    assert_allclose(data.time, np.arange(24) / 8)
