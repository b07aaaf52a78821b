"""From a real solver to a picture: ``python -m benchmarks.cylinder FOLDER``.

Runs the case of `cylinder_case` with OpenFOAM unless FOLDER holds it already, fits and exports by
the command line, compares the tones with the lift, and renders the exported mode.
"""

import argparse
import os
import subprocess
from pathlib import Path

import numpy as np
import pyvista as pv

from sinespod import load, open_snapshots
from sinespod._cli import main as sinespod

from .cylinder_case import write_case
from .shared import table

VALIDATED = 80
DEBIAN = {"WM_PROJECT_DIR": "/usr/share/openfoam"}


def solve(case):
    write_case(case)
    with (case / "log").open("w") as log:
        for program in ("blockMesh", "icoFoam"):
            subprocess.run([program], cwd=case, env=DEBIAN | os.environ, stdout=log, check=True)


def frequency_of_lift(case):
    """From the times at which it rises through zero."""
    forces = open_snapshots(case / "postProcessing/lift/0/force.dat", time_range=(VALIDATED, None))
    t, lift = forces.time.values, forces.sel(column="total_y").values
    i = np.flatnonzero((lift[:-1] < 0) & (lift[1:] >= 0))
    crossings = t[i] - lift[i] * (t[i + 1] - t[i]) / (lift[i + 1] - lift[i])
    return 1 / np.diff(crossings).mean()


def render(modes, picture):
    grid = pv.read(modes).cell_data_to_point_data().slice(normal="z")
    name = next(name for name in grid.array_names if name.endswith("mode1_real"))
    limit = abs(grid[name][:, 1]).max()
    plotter = pv.Plotter(off_screen=True, window_size=(1100, 460))
    bar = {"title": f"{name}, y", "position_x": 0.2, "fmt": "%.2f", "n_labels": 2}
    colours = {"cmap": "RdBu_r", "clim": (-limit, limit), "lighting": False}
    plotter.add_mesh(grid, scalars=name, component=1, scalar_bar_args=bar, **colours)
    plotter.set_background("gray")
    plotter.enable_parallel_projection()
    plotter.camera_position = [(9.5, -1, 50), (9.5, -1, 0), (0, 1, 0)]
    plotter.camera.parallel_scale = 5.2
    plotter.screenshot(picture)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    case = parser.parse_args().folder
    if not (case / "postProcessing").exists():
        solve(case)
    result, modes = str(case / "wake.nc"), str(case / "modes.vtu")
    flags = f"--var U --time-range {VALIDATED} none --weights cell-sizes --tol auto -q".split()
    if sinespod(["fit", str(case), "-o", result, *flags]) or sinespod(["export", result, modes]):
        raise SystemExit(1)
    shedding, tones = frequency_of_lift(case), load(result).find_tones()["frequency"]
    rows = [
        [round(f / shedding), f"{round(f / shedding) * shedding:.4f}", f"{f:.4f}"] for f in tones
    ]
    table(["harmonic", "by the lift", "by sinespod"], rows)
    render(modes, case / "cylinder.png")


if __name__ == "__main__":
    main()
