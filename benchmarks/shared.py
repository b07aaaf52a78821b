"""Real data and reference values, which their licences keep out of this repository."""

import os
from pathlib import Path

import h5py

SHARED = Path(os.environ.get("SINESPOD_SHARED", Path(__file__).parents[2] / "shared"))
CAVITY_DT = 125e-6


def shared_file(name):
    if not (SHARED / name).exists():
        raise FileNotFoundError(f"{name} is not in {SHARED}; set SINESPOD_SHARED to its folder")
    return SHARED / name


def cavity_piv():
    """The cavity PIV of Zhang, Cattafesta & Ukeiley (2020): float32, (4000, 10, 26)."""
    with h5py.File(shared_file("data/cavity/cavityPIV.mat")) as file:
        return file["u"][()].T
