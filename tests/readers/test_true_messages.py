"""Files that are read as they are meant, or refused by their names."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from sinespod import open_snapshots, weights
from tests.helpers import record

pytestmark = pytest.mark.usefixtures("in_an_empty_folder")
TABLE = np.column_stack([np.arange(30) / 4, record(30, (2,))])


def columns_under(header, delimiter=" "):
    np.savetxt("a.txt", TABLE, delimiter=delimiter, header=header)
    assert_allclose(data := open_snapshots("a.txt"), TABLE[:, 1:])
    return list(map(str, data.column.values))


@pytest.mark.parametrize(
    "prose",
    [
        "Written by acquire",
        "Handle with care",
        "Calibration still pending.",
        "Preliminary station record\nwhich nobody has checked since last spring\nkeep it dry too",
        "I=10 J=20 K=1",
    ],
)
def test_prose_and_settings_are_no_header(prose):
    assert columns_under(prose) == ["1", "2"]
    assert columns_under(f"{prose}\nclock lift drag") == ["lift", "drag"]


@pytest.mark.parametrize("names", ["time,x=0.5,x=1.5", "t,p (x=1),p (x=2)", "time,Re=100,Re=200"])
def test_names_may_hold_an_equals_sign(names):
    found = columns_under(names, ",")
    assert len(set(found)) == 2
    assert all(name[0] == own[0] for name, own in zip(found, names.split(",")[1:], strict=True))


def cells(frames):
    found = np.empty(len(frames), object)
    found[:] = list(frames)
    return found


def test_cells_keep_their_grid():
    (x, y), u = np.meshgrid(np.arange(7) / 2, np.arange(6) * 3.0), record(6, (6, 7))
    scipy.io.savemat("a.mat", {"x": cells([x] * 6), "y": cells([y] * 6), "u": cells(u)})
    assert_array_equal(data := open_snapshots("a.mat"), u)
    assert (data.x.max(), data.y.max()) == (3, 15)


def test_a_saved_pivlab_session_is_named():
    scipy.io.savemat("a.mat", {"resultslist": cells(record(4, (3, 3))), "settings": np.eye(9)})
    with pytest.raises(ValueError, match=r"saved PIVlab session.*export"):
        open_snapshots("a.mat")


CUBE = [(0, 0, 0), (2, 0, 0), (2, 3, 0), (0, 3, 0), (0, 0, 1), (2, 0, 1), (2, 3, 1), (0, 3, 1)]


@pytest.mark.parametrize(
    ("kind", "nodes", "elements", "total"),
    [
        ("FELINESEG", CUBE[:3], ["1 2", "2 3"], 5),
        ("FETRIANGLE", CUBE[:4], ["1 2 3", "1 3 4"], 6),
        ("FEQUADRILATERAL", CUBE[:4], ["1 2 3 3", "1 3 4 4"], 6),
        ("FETETRAHEDRON", [*CUBE[:2], *CUBE[3:5]], ["1 2 3 4"], 1),
        ("FEBRICK", CUBE, ["1 2 3 4 5 6 7 8"], 6),
    ],
)
def test_the_sizes_of_tecplots_elements(kind, nodes, elements, total):
    for i, values in enumerate(record(5, (len(nodes),))):
        zone = f"ZONE N={len(nodes)}, E={len(elements)}, ZONETYPE={kind}, DATAPACKING=POINT"
        rows = [" ".join(map(str, (*node, p))) for node, p in zip(nodes, values, strict=True)]
        Path(f"s{i}.dat").write_text("\n".join(["VARIABLES=x,y,z,p", zone, *rows, *elements, ""]))
    assert_allclose(np.sum(weights.cell_sizes(open_snapshots("s*.dat"))), total)


def test_a_fenics_checkpoint_is_named():
    function = '<Attribute Name="u" ItemType="FiniteElementFunction"/>'
    Path("a.xdmf").write_text(f"<Xdmf><Domain><Grid>{function}</Grid></Domain></Xdmf>")
    with pytest.raises(ValueError, match=r"FEniCS.*XDMFFile\.write"):
        open_snapshots("a.xdmf")
