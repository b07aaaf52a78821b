"""
Climate data
============

From yearly netCDF files to the pattern of an oscillation that hides under the seasons.
"""

from pathlib import Path
from tempfile import mkdtemp

import numpy as np
import pandas as pd
import xarray as xr
from scipy.signal import lfilter
from sklearn.pipeline import make_pipeline

from sinespod import Detrender, SineSPOD, load, open_snapshots, plot, weights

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
    Detrender(degree=1, periods=["365.25D"]),
    SineSPOD(n_win=8, weights=weights.cos_latitude(sst.lat)),
)
spod = model.fit(sst)[-1]
plot.spectrum(spod, unit="period")

# %%
# Look at the pattern
# -------------------
#
# Dates count in seconds, so frequencies are in Hz.

four_years = 4 * 365.25 * 86400
plot.mode(spod, 1 / four_years, unit="period")

# %%
# Save the result
# ---------------
#
# It is one netCDF file, and keeps your labels.

spod.save(folder / "result.nc")
load(folder / "result.nc").to_xarray()
