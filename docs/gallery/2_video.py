"""
High-speed video
================

From a schlieren recording to an animated mode and a denoised frame. This needs the extra
``camera``.
"""

from pathlib import Path
from tempfile import mkdtemp

import matplotlib.pyplot as plt
import numpy as np
import tifffile

from sinespod import AdaptiveSineSPOD, datasets, open_snapshots, plot

# %%
# Make the file
# -------------
#
# A TIFF stack of 12-bit frames, with the camera's noise.

folder, rng = Path(mkdtemp()), np.random.default_rng(0)
flow = datasets.make_cavity(n_snapshots=1000, shape=(120, 48))
waves = (flow.data - flow.data.mean(axis=0)).transpose(0, 2, 1)[:, ::-1]
frames = rng.normal(2000 + 800 * waves, 80)
tifffile.imwrite(folder / "schlieren.tif", frames.clip(0, 4095).astype(np.uint16))

# %%
# Open, crop and fit
# ------------------
#
# Frames are read only when they are needed, so the recording may be larger than the memory.
# ``mode_freqs="auto"`` keeps the result small too.

video = open_snapshots(folder / "schlieren.tif", dt=1 / 16000).isel(y=slice(0, 40))
video.time.attrs["units"] = "s"
spod = AdaptiveSineSPOD(tol="auto", mode_freqs="auto", n_jobs=-1).fit(video)
plot.spectrum(spod)

# %%
# Animate a mode
# --------------
#
# It is drawn as the camera saw it. A name that ends in ``.mp4`` works too.

animation = plot.animate_mode(spod, 941, n_frames=12)
animation.save(folder / "mode.gif")

# %%
# Filter the frames
# -----------------
#
# ``reconstruct`` removes the noise, or keeps one mode in one band.

records = {
    "Recorded": video,
    "Denoised": spod.reconstruct(video, n_modes="auto"),
    "The first tone alone": spod.reconstruct(video, n_modes=1, freq_range=(880, 1000)),
}
figure, axes = plt.subplots(3, figsize=(6, 6), layout="constrained")
for ax, (title, record) in zip(axes, records.items(), strict=True):
    ax.imshow(record[500], cmap="gray", vmin=1500, vmax=2500)
    ax.set(title=title, xticks=[], yticks=[])

# %%
# The leading mode's energy comes and goes:

plot.frequency_time(spod, video, freqs=range(500, 2500, 20))
