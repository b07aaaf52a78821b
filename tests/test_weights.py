"""The weights of common grids and norms."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from sinespod import weights
from tests.helpers import record


def test_trapezoidal_weights_integrate():
    x, y = np.geomspace(1, 9, 12), -(np.linspace(0, 1, 7) ** 2)
    f = np.random.default_rng(0).random((12, 7))
    assert (weights.trapezoidal(x, y) * f).sum() == pytest.approx(
        -np.trapezoid(np.trapezoid(f, y), x)
    )


def test_cylindrical_weights_give_the_volume():
    x, r = np.linspace(0, 3, 4), 2 * np.linspace(0, 1, 200) ** 2
    assert weights.cylindrical(x, r).sum() == pytest.approx(12 * np.pi)
    assert (weights.cylindrical(x, r) * r**2).sum() == pytest.approx(24 * np.pi, rel=1e-4)
    for theta, share in ((np.arange(8) / 8, 1), (np.arange(9) / 8, 1), (np.arange(3) / 8, 1 / 4)):
        assert weights.cylindrical(x, r, 2 * np.pi * theta).sum() == pytest.approx(
            12 * np.pi * share
        )


def test_cos_latitude_and_compressible_energy():
    assert_allclose(weights.cos_latitude([0, -60, 90]), [1, 0.5, 0], atol=1e-15)
    w = weights.compressible_energy([2.0], [3.0], 0.5, volume=10)
    assert_allclose(w[:, 0], [30 / 0.7, 20, 20, 20, 20 / 0.42])
    mean = xr.DataArray(abs(record()[0]), dims=("y", "x"))
    named = weights.compressible_energy(mean, mean.T, 0.5, names=["rho", "u", "T"])
    xr.testing.assert_allclose(named["u"], mean)
    assert_allclose(named["rho"], 1 / 0.35)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: weights.trapezoidal([0, 2, 1]), "rise or fall"),
        (lambda: weights.trapezoidal(np.ones((2, 2))), "mesh grid"),
        (lambda: weights.cylindrical([0, 1], [-1, 1]), "negative"),
        (lambda: weights.cylindrical([0, 1], [0, 1], [0, 180]), "radians"),
        (lambda: weights.cos_latitude([120]), "degrees"),
        (lambda: weights.compressible_energy(-1, 1, 0.9), "positive"),
    ],
)
def test_bad_weights(call, message):
    with pytest.raises(ValueError, match=message):
        call()
