"""What real solvers write besides a plain series of snapshots."""

import re
import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
import pyvista as pv
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import open_snapshots, weights
from tests.helpers import record

from . import writers
from .writers import TIMES, VOLUMES, P, U, box, snapshot

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")


def collate():
    """A file of a collated case is the list of those that its processors would write."""
    writers.openfoam_decomposed()
    for first in (path for path in Path("processor0").rglob("*") if path.is_file()):
        name = first.relative_to("processor0")
        content = b"FoamFile { version 2.0; format binary; class decomposedBlockData; }\n"
        for rank in (0, 1):
            block = Path(f"processor{rank}", name).read_bytes()
            content += b"\n// Processor%d\n%d\n(%b)" % (rank, len(block), block)
        Path("processors2", name).parent.mkdir(parents=True, exist_ok=True)
        Path("processors2", name).write_bytes(content)
    for rank in (0, 1):
        shutil.rmtree(f"processor{rank}")
    return "."


def test_a_collated_case():
    data = open_snapshots(collate())
    assert_allclose(data.p, P, rtol=1e-6)
    assert_allclose(data.U_z, U[..., 2], rtol=1e-6)
    assert_allclose(data.time, TIMES)


@pytest.mark.parametrize("write", [writers.openfoam, writers.openfoam_decomposed, collate])
def test_sound_on_the_atmosphere_keeps_its_digits(write, monkeypatch):
    monkeypatch.setattr(writers, "P", 101325 + 1e-2 * P)
    source = write()
    assert_allclose(open_snapshots(source, "p") - 101325, 1e-2 * P, atol=1e-9)


def test_an_absent_processor():
    writers.openfoam_decomposed()
    Path("processor1").rename("processor2")
    with pytest.raises(ValueError, match="lacks processor1"):
        open_snapshots(".")


@pytest.mark.parametrize(
    "directive",
    [
        '#includeEtc "caseDicts/setConstraintTypes"',
        'a #calc "system(\\"touch ran\\")";',
        "a #eval{1};",
    ],
)
def test_a_directive_leaves_out_the_first_time_and_is_not_run(directive):
    writers.openfoam()
    first = Path("0.5/p")
    first.write_text(
        first.read_text().replace("boundaryField {", f"boundaryField {{ {directive}\n")
    )
    with pytest.warns(UserWarning, match="never run"):
        assert_allclose(open_snapshots(".", "p"), P[1:], rtol=1e-6)
    assert not list(Path().rglob("ran"))


def test_time_folders_without_the_field():
    writers.openfoam()
    for time in ("0.6", "1.1", "9"):
        Path(time).mkdir()
        shutil.copy("0.5/U", f"{time}/vorticity")
    with pytest.warns(UserWarning, match="lack the fields: the times 0.6, 1.1, 9"):
        assert_allclose(open_snapshots(".", "p"), P, rtol=1e-6)


def test_sampled_lines_have_the_names_of_their_fields():
    for i, time in enumerate(TIMES):
        Path(f"{time:g}").mkdir()
        np.savetxt(f"{time:g}/wake_p_k.xy", np.column_stack([np.arange(8) / 4, P[i], U[i, :, 0]]))
    data = open_snapshots(".")
    assert_array_equal(data.p, P)
    assert_array_equal(data.k, U[..., 0])


@pytest.mark.parametrize("mark", [8, 32])
def test_blanked_cells_are_left_out(mark):
    grid = pv.RectilinearGrid(writers.X, writers.Y, writers.Z).cast_to_structured_grid()
    grid.cell_data["vtkGhostType"] = mark * (np.arange(8) == 2).astype(np.uint8)
    p = open_snapshots(writers.timed_files(".vts", grid), "p")
    assert_array_equal(p, np.delete(P, 2, axis=1))
    assert_allclose(weights.cell_sizes(p), np.delete(VOLUMES, 2))


def test_a_concave_cell_has_its_own_volume():
    outline = [(0, 0), (2, 0), (2, 1), (1, 1), (1, 2), (0, 2)]
    points = [(x, y, z) for z in (0.0, 1.0) for x, y in outline]
    faces = [[5, 4, 3, 2, 1, 0], list(range(6, 12))]
    faces += [[i, (i + 1) % 6, (i + 1) % 6 + 6, i + 6] for i in range(6)]
    cell = [len(faces), *(n for face in faces for n in (len(face), *face))]
    grid = pv.UnstructuredGrid([len(cell), *cell], [pv.CellType.POLYHEDRON], points)
    for i in range(4):
        grid.cell_data["p"] = P[i, :1].copy()
        grid.save(f"a{i}.vtu")
    assert_allclose(weights.cell_sizes(open_snapshots(".", dt=1)), 3)


def test_tensor_components_have_the_names_that_the_file_gives():
    stress, order = record(12, (8, 6)), ["XX", "XY", "XZ", "YY", "YZ", "ZZ"]
    for i in range(12):
        grid = box()
        grid.cell_data["R"] = stress[i].copy()
        for j, name in enumerate(order):
            grid.GetCellData().GetArray("R").SetComponentName(j, name)
        grid.save(f"a{i}.vtu")
    data = open_snapshots(".", dt=1)
    assert_array_equal(data.R_yy, stress[..., 3])
    assert_array_equal(data.R_xy, stress[..., 1])


def test_files_numbered_unevenly_at_even_times():
    for i, time in enumerate(TIMES):
        (grid := snapshot(i)).field_data["TimeValue"] = [time]
        grid.save(f"a_{i * (i + 7)}.vtu")
    assert_allclose(open_snapshots(".", "p").time, TIMES)


def test_xdmf_without_times_is_counted():
    writers.xdmf()
    Path("a0.xmf").write_text(re.sub("<Time [^>]*>", "", Path("a0.xmf").read_text()))
    with pytest.warns(UserWarning, match="no times"):
        assert_array_equal(open_snapshots("a0.xmf", "p"), P)
    assert_allclose(open_snapshots("a0.xmf", "p", dt=0.25).time, TIMES - TIMES[0])


def test_xdmf_files_without_times_go_by_their_names():
    writers.xdmf_files()
    for path in Path().glob("*.xmf"):
        path.write_text(re.sub("<Time [^>]*>", "", path.read_text()))
    assert_array_equal(open_snapshots(".", "p", dt=0.25), P)


def test_a_raw_file_of_another_size_than_declared():
    writers.xdmf()
    P[3].astype(np.float32).tofile("p3.bin")
    text = Path("a0.xmf").read_text().replace('"HDF">a.h5:/p3<', '"Binary">p3.bin<')
    Path("a0.xmf").write_text(text)
    with pytest.raises(ValueError, match=r"p3\.bin has 32 bytes, but a0\.xmf declares 64"):
        open_snapshots("a0.xmf")


def test_vtkhdf_with_steps():
    grid, zeros = box(), np.zeros(12, int)
    with h5py.File("a.vtkhdf", "w") as file:
        root = file.create_group("VTKHDF")
        root.attrs.update(Version=[2, 0], Type=np.bytes_("UnstructuredGrid"))
        root.update(NumberOfPoints=[grid.n_points], NumberOfCells=[8], NumberOfConnectivityIds=[64])
        root.update(Points=np.array(grid.points), Types=grid.celltypes, Offsets=8 * np.arange(9))
        root.update({"Connectivity": grid.cell_connectivity, "CellData/p": P.ravel()})
        steps = root.create_group("Steps")
        steps.attrs["NSteps"] = 12
        steps.update(Values=TIMES, PartOffsets=zeros, PointOffsets=zeros, NumberOfParts=zeros + 1)
        steps.update(CellOffsets=zeros[:, None], ConnectivityIdOffsets=zeros[:, None])
        steps["CellDataOffsets/p"] = 8 * np.arange(12)
    p = open_snapshots("a.vtkhdf")
    assert_array_equal(p, P)
    assert_allclose(p.time, TIMES)


def test_nek5000_restarted_on_other_ranks():
    values = record(8, (2, 3, 9), np.float32)
    expected = open_snapshots(writers.nek5000(values)).load()
    assert_array_equal(
        open_snapshots(writers.nek5000(values, swapped=4)).Pressure, expected.Pressure
    )


def test_cell_centred_tecplot():
    x, y = np.meshgrid(writers.X, writers.Y)
    for i, time in enumerate(TIMES):
        header = (
            'VARIABLES = "x", "y", "p"\n'
            f"ZONE I=5, J=3, DATAPACKING=BLOCK, VARLOCATION=([3]=CELLCENTERED), SOLUTIONTIME={time}"
        )
        np.savetxt(f"a{i}.dat", np.r_[x.ravel(), y.ravel(), P[i]], header=header, comments="")
    p = open_snapshots(".").transpose("time", "y", "x")
    assert_array_equal(p, P.reshape(12, 2, 4))
    assert_array_equal(p.x, [0.5, 2, 5, 11])


def test_positions_and_volumes_in_columns():
    centres = box().cell_centers().points + np.random.default_rng(0).uniform(0, 0.1, (8, 3))
    for i in range(12):
        header = '"p","Volume","Points:0","Points:1","Points:2"'
        rows = np.column_stack([P[i], VOLUMES, centres])
        np.savetxt(f"a.{i}.csv", rows, delimiter=",", header=header, comments="")
    p = open_snapshots(".", dt=1)
    assert_array_equal(p, P)
    assert_array_equal(p["Points:1"], centres[:, 1])
    assert_array_equal(weights.cell_sizes(p), VOLUMES)
