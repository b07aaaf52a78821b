"""Files of format version 2 keep opening. Running this module writes them."""

import tempfile
from contextlib import chdir
from pathlib import Path

import pytest
import pyvista as pv
from numpy.testing import assert_allclose

from sinespod import SineSPOD, join_runs, load, open_snapshots, weights
from tests.helpers import assert_same_fit, record
from tests.readers.mesh import writers

DATA = Path(__file__).with_name("data").resolve()


def runs():
    X = record(400, (3,))
    data = join_runs([X[:190], X[190:] + 1])
    return SineSPOD(40, n_modes=1, n_eigenvalues=2, mean="run", mode_freqs="auto").fit(data), data


def mesh():
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        data = open_snapshots(writers.collection(), "p")
    return SineSPOD(3, weights=weights.cell_sizes(data)).fit(data), data


@pytest.mark.parametrize("case", [runs, mesh])
def test_they_give_the_results_of_a_new_fit(case):
    (fitted, data), loaded = case(), load(DATA / f"version2-{case.__name__}.nc")
    assert_same_fit(loaded, fitted)
    assert_allclose(loaded.mode_accuracy_, fitted.to_xarray()["sampling_accuracy"])
    assert_allclose(loaded.reconstruct(data), fitted.reconstruct(data), atol=1e-9)


def test_the_mesh_is_exported(tmp_path):
    load(DATA / "version2-mesh.nc").export_modes(tmp_path / "a.vtu", 1)
    assert_allclose(pv.read(tmp_path / "a.vtu").compute_cell_sizes()["Volume"], writers.VOLUMES)


if __name__ == "__main__":
    for case in (runs, mesh):
        case()[0].save(DATA / f"version2-{case.__name__}.nc")
