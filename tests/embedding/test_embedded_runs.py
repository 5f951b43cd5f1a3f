"""Sobol runs and parts of a run in the C API, called through ctypes."""

import contextlib
import ctypes
import itertools

import numpy as np
import pytest
from support import quietly

import halfwidth as hw
import mc_ext

API = mc_ext.ctypes_api()
U = hw.Uniform()


class Interval(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_double) for name in ("mean", "standard_error", "low", "high")),
        ("warnings", ctypes.c_int64),
    )


class Run:
    def __init__(self, stack, inputs, n, seed):
        self.stack = stack
        self.handle = API.sobol_new(inputs, n, seed)
        stack.callback(API.sobol_free, self.handle)
        self.n = API.sobol_rows(self.handle)

    def uniforms(self, input, first, last, width=1):
        u = np.empty((last - first, width))
        assert API.sobol_uniforms(self.handle, input, first, u.ctypes.data, len(u)) == 0
        return u

    def kept(self, accumulator, values=()):
        self.stack.callback(API.accumulator_free, accumulator)
        values = np.array(values, float)
        assert API.accumulator_add(accumulator, values.ctypes.data, len(values)) == 0
        return accumulator

    def accumulator(self, values=()):
        return self.kept(API.sobol_accumulator(self.handle), values)

    def interval(self, values, confidence=0.95):
        found = Interval()
        API.sobol_interval(self.handle, values, confidence, ctypes.byref(found))
        return found


@pytest.fixture
def start():
    with contextlib.ExitStack() as stack:
        yield lambda inputs, n, seed=1: Run(stack, inputs, n, seed)


@pytest.mark.parametrize("n", [1, 200, 4096, 2**17])
@pytest.mark.parametrize("width", [1, 5, 19])
def test_sobol_points_are_pythons_from_any_row(start, n, width):
    inputs = [hw.Normal().iid(2), U.iid(width)]
    run, seen = start(inputs, n, 2**70), []

    def keep(z, u):
        seen.append(u.copy())
        return u[:, 0] ** 2

    with quietly():
        r = hw.estimate(keep, inputs, n=max(n, 64), method="sobol", rng=2**70, check=False)
    assert run.n == r.n
    cuts = sorted([0, 0, 8, *np.random.default_rng(n).integers(run.n, size=30).tolist(), run.n])
    parts = [run.uniforms(1, first, last, width) for first, last in itertools.pairwise(cuts)]
    assert np.array_equal(np.concatenate(parts), np.concatenate(seen))


@pytest.mark.parametrize("n", [64, 2048, 2**18])
@pytest.mark.parametrize(
    "g", [np.exp, lambda u: 1.0 * (u > 0.3), lambda u: u**-0.3], ids=["smooth", "step", "pole"]
)
def test_the_interval_is_pythons_however_the_rows_are_shared(start, g, n):
    run = start(U, n)
    values = g(run.uniforms(0, 0, n)[:, 0])
    whole = run.accumulator()
    for first in range(0, n, 7 * 1024):
        part = run.kept(API.accumulator_part(whole, first // 1024), values[first:][: 7 * 1024])
        assert API.accumulator_append(whole, part) == 0
    with quietly():
        found = run.interval(whole, 0.9)
        r = hw.estimate(g, U, n=n, method="sobol", rng=1, confidence=0.9, check=False)
    assert (found.mean, found.standard_error, (found.low, found.high)) == (r.value, r.stderr, r.ci)
    assert found.warnings == len(r.warnings)


def test_doubts_are_issued_as_warnings(start):
    run = start(U, 1024)
    with pytest.warns(hw.ReliabilityWarning, match="all .* equal|no variation"):
        assert run.interval(run.accumulator(np.zeros(1024))).warnings == 1


@pytest.mark.parametrize(
    ("inputs", "n", "seed", "error", "message"),
    [
        ("u", 64, 1, TypeError, "inputs"),
        (hw.Importance(hw.Normal(), hw.Normal(1)), 64, 1, TypeError, "Importance"),
        (U.iid(21202), 64, 1, ValueError, "at most 21201"),
        (U, 0, 1, ValueError, "n must be at least"),
        (U, 2**35 + 1, 1, ValueError, "n must be at most"),
        (U, 64, -1, ValueError, "negative"),
        (U, 64, None, TypeError, "integer"),
    ],
)
def test_a_bad_run_is_refused(inputs, n, seed, error, message):
    with pytest.raises(error, match=message):
        API.sobol_new(inputs, n, seed)


def test_rows_and_inputs_outside_the_run_are_refused(start):
    run, out = start([U, U], 2**35), np.zeros(4)
    for input, first, rows in [(2, 0, 1), (0, -1, 1), (0, run.n - 1, 2), (0, 1, 2**64 - 1)]:
        assert API.sobol_uniforms(run.handle, input, first, out.ctypes.data, rows) == -1
    assert not out.any()
    assert np.array_equal(
        np.sort(run.uniforms(1, run.n - 1024, run.n)[:, 0] * 1024 // 1), range(1024)
    )


def test_an_interval_needs_every_row_of_this_run(start):
    run = start(U, 4096)
    values = run.uniforms(0, 0, 4096)[:, 0] ** 2
    late = run.kept(API.accumulator_part(run.accumulator(), 1), values[1024:])
    for wrong in (run.accumulator(values[1:]), run.accumulator([*values, 1]), late):
        with pytest.raises(ValueError, match="all the 4,096 rows"):
            run.interval(wrong)
    with pytest.raises(ValueError, match="sobol_accumulator"):
        run.interval(run.kept(API.accumulator_new(0), values))
    with pytest.raises(ValueError, match="confidence"):
        run.interval(run.accumulator(values), 95)
    assert API.accumulator_merge(run.accumulator(values), run.accumulator(values)) == -1


def test_a_part_must_continue_the_whole(start):
    run, values = start(U, 64), np.arange(1024.0)
    whole = run.kept(API.accumulator_new(0), values)

    def part(block, like=whole):
        return run.kept(API.accumulator_part(like, block), values[:10])

    merged = part(1)
    assert API.accumulator_merge(merged, part(9)) == 0
    for wrong in (part(0), part(2), part(1, run.kept(API.accumulator_new(1))), merged, whole):
        assert API.accumulator_append(whole, wrong) == -1
    assert API.accumulator_append(whole, part(1)) == 0
    assert API.accumulator_append(whole, part(1)) == -1  # its last block is unfinished
    assert API.accumulator_part(whole, 2**52) is None
    for accumulator, n in ((whole, 1034), (merged, 20)):
        summary = np.empty(3, np.int64)
        API.accumulator_summary(accumulator, summary.ctypes.data)
        assert summary[0] == n
