"""
Climate data
============

From yearly netCDF files to an oscillation that hides under the seasons, and its significance.
"""

from pathlib import Path
from tempfile import mkdtemp

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from sinespod import Detrender, SineSPOD, load, open_snapshots, plot, red_noise, weights

# %%
# Make the files
# --------------
#
# Sixty years of monthly sea temperature, with land, a trend, the seasons, and a wave whose period
# is about four years.

folder, rng = Path(mkdtemp()), np.random.default_rng(0)
coords = {
    "time": pd.date_range("1960", periods=720, freq="MS"),
    "lat": np.arange(-40, 41, 4.0),
    "lon": np.arange(120, 290, 4.0),
}
years, lat, lon = np.ix_(np.arange(720) / 12, coords["lat"], coords["lon"])
amplitude = lfilter([0.15], [1, -0.98 * np.exp(2j * np.pi / 48)], rng.normal(size=years.shape), 0)
pattern = np.exp(-((lat / 14) ** 2) - ((lon - 220) / 50) ** 2 - 1j * lon / 20)
weather = lfilter([0.3], [1, -0.6], rng.normal(size=(720, lat.size, lon.size)), axis=0)
values = 295 + 0.02 * years + lat / 10 * np.sin(2 * np.pi * years) + (amplitude * pattern).real
is_sea = (lon > 155) | (lat > -12)
sst = xr.DataArray(np.where(is_sea, values + weather, np.nan), coords, name="sst")
sst.attrs["units"] = "K"
for year, months in sst.groupby("time.year"):
    months.to_netcdf(folder / f"sst_{year}.nc")

# %%
# Open, detrend and fit
# ---------------------
#
# The time step comes from the dates, and land is left out. The weights allow for the smaller cells
# towards the poles.

sst = open_snapshots(folder)
model = make_pipeline(
    Detrender(degree=1, periods=["1 year"]),
    SineSPOD(n_win=8, weights=weights.cos_latitude(sst.lat)),
)
spod = model.fit(sst)[-1]

# %%
# Is the peak more than red noise?
# --------------------------------
#
# Name the band before you look at the spectrum. One frequency in twenty passes the dashed line by
# chance, so quote the band's p-value.

noise = red_noise(model, sst, band=("2 years", "7 years"), random_state=0)
plot.spectrum(model, unit="period", n_eigenvalues=3, background=noise)
print(f"p = {noise.band_p_value:.3f}")

# %%
# Look at the pattern
# -------------------
#
# Its amplitude is in kelvin. The phase rises to the west, so the wave travels east.

figure, axes = plt.subplots(2, figsize=(6.5, 5), layout="constrained")
plot.mode(model, "4 years", part="abs", amplitude=True, unit="period", ax=axes[0])
plot.mode(model, "4 years", part="phase", title=False, ax=axes[1])

# %%
# This is each mode's share of the variance in the band:

spod.explained_variance(("2 years", "7 years"))

# %%
# Save the result
# ---------------
#
# It is one netCDF file, and keeps your labels.

spod.save(folder / "result.nc")
load(folder / "result.nc").to_xarray()
