"""The arguments of the ``sinespod`` command."""

import argparse
from typing import Any, NoReturn

from .._version import __version__


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"sinespod: error: {message}. See '{self.prog} --help'.\n")


def _step(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _axis(text: str) -> int | str:
    return int(text) if text.lstrip("-").isdecimal() else text


def _bound(text: str) -> str | None:
    return None if text.lower() in ("none", "inf") else text


def _number_or_auto(text: str) -> float | str:
    try:
        return text if text == "auto" else float(text)
    except ValueError:
        raise argparse.ArgumentTypeError(f"give auto or a number, not {text!r}") from None


def _frequency(text: str) -> float | str:
    """A number, or text with a unit, which is read once the time step is known."""
    try:
        return float(text)
    except ValueError:
        return text


def _add_input(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("input").add_argument
    add("input", nargs="+", metavar="INPUT", help="a file, a folder, or a series of files")
    add("--var", action="append", metavar="NAME", help="a variable or column; repeat for several")
    add("--dt", type=_step, help="the time step, as 0.001 or 1ms (default: the file's, else 1)")
    add(
        "--dt-unit",
        metavar="UNIT",
        help="the unit of --dt or of the file's times: s, ms, days, ...",
    )
    add("--time-dim", type=_axis, metavar="NAME|N", help="the dimension, axis or column of time")
    add(
        "--time-range",
        nargs=2,
        type=_bound,
        metavar=("START", "STOP"),
        help="keep these times and those between; none leaves an end open",
    )
    add(
        "--resample",
        nargs="?",
        type=float,
        const=True,
        default=False,
        metavar="STEP",
        help="interpolate uneven times to their mean step, or to this one",
    )
    add("--block", action="append", metavar="NAME", help="a block or patch of a mesh; may repeat")
    add(
        "--location", choices=("cell", "point"), help="which data of a mesh (default: cell, if any)"
    )
    add("--run-dim", type=_axis, metavar="NAME|N", help="the dimension, axis or labels of runs")
    add("--runs", action="store_true", help="each INPUT is an independent run")
    add(
        "--scratch",
        metavar="FOLDER",
        help="for large scratch files (default: the temporary folder)",
    )
    add(
        "--dtype",
        choices=("float32", "float64"),
        help="the precision to read and compute in (default: the file's; float64 for text)",
    )
    add(
        "--crop",
        action="append",
        nargs=3,
        metavar=("DIM", "START", "STOP"),
        help="keep the positions from START up to STOP, counted from 0; may repeat",
    )
    add(
        "--stride",
        action="append",
        nargs=2,
        metavar=("DIM", "N"),
        help="keep every Nth; may repeat",
    )
    add(
        "--missing",
        action="append",
        type=float,
        metavar="CODE",
        help="a value that stands for 'not measured'; may repeat",
    )
    add("--dayfirst", choices=("yes", "no"), help="whether 01/02/2024 is the first of February")
    add("--decimal", choices=(".", ","), metavar=".|,", help="the decimal mark of text files")
    add(
        "--invalid",
        choices=("nan", "keep"),
        default="nan",
        help="what becomes of values that the files mark invalid (default: %(default)s)",
    )


def _add_preparation(command: argparse.ArgumentParser) -> None:
    add = command.add_argument_group("preparation").add_argument
    add("--clean", action="store_true", help="mask spurious values, and fill gaps by regression")
    add("--fill-gaps", action="store_true", help="interpolate dropouts, as GapFiller does")
    add("--detrend", type=int, metavar="DEGREE", help="remove a polynomial: 1 is a straight line")
    add(
        "--remove-period",
        action="append",
        metavar="PERIOD",
        help="remove a cycle: a number in the unit of time, or a duration such as 365.25D; repeat "
        "for several",
    )
    add("--refine-periods", action="store_true", help="take those periods as first guesses")
    add("--reflection", nargs=2, metavar=("DIM", "even|odd"), help="keep one parity about a mirror")
    add("--odd", action="append", metavar="NAME", help="a variable that a mirror turns round")
    add("--wavenumber", nargs=2, metavar=("DIM", "M"), help="keep one Fourier component")
    add("--endpoint", choices=("yes", "no"), help="whether its last point repeats the first")
    kinds = ("trapezoidal", "cylindrical", "cos-latitude", "cell-sizes")
    add("--weights", choices=[*kinds, "inverse-variance"], help="from the coordinates or the data")


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="sinespod", description="Spectral proper orthogonal decomposition.")
    parser.add_argument("--version", action="version", version=f"sinespod {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    demo = commands.add_parser("demo", help="analyse a built-in cavity flow and draw the result")
    demo.add_argument(
        "-o", "--output", default="sinespod-demo.png", help="the figure (%(default)s)"
    )

    info = commands.add_parser(
        "info", help="show what would be analysed, and on what evidence", allow_abbrev=False
    )
    _add_input(info)
    _add_preparation(info)

    _add_fit(commands)
    _add_export(commands)
    return parser


def _add_export(commands: Any) -> None:
    export = commands.add_parser("export", help="write modes for ParaView", allow_abbrev=False)
    add = export.add_argument
    add("result", metavar="RESULT.nc", help="a saved fit")
    add("output", metavar="FILE", help=".vtu, .vts or .vtp; .pvd for frames over one period")
    add("--freqs", type=_frequency, nargs="+", metavar="F", help="default: the strongest tones")
    add("--n-phases", type=int, metavar="N", help="the frames of a .pvd file (default: 24)")
    add("--n-modes", type=int, metavar="N", help="the leading modes to write (default: all)")
    add("--var", action="append", metavar="NAME", help="a variable to write (default: all)")


def _add_fit(commands: Any) -> None:
    fit = commands.add_parser(
        "fit", help="analyse a record and save the result", allow_abbrev=False
    )
    add = fit.add_argument
    add("-o", "--output", required=True, metavar="FILE.nc", help="where to save the result")
    add("--plot", metavar="FIGURE.png", help="also draw the spectrum and the leading modes")
    units = ("Hz", "kHz", "cycles/day", "cycles/year", "period")
    add("--freq-unit", choices=units, help="of the figure's frequency axis")
    add("--strouhal", type=float, nargs=2, metavar=("L", "U"), help="show f L / U in the figure")
    add("--log-freq", action="store_true", help="make the figure's frequency axis logarithmic")
    add("--n-jobs", type=int, default=-1, metavar="N", help="threads (default: all cores)")
    add("-q", "--quiet", action="store_true", help="show no progress")

    _add_input(fit)
    _add_preparation(fit)

    add = fit.add_argument_group("estimator").add_argument
    methods = ("adaptive", "sine", "dpss", "welch")
    add("--method", choices=methods, default="adaptive", help="default: %(default)s")
    add(
        "--tol",
        type=_number_or_auto,
        metavar="auto|TOL",
        help="adaptive: auto needs no tuning; a number is the paper's tolerance (default: 1e-6)",
    )
    add("--max-win", type=int, metavar="N", help="adaptive: the most tapers")
    add("--n-win", type=int, metavar="N", help="sine, dpss: the number of tapers")
    add("--taper-weights", choices=("parabolic", "uniform"), help="sine (default: parabolic)")
    add("--time-half-bandwidth", type=float, metavar="NW", help="dpss: the half-bandwidth in bins")
    add("--window", metavar="NAME", help="welch: a SciPy window (default: hamming)")
    add("--n-fft", type=int, metavar="N", help="the snapshots in a block")
    add("--n-overlap", type=int, metavar="N", help="the snapshots that blocks share")
    add(
        "--mean",
        choices=("global", "run", "block", "none"),
        help="what to subtract (default: global)",
    )
    add(
        "--prewhiten",
        action=argparse.BooleanOptionalAction,
        help="filter a steep spectrum, lest it leak (default: with --tol auto, where it leaks)",
    )
    add(
        "--delays",
        metavar="auto|COORD/SPEED",
        help="align the points in time: auto, or a coordinate over a speed, as in x/12.5",
    )
    add("--n-modes", type=int, metavar="N", help="modes kept at each frequency (default: 3)")
    add("--n-eigenvalues", type=int, metavar="N", help="eigenvalues kept (default: all)")
    add(
        "--freq-range",
        type=_frequency,
        nargs=2,
        metavar=("LOW", "HIGH"),
        help="analyse this band only; an end may have a unit, as in 2kHz or 4years",
    )
    add(
        "--mode-freqs",
        type=_frequency,
        nargs="*",
        metavar="F",
        help="keep modes at these frequencies; auto keeps as few as stand for all",
    )
