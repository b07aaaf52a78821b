"""The flows of the accuracy benchmark, and a fit's errors against their exact SPOD."""

import os
import warnings

import numpy as np
from joblib import Parallel, delayed
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from sinespod import datasets

N_SEEDS = int(os.environ.get("SINESPOD_SEEDS", 20))
BROADBAND = np.arange(2600, 3101, 100)  # Hz, in the cavity
FEW_POINTS = "The search adds tapers until"  # how the warning of a single probe begins
JET_BAND = np.array([0.17, 0.26, 0.35, 0.44, 0.52, 0.61])


def cavity(seed):
    return datasets.make_cavity(8000, (16, 4), random_state=seed)


def jet(seed):
    return datasets.make_jet(8000, (32, 2), random_state=seed)


def fit(spod, X, **params):
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        warnings.filterwarnings("ignore", message=FEW_POINTS)
        return clone(spod).set_params(**params).fit(X)


def errors(spod, flow, n_snapshots=None):
    """RMS ``ln(λ₁ / exact)`` and mean ``1 - |similarity|``: at the tones, if any, then elsewhere.

    The estimate is read at the nearest bin, and the truth at the frequency itself, so a coarse
    grid counts against an estimator as it would for a user.
    """
    bands = [flow.tones, BROADBAND] if len(flow.tones) else [JET_BAND]
    wanted = np.concatenate(bands)
    margin = 0.012 / flow.dt  # wide enough for neighbours to bound the adaptive taper numbers
    band = (wanted.min() - margin, wanted.max() + margin)
    options = {"dt": flow.dt, "weights": flow.weights, "n_modes": 1, "mode_freqs": wanted}
    spod = fit(spod, flow.data[:n_snapshots], freq_range=band, **options)
    found = []
    for freqs in bands:
        values = spod.eigenvalues_[abs(spod.freqs_ - freqs[:, None]).argmin(axis=1), :1]
        modes = spod.modes_[abs(spod.mode_freqs_ - freqs[:, None]).argmin(axis=1)]
        similarity = abs((modes.conj() * flow.weights * flow.modes(freqs, 1)).sum(axis=(2, 3)))
        found += [np.sqrt(np.mean(np.log(values / flow.eigenvalues(freqs, 1)) ** 2))]
        found += [1 - similarity.mean()]
    return found


def over_seeds(one, count=N_SEEDS):
    return np.array(Parallel(-1)(delayed(one)(seed) for seed in range(count)))


def shown(found):
    """Each column's mean over the seeds, with its standard error."""
    spread = found.std(axis=0, ddof=1) / np.sqrt(len(found))
    return [f"{m:.3f} ± {s:.3f}" for m, s in zip(found.mean(axis=0), spread, strict=True)]
