"""What spoils a result, in sentences that name the remedy."""

import numpy as np

from .._statistics.accuracy import TRUSTED, compression_factors, rounding_factors
from .._statistics.auto_tapers import LARGEST_MATRIX
from .._statistics.delays import turns_with_frequency
from .._statistics.steadiness import EVENT_ALARM
from .._utils.array_types import Array, is_dask
from .frequency_units import FrequencyScale
from .result import Result

_TELLING_SHARE = 0.03  # of the frequencies; the test for blur errs at up to about 1%
_POINTS_PER_HANDFUL, _LARGEST_HANDFUL = 200, 20
_MOST_PEAKS = _MOST_EVENTS = 3
_COSTLY_SHARE = 0.25  # of the frequencies: the default limit of cost matters only for so many
_LEAKY = 0.35  # of the first eigenvalue
_TELLING_CUT = 1.25  # of the realizations, by bursts
_MOST_INSPECTED = 2**23  # values of the modes


def of(result: Result) -> dict[str, str]:
    """Return those that apply, by their headings."""
    found = {
        "Time step": missing_step(result),
        "Approximate": truncation(result),
        "Compressed": compression(result),
        "Unsteady": unsteadiness(result),
        "Leakage": leakage(result),
        "Blur": blur(result),
        "Delays": convection(result),
        "Flattened": flattening(result),
        "Limited": cost(result),
        "Rounding": rounding(result),
        "Suspect": concentration(result),
    }
    return {heading: text for heading, text in found.items() if text}


def missing_step(result: Result) -> str | None:
    if not result.lacks_step:
        return None
    return (
        "No time step was given or found, so dt = 1 and frequencies are in cycles per snapshot. "
        "Give dt (--dt)."
    )


def unsteadiness(result: Result) -> str | None:
    if not result.is_unsteady:
        return None
    cut = result.n_effective / result.n_looks
    is_hit = cut >= min(_TELLING_CUT, np.quantile(cut, 1 - _TELLING_SHARE))
    cost = (
        f"At {max(is_hit.mean(), 0.01):.0%} of the frequencies "
        f"({_span(result, result.freqs[is_hit])}), a steady record would be as good with "
        f"{max(1 / np.median(cut[is_hit]), 0.01):.0%} of its length. The ratings, the "
        "debiased intervals and the tones allow for that."
    )
    events = result.likely_events(EVENT_ALARM)
    if count := len(events["start"]):
        largest = np.sort(np.argsort(-events["share"])[:_MOST_EVENTS])
        listed = ", ".join(_when(result, events["start"][i], events["stop"][i]) for i in largest)
        more = f", and {count - len(largest)} more" * (count > len(largest))
        return (
            f"The record is unsteady: the snapshots {listed}{more} hold up to "
            f"{events['share'].max():.0%} of the leading mode (see find_events). {cost} Set "
            "any bad frames there to NaN, and fill them with GapFiller. Or analyse the stretches "
            "between the events, with time_range (--time-range) or as runs (join_runs)."
        )
    assert result.energy_in_time is not None
    start, stop, share = _loudest(result.energy_in_time, result.blocks.n_snapshots)
    return (
        f"The record is unsteady: it comes in bursts, or its level changes. The loudest tenth, the "
        f"snapshots {_when(result, start, stop)}, holds {share:.0%} of the modes' energy. {cost} "
        "Bursts that belong to the flow need a longer record. Otherwise analyse a steady stretch, "
        "with time_range (--time-range), or several as runs (join_runs)."
    )


def _when(result: Result, start: int, stop: int) -> str:
    if result.lacks_step:
        return f"{start} to {stop}"
    times = f"{start * result.dt:.4g} to {stop * result.dt:.4g} {result.time_unit or ''}".strip()
    return f"{start} to {stop} ({times} from the start)"


def _loudest(energy: Array, n_snapshots: int) -> tuple[int, int, float]:
    """Return the first and last snapshot of the loudest tenth of the record, and its share."""
    edges, starts = np.linspace(0, 1, len(energy) + 1), np.linspace(0, 0.9, 181)
    before, after = np.interp([starts, starts + 0.1], edges, np.r_[0, energy.cumsum()])
    start = starts[(after - before).argmax()]
    share = float((after - before).max() / energy.sum())
    return round(start * n_snapshots), round((start + 0.1) * n_snapshots) - 1, share


def leakage(result: Result) -> str | None:
    is_spoilt = _is_leaky(result)
    # Few bins lie above a slow drift, but they may be a decade.
    octaves = 1 / np.maximum(abs(result.grid.bins), 1)
    if max(is_spoilt.mean(), np.average(is_spoilt, weights=octaves)) < _TELLING_SHARE:
        return None
    remedies = ["a Detrender (--detrend, --remove-period) against a drift or a steady tone"]
    if result.taps is None and result.truncated_rank is None:
        remedies.insert(0, "prewhiten=True (--prewhiten) against a steep spectrum")
    if result.settings.get("window") not in (None, "hann"):
        remedies.append("window='hann' (--window hann)")
    return (
        f"Energy leaks in from stronger frequencies at {max(is_spoilt.mean(), 0.01):.0%} of the "
        f"frequencies ({_span(result, result.freqs[is_spoilt])}), where the eigenvalues are too "
        f"high and the modes may be false. Use {', or '.join(remedies)}. Cut off any start-up."
    )


def _is_leaky(result: Result) -> Array:
    return result.leakage > _LEAKY * result.eigenvalues[:, 0]


def convection(result: Result) -> str | None:
    """Leading modes that turn alike in every band. Lazy modes are not computed for this."""
    if result.settings.get("delays") is not None or is_dask(result.modes):
        return None
    step = max(round(2 * np.median(result.half_bandwidth) / result.grid.df), 1)
    kept = np.searchsorted(result.freqs, result.mode_freqs)
    if not len(kept) or not turns_with_frequency(result.flat_modes, kept, step, result.weights):
        return None
    return (
        "The leading mode turns with the frequency, as a wave does that takes long to cross the "
        "domain. Each band blurs it. delays='auto' (--delays auto) aligns the points in time."
    )


def blur(result: Result) -> str | None:
    is_spoilt = result.sampling_accuracy[:, 0] >= TRUSTED
    is_spoilt &= result.sampling_accuracy[:, 0] * result.blur_factor < TRUSTED
    is_spoilt &= ~_is_leaky(result)
    if is_spoilt.mean() < _TELLING_SHARE:
        return None
    return (
        f"Blur spoils the leading mode at {is_spoilt.mean():.0%} of the frequencies "
        f"({_span(result, result.freqs[is_spoilt])}): the band is so wide that it mixes different "
        f"modes. {_for_a_narrower_band(result)}"
    )


def _for_a_narrower_band(result: Result) -> str:
    if "max_win" not in result.settings:
        return "Use fewer tapers, a longer block (n_fft), or the adaptive tol='auto'."
    if isinstance(result.settings.get("tol"), str):
        return "For fewer tapers there, lower max_win."
    return "For fewer tapers there, lower max_win, or use tol='auto'."


def flattening(result: Result) -> str | None:
    if not (peaks := result.flattened_peaks):
        return None
    listed = ", ".join(map(FrequencyScale.of(result).text, sorted(peaks[:_MOST_PEAKS])))
    more = f" and {len(peaks) - _MOST_PEAKS} more" if len(peaks) > _MOST_PEAKS else ""
    return (
        f"The tapers flatten the peak{'s' * (len(peaks) > 1)} at {listed}{more}, which a narrower "
        f"band shows clearly higher. {_for_a_narrower_band(result)}"
    )


def cost(result: Result) -> str | None:
    if result.limited_to is None:
        return None
    freqs = result.freqs[result.n_win == result.limited_to]
    if result.settings.get("max_win") is None and len(freqs) < _COSTLY_SHARE * len(result.freqs):
        return None
    return (
        f"For their cost, the tapers stop at max_win={result.limited_to} at "
        f"{max(len(freqs) / len(result.freqs), 0.01):.0%} of the frequencies "
        f"({_span(result, freqs)}), where more would lower the error. Raise max_win, with a "
        f"freq_range to keep the cost down. On up to {LARGEST_MATRIX} points, the default has no "
        "such limit."
    )


def compression(result: Result) -> str | None:
    remedy = "Keep more components, or leave the compressor out."
    if np.isnan(result.discarded).any():
        return (
            "An earlier release saved this fit, so its accuracies and intervals cannot count what "
            f"the compressor has thrown away. Fit again. {remedy}"
        )
    is_lowered = _left_by_compressor(result) < TRUSTED
    if is_lowered.mean() < _TELLING_SHARE:
        return None
    return (
        f"At {is_lowered.mean():.0%} of the frequencies "
        f"({_span(result, result.freqs[is_lowered])}), the compressor has thrown away enough to "
        f"change the leading mode. The accuracies and intervals count the worst case. {remedy}"
    )


def _left_by_compressor(result: Result) -> Array:
    return compression_factors(result.eigenvalues[:, :1], np.nan_to_num(result.discarded))[:, 0]


def rounding(result: Result) -> str | None:
    is_lost = rounding_factors(result.eigenvalues, result.rounding_error) < TRUSTED
    if result.modes.dtype != np.complex64 or not is_lost.any():
        return None
    freqs = result.freqs[is_lost.any(axis=1)]
    return (
        f"From mode {is_lost.any(axis=0).argmax() + 1} on, the modes at {len(freqs)} frequencies "
        f"({_span(result, freqs)}) are lost in the rounding of float32, beside a far stronger one. "
        "If they matter, convert the data to float64 (--dtype float64)."
    )


def concentration(result: Result) -> str | None:
    """Leading modes that sit on a handful of points. Lazy modes are not computed for this."""
    n_points, n_kept = int(np.count_nonzero(result.weights)), len(result.mode_freqs)
    handful = min(n_points // _POINTS_PER_HANDFUL, _LARGEST_HANDFUL)
    if not handful or not n_kept or is_dask(result.modes):
        return None
    some = slice(None, None, -(-n_kept * result.layout.size // _MOST_INSPECTED))
    energy = np.nan_to_num(abs(result.flat_modes[some, 0]) ** 2) * result.weights
    is_narrow = np.partition(energy, -handful)[:, -handful:].sum(axis=1) > 0.5
    if not is_narrow.any():
        return None
    return (
        f"The leading mode has half its energy in {handful} or fewer of {n_points} points at "
        f"{max(is_narrow.mean(), 0.01):.0%} of the frequencies "
        f"({_span(result, result.mode_freqs[some][is_narrow])}). Spurious vectors or bad pixels "
        "do that. Look at it there, and try OutlierMasker (--clean)."
    )


def truncation(result: Result) -> str | None:
    if result.truncated_rank is None:
        return None
    return (
        f"partial_fit has kept {result.truncated_rank} modes at each frequency. The PSD is exact; "
        "the modes and their accuracy are approximate, and the eigenvalues a little low. A larger "
        "n_eigenvalues keeps more."
    )


def _span(result: Result, freqs: Array) -> str:
    scale = FrequencyScale.of(result)
    if len(freqs) == 1:
        return scale.text(freqs[0])
    return f"between {scale.shown(freqs[0]):.4g} and {scale.text(freqs[-1])}"
