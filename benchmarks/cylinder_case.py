"""An OpenFOAM case: the laminar wake of a cylinder at Re = 100, on about 7000 cells.

The diameter and the free stream are 1, so a frequency is a Strouhal number.
"""

from itertools import product
from pathlib import Path

END, STEP, WRITE_EVERY = 200, 0.025, 0.25

# A ring of four blocks joins the cylinder to the middle one of three by three rectangles.
XS, YS = (-10, -1.5, 1.5, 25), (-12, -1.5, 1.5, 12)
X_CELLS, Y_CELLS, RING_CELLS = (14, 20, 70), (20, 20, 20), 16
X_GRADING, Y_GRADING, RING_GRADING = (0.1, 1, 4), (0.12, 1, 1 / 0.12), 7
CORNERS = ((2, 1), (2, 2), (1, 2), (1, 1))  # of the middle rectangle, anticlockwise
PER_PLANE = 20


def block_mesh():
    on_circle = [(XS[i] / 1.5 * 0.5**1.5, YS[j] / 1.5 * 0.5**1.5) for i, j in CORNERS]
    plane = [(x, y) for y in YS for x in XS] + on_circle
    vertices = [f"({x} {y} {z})" for z in (-0.5, 0.5) for x, y in plane]

    def node(i, j):
        return 4 * j + i

    def block(quad, cells, grading):
        corners = " ".join(str(v + PER_PLANE * z) for z in (0, 1) for v in quad)
        return "hex ({}) ({} {} 1) simpleGrading ({} {} 1)".format(corners, *cells, *grading)

    def patch(name, kind, edges):
        faces = " ".join(f"({a} {b} {b + PER_PLANE} {a + PER_PLANE})" for a, b in edges)
        return f"{name} {{ type {kind}; faces ({faces}); }}"

    blocks = [
        block(
            (node(i, j), node(i + 1, j), node(i + 1, j + 1), node(i, j + 1)),
            (X_CELLS[i], Y_CELLS[j]),
            (X_GRADING[i], Y_GRADING[j]),
        )
        for i, j in product(range(3), repeat=2)
        if (i, j) != (1, 1)
    ]
    wall, arcs = [(16 + k, 16 + (k + 1) % 4) for k in range(4)], []
    for k, ((a, b), (x, y)) in enumerate(
        zip(wall, ((0.5, 0), (0, 0.5), (-0.5, 0), (0, -0.5)), strict=True)
    ):
        quad = (a, node(*CORNERS[k]), node(*CORNERS[(k + 1) % 4]), b)
        blocks.append(block(quad, (RING_CELLS, X_CELLS[1]), (RING_GRADING, 1)))
        arcs += [f"arc {a + PER_PLANE * z} {b + PER_PLANE * z} ({x} {y} {z - 0.5})" for z in (0, 1)]
    patches = [
        patch("inlet", "patch", [(node(0, j), node(0, j + 1)) for j in range(3)]),
        patch("outlet", "patch", [(node(3, j), node(3, j + 1)) for j in range(3)]),
        patch("sides", "patch", [(node(i, j), node(i + 1, j)) for i in range(3) for j in (0, 3)]),
        patch("cylinder", "wall", wall),
    ]
    lists = {"vertices": vertices, "blocks": blocks, "edges": arcs, "boundary": patches}
    text = "".join(f"{name} ({' '.join(items)});\n" for name, items in lists.items())
    return text + "defaultPatch { name flat; type empty; }"


FILES = {
    "system/blockMeshDict": block_mesh(),
    "system/controlDict": f"""
        application icoFoam; startFrom startTime; startTime 0; stopAt endTime; endTime {END};
        deltaT {STEP}; writeControl runTime; writeInterval {WRITE_EVERY}; writeFormat binary;
        timePrecision 8;
        functions {{ lift {{
            type forces; libs ("libforces.so"); patches (cylinder);
            rho rhoInf; rhoInf 1; CofR (0 0 0);
        }} }}""",
    "system/fvSchemes": """
        ddtSchemes { default backward; } gradSchemes { default Gauss linear; }
        divSchemes { default Gauss linear; } laplacianSchemes { default Gauss linear corrected; }
        interpolationSchemes { default linear; } snGradSchemes { default corrected; }""",
    "system/fvSolution": """
        solvers {
            p { solver GAMG; smoother DIC; tolerance 1e-6; relTol 0.05; }
            pFinal { $p; relTol 0.005; }
            U { solver smoothSolver; smoother symGaussSeidel; tolerance 1e-7; relTol 0; }
        }
        PISO { nCorrectors 2; nNonOrthogonalCorrectors 0; }""",
    "constant/transportProperties": "nu 0.01;",
    # The slant of the first field starts the shedding early.
    "0/U": """
        dimensions [0 1 -1 0 0 0 0]; internalField uniform (1 0.3 0);
        boundaryField {
            inlet { type fixedValue; value uniform (1 0 0); } outlet { type zeroGradient; }
            sides { type slip; } cylinder { type noSlip; } flat { type empty; }
        }""",
    "0/p": """
        dimensions [0 2 -2 0 0 0 0]; internalField uniform 0;
        boundaryField {
            outlet { type fixedValue; value uniform 0; } flat { type empty; }
            "(inlet|sides|cylinder)" { type zeroGradient; }
        }""",
}
CLASSES = {"0/U": "volVectorField", "0/p": "volScalarField"}


def write_case(folder):
    for name, text in FILES.items():
        path, kind = Path(folder, name), CLASSES.get(name, "dictionary")
        path.parent.mkdir(parents=True, exist_ok=True)
        header = f"FoamFile {{ version 2.0; format ascii; class {kind}; object {path.name}; }}"
        path.write_text(f"{header}\n{text}\n")
