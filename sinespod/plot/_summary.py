"""The one-page figure of the commands: the spectrum over the leading modes at its main peaks."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from .._atomic import replacing
from .._estimators.base import result_of
from ._modes import mode
from ._spectra import spectrum


def save_summary(spod: Any, freqs: Any, path: Path) -> None:
    result = result_of(spod)
    index = np.unique(result.grid.nearest(np.asarray(freqs)[:3]))
    shown = np.intersect1d(result.freqs[index], result.mode_freqs)
    shown = shown if len(shown) else result.mode_freqs[:3]
    figure = Figure(figsize=(11, 6.2 if len(shown) else 4), layout="constrained")
    rows: Any = figure.subfigures(2, height_ratios=(1.7, 1)) if len(shown) else [figure]
    spectrum(spod, ax=rows[0].subplots())
    for i, freq in enumerate(shown):
        mode(spod, freq, ax=rows[1].add_subplot(1, len(shown), i + 1))
    with replacing(path) as draft:
        figure.savefig(draft, format=path.suffix[1:], dpi=130)
