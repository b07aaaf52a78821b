"""Write api.md from the docstrings: ``python -m docs.make_api``."""

import inspect
from pathlib import Path

import sinespod
from sinespod import datasets, metrics, plot, weights

METHODS = (
    "fit transform inverse_transform score reconstruct coefficients compute_modes "
    "confidence_interval find_tones to_xarray save"
)


def entry(name, thing, doc=None):
    parameters = [
        parameter.replace(annotation=inspect.Parameter.empty)
        for parameter in inspect.signature(thing).parameters.values()
        if parameter.name != "self"
    ]
    doc = (doc or inspect.getdoc(thing)).split("\n\nExamples\n")[0]
    return f"### {name}\n\n`{name}{inspect.Signature(parameters)}`\n\n```text\n{doc}\n```\n"


def render():
    parts = ["# API reference\n", "Generated from the docstrings, which also hold examples.\n"]
    parts.append("## Estimators\n")
    for name in ("SineSPOD", "AdaptiveSineSPOD", "DPSSSPOD", "WelchSPOD"):
        doc = inspect.getdoc(getattr(sinespod, name))
        if name != "SineSPOD":
            doc = (
                doc.split("\ndt : ")[0]
                + "\n\nThe other parameters and the attributes are SineSPOD's."
            )
        parts.append(entry(name, getattr(sinespod, name), doc))
    parts.append("## Methods of all four\n")
    parts += [entry(name, getattr(sinespod.SineSPOD, name)) for name in METHODS.split()]
    parts.append("## Transformers and files\n")
    for name in [
        "Compressor",
        "GapFiller",
        "Detrender",
        "Wavenumber",
        "Reflection",
        "wavenumber_spectrum",
        "join_runs",
        "open_snapshots",
        "load",
    ]:
        parts.append(entry(name, getattr(sinespod, name)))
    for module in (metrics, weights, plot, datasets):
        parts.append(f"## {module.__name__}\n\n{inspect.getdoc(module)}\n")
        parts += [entry(name, getattr(module, name)) for name in module.__all__ if name != "Flow"]
    flow = inspect.getdoc(datasets.Flow)
    parts.append(f"### Flow\n\n```text\n{flow}\n```\n")
    for name in ("eigenvalues", "psd", "modes", "to_xarray"):
        parts.append(entry(f"Flow.{name}", getattr(datasets.Flow, name)))
    return "\n".join(parts)


if __name__ == "__main__":
    Path(__file__).with_name("api.md").write_text(render(), encoding="utf-8")
