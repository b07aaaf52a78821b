"""Modes for ParaView, read back with VTK."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import pyvista as pv
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import SineSPOD, datasets, load, open_snapshots, weights
from sinespod._cli import main
from tests import allows
from tests.helpers import record
from tests.readers.mesh import writers

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def complex_array(grid, name):
    return grid[f"{name}_real"] + 1j * grid[f"{name}_imag"]


@pytest.mark.parametrize("write", ["parts", "structured", "openfoam"])
@allows.mixed_units
def test_from_a_case_to_paraview_by_the_saved_result_alone(write, monkeypatch):
    Path("case").mkdir()
    with monkeypatch.context() as within:
        within.chdir("case")
        getattr(writers, write)()
    assert (
        main(
            [
                "fit",
                "case",
                "-qo",
                "a.nc",
                "--method",
                "sine",
                "--n-win",
                "3",
                "--weights",
                "cell-sizes",
                "--plot",
                "a.png",
            ]
        )
        == 0
    )
    shutil.rmtree("case")
    assert main(["export", "a.nc", "a.vtu", "--freqs", "1", "0.3", "--n-modes", "2"]) == 0
    grid, modes = pv.read("a.vtu"), load("a.nc").to_xarray().modes.sel(freq=1, mode=1)
    assert_allclose(grid.compute_cell_sizes()["Volume"], writers.VOLUMES)
    assert_array_equal(
        complex_array(grid, "U_f1_mode2").T, modes.sel(variable=["U_x", "U_y", "U_z"])
    )
    assert_allclose(grid["p_f1_mode2_abs"], abs(modes.sel(variable="p")))
    assert len(grid.cell_data) == 2 * 2 * 2 * 3
    assert_allclose(grid.field_data["frequency"], [1 / 3, 1])


def test_polyhedra_and_a_part_of_the_mesh():
    box = writers.box()
    streams = [[6, *(n for face in cell.faces for n in (4, *face.point_ids))] for cell in box.cell]
    cells = [n for stream in streams for n in (len(stream), *stream)]
    polyhedra = pv.UnstructuredGrid(cells, [pv.CellType.POLYHEDRON] * 8, box.points)
    data = open_snapshots(writers.pvd(writers.snapshot(i, polyhedra) for i in range(12)), "p")
    assert_allclose(weights.cell_sizes(data), writers.VOLUMES)
    spod = SineSPOD(3, weights=1).fit(data.isel(cell=[6, 1, 2]))
    spod.export_modes("a.vtu", 1)
    grid = pv.read("a.vtu")
    assert grid.get_cell(0).n_faces == 6
    assert_array_equal(complex_array(grid, "p_f1_mode1")[[6, 1, 2]], spod.modes_[3, 0])
    assert np.isnan(grid["p_f1_mode1_abs"]).sum() == 5


@pytest.mark.parametrize("suffix", [".vts", ".vtu", ".vtp"])
def test_a_grid_has_each_value_at_its_place(suffix):
    u = xr.DataArray(
        record(), {"y": np.arange(6.0)[::-1], "x": np.arange(5.0) ** 2}, ("time", "y", "x")
    )
    spod = SineSPOD(5).fit(xr.Dataset({"u": u, "v": u.T**2, '<&"é': -u}))
    spod.export_modes(f"a{suffix}", [0.1])
    grid = pv.read(f"a{suffix}")
    at = {name: xr.DataArray(grid.points[:, i]) for i, name in enumerate("xy")}
    modes = spod.to_xarray().modes.sel(freq=0.1, mode=0, **at)
    assert_array_equal(complex_array(grid, "velocity_f0.1_mode1").T, [*modes[:2], np.zeros(30)])
    assert_array_equal(complex_array(grid, '<&"é_f0.1_mode1'), modes[2])
    assert grid.area == pytest.approx(80)


def test_a_cylindrical_grid_is_round_and_closed():
    u = datasets.make_round_jet(40, (4, 3, 8)).to_xarray()
    spod = SineSPOD(3, dt=1).fit(u)
    spod.export_modes("a.vts", 0.1)
    grid = pv.read("a.vts")
    assert grid.dimensions == (9, 3, 4)
    points = grid.points.reshape(4, 3, 9, 3)
    assert_allclose(points[1, 2, 2], [u.x[1], 0, u.r[2]], atol=1e-12)
    assert_array_equal(
        complex_array(grid, "u_f0.1_mode1").reshape(4, 3, 9), spod.modes_[4, 0][..., [*range(8), 0]]
    )


def test_scattered_points_and_plain_arrays():
    xyz = np.random.default_rng(0).random((3, 7))
    coords = {name: ("probe", values) for name, values in zip("xyz", xyz, strict=True)}
    probes = xr.DataArray(
        record(shape=(7, 3)),
        coords | {"component": list("xyz")},
        ("time", "probe", "component"),
        "U",
    )
    (spod := SineSPOD(5).fit(probes)).export_modes("a.vtp", 0.1)
    cloud = pv.read("a.vtp")
    assert_array_equal(cloud.points, xyz.T)
    assert_array_equal(complex_array(cloud, "U_f0.1_mode1"), spod.modes_[16, 0])
    (spod := SineSPOD(5).fit(record())).export_modes("b.vts", 0.1)
    grid = pv.read("b.vts")
    assert_array_equal(
        complex_array(grid, "q_f0.1_mode1"),
        spod.modes_[16, 0][tuple(grid.points[:, :2].T.astype(int))],
    )


def test_frames_cover_one_period_and_replace_older_ones_whole(monkeypatch):
    spod = SineSPOD(5).fit(record())
    spod.export_modes("a.pvd", 0.2, 6)
    spod.export_modes("a.pvd", 0.1, 4)
    files = {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}
    assert len(files) == 5

    def fail_later(path, content, write=Path.write_bytes):
        write(path, content)
        if "0002" in path.name or path.suffix == ".part":
            raise KeyboardInterrupt

    monkeypatch.setattr(Path, "write_bytes", fail_later)
    for name in ("a.pvd", "b.vtu"):
        with pytest.raises(KeyboardInterrupt):
            spod.export_modes(name, 0.3)
    assert {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()} == files
    assert len(list(Path().iterdir())) == 2
    reader = pv.get_reader("a.pvd")
    assert reader.time_values == [0, 0.25, 0.5, 0.75]
    reader.set_active_time_value(0.25)
    assert_allclose(reader.read()[0]["q_f0.1_mode1"], -spod.modes_[16, 0].imag.ravel(), atol=1e-15)


def test_the_command_takes_the_tones_by_default(capsys):
    SineSPOD(10).fit(datasets.make_cavity(2000, (8, 5)).to_xarray()).save("a.nc")
    assert main(["export", "a.nc", "a.vts"]) == 0
    assert abs(pv.read("a.vts").field_data["frequency"] - 941).min() < 10
    assert main(["export", "a.nc", "a.nc"]) == 1
    assert "different files" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("shape", "arguments", "message"),
    [
        ((6, 5), ("a.txt", 0.1), "end its name in"),
        ((6, 5), ("a.vtu", 0.1, 8), r"name the file a\.pvd"),
        ((6, 5), ("a.pvd", 0.1, 1), "n_phases must be"),
        ((6, 5), ("a.vtu", 0.7), "outside the analysed"),
        ((6, 5), ("a.vtu", 0.2), "No modes were kept"),
        ((2, 3, 4), ("a.vtp", 0.1), "do not fit a .vtp"),
        ((2, 2, 3, 4), ("a.vtu", 0.1), "space has three"),
    ],
)
def test_mistakes(shape, arguments, message):
    with pytest.raises(ValueError, match=message):
        SineSPOD(5, mode_freqs=[0.1]).fit(record(shape=shape)).export_modes(*arguments)
    assert not list(Path().iterdir())


def test_variables_on_different_grids_go_one_at_a_time():
    X = record()
    spod = SineSPOD(5).fit(
        xr.Dataset({"u": (("time", "y", "x"), X), "p": (("time", "s"), X[:, 0])})
    )
    with pytest.raises(ValueError, match="different grids"):
        spod.export_modes("a.vtu", 0.1)
    spod.export_modes("a.vtu", 0.1, variables="p")
    assert_array_equal(complex_array(pv.read("a.vtu"), "p_f0.1_mode1"), spod.modes_[16, 0, 30:])


@pytest.mark.parametrize(
    ("names", "vector"),
    [
        (["u_1", "u_2"], "u"),
        (["U:0", "U:1"], "U"),
        (["x-velocity", "y-velocity"], "velocity"),
        (["Velocity[i]", "Velocity[j]"], "Velocity"),
        (["VelocityX", "VelocityY"], "Velocity"),
        (["ux", "uy"], "u"),
        (["T_1", "T_2"], None),
        (["p_0", "p_1"], None),
    ],
)
def test_components_by_their_names(names, vector, tmp_path):
    dims, along_x = ("time", "x", "y"), record(32, (4, 3))
    flow = xr.Dataset({names[0]: (dims, along_x), names[1]: (dims, 0 * along_x)})
    SineSPOD(3, n_modes=1).fit(flow).export_modes(tmp_path / "a.vts", [0.25])
    found = pv.read(tmp_path / "a.vts").point_data
    if vector is None:
        assert [found[f"{name}_f0.25_mode1_abs"].ndim for name in names] == [1, 1]
    else:
        assert found[f"{vector}_f0.25_mode1_abs"].any(axis=0).tolist() == [True, False, False]
