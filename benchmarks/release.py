"""This tree beside the last release, each in a process of its own, taking turns."""

import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import median

from harness import Line, Race

RELEASE = "e953064"
ROOT = Path(__file__).parent.parent
SERVER = """
import sys, numpy as np, halfwidth as hw
Z = hw.Normal()
def call(z):
    return np.exp(-0.05) * np.maximum(100 * np.exp(0.03 + 0.2 * z) - 100, 0)
def model(rng, size):
    return call(rng.standard_normal(size))
def run(g, n, law=Z, **options):
    hw.estimate(g, law, n=n, rng=1, workers=1, **options)
for line in sys.stdin:
    exec(line)
    print(flush=True)
"""
# Each piece of work, and the most time that it may take over the release's.
WORK = {
    "a model with n = 10,000": ("for _ in range(100): run(model, 10_000, None)", 0.5),
    "a call with n = 1,000": ("for _ in range(300): run(call, 1000)", 1.1),
    "the same, with check=False": ("for _ in range(300): run(call, 1000, check=False)", 1.1),
    "a long plain run": ("run(call, 2e7)", 1.03),
    "a long fused run": ("run(hw.fuse(call), 4e7)", 1.03),
    "a long Sobol run": ("run(hw.fuse(call), 2**25, method='sobol')", 1.1),
    "a long antithetic run": ("run(hw.fuse(call), 4e7, method='antithetic')", 1.1),
    "a long run with a control": (
        "run(hw.fuse(call), 2e7, controls=hw.Control(hw.fuse(abs), 0.7978845608))",
        1.1,
    ),
    "a long lhs run to a tolerance": ("run(hw.fuse(call), None, method='lhs', atol=1e-4)", 1.1),
    "a long weighted run": ("run(lambda z: z > 5, 4e6, hw.Importance(Z, hw.Normal(5)))", 1.1),
}
FIRST_SOBOL_RUN = """
import time, numpy as np, halfwidth as hw
start = time.perf_counter()
hw.estimate(lambda z: z.sum(axis=1) ** 2, hw.Normal().iid(8), n=4096, method="sobol", rng=1)
print(1e3 * (time.perf_counter() - start))
"""


def built_release() -> Path:
    folder = ROOT / "build" / f"release-{RELEASE}"
    if not (folder / "built").exists():
        folder.mkdir(parents=True, exist_ok=True)
        archive = subprocess.check_output(["git", "archive", RELEASE], cwd=ROOT)
        subprocess.run(["tar", "-x"], input=archive, cwd=folder, check=True)
        command = [sys.executable, "setup.py", "--quiet", "build_ext", "--inplace"]
        subprocess.run(command, cwd=folder, check=True, stdout=subprocess.DEVNULL)
        (folder / "built").touch()
    return folder


def server(tree: Path) -> subprocess.Popen[str]:
    return subprocess.Popen(
        [sys.executable, "-c", SERVER],
        cwd=tree,
        env=os.environ | {"PYTHONPATH": str(tree / "src")},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def ask(process: subprocess.Popen[str], code: str) -> None:
    assert process.stdin and process.stdout
    print(code, file=process.stdin, flush=True)
    if not process.stdout.readline():
        raise RuntimeError(f"a benchmark's process failed on: {code}")


def release() -> Iterator[Line]:
    with server(built_release()) as old, server(ROOT) as new:
        for work, (code, target) in WORK.items():
            contenders = {
                "halfwidth": lambda code=code: ask(new, code),
                "release": lambda code=code: ask(old, code),
            }
            ratio = Race(contenders, rounds=21).ratio("halfwidth", "release")
            yield Line(work, f"time over release {RELEASE}'s", ratio, target, at_least=False)
    times = [
        float(subprocess.check_output([sys.executable, "-c", FIRST_SOBOL_RUN])) for _ in range(7)
    ]
    yield Line("a script's first Sobol run", "ms", median(times), 30, at_least=False)
