import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.signal import lfilter
from sklearn.base import clone

from sinespod import DPSSSPOD, AdaptiveSineSPOD, SineSPOD, WelchSPOD

ESTIMATORS = [SineSPOD(8), AdaptiveSineSPOD(5e-3), DPSSSPOD(6), WelchSPOD(32)]

each_estimator = pytest.mark.parametrize("spod", ESTIMATORS, ids=lambda spod: type(spod).__name__)
real_and_complex = pytest.mark.parametrize("dtype", [float, complex])


def record(n=160, shape=(6, 5), dtype=float, seed=0):
    """Coloured, correlated noise about a mean; read-only, so that any write to it fails."""
    rng = np.random.default_rng(seed)

    def noise(*size):
        values = rng.standard_normal((*size, 2)).view(complex)[..., 0]
        return values if np.dtype(dtype).kind == "c" else values.real

    size = int(np.prod(shape))
    sources = [lfilter([0.6**k], [1, -0.8 + 0.3 * k], noise(n)) for k in range(5)]
    X = np.transpose(sources) @ noise(5, size) + 0.2 * noise(n, size) + 3 * noise(size)
    X = X.reshape(n, *shape).astype(dtype)
    X.flags.writeable = False
    return X


def fit(spod, X, **params):
    return clone(spod).set_params(**params).fit(X)


def summary(spod):
    return spod._repr_mimebundle_()["text/plain"]


def flat(modes):
    modes = np.asarray(modes)
    return modes.reshape(*modes.shape[:2], -1)


def assert_parallel(modes, expected, tol):
    """Equal but for phase, in size too, at every point."""
    a, b = flat(modes), flat(expected)
    turned = a * np.exp(1j * np.angle(np.vecdot(a, b)))[..., None]
    assert (np.linalg.norm(turned - b, axis=2) / np.linalg.norm(b, axis=2)).max() < tol


def assert_orthonormal(spod, weights=1.0, tol=1e-10):
    modes = flat(np.nan_to_num(np.asarray(spod.modes_)) * np.sqrt(weights))
    assert abs(modes.conj() @ modes.mT - np.eye(spod.n_modes_)).max() < tol


def assert_same_fit(a, b, tol=1e-9):
    """Phases too."""
    assert_array_equal(a.n_win_, b.n_win_)
    assert_allclose(a.freqs_, b.freqs_, rtol=1e-12)
    assert_allclose(a.psd_, b.psd_, rtol=tol)
    assert_allclose(a.eigenvalues_[:, :3], b.eigenvalues_[:, :3], rtol=tol)
    size = np.nanmax(abs(np.asarray(b.modes_)))
    assert_allclose(flat(a.modes_), flat(b.modes_), rtol=0, atol=100 * tol * size)
