"""Problems with known answers, and helpers that several test files use."""

import os
import subprocess
import sys
import textwrap
import warnings
from contextlib import contextmanager
from pathlib import Path

import numpy as np

import halfwidth as hw

ROOT = Path(__file__).parent.parent
METHODS = ["crude", "antithetic", "stratified", "lhs", "sobol"]
CALL_PRICE, CALL_VARIANCE = 10.450583572, 216.660857
Z = 4.5  # standard errors allowed in a seeded statistical check


def call(z):
    return np.exp(-0.05) * np.maximum(100 * np.exp(0.03 + 0.2 * z) - 100, 0)


def identity(x):
    return x


def opaque(g):
    """The same function which cannot be traced."""
    return lambda *xs: g(*(np.frombuffer(x.tobytes(), x.dtype).reshape(x.shape) for x in xs))


def assert_near(result, truth, *, stderr):
    """The value is within Z standard errors, and those are no larger than `stderr`."""
    assert np.all(result.stderr <= np.asarray(stderr)), (result.stderr, stderr)
    assert np.all(np.abs(result.value - np.asarray(truth)) <= Z * result.stderr), (result, truth)


def bits(result):
    return np.asarray(result.value).tobytes(), np.asarray(result.stderr).tobytes(), result.n


def quietly():
    return warnings.catch_warnings(action="ignore", category=hw.ReliabilityWarning)


@contextmanager
def start_python(code, *arguments, **environment):
    """A fresh interpreter that has np, hw and this module's names. It ends with the block."""
    prelude = (
        f"import sys; sys.path.append({str(ROOT / 'tests')!r})\n"
        "import numpy as np, halfwidth as hw\nfrom support import *\n"
    )
    with subprocess.Popen(
        [sys.executable, "-c", prelude + textwrap.dedent(code), *map(str, arguments)],
        env=os.environ | environment,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    ) as process:
        try:
            yield process
        finally:
            process.kill()


def run_python(code, *arguments, **environment):
    with start_python(code, *arguments, **environment) as process:
        out, err = process.communicate(timeout=300)
    assert process.returncode == 0, err
    return out


def is_plain(x):
    """Whether x is a real array, by a test that a stand-in cannot pass or notice."""
    return "array(" in repr(x)
