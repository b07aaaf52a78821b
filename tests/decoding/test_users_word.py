"""No guess refuses a file, or overrides an option, once the user has said what is meant."""

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import SineSPOD, WelchSPOD, open_snapshots
from sinespod._cli import main

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")

N = 400
ROWS, RNG = np.arange(N), np.random.default_rng(0)
SENSORS = np.round(RNG.standard_normal((N, 2)), 4)
UNEVEN = RNG.integers(1, 4, N).cumsum()


def table(**first_columns):
    pd.DataFrame(first_columns).assign(a=SENSORS[:, 0], b=SENSORS[:, 1]).to_csv(
        "a.csv", index=False
    )
    return "a.csv"


@pytest.mark.parametrize(
    "first", [5.0 * (ROWS % 90 < 45), 1.2 * (ROWS % 57 == 0), np.round(np.sin(ROWS / 200), 1)]
)
@pytest.mark.parametrize("dt", [None, 0.1])
def test_a_first_column_that_rests_is_data(first, dt):
    assert_array_equal(open_snapshots(table(level=first), dt=dt), np.c_[first, SENSORS])


def test_an_uneven_first_column_gives_way():
    with pytest.raises(ValueError, match="irregular"), pytest.warns(UserWarning, match="as time"):
        open_snapshots(table(q=UNEVEN))
    with pytest.warns(UserWarning, match="only rises: the columns q"):
        assert_array_equal(open_snapshots("a.csv", dt=0.1), SENSORS)
    assert_array_equal(open_snapshots("a.csv", ["a", "b"]), SENSORS)
    assert_array_equal(open_snapshots("a.csv", ["q", "b"]), np.c_[UNEVEN, SENSORS[:, 1]])
    assert_array_equal(open_snapshots(table(packet=UNEVEN), dt=0.1), SENSORS)


@pytest.mark.parametrize("name", ["ramp", "T", "t", "Id", "step"])
def test_a_chosen_column_is_data(name):
    assert_array_equal(open_snapshots(table(**{name: ROWS}), [name])[:, 0], ROWS)
    if name != "t":
        scipy.io.savemat("a.mat", {"time": ROWS / 2, name: 1.0 * ROWS, "a": SENSORS[:, 0]})
        assert_array_equal(open_snapshots("a.mat", name), ROWS)


@pytest.mark.filterwarnings("always::UserWarning")
def test_dt_settles_rival_clocks_and_uneven_stamps(capsys):
    assert_array_equal(open_snapshots(table(time=ROWS, t=2 * ROWS), dt=0.1), SENSORS)
    with pytest.warns(UserWarning, match=f"mean step is {np.diff(UNEVEN).mean() / 1.5:.3g} times"):
        assert SineSPOD(3).fit(open_snapshots(table(time=UNEVEN), dt=1.5)).dt_ == 1.5
    with pytest.warns(UserWarning, match="as they stand"):
        open_snapshots("a.csv", dt=2)
    assert main(["fit", "a.csv", "--dt", "2", "--tol", "auto", "-qo", "a.nc"]) == 0
    assert "as they stand" in capsys.readouterr().err


def test_an_estimators_dt_overrules_uneven_stamps_too():
    frame = pd.read_csv(table(time=UNEVEN))
    with pytest.warns(UserWarning, match="as they stand"):
        spod = SineSPOD(3, dt=2).fit(frame)
    assert spod.score(frame) == pytest.approx(SineSPOD(3).fit(SENSORS).score(SENSORS))


def test_a_station_may_log_its_position():
    places = {"lat": 61.2 + 1e-4 * (UNEVEN % 7), "lon": 7.4 + 1e-4 * (UNEVEN % 5)}
    assert_array_equal(open_snapshots(table(time=ROWS, **places), ["a", "b"]), SENSORS)
    whole = pd.read_csv("a.csv")
    for i in (0, 1):
        whole[200 * i : 200 * (i + 1)].to_csv(f"day{i}.csv", index=False)
    assert_array_equal(open_snapshots("day*.csv")[:, 2:], SENSORS)
    with pytest.warns(UserWarning, match="looks like one snapshot"):
        assert_array_equal(open_snapshots(table(**places), ["a", "b"], dt=600), SENSORS)


def test_a_grid_with_named_positions_is_one_snapshot_all_the_same():
    with pytest.raises(ValueError, match="one snapshot"):
        open_snapshots(table(x=ROWS // 20, y=ROWS % 20), dt=1)


@pytest.mark.parametrize("by", ["attribute", "group", "times"])
@pytest.mark.parametrize("n_others", [N, 90])
def test_a_chosen_variable_has_its_own_step(by, n_others):
    with h5py.File("a.h5", "w") as file:
        for group, n, rate in (("fast", n_others, 50.0), ("slow", N, 4.0)):
            array = file.create_dataset(f"{group}/p", data=SENSORS[:n])
            if by == "times":
                file[f"{group}/time"] = ROWS[:n] / rate
            else:
                (array if by == "attribute" else file[group]).attrs["sampleRateHz"] = rate
    assert SineSPOD(3).fit(open_snapshots("a.h5", "slow/p", time_dim=0)).dt_ == 0.25


@pytest.mark.parametrize("length", [1, 3, 10, 25, 400])
@pytest.mark.parametrize("as_dataset", [False, True])
def test_a_stream_keeps_the_same_columns_wherever_it_is_cut(length, as_dataset):
    names = ["p0", "p1", "T", "p3", "p4", "p5"]
    probes = {name: np.sin(2 * np.pi * (ROWS / 200 + i / 6)) for i, name in enumerate(names)}
    frame, spod = pd.DataFrame({"time": ROWS / 4} | probes), WelchSPOD(200)
    whole = WelchSPOD(200).fit(frame)
    for start in range(0, N, length):
        piece = frame[start : start + length]
        spod.partial_fit(piece.set_index("time").to_xarray() if as_dataset else piece)
    assert spod.n_features_in_ == 6
    assert_allclose(spod.psd_, whole.psd_, atol=1e-9)


def test_a_stream_names_a_total_that_it_has_kept():
    frame, spod = pd.read_csv(table(time=ROWS, total=UNEVEN)), WelchSPOD(64)
    for start in range(0, N, 50):
        spod.partial_fit(frame[start : start + 50])
    with pytest.warns(UserWarning, match="columns total climb"):
        assert spod.psd_.any()
