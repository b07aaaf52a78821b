"""Programs written for each release, and the files that it saved, still work."""

import json
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from sklearn.base import clone

from sinespod import SineSPOD, load

from . import cases

DATA = Path(__file__).with_name("data")
NAMES = ["9d30ec2", "0c484ad", "4aed510", "c96a4f3"]
RELEASES = [DATA, *(DATA / name for name in NAMES[1:])]
#: Our own estimates that docs/upgrading.md lists as corrected, with the releases that differ.
CORRECTED = dict.fromkeys(["auto_tapers", "auto_spectrum", "runs", "accuracy", "tones"], RELEASES)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
each_release = pytest.mark.parametrize("release", RELEASES, ids=NAMES)
each_fit = pytest.mark.parametrize(
    ("estimator", "kind"), [(e, kind) for e in cases.ESTIMATORS for kind in cases.INPUTS]
)


def pinned(release, name):
    return json.loads((release / f"{name}.json").read_text())


def assert_as_released(release, found, prefix="", single=False):
    with np.load(release / "results.npz") as released:
        names = [name.removeprefix(prefix) for name in released if name.startswith(prefix)]
        names = [name for name in names if release not in CORRECTED.get(prefix + name, ())]
        assert names
        for name, value in ((name, found[name]) for name in names if "/" not in name):
            expected = released[prefix + name]
            tol = 1e-4 if single or expected.dtype == np.float32 else 1e-8
            size = np.nanmax(abs(expected))
            assert_allclose(value, expected, 0, tol * size, err_msg=name, strict=True)


@each_release
def test_signatures(release):
    current = cases.signatures()
    for name, released in pinned(release, "signatures").items():
        positional = [p for p in released if p[1] != "KEYWORD_ONLY"]
        assert current[name][: len(positional)] == positional, name
        assert [p for p in released if p not in current[name]] == [], name
        assert all(p[2] != "required" for p in current[name] if p not in released), name


@each_release
def test_flags(release):
    current, released = cases.flags(), pinned(release, "flags")
    for flag, argument in released.items():
        assert current[flag]["takes"] == argument["takes"], flag
        assert set(argument["choices"]) <= set(current[flag]["choices"]), flag
    commands = {flag.split()[0] for flag in released}
    for flag in current.keys() - released.keys():
        required = current[flag]["takes"][-1]
        assert not (required and flag.split()[0] in commands), flag


@each_fit
@each_release
def test_results(release, estimator, kind):
    spod, data = cases.fit(estimator, kind)
    assert_as_released(release, cases.results(spod, data), f"{estimator}-{kind}/", kind == "single")
    assert pinned(release, "labels")[f"{estimator}-{kind}"].items() <= cases.labels(spod).items()


@each_fit
@each_release
def test_saved_files(release, estimator, kind, tmp_path):
    """They give their results as loaded, saved again, and fitted again from their parameters."""
    case, data = f"{estimator}-{kind}", cases.INPUTS[kind]()[0]
    loaded = load(release / f"{case}.nc")
    loaded.save(tmp_path / "again.nc")
    for spod in (loaded, load(tmp_path / "again.nc"), clone(loaded).fit(data)):
        assert type(spod) is cases.ESTIMATORS[estimator]
        assert_as_released(release, cases.results(spod, data), f"{case}/", kind == "single")
        assert pinned(release, "labels")[case].items() <= cases.labels(spod).items()


@each_release
def test_other_results(release):
    assert_as_released(release, cases.other_results())


@each_release
def test_readings(release, tmp_path):
    assert cases.readings(tmp_path) == pinned(release, "readings")


def test_only_possible_ties_have_lost_accuracy():
    spod = SineSPOD(8).fit(cases.flow())
    with np.load(RELEASES[-1] / "results.npz") as released:
        before = released["accuracy"][:, 0]
    is_clear = spod.eigenvalues_[:, 0] > 30 * spod.eigenvalues_[:, 1]
    assert (spod.mode_accuracy_[:, 0] <= before + 1e-9).all()
    assert_allclose(spod.mode_accuracy_[is_clear, 0], before[is_clear], atol=2e-3)


def test_columns_of_the_table_of_tones():
    columns = list(SineSPOD().fit(cases.flow()).find_tones())
    assert columns[:6] == ["frequency", "width", "power", "gap", "prominence", "p_value"]


def test_saved_accuracies_are_kept():
    for case in ("SineSPOD-single", "WelchSPOD-array"):
        with xr.open_dataset(path := RELEASES[1] / f"{case}.nc") as file:
            stored = file["mode_accuracy"].values
        assert_allclose(load(path).mode_accuracy_, stored, rtol=0)
