"""A result in physical terms: a mode in the data's units, and the variance that modes hold."""

from typing import Any

import numpy as np

from .._spectral.frequency_grid import read_grid
from .._spectral.scheme import Scheme
from .._utils.array_types import Array
from .._utils.errors import warn
from .result import Result

_FLAT_FROM = 16  # tapers, whose response no longer changes within a bin
_OFFSETS = np.linspace(-0.5, 0.5, 21)  # of a tone from its bin
_ENOUGH_SAMPLES = 1024  # of a taper, which is smooth
_SPREAD = 1.03  # a tone's whole amplitude must exceed that within its band by so much to count
_FALSE_ALARM = 0.01
_TELLING_LOSS = 0.01  # of the variance


def amplitude(result: Result, tapers: Scheme, position: int, mode: int) -> float:
    """Return the factor that turns a mode into the amplitude of a tone with its eigenvalue.

    A tone between two bins is lower in both. The neighbours' eigenvalues tell where it lies. One
    whose phase wanders is wider than the band, and gets the amplitude of its whole power.
    """
    grid, n_win = result.grid, int(result.n_win[position])
    near = np.arange(max(position - 1, 0), min(position + 2, len(grid.bins)))
    heights = result.eigenvalues[near, mode] / grid.sides[near]
    own = position - near[0]
    if n_win >= _FLAT_FROM or grid.is_real[position] or not heights[own]:
        gain = tapers.taper_weights(n_win) @ tapers.taper_sums(n_win) ** 2
    else:
        gains = np.array([_gains(tapers, result.n_win[k], k - position - _OFFSETS) for k in near])
        misfits = ((gains / gains[own] - heights[:, None] / heights[own]) ** 2).sum(axis=0)
        gain = gains[own, misfits.argmin()]
    in_band = float(grid.sides[position] * np.sqrt(heights[own] / (gain * result.dt)))
    whole = 0 if mode else np.sqrt(grid.sides[position] * _power_of_tone(result, position))
    return float(whole) if whole > _SPREAD * in_band else in_band


def _power_of_tone(result: Result, position: int) -> float:
    """Return what the first mode holds of the tone at a position; zero where there is none."""
    tones = result.tones(_FALSE_ALARM)
    is_here = (
        abs(tones["frequency"] - result.freqs[position]) <= (tones["width"] + result.grid.df) / 2
    )
    # A second mode that stands above the broadband level has its part of the power.
    second = np.nan_to_num(1 / tones["gap"] - 1 / tones["prominence"]).clip(0)
    return float((tones["power"] / (1 + second))[is_here].max(initial=0))


def _gains(tapers: Scheme, n_win: int, distances: Array) -> Array:
    """Return the two-sided density, per unit of dt, at some bins' distance from a unit line."""
    n_fft = tapers.blocks.n_fft
    stride = max(n_fft // _ENOUGH_SAMPLES, 1)
    waves = np.exp(2j * np.pi * np.outer(np.arange(0, n_fft, stride), distances) / n_fft)
    sums = stride * tapers.tapers(int(n_win))[:, ::stride] @ waves
    return tapers.taper_weights(int(n_win)) @ abs(sums) ** 2


def explained_variance(result: Result, freq_range: Any) -> Any:
    """Return the table of ``BaseSPOD.explained_variance``."""
    import pandas as pd

    grid, ends = result.grid, result.time.range(freq_range, "freq_range")
    is_within = np.ones(len(grid.bins), bool)
    if ends is not None:
        asked = read_grid(grid.n_fft, grid.dt, grid.one_sided, ends).bins
        is_within = np.isin(grid.bins, asked)
        fitted = f"the fitted frequencies, {grid.freqs[0]:g} to {grid.freqs[-1]:g}"
        if not is_within.any():
            raise ValueError(f"freq_range={freq_range!r} lies outside {fitted}.")
        if is_within.sum() < len(asked):
            warn(f"freq_range={freq_range!r} reaches beyond {fitted}. Only these are counted.")
    total = result.psd[is_within].sum()
    if not result.discarded[is_within].sum() <= _TELLING_LOSS * total / result.layout.size:
        warn(
            "The shares are of the variance that the compressor has kept, so they are too high. "
            "Fit without it for shares of all the variance."
        )
    held, debiased = (
        each[is_within].sum(axis=0) for each in (result.eigenvalues, result.debiased_eigenvalues)
    )
    columns = {
        "variance": held * grid.df,
        "share": held / (total or np.nan),
        "debiased_share": debiased / (total or np.nan),
    }
    return pd.DataFrame(columns, pd.RangeIndex(result.n_modes, name="mode"))
