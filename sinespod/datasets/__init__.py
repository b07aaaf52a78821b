"""Seeded synthetic flows of any size, with their exact spectra and modes.

A flow is a Gaussian process: at each frequency, a few W-orthonormal convecting wavepackets with
random amplitudes, plus noise that is white in W. So its SPOD is known exactly.
"""

from ._flows import Flow, make_cavity, make_jet
from ._round_jet import RoundJet, make_round_jet

__all__ = ["Flow", "RoundJet", "make_cavity", "make_jet", "make_round_jet"]
