"""Write what the tests in this folder compare with. Only the first release may run this:

git archive 9d30ec2 sinespod | tar -x -C OLD
PYTHONPATH=OLD:. python -P -m tests.release.record
"""

import json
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

DATA = Path(__file__).with_name("data")


def main():
    arrays, named = other_results(), {}
    for estimator, kind in product(ESTIMATORS, INPUTS):
        spod, data = fit(estimator, kind)
        case = f"{estimator}-{kind}"
        spod.save(DATA / f"{case}.nc")
        arrays |= {f"{case}/{name}": value for name, value in results(spod, data).items()}
        named[case] = labels(spod)
    np.savez_compressed(DATA / "results.npz", **arrays)
    with tempfile.TemporaryDirectory() as folder:
        read = readings(Path(folder))
    pinned = {"signatures": signatures(), "flags": flags(), "labels": named, "readings": read}
    for name, content in pinned.items():
        lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in content.items())
        (DATA / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main()
