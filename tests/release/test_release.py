"""Programs written for the first release, and the files that it saved, still work."""

import json
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone

from sinespod import SineSPOD, load

from . import cases

DATA = Path(__file__).with_name("data")

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
each_fit = pytest.mark.parametrize(
    ("estimator", "kind"), [(e, kind) for e in cases.ESTIMATORS for kind in cases.INPUTS]
)


def pinned(name):
    return json.loads((DATA / f"{name}.json").read_text())


def assert_as_released(found, prefix="", single=False):
    with np.load(DATA / "results.npz") as released:
        for name, value in found.items():
            expected = released[prefix + name]
            tol = 1e-4 if single or expected.dtype == np.float32 else 1e-8
            size = np.nanmax(abs(expected))
            assert_allclose(value, expected, 0, tol * size, err_msg=name, strict=True)


def test_signatures():
    current = cases.signatures()
    for name, released in pinned("signatures").items():
        positional = [p for p in released if p[1] != "KEYWORD_ONLY"]
        assert current[name][: len(positional)] == positional, name
        assert [p for p in released if p not in current[name]] == [], name
        assert all(p[2] != "required" for p in current[name] if p not in released), name


def test_flags():
    current, released = cases.flags(), pinned("flags")
    for flag, argument in released.items():
        assert current[flag]["takes"] == argument["takes"], flag
        assert set(argument["choices"]) <= set(current[flag]["choices"]), flag
    commands = {flag.split()[0] for flag in released}
    for flag in current.keys() - released.keys():
        required = current[flag]["takes"][-1]
        assert not (required and flag.split()[0] in commands), flag


@each_fit
def test_results(estimator, kind):
    spod, data = cases.fit(estimator, kind)
    assert_as_released(cases.results(spod, data), f"{estimator}-{kind}/", kind == "single")
    assert pinned("labels")[f"{estimator}-{kind}"].items() <= cases.labels(spod).items()


@each_fit
def test_saved_files(estimator, kind, tmp_path):
    """They give their results as loaded, saved again, and fitted again from their parameters."""
    case, data = f"{estimator}-{kind}", cases.INPUTS[kind]()[0]
    loaded = load(DATA / f"{case}.nc")
    loaded.save(tmp_path / "again.nc")
    for spod in (loaded, load(tmp_path / "again.nc"), clone(loaded).fit(data)):
        assert type(spod) is cases.ESTIMATORS[estimator]
        assert_as_released(cases.results(spod, data), f"{case}/", kind == "single")
        assert pinned("labels")[case].items() <= cases.labels(spod).items()


def test_other_results():
    assert_as_released(cases.other_results())


def test_readings(tmp_path):
    assert cases.readings(tmp_path) == pinned("readings")


def test_columns_of_the_table_of_tones():
    columns = list(SineSPOD().fit(cases.flow()).find_tones())
    assert columns[:6] == ["frequency", "width", "power", "gap", "prominence", "p_value"]
