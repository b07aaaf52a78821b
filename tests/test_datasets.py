"""The built-in flows."""

import numpy as np
import pytest

from sinespod import SineSPOD, datasets


def test_estimates_approach_the_exact_flows():
    for flow in (datasets.make_jet(12000, (16, 5)), datasets.make_cavity(12000, (16, 5))):
        spod = SineSPOD(60, dt=flow.dt, weights=flow.weights, n_modes=1).fit(flow.data)
        assert np.mean(spod.psd_ / flow.psd(spod.freqs_)) == pytest.approx(1, abs=0.04)
        freqs = flow.tones if len(flow.tones) else np.array([0.4, 0.6])
        modes = flow.modes(freqs, 16).reshape(len(freqs), 16, -1) * np.sqrt(flow.weights).ravel()
        assert abs(modes.conj() @ modes.mT - np.eye(16)).max() < 1e-10
        found = spod.compute_modes(flow.data, freqs) * flow.weights
        assert abs((found.conj() * flow.modes(freqs, 1)).sum(axis=(2, 3))).min() > 0.97
        if not len(flow.tones):
            band = (spod.freqs_ > 0.3) & (spod.freqs_ < 0.7)
            exact = flow.eigenvalues(spod.freqs_[band], 1)
            assert np.mean(spod.eigenvalues_[band, :1] / exact) == pytest.approx(1, abs=0.08)


def test_flows_are_seeded_and_can_go_to_disk(tmp_path):
    out = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", np.float32, (50, 3, 2))
    datasets.make_jet(50, (3, 2), random_state=4, out=out)
    assert (out == datasets.make_jet(50, (3, 2), random_state=4).data).all()
    assert (out != datasets.make_jet(50, (3, 2), random_state=5).data).all()
