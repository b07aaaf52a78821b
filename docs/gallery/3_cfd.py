"""
A CFD case to ParaView
======================

From snapshots on an unstructured mesh to files that ParaView animates. This needs the extra
``mesh``.
"""

from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pyvista as pv

from sinespod import AdaptiveSineSPOD, open_snapshots, plot, weights

# %%
# Make the files
# --------------
#
# A travelling wave behind a cylinder stands in for a solver. It grows during the first 20 units of
# time.

folder, rng = Path(mkdtemp()), np.random.default_rng(0)
r, angle = np.meshgrid(np.geomspace(0.5, 8, 36), np.linspace(0, 2 * np.pi, 81))
mesh = pv.StructuredGrid(r * np.cos(angle), r * np.sin(angle), 0 * r).triangulate()
x, y, _ = mesh.cell_centers().points.T
wake = np.exp(-(y**2) / 3) * (1 + np.tanh(x - 1))
for step in range(240):
    time = 0.5 * step
    phase = 1.5 * x - 2 * np.pi * 0.16 * time
    wave = np.sin(phase) + 0.3 * y * np.sin(2 * phase)
    mesh.cell_data["v"] = min(time / 20, 1) * wake * wave + rng.normal(0, 0.02, x.shape)
    mesh.field_data["TimeValue"] = [time]
    mesh.save(folder / f"wake_{step}.vtu")

# %%
# Open and fit
# ------------
#
# An OpenFOAM case opens in the same way. Leave out the transient, and weigh each cell by its size.

v = open_snapshots(folder, "v", time_range=(20, None))
spod = AdaptiveSineSPOD(tol="auto", weights=weights.cell_sizes(v)).fit(v)
tones = spod.find_tones()
tones

# %%

plot.mode(spod, tones["frequency"][0]).set(xlim=(-2, 7), ylim=(-3, 3))

# %%
# Export
# ------
#
# The first file holds the modes at the tones. Open the second in ParaView and press Play.

spod.export_modes(folder / "modes.vtu", freqs=tones["frequency"])
spod.export_modes(folder / "shedding.pvd", freqs=[0.16], n_phases=12, n_modes=1)
