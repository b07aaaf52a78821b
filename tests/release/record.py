"""Write what the tests in this folder compare with. Only a release may run this:

git archive RELEASE sinespod | tar -x -C OLD
PYTHONPATH=OLD:. python -P -m tests.release.record tests/release/data/RELEASE
"""

import json
import sys
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

from .cases import (
    ESTIMATORS,
    INPUTS,
    fit,
    flags,
    labels,
    other_results,
    readings,
    results,
    signatures,
)


def main(data_folder):
    data_folder.mkdir(exist_ok=True)
    arrays, named = other_results(), {}
    for estimator, kind in product(ESTIMATORS, INPUTS):
        spod, data = fit(estimator, kind)
        case = f"{estimator}-{kind}"
        spod.save(data_folder / f"{case}.nc")
        arrays |= {f"{case}/{name}": value for name, value in results(spod, data).items()}
        named[case] = labels(spod)
    np.savez_compressed(data_folder / "results.npz", **arrays)
    with tempfile.TemporaryDirectory() as folder:
        read = readings(Path(folder))
    pinned = {"signatures": signatures(), "flags": flags(), "labels": named, "readings": read}
    for name, content in pinned.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (data_folder / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
