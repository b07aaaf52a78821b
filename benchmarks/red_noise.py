"""False alarms and detections of `red_noise`: ``python -m benchmarks.red_noise [--seeds N]``."""

import argparse

import numpy as np
from joblib import Parallel, delayed
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from sinespod import AdaptiveSineSPOD, SineSPOD, WelchSPOD, red_noise

from .shared import row, table

MONTHS, BAND, NOMINAL = 840, (1 / 84, 1 / 24), 0.05
SPIN_UP = 500


def ar1(rng, memories):
    """A column of unit variance for each coefficient."""
    shocks = rng.standard_normal((len(memories), MONTHS + SPIN_UP))
    series = [
        lfilter([np.sqrt(1 - a**2)], [1, -a], e) for a, e in zip(memories, shocks, strict=True)
    ]
    return np.transpose(series)[SPIN_UP:]


def oscillator(rng, period=48, decay=0.98):
    """Of unit variance, with an amplitude that decays by `decay` each month."""
    shocks = rng.standard_normal((MONTHS + SPIN_UP, 2)).view(complex)[:, 0]
    pole = decay * np.exp(2j * np.pi / period)
    return lfilter([np.sqrt(1 - decay**2)], [1, -pole], shocks)[SPIN_UP:, None]


def resonance(rng, period=48, decay=0.95):
    """An AR(2) series of unit variance."""
    poles = [1, -2 * decay * np.cos(2 * np.pi / period), decay**2]
    series = lfilter([1], poles, rng.standard_normal(MONTHS + SPIN_UP))[SPIN_UP:, None]
    return series / series.std()


def patterns(rng, memories, sizes, n_points):
    """Overlapping bumps, each with its own memory, over white noise."""
    x, centres = np.linspace(0, 1, n_points), np.linspace(0.2, 0.8, len(memories))
    bumps = np.exp(-(((x - centres[:, None]) / 0.15) ** 2))
    return ar1(rng, memories) * sizes @ bumps + 0.5 * rng.standard_normal((MONTHS, n_points))


def ocean(rng, n_points=100):
    """Weather that is smooth in space, integrated by a mixed layer whose depth varies."""
    weather = gaussian_filter1d(rng.standard_normal((MONTHS + SPIN_UP, n_points)), 4, mode="wrap")
    memories = np.linspace(0.5, 0.9, n_points)
    series = [lfilter([1], [1, -a], e) for a, e in zip(memories, weather.T, strict=True)]
    return np.transpose(series)[SPIN_UP:]


def wave(rng, n_points=100):
    x = np.linspace(0, 1, n_points)
    return (oscillator(rng) * np.exp(-(((x - 0.5) / 0.2) ** 2) - 5j * x)).real


NOISES = {
    "AR(1) series, 0.7": lambda rng: ar1(rng, [0.7]),
    "AR(1) series, 0.9, plus white noise": lambda rng: ar1(rng, [0.9, 0]).sum(1, keepdims=True),
    "20 independent points": lambda rng: ar1(rng, [0.7] * 20),
    "300 independent points": lambda rng: ar1(rng, [0.8] * 300),
    "4 patterns of one variance": lambda rng: patterns(rng, [0.9, 0.3, 0.7, 0.5], 1, 60),
    "3 patterns of falling variance": lambda rng: patterns(rng, [0.9, 0.7, 0.4], [2, 1, 0.5], 200),
    "a stochastic ocean": ocean,
}
SIGNALS = {
    "an oscillator in a series": lambda rng: oscillator(rng).real + ar1(rng, [0.7]),
    "a broader one in a series": lambda rng: resonance(rng) + 0.7 * ar1(rng, [0]),
    "a wave in the ocean": lambda rng: 0.6 * wave(rng) + ocean(rng),
}
ESTIMATORS = {"8 tapers": SineSPOD(8), "auto": AdaptiveSineSPOD("auto"), "Welch": WelchSPOD(128)}


def alarms(make, spod, seed):
    """The share of all frequencies, of those in the band, and whether the band as a whole."""
    found = red_noise(spod, make(np.random.default_rng(seed)), band=BAND, random_state=seed)
    is_alarm = found.p_value <= NOMINAL
    return is_alarm.mean(), is_alarm.sel(freq=slice(*BAND)).mean(), found.band_p_value <= NOMINAL


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--seeds", type=int, default=40, help="of a field; a series gets 5 times more"
    )
    parser.add_argument("--estimator", choices=ESTIMATORS, default="8 tapers")
    args = parser.parse_args()
    table(["record", "all frequencies", "those of 2 to 7 years", "that band"])
    for i, (name, make) in enumerate((NOISES | SIGNALS).items()):
        seeds = 10_000 * i + np.arange(args.seeds * (5 if "series" in name else 1))
        runs = (delayed(alarms)(make, ESTIMATORS[args.estimator], int(seed)) for seed in seeds)
        row(name, *(f"{share:.1%}" for share in np.mean(Parallel(-1)(runs), axis=0)))


if __name__ == "__main__":
    main()
