"""The weights of common grids and norms."""

import re

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from sinespod import SineSPOD, datasets, weights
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


def test_inverse_variance():
    values = np.random.default_rng(0).standard_normal((50, 4)) * [1, 2, 0, 3] + 0.1
    values[:, 3], values[7, 0] = np.nan, np.nan
    own = np.nanvar(values[:, :2], axis=0)
    u = xr.DataArray(values, {"x": [4, 3, 2, 1]}, ("time", "x"))
    expected = [*1 / own, 0, 0]
    assert_allclose(weights.inverse_variance(values, "point"), expected)
    assert_allclose(weights.inverse_variance(u.T.chunk(x=2), "point"), expected)
    assert_allclose(weights.inverse_variance(u.to_pandas()).loc[[4, 3, 2, 1]], expected)
    data = xr.Dataset({"u": u, "p": 1e5 * u, "still": 0 * u + 0.1})
    found = weights.inverse_variance(data)
    assert_allclose(found.u, [3 / own.sum()] * 3 + [0])
    assert_allclose(found.p * 1e10, found.u)
    assert not found.still.any()
    assert_allclose(weights.inverse_variance(data.to_dataarray()), found.to_dataarray())
    with pytest.warns(UserWarning, match="one variable"):
        weights.inverse_variance(values)


def test_inverse_variance_frees_a_fit_of_units():
    u = datasets.make_jet(100, (6, 3)).to_xarray().astype(float)
    sets = (xr.Dataset({"u": u, "p": unit * u[:, 0].roll(time=3)}) for unit in (1, 1e5))
    a, b = (SineSPOD(5, weights=weights.inverse_variance(X)).fit(X) for X in sets)
    assert_allclose(a.eigenvalues_, b.eigenvalues_)


def test_the_advice_on_a_mass_matrix_weighs_every_node():
    """A quadratic triangle, whose rows sum to zero at the vertices."""
    vertices, across = 7 * np.eye(3) - 1, -4 * np.roll(np.eye(3), 1, axis=1)
    M = csr_array(np.block([[vertices, across], [across.T, 16 * np.eye(3) + 16]]) / 180)
    with pytest.raises(ValueError, match="lumped") as refusal:
        SineSPOD(weights=M).fit(np.eye(20, 6))
    advised = eval(re.search(r"M\.diagonal.*\(\)", str(refusal.value))[0], {"M": M})
    assert_allclose(advised, np.repeat([3, 16], 3) / 57)
