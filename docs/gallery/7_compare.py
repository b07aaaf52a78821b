"""
Comparing the four estimators
=============================

Which is better on my data, and at which frequencies?
"""

from sinespod import (
    DPSSSPOD,
    AdaptiveSineSPOD,
    SineSPOD,
    WelchSPOD,
    compare_estimators,
    datasets,
    plot,
)

u = datasets.make_cavity(n_snapshots=4000, shape=(30, 10), random_state=1).to_xarray()
estimators = {
    "adaptive": AdaptiveSineSPOD(tol="auto", n_modes=1),
    "sine": SineSPOD(n_modes=1),
    "DPSS": DPSSSPOD(n_modes=1),
    "Welch": WelchSPOD(n_modes=1),
}

# %%
# As they come
# ------------
#
# Each is fitted on one half of the record, and scored on the other. The defaults have different
# resolutions, so this table compares settings more than methods. ``score`` judges the modes, and
# ``spectrum_score`` the spectrum.

compare_estimators(estimators, u)

# %%
# At equal resolution
# -------------------
#
# The fixed estimators now get one half-bandwidth. The adaptive one still chooses its own.

comparison = compare_estimators(estimators, u, half_bandwidth="60 Hz")
comparison

# %%
# The score heeds mostly the tones, where the energy is. The figure shows all frequencies, over
# a bar in the colour of the best estimator.

comparison.plot(unit="kHz")

# %%
# Figures for the paper
# ---------------------
#
# Fit the whole record for these. The spectra are per unit Strouhal number, with their intervals.

fits = {"sine": SineSPOD(n_win=20).fit(u), "Welch": WelchSPOD(n_fft=512).fit(u)}
plot.compare_spectra(fits, strouhal=(0.16, 200))

# %%
# The panel has a column's width. A mode that is not accurate says so in its corner.

spod = AdaptiveSineSPOD(tol="auto").fit(u)
plot.modes(spod, ["941 Hz", "1538 Hz", "2124 Hz"], modes=[0, 1, 2], width=3.4)

# %%
# This is the variance around the first tone. Publish the debiased share.

spod.explained_variance(("0.8 kHz", "1.1 kHz"))
