"""Modes on meshes and scattered points, readable frequencies, and the summary in a notebook."""

import numpy as np
import pandas as pd
import pytest
import pyvista as pv
import sklearn
import xarray as xr
from numpy.testing import assert_allclose

from sinespod import SineSPOD, datasets, open_snapshots, plot
from tests.helpers import record
from tests.readers.mesh import writers

MONTHS = pd.date_range("2000", periods=160, freq="MS")
SLOW = xr.DataArray(
    record() + 3 * np.sin(np.arange(160) * np.pi / 6)[:, None, None],
    {"time": MONTHS},
    ("time", "y", "x"),
)

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def on_points(**coords):
    n = len(next(iter(coords.values())))
    labels = {name: ("point", values) for name, values in coords.items()}
    return SineSPOD(5).fit(xr.DataArray(record(shape=(n,)), labels, ("time", "point")))


def test_each_cell_is_drawn_at_its_place():
    spod = SineSPOD(3, weights=1).fit(open_snapshots(writers.collection(), "p"))
    ax = plot.mode(spod, 1)
    drawn = ax.collections[0]
    x, y = np.array([path.vertices[:3].mean(axis=0) for path in drawn.get_paths()]).T
    cells = 4 * (np.searchsorted(writers.Y, y) - 1) + np.searchsorted(writers.X, x) - 1
    assert set(cells) == set(range(8))
    assert_allclose(drawn.get_array(), spod.modes_[3, 0, cells].real)
    assert (ax.get_xlabel(), ax.get_ylabel(), ax.get_aspect()) == ("x", "y", 1)
    plot.animate_mode(spod, 1, n_frames=2).save("a.gif", "pillow")


def test_a_volume_takes_a_slice():
    grids = [pv.ImageData(dimensions=(5, 4, 3)) for _ in range(12)]
    for grid, values in zip(grids, record(12, (60,)), strict=True):
        grid["p"] = values.copy()
    spod = SineSPOD(3).fit(open_snapshots(writers.pvd(grids, suffix=".vti")))
    ax, mode = plot.mode(spod, 1, select={"y": 1.5}), spod.modes_[3, 0].reshape(3, 4, 5).real
    assert ax.get_ylabel() == "z"
    assert "y = 1.5" in ax.get_title()
    assert_allclose(
        np.sort(ax.collections[0].get_array()), np.sort(mode[:, 1:3].mean(axis=1), None)
    )
    with pytest.raises(ValueError, match="misses the points"):
        plot.mode(spod, 1, select={"y": 9})

    u = datasets.make_round_jet(40, (6, 4, 8)).to_xarray()
    spod = SineSPOD(3, dt=1).fit(u)
    assert_allclose(
        plot.mode(spod, 0.1).collections[0].get_array(), spod.modes_[4, 0, :, :, 0].real.T
    )
    disc = plot.mode(spod, 0.1, select={"x": 2}).collections[0]
    assert_allclose(disc.get_array(), spod.modes_[4, 0, 2].real)
    assert_allclose(disc.get_coordinates()[-1, 0, 0], -disc.get_coordinates()[-1, 4, 0])
    assert "theta = 1.571" in plot.mode(spod, 0.1, select={"theta": 1.6}).get_title()


def test_a_wall_seen_edge_on_is_drawn_as_dots():
    walls = [pv.Cylinder(direction=(0, 0, 1), resolution=50, capping=False) for _ in range(12)]
    for wall, values in zip(walls, record(12, (50,)), strict=True):
        wall.cell_data["p"] = values.copy()
    spod = SineSPOD(3).fit(open_snapshots(writers.pvd(walls, suffix=".vtp"), "p"))
    dots = plot.mode(spod, 1).collections[0]
    assert_allclose(np.hypot(*dots.get_offsets().T), 0.5, rtol=0.01)
    assert_allclose(dots.get_array(), spod.modes_[3, 0].real)


def test_scattered_points_leave_a_body_empty():
    x, y = np.random.default_rng(0).uniform(-3, 3, (2, 3000))
    outside = np.hypot(x, y) > 1
    spod = on_points(x=x[outside], y=y[outside])
    drawn = plot.mode(spod, 0.1).collections[0]
    assert_allclose(drawn.get_array(), spod.modes_[16, 0].real)
    corners = np.array([path.vertices[:3] for path in drawn.get_paths()])
    areas = abs(np.linalg.det(corners[:, 1:] - corners[:, :1])) / 2
    assert areas.sum() == pytest.approx(36 - np.pi, rel=0.04)


def test_a_few_probes_a_line_and_a_cloud():
    x, y, z = np.random.default_rng(0).random((3, 1000))
    dots = plot.mode(on_points(x=x[:9], y=y[:9]), 0.1).collections[0]
    assert_allclose(dots.get_offsets(), np.c_[x[:9], y[:9]])
    line = plot.mode(on_points(x=x[:9], y=2 * x[:9]), 0.1).lines[0]
    assert_allclose(line.get_xdata(), 2 * np.sort(x[:9]))
    spod = on_points(x=x, y=y, z=z)
    shown = plot.mode(spod, 0.1, select={"z": 0.2}).collections[0].get_array()
    assert abs(z[np.isin(spod.modes_[16, 0].real, shown)] - 0.2).max() < 0.07


def test_slow_data_get_readable_ticks_on_an_axis_in_hertz():
    spod = SineSPOD(3).fit(SLOW)
    ax = plot.spectrum(spod)
    assert ax.get_xlabel() == "Frequency (cycles/year)"
    assert_allclose(ax.lines[0].get_xdata(), spod.freqs_)
    ticks = {label.get_text(): label.get_position()[0] for label in ax.get_xticklabels()}
    assert ticks["1"] == pytest.approx(1 / (365.25 * 86400))
    assert "cycles/year" in plot.mode(spod, ticks["1"]).get_title()
    assert plot.frequency_time(spod, SLOW).get_xlabel() == "Time (years)"


def test_periods_strouhal_numbers_and_a_logarithmic_axis():
    spod = SineSPOD(3).fit(SLOW)
    ax = plot.spectrum(spod, unit="period")
    assert (ax.get_xlabel(), ax.get_xscale()) == ("Period (years)", "log")
    assert ax.lines[1].get_xdata()[0] == pytest.approx(1, abs=0.01)
    assert_allclose(ax.get_xlim(), [1 / 6, 160 / 12], rtol=0.01)
    spod = SineSPOD(5, dt=0.1).fit(record())
    for ax in (
        plot.spectrum(spod, strouhal=(2, 8), log=True),
        plot.compare_spectra([spod], strouhal=(2, 8), log=True),
    ):
        assert (ax.get_xlabel(), ax.get_xscale()) == ("Strouhal number", "log")
        assert_allclose(ax.lines[0].get_xdata()[1:], spod.freqs_[1:] / 4)
    assert plot.spectrum(SineSPOD(5).fit(record(dtype=complex)), log=True).get_xscale() == "symlog"
    for options, message in (({"unit": "Hz"}, "lacks"), ({"strouhal": 2}, "length, velocity")):
        with pytest.raises(ValueError, match=message):
            plot.spectrum(spod, **options)


def test_a_notebook_shows_the_result_in_short():
    assert "Tones" not in SineSPOD()._repr_mimebundle_()["text/html"]
    spod = SineSPOD(3).fit(SLOW)
    for shown in (*spod._repr_mimebundle_().values(), spod._repr_html_()):
        assert "160 snapshots of 30 points" in shown
        assert "Tones" in shown
        assert "cycles/year" in shown
    assert repr(spod) == "SineSPOD(n_win=3)"
    spod.fit(SLOW.assign_coords(time=("time", np.arange(160), {"units": "<b>"})))
    assert "&lt;b&gt;" in spod._repr_html_()
    with sklearn.config_context(display="text"):
        assert list(spod._repr_mimebundle_()) == ["text/plain"]
        assert not hasattr(spod, "_repr_html_")
