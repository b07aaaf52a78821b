"""Weights and later records follow their labels, in whatever order those come."""

import numpy as np
import pandas as pd
import pytest
import scipy.sparse
import xarray as xr

from sinespod import WelchSPOD, load
from sinespod.metrics import mode_similarity
from tests.helpers import assert_same_fit, record

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

U = xr.DataArray(record(), {"y": np.linspace(0, 1, 6), "x": list("abcde")}, ("time", "y", "x"))
W = U[0].copy(data=np.random.default_rng(0).random((6, 5)))
EXPECTED = WelchSPOD(weights=W.values).fit(U.values)
FORMS = {
    "stacked": lambda data, order: data.stack(point=order),
    "scattered": lambda data, order: data.stack(point=order).reset_index("point"),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("given", [*FORMS, "unstacked", "Series"])
@pytest.mark.parametrize("seed", range(2))
def test_points_with_several_labels(form, given, seed, tmp_path):
    def shuffled(data, how):
        return FORMS[how](data, ("x", "y")).isel(point=np.random.default_rng(seed).permutation(30))

    weights = (
        shuffled(W, given) if given in FORMS else W.T if given == "unstacked" else W.T.to_series()
    )
    data = FORMS[form](U, ("y", "x"))
    spod = WelchSPOD(weights=weights).fit(data)
    spod.save(tmp_path / "a.nc")
    for fitted in (spod, load(tmp_path / "a.nc"), load(tmp_path / "a.nc").fit(data)):
        assert_same_fit(fitted, EXPECTED)
        assert fitted.score(shuffled(U, form)) == pytest.approx(EXPECTED.score(U.values))
    with pytest.raises(ValueError, match="different points"):
        mode_similarity(spod, WelchSPOD().fit(shuffled(U, form)))


def test_pandas_weights_on_a_grid():
    table = W.to_pandas().iloc[::-1, ::-1]
    for weights in (table, table.T, table.rename_axis(index=None, columns=None), table.stack()):
        assert_same_fit(WelchSPOD(weights=weights).fit(U), EXPECTED)
    along_y = pd.Series(np.arange(6.0), U.y.values)[::-1]
    assert_same_fit(WelchSPOD(weights=along_y).fit(U), WelchSPOD(weights=5 * U.y).fit(U))
    both = xr.Dataset({"u": U, "v": U**2})
    by_name = WelchSPOD(weights=pd.Series({"v": 2, "u": 1})).fit(both)
    assert_same_fit(by_name, WelchSPOD(weights={"u": 1, "v": 2}).fit(both))


def test_other_points():
    other = U.assign_coords(y=U.y + 1)
    with pytest.raises(ValueError, match="differs"):
        WelchSPOD().fit(U.stack(p=("y", "x"))).score(other.stack(p=("y", "x")))
    scattered = [FORMS["scattered"](data, ("y", "x")) for data in (U, other)]
    with pytest.warns(UserWarning, match="matched by position"):
        WelchSPOD().fit(scattered[0]).score(scattered[1])
    with pytest.warns(UserWarning, match="matched by position"):
        WelchSPOD(weights=pd.Series(np.ones(5))).fit(U)


@pytest.mark.parametrize("matrix", [np.eye(30), scipy.sparse.eye(30), scipy.sparse.eye_array(30)])
def test_a_mass_matrix_is_refused_by_name(matrix):
    for data in (U, U.values.reshape(160, 30)):
        with pytest.raises(ValueError, match="mass matrix must be lumped"):
            WelchSPOD(weights=matrix).fit(data)
