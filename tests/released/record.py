"""Writes a release's values.json and checkpoints/, with the halfwidth that it imports.

From tests/, run `python -m released.record <version>` on a build of that release, and no other.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np

from . import cases_0_1, cases_0_2

CASES = {"0.1.0": cases_0_1, "0.2.0": cases_0_2}


def main(version):
    warnings.simplefilter("ignore")
    cases, folder = CASES[version], Path(__file__).with_name(version)
    (folder / "checkpoints").mkdir(parents=True)
    results = {name: call() for name, call in cases.CALLS.items()}
    for name, run in cases.STORED.items():
        path = folder / "checkpoints" / f"{name}.checkpoint"
        run(resumed=False, rng=2026, checkpoint=path)
        stored = path.read_bytes()
        results[f"resumed, {name}"] = run(resumed=True, checkpoint=path)
        path.write_bytes(stored)
    lines = [
        f"{json.dumps(name)}: {json.dumps({k: np.asarray(v).tolist() for k, v in found.items()})}"
        for name, found in results.items()
    ]
    (folder / "values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1])
