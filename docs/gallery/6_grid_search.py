"""
A grid search in a pipeline
===========================

Let held-out snapshots choose the number of tapers, and the speed of a wave.
"""

from pathlib import Path
from tempfile import mkdtemp

import matplotlib.pyplot as plt
from sklearn.pipeline import make_pipeline

from sinespod import Detrender, SineSPOD, TaperSearchCV, WelchSPOD, datasets, open_snapshots, plot

# %%
# Make the file
# -------------
#
# A jet without tones, whose sensor drifts.

path = Path(mkdtemp()) / "jet.nc"
jet = datasets.make_jet(n_snapshots=2400, shape=(30, 3)).to_xarray()
(jet + jet.time / 100).to_netcdf(path)

# %%
# Search
# ------
#
# The score is the share of the energy that the modes hold. Too few tapers fit the scatter, and too
# many blur the modes.

u, counts = open_snapshots(path), [3, 6, 12, 25, 50, 100]
model = make_pipeline(Detrender(degree=1), TaperSearchCV(SineSPOD(n_modes=1), {"n_win": counts}))
search = model.fit(u)[-1]

figure, ax = plt.subplots(figsize=(6, 3), layout="constrained")
ax.plot(counts, search.cv_results_["mean_test_score"], "o-")
ax.set(xlabel="Tapers", ylabel="Held-out score")

# %%
# Compare
# -------
#
# Each candidate saw half of the record, so the whole takes about twice the winner's tapers.

detrended = model[0].transform(u)
best = SineSPOD(n_win=2 * search.best_params_["n_win"]).fit(detrended)
plot.compare_spectra([best, WelchSPOD(n_fft=128).fit(detrended)])

# %%
# Find the convection speed
# -------------------------
#
# ``delays`` align the points in time. The right speed lets a wide band keep its mode sharp.

speeds = [0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.2]
grid = {"delays": [u.x / speed for speed in speeds]}
by_speed = TaperSearchCV(SineSPOD(n_win=100, n_modes=1), grid).fit(detrended)
print("The best speed is", speeds[by_speed.best_index_])

figure, ax = plt.subplots(figsize=(6, 3), layout="constrained")
ax.plot(speeds, by_speed.cv_results_["mean_test_score"], "o-")
ax.set(xlabel="Convection speed", ylabel="Held-out score")

# %%
# ``transform`` gives one time series for each mode, so a regressor can follow the estimator in a
# pipeline. It looks both ways in time, and so estimates but does not forecast. For a target that
# lags the modes, give the regressor lagged copies.

best.transform(detrended).shape
