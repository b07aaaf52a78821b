"""
Microphones with a field
========================

Which flow structure goes with a microphone's tone?
"""

from pathlib import Path
from tempfile import mkdtemp

import numpy as np
from scipy.io import wavfile

from sinespod import SineSPOD, coherence, datasets, open_snapshots, plot

# %%
# Make the files
# --------------
#
# The first microphone hears the cavity, half a millisecond late. The second hears only a fan.

folder, rng = Path(mkdtemp()), np.random.default_rng(0)
u = datasets.make_cavity(n_snapshots=4000, shape=(36, 14)).to_xarray()
u.to_netcdf(folder / "piv.nc")
rate = round(1 / float(u.time[1]))
cavity = np.roll(u[:, 22, 10], rate // 2000)
fan = 0.1 * np.sin(2 * np.pi * 3000 * u.time)
sound = np.column_stack([cavity, fan])
wavfile.write(folder / "microphones.wav", rate, sound + rng.normal(0, 0.2, sound.shape))

# %%
# Relate the two records
# ----------------------
#
# They must have the same times. The first microphone rises above the dashed line at the cavity's
# tones. The second crosses it only by chance, at one frequency in twenty.

u = open_snapshots(folder / "piv.nc")
microphones = open_snapshots(folder / "microphones.wav").assign_coords(column=["first", "second"])
spod = SineSPOD(n_win=40, freq_range=(0, 4000))
result = coherence(spod, u, microphones)
plot.coherence(result)

# %%
# :doc:`../coherence` explains these numbers.

at_the_tone = result.sel(freq=941, mode=0, method="nearest")
at_the_tone.to_dataframe()[["coherence", "phase", "p_value"]]

# %%
# This is the structure that the microphone hears:

plot.mode(spod.fit(u), 941)
