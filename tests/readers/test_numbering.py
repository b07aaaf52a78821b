"""The order, the times and the gaps that the names of files give."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import WelchSPOD, open_snapshots

TIMES = 0.005 * np.arange(24)
DAYS = pd.date_range("2019-12-20", periods=24)


def write(folder, names, header="x p"):
    """Snapshot i holds i at its first point."""
    paths = [folder / name for name in names]
    for i, path in enumerate(paths):
        path.parent.mkdir(parents=True, exist_ok=True)
        np.savetxt(path, np.c_[np.arange(3), i + np.arange(3) * i**2], header=header)
    return paths


def assert_in_order(data):
    assert_array_equal(data[:, 0], np.arange(len(data)))


@pytest.mark.parametrize(
    ("pattern", "times"),
    [
        ("{:g}/p.raw", TIMES),
        ("{:.3f}/p.dat", TIMES),
        ("{:g}/p.raw", 50 * np.arange(24)),
        ("{:g}/p.raw", TIMES / 1000),
        ("{:g}/p.raw", np.arange(-12, 12) / 2),
        ("p_{:g}.dat", TIMES + 0.95),
        ("p_{:.6e}.dat", TIMES),
        ("P_{:.2E}.DAT", 5e-6 + TIMES / 1000),
        ("Re1e5_v2.1_p_{:g}.dat", TIMES),
        ("t={:.2f}.dat", np.arange(24) / 100),
        ("p.{:g}", 0.25 * np.arange(24)),
        ("p_{:g}ms.dat", 5 * np.arange(24)),
        ("t_{0:g}/p_{0:g}.dat", TIMES),
    ],
)
def test_names_that_are_times(pattern, times, tmp_path):
    paths = write(tmp_path, [pattern.format(t) for t in times])
    shuffled = [paths[i] for i in np.random.default_rng(0).permutation(24)]
    for source in (tmp_path, shuffled):
        data = open_snapshots(source)
        assert_in_order(data)
        assert_allclose(data.time, times, atol=1e-12)
    paths[7].unlink()
    with pytest.raises(ValueError, match=f"Number {times[7]:g} is missing"):
        open_snapshots(tmp_path, dt=times[1] - times[0])


@pytest.mark.parametrize(
    "pattern",
    [
        "B{:05d}.txt",
        "slice0.{}.csv",
        "run_7.{:06d}.csv",
        "s1e{}.dat",
        "step{}/p.dat",
        "{}/p.dat",
        "p.{:04d}",
        "frame-{0}_{0}.dat",
        "20240131_{:02d}.dat",
    ],
)
def test_names_that_count(pattern, tmp_path):
    paths = write(tmp_path, [pattern.format(i) for i in range(24)])
    data = open_snapshots(tmp_path)
    assert_in_order(data)
    assert "time" not in data.coords
    paths[13].unlink()
    with pytest.raises(ValueError, match="Number 13 is missing"):
        open_snapshots(tmp_path)


def test_a_counter_beside_a_time(tmp_path):
    write(tmp_path, [f"p_{10 * i}_t{t:g}.dat" for i, t in enumerate(TIMES)])
    assert_allclose(open_snapshots(tmp_path).time, TIMES)


@pytest.mark.parametrize("form", ["%Y%m%d", "%Y-%m-%d", "%Y.%m.%d", "%Y-%m-%dT%H-%M-%S"])
def test_names_that_are_dates(form, tmp_path):
    paths = write(tmp_path, DAYS.strftime(f"sst_{form}.txt"))
    data = open_snapshots(tmp_path)
    assert_in_order(data)
    assert_array_equal(data.time, DAYS)
    paths[12].unlink()
    with pytest.raises(ValueError, match=r"2020-01-01.* is missing"):
        open_snapshots(tmp_path)


def test_what_names_leave_open_is_said(tmp_path):
    write(tmp_path / "a", [f"p_{i / 100:.2f}.dat" for i in range(6)])
    with pytest.warns(UserWarning, match="taken as times"):
        assert open_snapshots(tmp_path / "a").time[1] == 0.01
    assert open_snapshots(tmp_path / "a", dt=3).time[1] == 3
    with pytest.warns(UserWarning, match="alphabetical"):
        assert_in_order(open_snapshots(write(tmp_path / "b", ["a.dat", "b.dat", "c.dat"])))
    write(tmp_path / "c", [f"burst{i // 4}.{i % 4:03d}.dat" for i in range(12)])
    with pytest.warns(UserWarning, match="start again"):
        assert_in_order(open_snapshots(tmp_path / "c"))
    write(tmp_path / "d", [f"run{i // 4}/p{i % 4}.dat" for i in range(12)])
    with pytest.raises(ValueError, match="start again"):
        open_snapshots(tmp_path / "d")


def test_positions_in_names_give_only_the_order(tmp_path):
    write(tmp_path, [f"plane_z={z:g}.dat" for z in TIMES])
    assert_in_order(data := open_snapshots(tmp_path))
    assert "time" not in data.coords


def test_uneven_and_rounded_times(tmp_path):
    write(tmp_path / "a", [f"{t:.4g}/p.raw" for t in 0.01 * np.arange(1, 25) ** 1.3])
    with pytest.raises(ValueError, match="irregular"):
        open_snapshots(tmp_path / "a")
    write(tmp_path / "b", [f"{t:.3f}/p.raw" for t in 0.0013 * np.arange(24)])
    data = open_snapshots(tmp_path / "b", dt=0.0013)
    assert_in_order(data)
    assert WelchSPOD().fit(data).dt_ == pytest.approx(0.0013)


def test_several_fields_in_each_folder(tmp_path):
    for name in ("p", "T"):
        write(tmp_path, [f"{t:g}/{name}.raw" for t in TIMES])
    with pytest.raises(ValueError, match=r"several series: \*/T.raw, \*/p.raw"):
        open_snapshots(tmp_path)


def test_numbers_too_long_for_a_float(tmp_path):
    write(tmp_path, [f"p{10**40 + i}s.dat" for i in range(4)])
    assert_in_order(open_snapshots(tmp_path))
