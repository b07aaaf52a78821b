"""
Do two cases differ?
====================

A baseline, and a controlled flow in which one tone is weaker.
"""

from sinespod import AdaptiveSineSPOD, compare_cases, datasets, plot

# %%
# Make the cases
# --------------
#
# The control removes most of the leading mode around the second tone.

baseline, other = (datasets.make_cavity(3000, (24, 6), random_state=s).to_xarray() for s in (0, 1))
spod = AdaptiveSineSPOD(tol="auto", n_modes=1)
tone = spod.fit(other).reconstruct(other, freq_range=("1450 Hz", "1620 Hz")) - spod.mean_
controlled = other - 0.7 * tone

# %%
# Is the record long enough?
# --------------------------
#
# Compare its halves first. Where their modes are not alike, no mode can be interpreted. About one
# frequency in twenty is marked by chance.

plot.compare_cases(compare_cases(spod, baseline, random_state=0), unit="kHz")

# %%
# Compare
# -------
#
# Both cases get the same tapers. The similarity is low in the broadband, as it was between the
# halves, so only what is marked there means a difference.

found = compare_cases(spod, baseline, controlled, random_state=0)
plot.compare_cases(found.assign_coords(case=["baseline", "controlled"]), unit="kHz")

# %%
# These are the numbers to publish for the tone.

found[["ratio", "ratio_low", "ratio_high", "ratio_p_value"]].sel(freq=1538, method="nearest")
