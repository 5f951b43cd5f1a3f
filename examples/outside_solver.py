"""A solver that is another program, driven through files on a Dask cluster, with 96 runs to spend.

The solver here is a few lines of Python that find the deflection of a beam, and that sometimes
fail, as real ones do. Put the command and the file formats of yours in their place.
"""

import math
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

from distributed import Client

import halfwidth as hw

SOLVER = """
load, stiffness, length = map(float, open("beam.in").read().split())
if length > 2.19:
    raise SystemExit("the mesh is distorted")
open("beam.out", "w").write(repr(load * length**3 / (3 * stiffness)))
"""
INPUTS = {
    "load": hw.Normal(1000, 100),
    "stiffness": hw.LogNormal.from_moments(4e5, 2e4),
    "length": hw.Uniform(1.8, 2.2),
}


def deflection(load, stiffness, length):
    """One run, in a folder of its own so that runs cannot read each other's files."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "beam.in").write_text(f"{load!r} {stiffness!r} {length!r}")
        command = [sys.executable, "-S", "-c", SOLVER]
        if subprocess.run(command, cwd=folder, capture_output=True, timeout=600).returncode:
            return math.nan
        return float(Path(folder, "beam.out").read_text())


def main():
    # For a real cluster, give the address of its scheduler, and a checkpoint in a lasting place.
    cluster = {"processes": False, "threads_per_worker": 4, "dashboard_address": None}
    with Client(**cluster) as client, tempfile.TemporaryDirectory() as folder:
        warnings.filterwarnings("ignore", "g gave NaN")  # the result prints that warning itself
        r = hw.estimate(
            deflection,
            INPUTS,
            n=96,
            method="auto",
            vectorized=False,
            nan_policy="omit",
            executor=client,
            checkpoint=Path(folder, "beam.checkpoint"),
            rng=1,
        )
    print(r, r.plan, r.runs().head(), sep="\n")

    cubes = (2.19**4 - 1.8**4) / (4 * 0.39)  # their mean, over the lengths at which it works
    assert abs(r.value - 1000 * cubes * (1 + 0.05**2) / (3 * 4e5)) < 2 * r.halfwidth
    assert r.n == len(r.runs()) == 96 and r.omitted == r.runs()["value"].isna().sum()


if __name__ == "__main__":
    main()
