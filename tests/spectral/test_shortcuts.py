"""The shortcuts of large fits give what the plain ways give."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.signal.windows import dpss

from benchmarks.models import Resonators
from sinespod import AdaptiveSineSPOD, SineSPOD, TooLargeError, red_noise
from sinespod._preprocessing import holes
from sinespod._snapshots.fluctuations import Fluctuations
from sinespod._snapshots.open_record import open_record
from sinespod._spectral.banded_gram import BandedGram
from sinespod._spectral.blocks import Blocks
from sinespod._spectral.frequency_grid import Grid
from sinespod._spectral.sine_workspace import SineWorkspace
from sinespod._spectral.tapers import slepian_tapers
from sinespod._statistics import red_noise as noise_model
from sinespod._statistics.leakage import running_sums
from sinespod._statistics.taper_sweep import NarrowSums, measure_errors
from sinespod._utils import memory
from sinespod._utils.array_types import gathered
from sinespod._utils.threads import Runner

from ..helpers import record


def stream_of(X, **options):
    return Fluctuations(open_record(X), Runner(), **options)


@pytest.mark.parametrize(("half_width", "count"), [(1, 1), (4, 7), (3, 12), (20.5, 40)])
def test_long_dpss_tapers_are_scipys(half_width, count):
    ours, theirs = slepian_tapers(9001, half_width, count), dpss(9001, half_width, count, norm=2)
    assert_allclose(ours * np.sign(np.vecdot(ours, theirs))[:, None], theirs, atol=1e-9)


@pytest.mark.parametrize("n_fft", [160, 64])
def test_the_products_of_the_snapshots_give_the_band(n_fft):
    stream = stream_of(record(160, (200,)), weights=np.arange(200) % 3.0)
    blocks, bins = Blocks((160,), n_fft, n_fft // 2), np.arange(n_fft // 2 + 1)
    whole, band, n_win = (
        BandedGram(stream, blocks),
        BandedGram(stream, blocks),
        np.full(len(bins), 6),
    )
    whole.take_from_snapshots(bins, 10)
    found = []
    for gram in (whole, band):
        gram.widen(bins, n_win)
        found.append(next(gram.grams(bins, n_win, gram.dtype))[1])
    assert not whole._tiles
    assert_allclose(*found, atol=1e-12)
    assert_allclose(whole.diagonal(0, 20, 2), band.diagonal(0, 20, 2), atol=1e-12)


def test_a_steep_spectrum_in_single_precision_keeps_its_weak_part():
    noise = np.random.default_rng(0).standard_normal((200, 300))
    X = lfilter([1], np.poly([0.9] * 3), noise, axis=0).astype(np.float32)
    spod = AdaptiveSineSPOD("auto", prewhiten=False).fit(X)
    assert_allclose(spod.psd_, SineSPOD(spod.n_win_).fit(X.astype(float)).psd_, rtol=1e-3)


@pytest.mark.parametrize("n_fft", [8192, 2048])
def test_narrow_bands_add_up_to_the_errors_of_a_wide_one(n_fft):
    X, blocks = Resonators(6).record(0, n=8192), Blocks((8192,), n_fft)
    space, n_win = SineWorkspace(stream_of(X), blocks), n_fft // 24
    sums = running_sums(np.zeros(n_fft // 2 + 1), Grid(n_fft, 1, True))
    bins = np.arange(0, n_fft // 2, 50)
    summed = NarrowSums(space, -200, n_fft // 2 + 200, 9, sums).measure_errors(bins, n_win)
    direct = measure_errors(space, bins, n_win)
    assert_allclose(summed.debiased, direct.debiased, rtol=0.15)
    assert np.median(abs(summed.bias - direct.bias)) < direct.bias_error
    assert summed.bias_error == pytest.approx(direct.bias_error, rel=0.1)


def test_a_long_record_keeps_its_bands_off_a_strong_tone():
    t = np.arange(2**16)[:, None]
    X = np.random.default_rng(0).standard_normal((len(t), 2)) + 300 * np.sin(1.3 * t)
    spod = AdaptiveSineSPOD("auto", mode_freqs=[]).fit(X)
    is_far = abs(spod.freqs_ - 1.3 / (2 * np.pi)) > 0.02
    assert np.quantile(spod.psd_[is_far], 0.95) < 1.3 * 4


def test_what_is_gathered_is_aligned():
    unaligned = np.frombuffer(bytes(81), float, offset=1)
    assert gathered(unaligned).flags.aligned > unaligned.flags.aligned


def test_red_noise_finds_the_leading_ones_of_many_directions():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((300, 500)) * np.r_[20, 10, 8, np.ones(497)]
    true = np.linalg.svd(rows, full_matrices=False)[2][:3]
    assert_allclose(
        np.linalg.norm(true @ noise_model._leading_directions(rows, 5), axis=1), 1, atol=1e-3
    )


def test_red_noise_refuses_at_once_what_cannot_fit(monkeypatch):
    monkeypatch.setattr(memory, "available_memory", lambda: 50e6)
    with pytest.raises(TooLargeError, match="Red noise"):
        red_noise(SineSPOD(5), np.zeros((100_000, 1)))


def test_holes_are_the_same_in_any_batches(monkeypatch):
    is_hole = np.random.default_rng(0).random((9, 40)) < 0.5
    is_hole[-1] = False
    links = np.column_stack([np.r_[8, np.arange(7)], np.arange(1, 9)])

    def found():
        return sorted((s.points.tolist(), sorted(s.times)) for s in holes.shapes_of(is_hole, links))

    at_once = found()
    monkeypatch.setattr(holes, "_LINKED_AT_ONCE", 10)
    assert found() == at_once
    assert sum(len(points) * len(times) for points, times in at_once) == is_hole.sum()
