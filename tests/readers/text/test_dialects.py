"""The text of PIV software and CFD solvers, in the forms that the real samples do not show."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import WelchSPOD, open_snapshots
from tests.helpers import record

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

FIELDS = np.round(record(6, (3, 12)), 4)  # time, component, point
X, Y = (a.ravel() for a in np.meshgrid([0.5, 1, 2, 4], [-1.0, 0, 1], indexing="ij"))
BAD = np.arange(72).reshape(6, 12) % 7 == 0
SERIES = np.round(record(40, (6,)), 4)
TIMES = np.round(0.002 * np.arange(1, 41), 3)


def rows(*columns, separator=" "):
    table = np.column_stack(np.broadcast_arrays(*columns))
    return "".join(separator.join(f"{value:.10g}" for value in row) + "\n" for row in table)


def write_series(folder, text, name="B{}.dat"):
    for n, (u, v, w) in enumerate(FIELDS):
        path = folder / name.format(n)
        path.parent.mkdir(exist_ok=True, parents=True)
        path.write_text(text(n, u, v, w, BAD[n]))
    return folder


def values(data):
    return data.to_dataarray().transpose("time", ...).values.reshape(6, -1, 12)


PIV = {
    "TSI stereo": lambda n, u, v, w, bad: (
        'TITLE="a" VARIABLES="X mm", "Y mm", "Z mm", "U m/s", "V m/s", "W m/s", "CHC", '
        '"Residual pixels", ZONE I=4, J=3, K=1, F=POINT\n'
        + rows(X, Y, 0, u, v, w, np.where(bad, -2, 1), u * v, separator=", ")
    ),
    "Dantec with indexes and pixels": lambda n, u, v, w, bad: (
        ">>*HEADER*<<\nFileID:DSExport.CSV\n>>*DATA*<<\nx,y,x (pix)[pix],y (pix)[pix],x (mm)[mm],"
        "y (mm)[mm],U pix[pix],V pix[pix],U[m/s],V[m/s],Length[m/s],Status\n"
        + rows(X // 1, Y + 1, 8 * X, 8 * Y, X, Y, 3 * u, 3 * v, u, v, w, 16 + bad, separator=",")
    ),
    "Dantec as Tecplot": lambda n, u, v, w, bad: (
        'TITLE = "a"\nVARIABLES = "x (mm)[mm]" "y (mm)[mm]" "U[m/s]" "V[m/s]" "Status"\n'
        'ZONE T="a" I=4 J=3 F=POINT\n' + rows(X, Y, u, v, 2 * bad)
    ),
    "DaVis stereo": lambda n, u, v, w, bad: (
        '#DaVis 8.4.0 3D-vector 16 4 3 "position" "mm" "position" "mm" "velocity" "m/s"\n'
        + rows(X, Y, u * ~bad, v * ~bad, w * ~bad, separator="\t")
    ),
    "DaVis with labels": lambda n, u, v, w, bad: (
        '#DaVis 10.1 2C vector field 8 4 3 "x [mm]";"y [mm]";"Vx [m/s]";"Vy [m/s]"\n'
        + rows(X, Y, u * ~bad, v * ~bad, separator=";")
    ),
    "DaVis as Tecplot": lambda n, u, v, w, bad: (
        'TITLE = "B1"\nVARIABLES = "x [mm]", "y [mm]", "Velocity u [m/s]", "Velocity v [m/s]", '
        '"Vorticity [1/s]", "isValid"\nZONE T="Frame 0", I=4, J=3, F=POINT\n'
        + rows(X, Y, u, v, w, ~bad)
    ),
    "OpenPIV with a ratio": lambda n, u, v, w, bad: rows(X, Y, u, v, w, bad, separator="\t"),
    "OpenPIV with a mask": lambda n, u, v, w, bad: (
        "# x\ty\tu\tv\tflags\tmask\n" + rows(X, Y, u, v, 2 * (u > 0), bad, separator="\t")
    ),
    "PIVlab": lambda n, u, v, w, bad: (
        "PIVlab by W.Th. & E.J.S., ASCII chart output\nFRAME: 1, filenames: A: a.tif & B: b.tif\n"
        "x [m],y [m],u [m/s],v [m/s],Vector type [-],vorticity [1/s]\n"
        + rows(X, Y, u, v, ~bad, w, separator=",")
    ),
}


@pytest.mark.parametrize("vendor", PIV)
def test_piv_vendors(vendor, tmp_path):
    write_series(tmp_path, PIV[vendor])
    with pytest.warns(UserWarning, match=f"{BAD.sum()} of 72 samples"):
        data = open_snapshots(tmp_path)
    expected = np.where(BAD[:, None], np.nan, FIELDS[:, : 3 if "stereo" in vendor else 2])
    assert_array_equal(values(data), expected)
    assert_array_equal(data.x, [0.5, 1, 2, 4])
    assert not np.isnan(values(open_snapshots(tmp_path, invalid="keep"))).any()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (lambda n, u, v, w, bad: rows(X, Y, u, v, ~bad), "'4' looks like a validity flag"),
        (lambda n, u, v, w, bad: "x y u v mask\n" + rows(X, Y, u, v, bad), "'mask' looks like"),
        (lambda n, u, v, w, bad: "x y u v\n" + rows(X, Y, u * ~bad, v * ~bad), "exactly zero"),
    ],
)
def test_marks_of_unknown_meaning(text, message, tmp_path):
    with pytest.warns(UserWarning, match=message):
        data = open_snapshots(write_series(tmp_path, text))
    assert_array_equal(values(data)[:, 0][~BAD], FIELDS[:, 0][~BAD])
    assert not np.isnan(values(data)).any()


def test_a_flow_that_starts_from_rest_or_ends_as_it_began(tmp_path):
    def text(n, u, v, w, bad):
        return "x y u v\n" + rows(X, Y, FIELDS[n % 5, 0], n * v)

    assert list(open_snapshots(write_series(tmp_path, text))) == ["u", "v"]


def wrapped(*columns):
    numbers = [f"{value:.10E}" for column in columns for value in column]
    return "".join(" ".join(numbers[i : i + 5]) + "\n" for i in range(0, len(numbers), 5))


VARIABLES = 'TITLE = "zone 1, variables"\nVARIABLES = "X"\n"Y"\n"U"\n"P"\n'
ZONES = {
    "points": lambda t, u, p: f"ZONE I=4, J=3, SOLUTIONTIME={t}\n" + rows(X, Y, u, p),
    "blocks": lambda t, u, p: (
        f"ZONE I=4, J=3\n SOLUTIONTIME = {t:E}\n DATAPACKING=BLOCK\n" + wrapped(X, Y, u, p)
    ),
    "elements": lambda t, u, p: (
        f"ZONE N=12, E=2, F=FEPOINT, ET=TRIANGLE, SOLUTIONTIME={t}\n"
        + rows(X, Y, u, p)
        + "1 2 3\n2 3 4\n"
    ),
    "two parts": lambda t, u, p: "".join(
        f'ZONE T="part", I=2, J=3, SOLUTIONTIME={t}\n' + rows(X[s], Y[s], u[s], p[s])
        for s in (slice(6), slice(6, 12))
    ),
}


@pytest.mark.parametrize("zone", ZONES)
def test_tecplot(zone, tmp_path):
    zones = [ZONES[zone](0.25 * n, u, p) for n, (u, p, _) in enumerate(FIELDS)]
    (tmp_path / "all.dat").write_text(VARIABLES + "".join(zones))
    for n, text in enumerate(zones):  # the times count for more than the names
        (tmp_path / f"part{5 - n}.dat").write_text(VARIABLES + text)
    for source in ("all.dat", "part*"):
        data = open_snapshots(tmp_path / source)
        assert_array_equal(values(data), FIELDS[:, :2])
        assert_array_equal(data.time, 0.25 * np.arange(6))
    with pytest.raises(ValueError, match="one snapshot"):
        open_snapshots(tmp_path / "part1.dat")
    (tmp_path / "all.dat").write_text((VARIABLES + "".join(zones))[:-40])
    with pytest.raises(ValueError, match="truncated"):
        open_snapshots(tmp_path / "all.dat")


def test_tecplot_zones_that_share_their_grid(tmp_path):
    text = VARIABLES + ZONES["points"](0, *FIELDS[0, :2])
    for n in range(1, 6):
        text += f"ZONE I=4, J=3, SOLUTIONTIME={n}, VARSHARELIST=([1-2]=1)\n" + rows(*FIELDS[n, :2])
    (tmp_path / "a.dat").write_text(text)
    assert_array_equal(values(open_snapshots(tmp_path / "a.dat")), FIELDS[:, :2])


def test_tecplot_history_and_an_unset_solution_time(tmp_path):
    text = 'VARIABLES = "time", "cl", "cd"\nZONE I=40\n' + rows(TIMES, *SERIES.T[:2])
    (tmp_path / "history.dat").write_text(text)
    assert_array_equal(open_snapshots(tmp_path / "history.dat"), SERIES[:, :2])
    write_series(tmp_path, lambda n, u, v, w, bad: VARIABLES + ZONES["points"](0, u, v))
    assert "time" not in open_snapshots(tmp_path).coords


def test_paraview_with_times_and_book_keeping(tmp_path):
    def text(n, u, v, w, bad):
        names = "TimeStep,Time,Point ID,U_0,U_1,U_Magnitude,vtkValidPointMask,Points_0,Points_1\n"
        return names + rows(n, n / 4, np.arange(12), u, v, w, ~bad, X, Y, separator=",")

    with pytest.warns(UserWarning, match="vtkValidPointMask"):
        data = open_snapshots(write_series(tmp_path, text, "slice0.{}.csv"))
    assert_array_equal(values(data), np.where(BAD[:, None], np.nan, FIELDS[:, :2]))
    assert data.time[1] == 0.25


@pytest.mark.parametrize(
    ("name", "header", "names"),
    [
        ("line_U.xy", "", ["U_x", "U_y", "U_z"]),
        ("line_p_k_T.xy", "", ["p", "k", "T"]),
        ("my_line_U.xy", "", ["U_x", "U_y", "U_z"]),
        ("my_line_a.xy", "", ["1", "2", "3"]),
        ("line.csv", "distance p k T\n", ["p", "k", "T"]),
    ],
)
def test_openfoam_sets(name, header, names, tmp_path):
    def text(n, u, v, w, bad):
        return header + rows(np.arange(12) / 10, u, v, w)

    data = open_snapshots(write_series(tmp_path / "postProcessing", text, "{}0/" + name))
    assert_array_equal(values(data), FIELDS)
    assert (list(data), data.time[1]) == (names, 10)


def in_brackets(times, series):
    return "".join(
        "{:g}\t({:g} {:g} {:g}) ({:g} {:g} {:g})\n".format(t, *row)
        for t, row in zip(times, series, strict=True)
    )


def test_openfoam_forces_over_a_restart(tmp_path):
    header = "# Force\n# Time \t(total_x total_y total_z)\t(viscous_x viscous_y viscous_z)\n"
    for folder, first, series in (
        ("0", 0, np.r_[SERIES[:20], SERIES[:5]]),
        ("0.04", 20, SERIES[20:]),
    ):
        (tmp_path / folder).mkdir()
        text = header + in_brackets(TIMES[first : first + len(series)], series)
        (tmp_path / folder / "force.dat").write_text(text)
    with pytest.warns(UserWarning, match="5 snapshots.*from the later run"):
        data = open_snapshots(tmp_path)
    assert_array_equal(data, SERIES)
    assert list(data.column[[1, 3]]) == ["total_y", "viscous_x"]
    assert WelchSPOD().fit(data).to_xarray().freq.units == "Hz"


def test_openfoam_probe_outside_the_mesh(tmp_path):
    header = "# Probe 0 (0 0 0)\n# Probe 1 (9 0 0)  # Not Found\n#  Probe 0 1\n#  Time\n"
    (tmp_path / "p").write_text(header + rows(TIMES, SERIES[:, 0], -1e300))
    with pytest.warns(UserWarning, match="outside the mesh"):
        data = open_snapshots(tmp_path / "p")
    assert_array_equal(data, np.c_[SERIES[:, 0], np.full(40, np.nan)])
    assert (list(data.column), list(data.x)) == (["0", "1"], [0, 9])


def test_fluent_report_with_a_restart(tmp_path):
    header = (
        '"a-rfile"\n"Time Step" "cl etc.."\n("Time Step" "flow-time" "delta-time" "cl" "p(1)")\n'
    )

    def part(s):
        return header + rows(np.arange(40)[s], TIMES[s], 0.002, *SERIES[s, :2].T)

    (tmp_path / "a.out").write_text(part(slice(25)) + part(slice(20, 40)))
    data = open_snapshots(tmp_path / "a.out")
    assert_array_equal(data, SERIES[:, :2])
    assert_allclose(data.time, TIMES)
    assert list(data.column) == ["cl", "p(1)"]
