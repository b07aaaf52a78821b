"""Tell a record's runs from labels along time, and notice runs that nobody has named."""

from typing import Any

import numpy as np

from .._decoding import names
from .._decoding.evidence import Evidence
from .._spectral.blocks import Runs
from .._utils.errors import warn
from .layout import Layout

#: The attribute by which `join_runs` marks its coordinate, so that no `run_dim` is needed.
RUN_LABELS = {"sinespod_role": "run"}


def runs_of_labels(labels: Any, name: Any) -> Runs:
    """Each unbroken segment of one label is a run."""
    import pandas as pd

    codes = pd.factorize(np.asarray(labels))[0]
    if (codes < 0).any():
        raise ValueError(
            f"The run label {name!r} is missing at snapshot {(codes < 0).argmax()}. Label every "
            "snapshot, or leave those out that belong to no run."
        )
    edges = np.flatnonzero(np.diff(codes, prepend=-1, append=-1))
    return tuple(np.diff(edges).tolist())


def doubt_unnamed_runs(name: Any, labels: Any, evidence: Evidence) -> None:
    """For labels along time that are not the `run_dim`."""
    if names.is_run(name) and 1 < len(set(np.asarray(labels).tolist())) < len(labels):
        evidence.doubt(
            f"{name!r} seems to label separate runs, but they are taken as one continuous record. "
            f"If they are, give run_dim={name!r} (--run-dim)."
        )


def warn_of_runs_as_space(layout: Layout) -> None:
    for dim, size in layout.sizes.items():
        attrs = layout.coords[dim].attrs if dim in layout.coords else {}
        if size > 1 and (names.is_run(dim) or names.is_run(attrs.get("standard_name"))):
            warn(
                f"The dimension {dim!r} is analysed as space, so the spectrum is the sum over its "
                f"{size} entries. If they are independent runs, give run_dim={dim!r} (--run-dim)."
            )
