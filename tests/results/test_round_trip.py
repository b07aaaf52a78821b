"""Whatever labels a record has, its fit loads, equals the original and takes that record."""

import datetime
import unicodedata

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_array_equal
from sklearn.base import clone

from sinespod import WelchSPOD, load
from tests.helpers import assert_same_fit, record

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

COMPOSED = unicodedata.normalize("NFC", "é")
NAMES = [
    *(
        COMPOSED,
        unicodedata.normalize("NFD", COMPOSED),
        "流" * 90,
        "流" * 91,
        "a/b",
        "a_b",
        " a",
        "=",
    ),
    *("", "a\0b", "\udc80", "part", "freq", "input_freq", "mode", "modes", "mean", "variable"),
    *("modes_a/b", "array_0", "array_0_size", "psd", "_nc4_non_coord_a", "1e5", 7, "7", ("a", 1)),
]
DAYS = pd.date_range("2020-03-28", periods=3)
LABELS = [
    *(np.arange(3).astype(t) for t in ("f2", ">f4", "g", "u1", "i8", "c8", "m8[ms]", "M8[s]")),
    np.array([0.1, np.nan, np.inf], "f2"),
    np.array([2**64 - 1, 1, 2], "u8"),
    np.array([b"a", b"\xff", b""]),
    np.array([b"a", b"\0b", b"c"], object),
    np.array(["NaN", "", "a\0b"]),
    np.array([1, "1", None], object),
    np.array([True, False, True]),
    np.array(["2020-01-01", "NaT", "1700-01-01"], "M8[ns]"),
    DAYS.tz_localize("Europe/Paris"),
    DAYS.tz_localize(datetime.timezone(datetime.timedelta(hours=5.5))),
    DAYS.to_period(),
    DAYS.date,
    pd.interval_range(0, 3),
    pd.CategoricalIndex(["b", "a", "c"]),
    xr.date_range("0001-02-29", periods=3, calendar="360_day"),
    xr.date_range("3000", periods=3, use_cftime=True),
]
ATTRIBUTES = [
    *((name, "x") for name in ("NAME", "CLASS", "DIMENSION_LIST", "_FillValue", "_Netcdf4Dimid")),
    *((name, "x") for name in ("scale_factor", "coordinates", "dtype", "calendar", "a b", 3, "é")),
    *(("units", text) for text in ("days since never", "a\0b", "\udc80", b"m", None, 1)),
    *(("note", value) for value in ({"a": (1j, b"")}, np.float16(1), DAYS[0], np.eye(2), [])),
]


def random_record(seed):
    """Each seed has its own kind of label, name and attribute, beside some drawn at random."""
    rng = np.random.default_rng(seed)

    def draw(options, count):
        order = np.roll(np.arange(len(options)), -seed)
        return [options[i] for i in [order[0], *rng.permutation(order[1:])][:count]]

    first, second, extra, u, v = draw(NAMES, 5)
    first, second = (name if isinstance(name, str) else f"d{name}" for name in (first, second))
    coords = {
        name: xr.Variable((dim,), labels, dict(draw(ATTRIBUTES, 3)))
        for name, dim, labels in zip(
            (first, second, extra), (first, second, first), draw(LABELS, 3), strict=True
        )
    }
    values = record(40, (3, 3), [float, np.float32, complex][seed % 3])
    array = xr.DataArray(values, coords, ("time", first, second), u, dict(draw(ATTRIBUTES, 2)))
    other = array**2 if seed % 2 else array.isel({second: 0}, drop=True)
    return array if seed % 5 == 0 else xr.Dataset({u: array, v: other})


@pytest.mark.parametrize("seed", range(120))
@pytest.mark.filterwarnings("ignore:`pandas.Index` does not support the `float16`")
def test_round_trip(seed, tmp_path):
    data = random_record(seed)
    template = (data if isinstance(data, xr.DataArray) else next(iter(data.values()))).variable
    dim = template.dims[1]
    weights = xr.DataArray([1, 2, 3], {dim: data[dim].variable}, (dim,))
    spod = WelchSPOD(8, weights=weights, n_modes=2).fit(data)
    spod.save(tmp_path / "a.nc")
    loaded = load(tmp_path / "a.nc")
    assert_array_equal(loaded.transform(data), spod.transform(data))
    assert_same_fit(clone(loaded).fit(data), spod)
    ours, theirs = loaded.to_xarray(), spod.to_xarray()
    xr.testing.assert_equal(ours, theirs)
    for name, variable in theirs.variables.items():
        assert ours[name].attrs.keys() == variable.attrs.keys()
    with xr.open_dataset(tmp_path / "a.nc") as file:
        assert_array_equal(file.load().psd, spod.psd_)


@pytest.mark.parametrize("labels", [labels for labels in LABELS if labels.dtype != bool])
def test_columns_of_any_type(labels, tmp_path):
    if getattr(labels, "dtype", None) in ("f2", ">f4", "g"):
        labels = labels.astype(float)  # pandas has no such index
    frame = pd.DataFrame(record(40, (3,)), pd.date_range("2020", periods=40), labels)
    frame.columns = (
        frame.columns.map(repr) if frame.columns.inferred_type == "mixed-integer" else frame.columns
    )
    spod = WelchSPOD(8, n_modes=1).fit(frame)
    spod.save(tmp_path / "a.nc")
    assert load(tmp_path / "a.nc").score(frame) == spod.score(frame)
