"""
PIV with dropouts and spurious vectors
======================================

From a folder of vector files to a figure for a paper.
"""

from pathlib import Path
from tempfile import mkdtemp

import matplotlib.pyplot as plt
import numpy as np
from sklearn.pipeline import make_pipeline

from sinespod import AdaptiveSineSPOD, GapFiller, OutlierMasker, datasets, open_snapshots, plot

# %%
# Make the files
# --------------
#
# They imitate OpenPIV's. One vector in ten is flagged as invalid, and one in 200 is wrong without
# a flag.

folder, rng = Path(mkdtemp()), np.random.default_rng(0)
flow = datasets.make_cavity(n_snapshots=1500, shape=(36, 14))
x, y = np.meshgrid(*flow.coords.values(), indexing="ij")
for i, u in enumerate(flow.data):
    vectors = np.stack([u, 2 * np.gradient(u, axis=0)])
    is_wrong, flags = rng.random(u.shape) < 0.005, rng.random(u.shape) < 0.1
    vectors[:, is_wrong] = rng.uniform(-5, 5, (2, is_wrong.sum()))
    rows = np.stack([x, y, *vectors, flags, 0 * flags], axis=-1).reshape(-1, 6)
    np.savetxt(folder / f"B{i:04}.txt", rows, "%.5g", header="x y u v flags mask")

# %%
# Open and clean
# --------------
#
# PIV files seldom hold the time between snapshots, so give it. Flagged vectors become NaN.
# ``OutlierMasker`` adds the spurious ones, and ``GapFiller`` fills both kinds.

measured = open_snapshots(folder, dt=62.5e-6)
measured.time.attrs["units"] = "s"  # so that the figures say Hz
cleaner = make_pipeline(OutlierMasker(), GapFiller(method="regression"))
cleaned = cleaner.fit_transform(measured)

figure, axes = plt.subplots(2, sharex=True, layout="constrained")
for ax, record, title in zip(axes, (measured, cleaned), ("Measured", "Cleaned"), strict=True):
    record.u[7].plot(x="x", ax=ax, robust=True)
    ax.set(title=title, aspect="equal", facecolor="0.4")
    ax.label_outer()

# %%
# Fit
# ---
#
# The green bar marks where the leading mode can be trusted, and the red line counts the tapers.
# :doc:`../spod` explains the rest.

spod = AdaptiveSineSPOD(tol="auto").fit(cleaned)
plot.spectrum(spod).figure.savefig(folder / "spectrum.pdf")
spod.find_tones()

# %%
# Look at a mode
# --------------
#
# Here are both components of the leading mode at the first tone.

figure, axes = plt.subplots(2, layout="constrained")
for ax, name in zip(axes, "uv", strict=True):
    plot.mode(spod, 941, variable=name, ax=ax)

# %%
# On the command line, all of this is one step:
#
# .. code-block:: sh
#
#    sinespod fit FOLDER --dt 62.5e-6 --dt-unit s --clean --tol auto -o piv.nc --plot piv.png
