"""Writes values.json and checkpoints/ into the given folder, with the halfwidth that it imports.

The files beside this script came from a build of release ea3290b. Never write them with another.
"""

import json
import sys
import warnings
from pathlib import Path

import numpy as np
from cases import CALLS, STORED


def main(folder):
    warnings.simplefilter("ignore")
    (folder / "checkpoints").mkdir(parents=True, exist_ok=True)
    results = {name: call() for name, call in CALLS.items()}
    for name, run in STORED.items():
        run(resumed=False, rng=2026, checkpoint=folder / "checkpoints" / f"{name}.checkpoint")
        results[f"resumed, {name}"] = run(resumed=True, rng=2026)
    lines = [
        f"{json.dumps(name)}: {json.dumps({k: np.asarray(v).tolist() for k, v in found.items()})}"
        for name, found in results.items()
    ]
    (folder / "values.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
