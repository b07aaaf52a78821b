"""Real files of other programs, against readings made without this package."""

from contextlib import nullcontext

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import GapFiller, WelchSPOD, load, open_snapshots
from sinespod._cli import main

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


@pytest.fixture
def sample(shared):
    def read(name, *args, warns=None, **options):
        with pytest.warns(UserWarning, match=warns) if warns else nullcontext():
            return open_snapshots(shared("samples") / name, *args, **options)

    return read


def step(data):
    return WelchSPOD(4).fit(data).dt_


# The folder, its variables and sizes, the invalid vectors of each file, and a vector of the first.
PIV = [
    (
        "tsi_vec/soapfilm",
        ("UV", 63, 20),
        [144, 145, 156, 136, 138],
        [4.37472, -0.31248, 0.009765, -3.3e-05],
    ),
    (
        "dantec_csv/porous",
        ("UV", 101, 8),
        [322, 320, 318, 322, 314],
        [15.1535682023487, 26.7163504968383, -0.223310992121696, 0.00297175766900182],
    ),
    ("openpiv_txt/flags", ("uv", 79, 12), [471] * 4, [0.94118, 36.706, 0.78814, 3.9078]),
    ("openpiv_txt/headerless", ("uv", 48, 42), [383, 383, 387, 385], [0.3, 4.3, 0.001, 0.0089]),
    ("davis_txt/challenge", ("uv", 64, 16), [416] * 4, [-5.02663, 17.506, -0.903266, -1.39854]),
]


@pytest.mark.parametrize(("name", "layout", "n_invalid", "vector"), PIV, ids=[p[0] for p in PIV])
def test_piv_exports(sample, name, layout, n_invalid, vector):
    data, kept = sample(name, warns=f"^{sum(n_invalid)} of"), sample(name, invalid="keep")
    names, nx, ny = layout
    assert list(data) == list(names)
    assert dict(data.sizes) == {"time": len(n_invalid), "x": nx, "y": ny}
    assert "time" not in data.coords
    for field in data.values():
        assert_array_equal(field.isnull().sum(["x", "y"]), n_invalid)
    xr.testing.assert_identical(kept.where(data.notnull()), data)
    assert kept.notnull().to_dataarray().all()
    assert_allclose(kept.isel(time=0).sel(x=vector[0], y=vector[1]).to_dataarray(), vector[2:])
    if "openpiv" not in name:
        assert (data.x.units, data[names[0]].units) == ("mm", "m/s")


def test_columns_by_number_keep_their_numbers(sample):
    data = sample("tsi_vec/soapfilm", [2, 3], warns="719 of")
    assert (list(data), data["2"].dims) == (["2", "3"], ("time", "x", "y"))


def test_piv_folder_to_a_figure(shared, tmp_path, capsys):
    result, figure = tmp_path / "result.nc", tmp_path / "figure.png"
    command = ["fit", str(shared("samples/tsi_vec/soapfilm")), "-qo", str(result)]
    with pytest.warns(UserWarning):
        expected = GapFiller().fit(open_snapshots(command[1]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("warnings.filters", [])
        assert main(command) == 1
        assert "--fill-gaps" in capsys.readouterr().err.splitlines()[-1]
        timing = ["--dt", "2", "--dt-unit", "ms"]
        assert main([*command, "--fill-gaps", "--plot", str(figure), *timing]) == 0
    assert figure.stat().st_size > 10000
    assert_array_equal(np.isnan(load(result).mean_), expected.mask_)
    assert load(result).to_xarray().freq.units == "kHz"


def test_pivview(sample):
    data = sample("pivview_nc")
    assert (data.name, data.shape, data.units) == ("velocity", (4, 1, 15, 31, 2), "m/s")
    assert_array_equal(data[0, 0, 0, 0], [-1.4972354173660278, -0.36272668838500977])
    assert data.notnull().all()  # one vector is marked as replaced


@pytest.mark.parametrize("name", ["plane", "plane/*/*.raw", "plane/*", "plane_flat"])
def test_openfoam_surfaces(sample, name):
    data = sample(f"openfoam_sampled/{name}")
    assert (list(data), data.Ub_x.shape) == (["Ub_x", "Ub_y", "Ub_z"], (6, 10, 10))
    assert_allclose(data.time, 0.95 + 0.05 * np.arange(6))
    assert_allclose(data.Ub_x[:, 0, 0], 0.009247 * (1 + 0.01 * np.arange(6)))


def test_openfoam_logs(sample):
    probes, forces = (sample(f"openfoam_probes/foampy/{name}") for name in ("U", "forces.dat"))
    assert (probes.shape, forces.shape) == ((5, 2, 3), (64, 18))
    assert_array_equal(probes[0, 0], [3.4817433948e-05, 3.58413170919e-05, 4.06787241038e-06])
    assert_array_equal(probes.x, [0.122, 0.102])
    assert forces.sel(column="forces_pressure_x")[0] == 15928.359554
    with pytest.warns(UserWarning, match="forces_pressure_x.*climb or fall"):  # the start-up
        assert [step(probes), step(forces)] == pytest.approx([0.002, 0.002])


def test_paraview(sample):
    data = sample("paraview_csv")
    assert list(data) == ["U:0", "U:1", "U:2", "epsilon", "k", "nut", "p"]
    assert dict(data.sizes) == {"time": 5, "point": 300}
    assert "time" not in data.coords
    first = data.isel(time=0, point=0)
    assert_array_equal(first.to_dataarray()[[0, 1, 2, 4]], [10.015, -0.04198, 0.0064794, 1.4564])
    assert [first[f"Points:{i}"] for i in range(3)] == [-20, -50, 0]


def test_tecplot(sample):
    data = sample("tecplot/solutiontime", warns="'flag' looks like a validity flag")
    assert (list(data), data.VX.shape) == (["VX", "VY", "VZ"], (2, 289, 4))
    assert_array_equal(data.time, [5, 6])
    first = data.sel(time=5, X=-47.5266, Y=-11.429)
    assert_array_equal(first.to_dataarray(), [197.328, 23.1362, -21.9061])


def test_fluent(sample):
    data = sample("fluent_report")
    assert (data.shape, list(data.column), data[0, 0]) == ((500, 1), ["lift"], -0.01908837623974841)
    assert step(data) == pytest.approx(0.001, rel=1e-4)


def test_matlab(sample):
    data = sample("matlab_tt")
    assert (data.name, data.shape, data[0, 0]) == ("uu", (201, 512), -1)
    assert step(data) == pytest.approx(0.005)


def test_wrf(sample):
    data = sample("netcdf_wrf", warns="grid moves")
    assert (list(data), data.U10.shape, step(data)) == (["U10", "V10"], (4, 48, 48), 10800)
    assert data.U10[0, 0, 0] == pytest.approx(8.26076)


def test_time_vectors(sample, shared):
    data = sample("netcdf_time_vectors")
    assert (data.name, data.shape, step(data)) == ("tasmax", (360, 4, 4), 86400)
    assert data[0, 0, 0] == pytest.approx(278.824, abs=1e-3)
    with xr.open_dataset(shared("samples/netcdf_time_vectors/tasmax_360day.nc")) as dataset:
        assert WelchSPOD().fit(dataset).n_features_in_ == 16


def test_grib(sample):
    data = sample("grib/step_60m.grib")
    assert (data.name, data.shape, step(data)) == ("t2m", (73, 3, 3), 3600)
    assert data.isnull().sum() == 219
    assert [data.min(), data.max()] == pytest.approx([-3.30188, 3.95457], abs=1e-5)
    single = sample("grib/polar_stereo.grib2")
    assert single.shape == (1, 200, 247)
    assert single[0, 0, 0] == pytest.approx(289.7615)
    with pytest.raises(ValueError, match="too short"):
        step(single)


def test_bare_matrix(sample):
    assert sample("npy_space_by_time", warns="which axis.*time_dim").shape == (400, 15)
    data = sample("npy_space_by_time", time_dim=1)
    assert (data.shape, data[0, 0]) == ((15, 400), 0.0016421626966711834)


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("davis_vc7/dtau", "DaVis binary.*as text"),
        ("davis_vc7/jet", "DaVis binary"),
        ("openfoam_case/cavity/*/U", "OpenFOAM case.*Give the folder"),
        ("vtk/vtu/mesh_0.vtu", "one snapshot"),
        ("nek5000/eddy_uv0.f00001", "one snapshot"),
        ("tecplot/one_snapshot", "one snapshot"),
        ("pivview_nc/E00A1.nc", "one snapshot"),
        ("paraview_csv/velocity0.20.csv", "one snapshot"),
        ("openpiv_txt/headerless/pass115.txt", "one snapshot"),
        ("davis_txt/challenge/B00001.txt", "one snapshot"),
        ("openfoam_sampled/plane/1", "one snapshot"),
    ],
)
def test_refusals(sample, name, message):
    with pytest.raises(ValueError, match=message):
        sample(name)
