"""``dtype=`` and ``--dtype``."""

import numpy as np
import pytest
import scipy.io
import xarray as xr
from numpy.testing import assert_array_equal

from sinespod import SineSPOD, load, open_snapshots
from sinespod._cli import advice, main
from sinespod._decoding.lazy import is_loaded
from tests import allows
from tests.helpers import record

X = record(40, (4, 3))


def write(kind, folder, values=X):
    path = folder / f"u.{kind}"
    labelled = xr.DataArray(values, {"time": np.arange(40) / 10}, ("time", "y", "x"), "u")
    if kind == "npy":
        np.save(path, values)
    elif kind == "mat":
        scipy.io.savemat(path, {"u": values, "t": np.arange(40) / 10})
    elif kind == "nc":
        labelled.assign_attrs(units="m/s").to_netcdf(path)
    else:
        path.mkdir()
        y, x = np.indices((4, 3)).reshape(2, -1)
        for i, snapshot in enumerate(values):
            rows = np.column_stack([x, y, snapshot.ravel()])
            np.savetxt(path / f"{i:02d}.csv", rows, delimiter=",", header="x,y,u", comments="")
    return path


@pytest.mark.parametrize("kind", ["npy", "mat", "nc", "series"])
@pytest.mark.parametrize(
    ("stored", "asked"), [("f8", "float32"), ("i2", np.float32), ("f4", float)]
)
@allows.unmarked_time_axis
def test_every_format_gives_the_precision_asked_for(kind, stored, asked, tmp_path):
    path = write(kind, tmp_path, (100 * X).astype(stored))
    plain, found = (open_snapshots(path, dt=0.1, dtype=dtype) for dtype in (None, asked))
    assert found.dtype == asked
    assert is_loaded(found.variable) <= is_loaded(plain.variable)
    assert found.attrs == plain.attrs
    xr.testing.assert_equal(found, plain.astype(asked))
    assert SineSPOD(4).fit(found).modes_.real.dtype == asked


@allows.unmarked_time_axis
def test_complex_data_stay_complex(tmp_path):
    values = record(40, (4, 3), complex)
    found = open_snapshots(write("npy", tmp_path, values), dt=1, dtype="float32")
    assert_array_equal(found.values, values.astype(np.complex64), strict=True)


@pytest.mark.parametrize("dtype", ["float16", int, "complex64", "nonsense"])
def test_other_types_are_refused(dtype, tmp_path):
    with pytest.raises(ValueError, match="dtype must be None, 'float32' or 'float64'"):
        open_snapshots(write("npy", tmp_path), dtype=dtype)


@pytest.mark.parametrize("kind", ["nc", "series"])
def test_what_single_precision_cannot_hold(kind, tmp_path_factory):
    huge, offset = (
        write(kind, tmp_path_factory.mktemp(kind), v) for v in (1e50 * X, 1e5 + X / 100)
    )
    with pytest.raises(ValueError, match="too large for float32"):
        open_snapshots(huge, dt=0.1, dtype="float32").load()
    with pytest.warns(UserWarning, match="float32 hardly resolves"):
        open_snapshots(offset, dt=0.1, dtype="float32")


def test_the_command_takes_it_and_says_when_the_result_is_large(tmp_path, capsys, monkeypatch):
    command = ["fit", str(write("nc", tmp_path)), "-o", str(tmp_path / "out.nc"), "--tol", "auto"]
    assert main([*command, "--dtype", "float32"]) == 0
    assert load(tmp_path / "out.nc").modes_.dtype == np.complex64
    assert "--mode-freqs" not in capsys.readouterr().out
    monkeypatch.setattr(advice, "_LARGE", 1000)
    assert main(command) == 0
    assert "MB. --mode-freqs auto" in capsys.readouterr().out
