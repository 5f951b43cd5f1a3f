"""The uniform stream under dieharder: `make dieharder`. With --all, the whole battery (hours)."""

import collections
import contextlib
import itertools
import re
import subprocess
import sys

import numpy as np

import halfwidth as hw
from mc_ext import _engine
from mc_ext._sampling import points as _points
from mc_ext._sampling import samplers as _samplers

# The tests that dieharder rates good. Those that take a tuple size are run at a few sizes.
TESTS = [[str(d)] for d in (0, 1, 2, 3, 4, 8, 9, 10, 11, 12, 13, 15, 16, 17, 100, 101, 102)]
TESTS += [[str(d)] for d in range(204, 210)]
TESTS += [[str(d), "-n", str(n)] for d in (200, 201, 202) for n in (2, 4)]
TESTS += [["203", "-n", str(lag)] for lag in (0, 1, 7)]
BLOCKS = 64


def blocks(seed, first, count):
    out = np.empty(count * 1024)
    _engine.draw(_points.Points(seed, [1]), 0, _samplers.affine(0, 1, 0, 1), first, out)
    return out


def one_stream():
    assert np.array_equal(blocks(1, 0, 2), hw.Uniform().sample(2048, rng=1))
    return (blocks(1, first, BLOCKS) for first in itertools.count(0, BLOCKS))


def across_blocks():
    return (chunk.reshape(BLOCKS, -1).T for chunk in one_stream())


def across_seeds():
    for first in itertools.count(0, 8):
        yield np.stack([blocks(seed, first, 8) for seed in range(16)], axis=1)


def results(stream, arguments):
    """Each uniform gives its top 32 bits. A weak result is rerun with more data."""
    command = ["dieharder", "-g", "200", "-k", "2", "-Y", "1", *arguments]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as run:
        with contextlib.suppress(BrokenPipeError):
            for chunk in stream():
                run.stdin.write((chunk * 2**32).astype(np.uint32).tobytes())
        report = run.stdout.read().decode()
    found = re.findall(r"(\w+)\| *(\d+)\| *\d+\| *(\d+)\|([\d.]+)\| *(\w+)", report)
    if not found:
        raise RuntimeError(f"dieharder gave no result:\n{report}")
    last = max(int(line[2]) for line in found)
    return [line for line in found if "-a" in arguments or int(line[2]) == last]


def main():
    failed = False
    for stream in (one_stream, across_blocks, across_seeds):
        verdicts = collections.Counter()
        for arguments in [["-a"]] if "--all" in sys.argv else (["-d", *test] for test in TESTS):
            for name, size, _, p, verdict in results(stream, arguments):
                verdicts[verdict] += 1
                if verdict != "PASSED":
                    print(f"  {name} {size}: p = {p}, {verdict}", flush=True)
        print(f"{stream.__name__}: {dict(verdicts)}", flush=True)
        failed |= "FAILED" in verdicts
    return failed


if __name__ == "__main__":
    sys.exit(main())
