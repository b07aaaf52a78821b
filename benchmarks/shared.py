"""What the benchmarks share: real data, which licences keep out of here, and printing."""

import argparse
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


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def table(header, rows=()):
    print()
    for cells in (header, ["---"] * len(header), *rows):
        row(*cells)


def choose_cases(parser, default, on_request=()):
    """The functions named on the command line, and all the arguments."""
    cases = {case.__name__: case for case in [*default, *on_request]}
    parser.add_argument("cases", nargs="*", help=f"any of {', '.join(cases)}")
    args = parser.parse_args()
    if unknown := set(args.cases) - set(cases):
        parser.error(f"unknown cases {sorted(unknown)}; choose from {', '.join(cases)}")
    return [cases[name] for name in args.cases] or default, args


def run_cases(cases, description):
    for case in choose_cases(argparse.ArgumentParser(description=description), cases)[0]:
        print(f"\n### {case.__name__}", flush=True)
        try:
            case()
        except FileNotFoundError as error:
            print(f"skipped: {error}")
