"""Small series in each mesh format, written from the formats' descriptions."""

from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np
import pyvista as pv

from tests.helpers import record

X, Y, Z = np.array([0, 1, 3, 7, 15.0]), np.array([0, 1, 3.0]), np.array([0, 0.5])
VOLUMES = np.outer(np.diff(Y), np.diff(X)).ravel() * 0.5
TIMES = 0.5 + np.arange(12) / 4
U, P = np.split(record(12, (8, 4)).round(4), [3], axis=2)
P = P[..., 0]


def box():
    return pv.RectilinearGrid(X, Y, Z).cast_to_structured_grid().cast_to_unstructured_grid()


def snapshot(i, grid=None):
    grid = box() if grid is None else grid.copy()
    grid.cell_data["U"], grid.cell_data["p"] = U[i].copy(), P[i].copy()
    return grid


def pvd(grids, times=TIMES, suffix=".vtu"):
    """A snapshot may be a list of parts."""
    Path("data").mkdir(exist_ok=True)
    lines = []
    for i, (time, parts) in enumerate(zip(times, grids, strict=True)):
        for j, part in enumerate(parts if isinstance(parts, list) else [parts]):
            part.save(name := f"data/{j}_{i}{suffix}")
            lines.append(f'<DataSet timestep="{time}" part="{j}" file="{name}"/>')
    body = "".join(lines)
    Path("a.pvd").write_text(
        f'<VTKFile type="Collection"><Collection>{body}</Collection></VTKFile>'
    )
    return "a.pvd"


def collection():
    return pvd(map(snapshot, range(12)))


def parts():
    halves = (range(3), range(3, 8))
    return pvd([[snapshot(i).extract_cells(half) for half in halves] for i in range(12)])


def timed_files(suffix=".vtu", grid=None):
    for i, time in enumerate(TIMES):
        (own := snapshot(i, grid)).field_data["TimeValue"] = [time]
        own.save(f"a{i}{suffix}")
    return "."


def structured():
    return timed_files(".vts", pv.RectilinearGrid(X, Y, Z).cast_to_structured_grid())


def legacy():
    for i, time in enumerate(TIMES):
        snapshot(i).save(f"t={time:.2f}.vtk", binary=bool(i % 2))
    return "*.vtk"


def xdmf(in_series=False):
    grid, nodes = box(), []
    with h5py.File("a.h5", "w") as file:

        def item(name, values, kind="Float"):
            if name not in file:
                file[name] = values
            size = " ".join(map(str, values.shape))
            described = f'Dimensions="{size}" NumberType="{kind}" Precision="8" Format="HDF"'
            return f"<DataItem {described}>a.h5:/{name}</DataItem>"

        for i, time in enumerate(TIMES):
            cells = item("cells", grid.cell_connectivity.reshape(8, 8).astype(int), "Int")
            points = item("points", grid.points.astype(float))
            nodes.append(
                f'<Grid Name="g{i}"><Time Value="{time}"/>'
                f'<Topology TopologyType="Hexahedron" NumberOfElements="8">{cells}</Topology>'
                f'<Geometry GeometryType="XYZ">{points}</Geometry>'
                f'<Attribute Name="U" AttributeType="Vector" Center="Cell">{item(f"U{i}", U[i])}'
                f'</Attribute><Attribute Name="p" Center="Cell">{item(f"p{i}", P[i])}</Attribute>'
                "</Grid>"
            )
    series = f'<Grid GridType="Collection" CollectionType="Temporal">{"".join(nodes)}</Grid>'
    for i, body in enumerate(nodes if in_series else [series]):
        Path(f"a{i}.xmf").write_text(f'<Xdmf Version="2.0"><Domain>{body}</Domain></Xdmf>')
    return "."


def xdmf_files():
    return xdmf(in_series=True)


def xdmf_by_field():
    """As FEniCS and meshio write it: one mesh, and a series for each field that refers to it."""
    xdmf()
    root = ElementTree.parse("a0.xmf").getroot()
    domain = root[0]
    series = domain[0]
    domain.remove(series)
    link = {"xpointer": 'xpointer(//Grid[@Name="mesh"]/*[self::Topology or self::Geometry])'}
    for name in ("U", "p"):
        own = ElementTree.SubElement(domain, "Grid", series.attrib, Name=name)
        for step in series:
            grid = ElementTree.SubElement(own, "Grid")
            ElementTree.SubElement(grid, "{http://www.w3.org/2003/XInclude}include", link)
            grid.extend([step.find("Time"), step.find(f"Attribute[@Name='{name}']")])
    mesh = ElementTree.SubElement(domain, "Grid", Name="mesh")
    mesh.extend([series[0].find("Topology"), series[0].find("Geometry")])
    ElementTree.ElementTree(root).write("a0.xmf")
    return "a0.xmf"


def ensight():
    def column(values):
        return "".join(f"{value:12.5e}\n" for value in np.ravel(values.T))

    grid, part = box(), f"part\n{1:10d}\n"
    cells = "".join(
        "".join(f"{n + 1:10d}" for n in cell) + "\n"
        for cell in grid.cell_connectivity.reshape(8, 8)
    )
    Path("a.geo").write_text(
        f"box\nbox\nnode id off\nelement id off\n{part}fluid\ncoordinates\n{grid.n_points:10d}\n"
        f"{column(grid.points)}hexa8\n{8:10d}\n{cells}"
    )
    for i in range(12):
        for name, values in (("U", U), ("p", P)):
            Path(f"{name}.{i:02d}").write_text(f"{name}\n{part}hexa8\n{column(values[i])}")
    Path("a.case").write_text(
        "FORMAT\ntype: ensight gold\nGEOMETRY\nmodel: a.geo\nVARIABLE\n"
        "vector per element: 1 U U.**\nscalar per element: 1 p p.**\nTIME\ntime set: 1\n"
        "number of steps: 12\nfilename start number: 0\nfilename increment: 1\ntime values:\n"
        + column(TIMES)
    )
    return "."


def _foam_file(path, kind, body, form="ascii"):
    path.parent.mkdir(parents=True, exist_ok=True)
    header = f"FoamFile {{ version 2.0; format {form}; class {kind}; object {path.name}; }}\n"
    path.write_bytes(header.encode() + (body if isinstance(body, bytes) else body.encode()))


def _foam_list(rows):
    items = (f"({' '.join(map(str, r))})" if np.ndim(r) else str(r) for r in rows)
    return f"{len(rows)}\n(\n" + "\n".join(items) + "\n)\n"


def foam_points(mesh, points):
    _foam_file(mesh / "points", "vectorField", _foam_list(points.tolist()))


def _foam_part(folder, cells, form):
    grid, sides = box().extract_cells(cells), {}
    for c, cell in enumerate(grid.cell):
        for face in cell.faces:
            sides.setdefault(frozenset(face.point_ids), [face.point_ids]).append(c)
    faces = sorted(sides.values(), key=lambda side: (-len(side), side[1:]))
    inner = [side[2] for side in faces if len(side) == 3]
    mesh, n_outer = folder / "constant/polyMesh", len(faces) - len(inner)
    foam_points(mesh, grid.points)
    _foam_file(
        mesh / "faces",
        "faceList",
        _foam_list([f[0] for f in faces]).replace("\n(", "\n4(").replace("4(", "(", 1),
    )
    _foam_file(mesh / "owner", "labelList", _foam_list([side[1] for side in faces]))
    _foam_file(mesh / "neighbour", "labelList", _foam_list(inner))
    patch = f"walls {{ type wall; nFaces {n_outer}; startFace {len(inner)}; }}"
    _foam_file(mesh / "boundary", "polyBoundaryMesh", f"1 ({patch})")
    for i, time in enumerate(TIMES):
        for name, kind, values in (("U", "vector", U[i, cells]), ("p", "scalar", P[i, cells])):
            listed = _foam_list(values.tolist()).encode()
            if form == "binary":
                listed = b"%d\n(%b)" % (len(values), values.tobytes())
            body = b"dimensions [0 0 0 0 0 0 0];\ninternalField nonuniform List<%b> %b;\n"
            body = (
                body % (kind.encode(), listed) + b"boundaryField { walls { type zeroGradient; } }"
            )
            _foam_file(folder / f"{time:g}" / name, f"vol{kind.title()}Field", body, form)


def openfoam(form="ascii"):
    _foam_part(Path(), range(8), form)
    return "."


def openfoam_decomposed():
    for i, cells in enumerate((range(4), range(4, 8))):
        _foam_part(Path(f"processor{i}"), cells, "binary")
    Path("case.foam").touch()
    return "case.foam"


def nek5000(values, moved=None, swapped=None):
    """Two elements of 3 x 3 points; `values` are (time, element, u v p, point).

    From the snapshot `swapped` on, the files list them in the other order.
    """
    x, y = np.meshgrid([0, 0.5, 1], [0, 1, 2])
    points = np.array([[x.ravel() + shift, y.ravel()] for shift in (0, 1)])
    for i, fields in enumerate(values):
        has_mesh = i in (0, moved, swapped)
        order = [1, 0] if swapped and i >= swapped else [0, 1]
        header = f"#std 4  3  3  1          2          2 {i / 8:20.13E} {i:9d}      0      1 "
        arrays = [points + i * (i == moved)] * has_mesh + [fields[:, :2], fields[:, 2]]
        Path(f"run0.f{i + 1:05d}").write_bytes(
            (header + "XUP"[not has_mesh :]).ljust(132).encode()
            + np.float32(6.54321).tobytes()
            + (np.int32(order) + 1).tobytes()
            + b"".join(array[order].astype(np.float32).tobytes() for array in arrays)
        )
    return "."
