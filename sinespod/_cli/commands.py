"""What the commands do."""

import shlex
import time
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import datasets
from .._decoding.evidence import ambiguous_variable
from .._decoding.frequencies import TimeUnit
from .._estimators.adaptive import AdaptiveSineSPOD
from .._estimators.base import adopt, result_of
from .._estimators.dpss import DPSSSPOD
from .._estimators.loading import load
from .._estimators.sine import SineSPOD
from .._estimators.welch import WelchSPOD
from .._readers.open_snapshots import unwrapped
from .._readers.paths import find_files
from .._results import report
from .._results.frequency_units import FrequencyScale
from .._utils.errors import listing, warn
from .._utils.whole_files import check_writable, replacing
from . import advice, preparing
from .inputs import open_input

_METHODS = {
    "adaptive": AdaptiveSineSPOD,
    "sine": SineSPOD,
    "dpss": DPSSSPOD,
    "welch": WelchSPOD,
}


def demo(args: Namespace) -> None:
    _check_figure(args.output)
    flow = datasets.make_cavity(n_snapshots=4000, shape=(52, 20))
    print(f"A synthetic cavity flow with tones at {', '.join(f'{f:g}' for f in flow.tones)} Hz")
    spod = AdaptiveSineSPOD(tol="auto", n_jobs=-1, verbose=True)
    _analyse(spod, flow.to_xarray())
    _write(args.output, _drawn(spod, args.output))


def info(args: Namespace) -> None:
    reading = open_input(args)
    if not args.var and reading.must_choose:
        reading.evidence.notes.append("sinespod fit needs --var, once for each variable to analyse")
    print(reading.report())
    data = preparing.clean(unwrapped(reading.dataset), args, reading.run_dim)[0]
    for step in preparing.transformers(args, reading.run_dim):
        step.fit(data)  # refuses what does not suit the data
    if args.weights:
        preparing.weights_of(args.weights, data, reading.run_dim)


def export(args: Namespace) -> None:
    if check_writable(args.output) == Path(args.result).expanduser().resolve():
        raise ValueError("The result and the export must be different files.")
    spod = load(args.result)
    result = result_of(spod)
    if not len(result.mode_freqs):
        raise ValueError("The result has no modes. Fit again, without an empty --mode-freqs.")
    freqs = args.freqs or (result.mode_freqs if result.lacks_modes else report.main_freqs(result))
    spod.export_modes(args.output, freqs, args.n_phases, n_modes=args.n_modes, variables=args.var)
    written = result.freqs[result.locate_modes(freqs)]
    print(f"Wrote {args.output}, with the modes at {listing([f'{f:.5g}' for f in written])}")


def fit(args: Namespace) -> None:
    spod = _estimator(args)
    if not args.plot and (args.freq_unit or args.strouhal or args.log_freq):
        raise ValueError("--freq-unit, --strouhal and --log-freq apply to the figure: add --plot.")
    inputs = find_files(args.input)
    outputs = [check_writable(args.output)] + ([_check_figure(args.plot)] if args.plot else [])
    if len(set(outputs)) < len(outputs) or set(outputs) & {path.resolve() for path in inputs}:
        raise ValueError("The input, the result and the figure must be different files.")

    reading = open_input(args)
    names = list(reading.dataset.data_vars)
    if not args.var and reading.must_choose:
        raise ambiguous_variable(inputs[0], names)
    print(reading.summary(), flush=True)
    if args.freq_unit or args.strouhal:  # refuse now what the figure would after the fit
        FrequencyScale.for_step(1.0, TimeUnit(reading.time_unit), args.freq_unit, args.strouhal)
    if not args.var and reading.mixes_quantities:
        warn(f"{listing(names)} are analysed together, whatever their units. Choose with --var.")
    data, account = preparing.apply_steps(unwrapped(reading.dataset), args, reading.run_dim)
    spod.run_dim = reading.run_dim
    if args.weights:
        spod.weights = preparing.weights_of(args.weights, data, reading.run_dim)
        account.append(f"{args.weights} weights")
    spod.delays = preparing.delays_of(args.delays, data)
    _analyse(spod, data)
    preparation = "\n".join(_reading_options(args) + account) or None
    adopt(spod, replace(result_of(spod), preparation=preparation))
    is_default = args.method == "adaptive" and args.tol is None
    if is_default and (text := advice.on_wide_band(result_of(spod))):
        warn(text)
    if text := advice.on_size(result_of(spod)):
        print(text, flush=True)
    axis = {"unit": args.freq_unit, "strouhal": args.strouhal, "log": args.log_freq}
    with ThreadPoolExecutor(1) as pool:  # the figure is drawn while the disk is busy
        figure = args.plot and pool.submit(_drawn, spod, args.plot, **axis)
        spod.save(args.output)
        print(f"Wrote {args.output}")
        if figure:
            _write(args.plot, figure.result())


def _reading_options(args: Namespace) -> list[str]:
    """Those that change the values or choose among the snapshots, as they were typed."""
    words = ["--time-range", *(end or "none" for end in args.time_range)] if args.time_range else []
    if args.resample:
        words += ["--resample"] if args.resample is True else ["--resample", f"{args.resample:g}"]
    for flag in ("crop", "stride"):
        words += [word for given in getattr(args, flag) or () for word in (f"--{flag}", *given)]
    words += [f"--missing={code:g}" for code in args.missing or ()]
    if args.invalid == "keep":
        words += ["--invalid", "keep"]
    if args.dtype:
        words += ["--dtype", args.dtype]
    return [f"read with {shlex.join(words)}"] if words else []


def _estimator(args: Namespace) -> Any:
    takes = {method: cls().get_params() for method, cls in _METHODS.items()}
    known = {name for names in takes.values() for name in names} - {"time_dim", "weights"}
    given = {name: value for name in known if (value := getattr(args, name, None)) is not None}
    if foreign := set(given) - set(takes[args.method]):
        name = min(foreign)
        users = " or ".join(method for method in takes if name in takes[method])
        flag = "--" + name.replace("_", "-")
        raise ValueError(f"{flag} does not apply to --method {args.method}; use --method {users}.")
    if args.mode_freqs == ["auto"]:
        given["mode_freqs"] = "auto"
    if args.mean == "none":
        given["mean"] = None
    return _METHODS[args.method](verbose=not args.quiet, **given)


def _check_figure(path: str) -> Path:
    from matplotlib.backend_bases import FigureCanvasBase

    formats = set(FigureCanvasBase.get_supported_filetypes()) - {"pgf"}  # which needs LaTeX
    if Path(path).suffix[1:].lower() not in formats:
        raise ValueError(f"Cannot draw {path}: end its name in .png, .pdf or .svg.")
    return check_writable(path)


def _analyse(spod: Any, data: Any) -> None:
    start = time.perf_counter()
    spod.fit(data)
    print(report.as_text(result_of(spod), time.perf_counter() - start))


def _drawn(spod: Any, path: str, **axis: Any) -> bytes:
    from ..plot._one_page import rendered_summary

    return rendered_summary(spod, Path(path).suffix[1:], **axis)


def _write(path: str, figure: bytes) -> None:
    with replacing(path) as draft:
        draft.write_bytes(figure)
    print(f"Wrote {path}")
