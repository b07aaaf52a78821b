"""Reading data on meshes."""

import os
import subprocess
import sys
import warnings
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import pyvista as pv
import sklearn
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import SineSPOD, join_runs, open_snapshots, weights
from sinespod._readers.mesh import vtk_collections
from tests.helpers import record

from . import writers
from .writers import TIMES, VOLUMES, P, U, snapshot

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


@pytest.mark.parametrize(
    "write",
    [
        "collection",
        "parts",
        "timed_files",
        "structured",
        "legacy",
        "xdmf",
        "xdmf_files",
        "xdmf_by_field",
        "ensight",
        "openfoam",
        "openfoam_decomposed",
    ],
)
def test_every_format_gives_the_same_record(write):
    source = getattr(writers, write)()
    before = set(Path().rglob("*"))
    with warnings.catch_warnings(action="error", category=UserWarning):
        data = open_snapshots(source, time_range=(0.75, None))
    assert set(Path().rglob("*")) == before
    assert set(data) == {"U_x", "U_y", "U_z", "p"}
    assert data.p.dims == ("time", "cell")
    assert_allclose(data.time, TIMES[1:])
    assert_allclose(data.U_y, U[1:, :, 1], rtol=1e-6)
    assert_allclose(data.p, P[1:], rtol=1e-6)
    assert_allclose(data.x[:4], [0.5, 2, 5, 11])
    assert_allclose(weights.cell_sizes(data), VOLUMES)


@pytest.mark.parametrize("source", ["vtk/pvd", "vtk/pvd/wavy.pvd", "vtk/vtu"])
def test_real_vtk(shared, source):
    with pytest.warns(UserWarning, match="only to show the field 'z'"):
        z = open_snapshots(shared(f"samples/{source}"))
    assert z.shape == (4, 6400)
    assert z[1, 0] == 0.9115132439926448
    assert weights.cell_sizes(z).sum() == pytest.approx(19.75**2)


@pytest.mark.parametrize("source", ["", "eddy_uv.nek5000", "*.f0*"])
def test_real_nek5000(shared, source):
    data = open_snapshots(shared("samples/nek5000") / source)
    assert_allclose(data.time, [0, 0.01])
    assert_allclose([data.Velocity_x[1, 0], data.Velocity_y[1, 0]], [-0.0170906, 0.3582399], 1e-5)
    assert weights.cell_sizes(data).sum() == pytest.approx(4 * np.pi**2)


def test_real_openfoam(shared):
    case = shared("samples/openfoam_case/cavity")
    data = open_snapshots(case / "case.foam", "U")
    assert_allclose(data.time, np.arange(6) / 2)
    assert_allclose(data.to_dataarray()[:, 1, 0], [0.000253336, -0.000250529, 0], 1e-6)
    assert weights.cell_sizes(data).sum() == pytest.approx(1e-4)
    lid = open_snapshots(case, "U_x", block="movingWall")
    assert_array_equal(lid, np.ones((6, 20)))
    assert weights.cell_sizes(lid).sum() == pytest.approx(1e-3)


def test_nek5000_is_checked_before_vtk_reads_it():
    values = record(5, (2, 3, 9))
    data = open_snapshots(writers.nek5000(values))
    assert_allclose(data.time, np.arange(5) / 8)
    assert_allclose(data.Pressure, values[:, :, 2].reshape(5, 18), rtol=1e-6)
    assert weights.cell_sizes(data).sum() == pytest.approx(4)
    with pytest.raises(ValueError, match=r"mesh moves.*f00004"):
        open_snapshots(writers.nek5000(values, moved=3))
    os.truncate("run0.f00002", 200)
    with pytest.raises(ValueError, match="f00002 is truncated"):
        open_snapshots(".")
    os.remove("run0.f00002")
    with pytest.raises(ValueError, match="Number 2 is missing"):
        open_snapshots(".")


def test_point_data_surfaces_and_lines():
    surface = pv.PolyData([[0, 0, 0.0], [2, 0, 0], [0, 3, 0], [2, 3, 0]], [3, 0, 1, 2, 3, 1, 3, 2])
    line = pv.lines_from_points([[0, 0, 0.0], [1, 0, 0], [1, 2, 0], [1, 2, 4]])
    for grid, sizes in ((surface, [1, 2, 2, 1]), (line, [0.5, 1.5, 3, 2])):
        grids = [grid.copy() for _ in TIMES]
        for own, values in zip(grids, P, strict=True):
            own.point_data["p"], own.point_data["id"] = values[:4].copy(), np.arange(4)
        p = open_snapshots(writers.pvd(grids, suffix=".vtp"))
        assert_array_equal(p, P[:, :4])
        assert_allclose(weights.cell_sizes(p), sizes)


def test_blocks_locations_and_ghosts():
    def blocks(i):
        volume = snapshot(i).cell_data_to_point_data(pass_cell_data=True)
        volume.cell_data["vtkGhostType"] = np.uint8(np.arange(8) == 2)
        wall = pv.Plane(i_resolution=2, j_resolution=1)
        wall.clear_data()
        wall.cell_data["p"] = P[i, :2].copy()
        return pv.MultiBlock({"fluid": volume, "boundary": pv.MultiBlock({"wall": wall})})

    source = writers.pvd(map(blocks, range(12)), suffix=".vtm")
    assert_array_equal(open_snapshots(source, "p"), np.delete(P, 2, axis=1))
    assert_array_equal(open_snapshots(source, block="wall"), P[:, :2])
    assert open_snapshots(source, ["U_z"], location="point").dims == ("time", "point")
    for options, message in [
        ({"block": "inlet"}, "no block 'inlet'.*boundary/wall"),
        ({"block": ["wall", "fluid"]}, "mix volumes"),
        ({"variables": "T"}, "no data variable 'T'"),
        ({"location": "face"}, "location must be"),
        ({"time_range": (9, 10)}, "no snapshot within.*0.5 to 3.25"),
    ]:
        with pytest.raises(ValueError, match=message):
            open_snapshots(source, **options)


def test_snapshots_are_read_once_and_need_not_fit_in_memory(monkeypatch):
    source, reads, read = writers.collection(), [], vtk_collections.read_file
    monkeypatch.setattr(vtk_collections, "read_file", lambda path: reads.append(path) or read(path))
    with sklearn.config_context(working_memory=0.0005):
        data = open_snapshots(source, "p", time_range=(1, 3))
        assert not data.variable._in_memory
        spod = SineSPOD(3, weights=weights.cell_sizes(data)).fit(data)
    assert len(reads) == len(set(reads)) == 9
    assert_allclose(spod.psd_, SineSPOD(3, dt=0.25, weights=VOLUMES).fit(P[2:11]).psd_)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda grid: grid.translate((0, 0.01, 0)), r"mesh moves.*0_7\.vtu.*0\.01 away"),
        (lambda grid: grid.extract_cells(range(7)), "mesh changes.*7 cells"),
        (
            lambda grid: snapshot(
                7,
                pv.UnstructuredGrid(
                    grid.cells.reshape(8, 9)[::-1].ravel(), grid.celltypes, grid.points
                ),
            ),
            "other cells",
        ),
        (lambda grid: writers.box(), "lacks 'U'"),
    ],
)
def test_a_mesh_that_moves_or_changes(change, message):
    grids = [change(snapshot(i)) if i == 7 else snapshot(i) for i in range(12)]
    with pytest.raises(ValueError, match=message):
        open_snapshots(writers.pvd(grids))


@pytest.mark.parametrize(
    ("write", "file"),
    [
        ("collection", "data/0_5.vtu"),
        ("collection", "a.pvd"),
        ("timed_files", "a5.vtu"),
        ("legacy", "t=1.00.vtk"),
        ("legacy", "t=1.25.vtk"),
        ("xdmf", "a.h5"),
        ("ensight", "U.05"),
        ("ensight", "a.geo"),
        ("openfoam", "1.5/U"),
        ("openfoam_decomposed", "processor1/1.5/p"),
    ],
)
def test_truncated_and_missing_files(write, file):
    source = getattr(writers, write)()
    os.truncate(file, os.path.getsize(file) * 7 // 10)
    with pytest.raises(ValueError, match="truncated"):
        open_snapshots(source)
    os.remove(file)
    with pytest.raises((ValueError, FileNotFoundError)):
        open_snapshots(source)


def test_a_binary_geometry_that_crashes_vtk():
    writers.ensight()
    lines = [b"C Binary", b"a", b"b", b"node id off", b"element id off", b"part"]
    part = (
        np.int32(1).tobytes()
        + b"fluid".ljust(80)
        + b"coordinates".ljust(80)
        + np.int32(3).tobytes()
    )
    cells = b"tria3".ljust(80) + np.int32([2, 1, 2]).tobytes()
    Path("a.geo").write_bytes(b"".join(line.ljust(80) for line in lines) + part + bytes(36) + cells)
    with pytest.raises(ValueError, match="truncated or damaged"):
        open_snapshots(".")


def test_an_xdmf_field_that_one_time_lacks_is_not_filled_with_stale_values():
    writers.xdmf()
    tree = ElementTree.parse("a0.xmf")
    step = tree.find("Domain/Grid")[5]
    step.remove(step.find("Attribute[@Name='p']"))
    tree.write("a0.xmf")
    with pytest.warns(UserWarning, match="some snapshots lack them: p"):
        assert list(open_snapshots("a0.xmf")) == ["U_x", "U_y", "U_z"]


def test_a_field_that_one_block_lacks_is_named():
    halves = [[snapshot(i).extract_cells(c) for c in (range(3), range(3, 8))] for i in range(12)]
    for _, second in halves:
        del second.cell_data["U"]
    with pytest.warns(UserWarning, match="some of the blocks lack them: U"):
        assert_array_equal(open_snapshots(writers.pvd(halves)), P)


def test_a_moving_openfoam_mesh():
    writers.openfoam()
    writers.foam_points(Path("2/polyMesh"), 1.1 * writers.box().points)
    with pytest.raises(ValueError, match=r"mesh moves.*at the time 2,"):
        open_snapshots(".")


def test_fields_of_the_start_or_of_later_times_are_named():
    grids = [snapshot(i) for i in range(12)]
    grids[0].cell_data["V"] = VOLUMES
    for grid in grids[1:]:
        grid.cell_data["Q"] = grid.cell_data["pMean"] = P[0].copy()
    with pytest.warns(UserWarning, match="Left out") as doubts:
        assert len(open_snapshots(writers.pvd(grids))) == 4
    assert ["them: V." in str(doubts[0].message), "them: Q." in str(doubts[1].message)] == [1, 1]


def test_an_uneven_mesh_without_weights_and_other_meshes():
    data = open_snapshots(writers.collection())
    with pytest.warns(UserWarning, match="very uneven.*cell_sizes"):
        SineSPOD(3).fit(data)
    with warnings.catch_warnings(action="error"):
        SineSPOD(3).fit(data.isel(cell=[0, 1, 4]))
        spod = SineSPOD(3, weights=weights.cell_sizes(data)).fit(join_runs([data, 2 * data]))
    other = open_snapshots(writers.pvd(snapshot(i).scale(2.0) for i in range(12)))
    with pytest.raises(ValueError, match="mesh of X differs"):
        spod.score(other)
    backwards = [[snapshot(i).extract_cells(c) for c in (range(3, 8), range(3))] for i in range(12)]
    assert spod.score(open_snapshots(writers.pvd(backwards))) == pytest.approx(spod.score(data))
    with pytest.raises(ValueError, match="on a mesh with cells"):
        weights.cell_sizes(P)


def test_a_plain_install_says_what_to_install():
    writers.collection()
    code = """if True:
        import sys
        sys.modules["pyvista"] = sys.modules["vtkmodules"] = None
        from sinespod._cli import main
        import sinespod.plot
        sys.exit(main(["info", "a.pvd"]))"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert done.returncode == 1
    assert "pip install '.[mesh]'" in done.stderr
