"""The recipes of docs/contributing.md work, and a subclass is as good as its parent."""

import inspect
import re
import typing
from dataclasses import dataclass, make_dataclass

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import periodogram
from sklearn.base import clone

import sinespod
from sinespod import BaseSPOD, ReadError, SineSPOD, compare_estimators, load
from sinespod._estimators.plan import Tapers
from sinespod._results.result import QUANTITIES, Quantity, Result
from sinespod._spectral.bank_scheme import BankScheme
from sinespod._spectral.tapers import parabolic_weights, sine_tapers
from tests.helpers import assert_same_fit, record
from tests.release.test_release import RELEASES

X = record()


class Scaled(SineSPOD):
    def __init__(self, n_win=5, *, gain=2.0):
        super().__init__(n_win, weights=np.arange(5), dt=3)
        self.gain = gain

    def fit(self, X, y=None):
        return super().fit(self.gain * X)


@dataclass(frozen=True, eq=False)
class ParabolicBank(BankScheme):
    def taper_weights(self, n_win):
        return parabolic_weights(n_win)


class Fifth(BaseSPOD):
    __init__ = SineSPOD.__init__

    def _tapers(self, blocks, grid):
        bank = sine_tapers(blocks.n_fft, 1 + np.arange(self.n_win))
        n_win = np.full(len(grid.bins), self.n_win)
        return Tapers(ParabolicBank(blocks, grid.bins, n_win, bank, (self.n_win + 1) / 2))


@pytest.mark.parametrize("spod", [Scaled(gain=5), Fifth(4)])
def test_a_subclass_comes_back_as_itself(spod, tmp_path):
    spod.fit(X).save(tmp_path / "a.nc")
    loaded = load(tmp_path / "a.nc")
    assert (type(loaded), loaded.get_params()) == (type(spod), spod.get_params())
    assert loaded.summary() == spod.summary()
    assert spod.summary().startswith(type(spod).__name__)
    assert_same_fit(clone(loaded).fit(X), spod)


def test_a_class_that_is_not_imported(tmp_path, monkeypatch):
    for spod in (Scaled(), Fifth(4)):
        spod.fit(X).save(tmp_path / f"{type(spod).__name__}.nc")
        monkeypatch.setattr(type(spod), "__module__", "elsewhere")
    with pytest.warns(UserWarning, match="Scaled.*comes back as SineSPOD"):
        parent = load(tmp_path / "Scaled.nc")
    assert_same_fit(clone(parent).fit(2 * X), parent)
    with pytest.raises(ReadError, match=r"Fifth.*Import or define it"):
        load(tmp_path / "Fifth.nc")


def test_the_weights_of_a_bank_shape_its_spectrum():
    mu, tapers = parabolic_weights(4), sine_tapers(160, np.arange(1, 5))
    each = [periodogram(X, window=v, axis=0)[1].sum(axis=(1, 2)) * (v @ v) for v in tapers]
    assert_allclose(Fifth(4).fit(X).psd_, mu @ each)
    assert_allclose(Fifth(4).fit(X).dof_[40], 2 / (mu @ mu))


def test_a_half_bandwidth_is_never_ignored_in_silence():
    with pytest.warns(UserWarning, match="Fifth cannot be given a half_bandwidth"):
        found = compare_estimators({"a": Fifth(4), "b": SineSPOD()}, X, half_bandwidth=0.09)
    assert found.table.half_bandwidth["b"] == pytest.approx(0.09, abs=0.006)


@pytest.mark.parametrize("release", RELEASES)
def test_older_files_lack_a_new_quantity(release, monkeypatch):
    extended = make_dataclass("Extended", ["skewness"], bases=(Result,), frozen=True, kw_only=True)
    monkeypatch.setitem(QUANTITIES, "skewness", Quantity("skewness", None, "mode"))
    monkeypatch.setattr("sinespod._results.file_format.Result", extended)
    found = load(release / "SineSPOD-array.nc").to_xarray()["skewness"]
    assert found.dims == ("freq", "mode")
    assert found.isnull().all()


def public_callables():
    modules = (sinespod, sinespod.plot, sinespod.metrics, sinespod.weights, sinespod.datasets)
    things = [getattr(module, name) for module in modules for name in module.__all__]
    for cls in filter(inspect.isclass, list(things)):
        things += [f for name, f in inspect.getmembers(cls, inspect.isfunction) if name[0] != "_"]
    is_ours = (getattr(thing, "__module__", "").startswith("sinespod") for thing in things)
    ours = [thing for thing, keep in zip(things, is_ours, strict=True) if keep]
    return [t for t in ours if not (inspect.isclass(t) and issubclass(t, Exception))]


def test_signatures_are_short_and_typed():
    for thing in public_callables():
        text = str(inspect.signature(thing))
        assert len(text) < 1000, thing
        assert not re.search(r"numpy\._|sinespod\._", text), thing
    assert typing.get_type_hints(SineSPOD.__init__)["n_modes"] is int
