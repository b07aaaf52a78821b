"""Figures of fitted estimators, alone or inside a pipeline or a search.

Each function draws on ``ax`` or on a new figure, and returns the axes (or the animation).
Frequencies are those of the nearest fitted bin, and modes count from 0.
"""

from ._cases import compare_cases
from ._coherence import coherence
from ._modes import animate_mode, compare_modes, field, mode, modes
from ._one_page import summary
from ._planes import frequency_time, frequency_wavenumber
from ._spectra import compare_spectra, spectrum

__all__ = [
    "animate_mode",
    "coherence",
    "compare_cases",
    "compare_modes",
    "compare_spectra",
    "field",
    "frequency_time",
    "frequency_wavenumber",
    "mode",
    "modes",
    "spectrum",
    "summary",
]
