"""hw.estimate with a fixed n: its answers, its result, and its errors."""

import dataclasses
import json
import math
import pickle
import sys
import threading

import numpy as np
import pytest
from scipy import stats
from support import (
    CALL_PRICE,
    CALL_VARIANCE,
    METHODS,
    assert_near,
    bits,
    call,
    identity,
    start_python,
)

import halfwidth as hw
from halfwidth._results.text import Measured, in_one_notation

Z, U = hw.Normal(), hw.Uniform()


def test_call_option():
    r = hw.estimate(call, Z, n=1e7, rng=1)
    assert_near(r, CALL_PRICE, stderr=0.0056)
    assert r.variance == pytest.approx(CALL_VARIANCE, rel=0.004)


@pytest.mark.parametrize("n", [2, 7, 1023, 1024, 1025, 123_457])
def test_figures_match_the_raw_values(n):
    r, x = hw.estimate(np.exp, U, n=n, rng=1), hw.simulate(np.exp, U, n, rng=1)
    assert r.n == n and r.value == pytest.approx(math.fsum(x) / n, rel=1e-15)
    assert r.stderr == pytest.approx(stats.sem(x), rel=1e-13)
    assert r.ci == pytest.approx(stats.t.interval(0.95, n - 1, x.mean(), stats.sem(x)), rel=1e-9)
    assert bits(hw.summarize(x)) == bits(r)


def test_an_antithetic_pair_is_one_observation():
    crude = hw.estimate(np.exp, U, n=1e6, rng=1)
    paired = hw.estimate(np.exp, U, n=1e6, method="antithetic", rng=1)
    assert crude.variance == pytest.approx(0.24203561, rel=0.005)
    assert crude.variance / paired.variance == pytest.approx(30.93, rel=0.01)
    small = hw.estimate(np.exp, U, n=10_000, method="antithetic", rng=1)
    assert small.stderr == pytest.approx(0.000885, rel=0.03)
    u = hw.simulate(identity, U.iid(3), 5000, method="antithetic", rng=1)
    assert np.array_equal(u[1::2], 1 - u[::2])
    assert hw.estimate(np.exp, U, n=1001, method="antithetic").n == 1002


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [{"n": 300_001}, {"atol": 0.03}])
@pytest.mark.parametrize("wrap", [identity, hw.fuse])
def test_same_bits_for_any_workers(method, size, wrap):
    g = wrap(lambda z, k: (call(z[:, 0]) + z[:, 2], k * z[:, 1]))
    results = [
        hw.estimate(g, [Z.iid(3), hw.Poisson(4)], method=method, rng=1, workers=workers, **size)
        for workers in (1, 2, 7)
    ]
    assert bits(results[0]) == bits(results[1]) == bits(results[2])
    assert_near(results[0], [CALL_PRICE, 0], stderr=[0.033, 0.013])


def test_a_plain_function_stays_on_the_calling_thread():
    threads = set()

    def g(z):
        threads.add(threading.get_ident())
        return z

    hw.estimate(g, Z, n=1e6)
    assert threads == {threading.get_ident()}


def test_inputs_by_keyword_and_vector_outputs():
    def g(y, x):
        return np.column_stack([x, x + 2 * y])

    r = hw.estimate(g, {"x": hw.Normal(1), "y": U}, n=50_000, rng=1)
    x = hw.simulate(g, {"x": hw.Normal(1), "y": U}, 50_000, rng=1)
    assert_near(r, [1, 2], stderr=[0.0054, 0.0063])
    np.testing.assert_allclose(r.covariance, np.cov(x.T) / r.n, rtol=1e-12)
    assert hw.estimate(lambda z: z[:, None], Z).value.shape == (1,)


def test_probabilities_get_the_wilson_interval():
    r = hw.estimate(lambda z: z > 1, Z, n=200, rng=1)
    wilson = stats.binomtest(round(r.value * 200), 200).proportion_ci(0.99, "wilson")
    assert r.interval(0.99) == pytest.approx(tuple(wilson))
    with pytest.warns(hw.ReliabilityWarning, match="too few events"):
        none = hw.estimate(lambda z: z > 9, Z, n=1000)
    assert none.value == 0 and none.ci == pytest.approx((0, 0.0038268), abs=1e-7)
    assert hw.simulate(lambda z: z > 0, Z, 5).dtype == bool


@pytest.mark.parametrize("method", METHODS)
def test_scales_and_offsets(method):
    scales = np.array([1e-200, 1e-30, 1, 1e30, 1e200])
    base = hw.estimate(np.exp, U, n=1e5, method=method, rng=1)
    r = hw.estimate(lambda u: np.exp(u)[:, None] * scales, U, n=1e5, method=method, rng=1)
    np.testing.assert_allclose(r.value / scales, base.value, rtol=1e-14)
    np.testing.assert_allclose(r.stderr / scales, base.stderr, rtol=1e-6)
    base = hw.estimate(call, Z, n=1e5, method=method, rng=1)
    r = hw.estimate(lambda z: 1e12 + call(z), Z, n=1e5, method=method, rng=1)
    assert abs(r.value - 1e12 - base.value) < 1e-4
    assert r.stderr == pytest.approx(base.stderr, rel=1e-3)


def test_the_result():
    r = hw.estimate(call, Z, n=1e5, confidence=0.9, rng=1)
    assert (float(r), r.method, r.seed, r.converged, r.warnings) == (r.value, "crude", 1, True, ())
    assert r.halfwidth == pytest.approx(1.64487 * r.stderr, rel=1e-5) and r.interval() == r.ci
    assert r.efficiency == pytest.approx(1 / (r.stderr**2 * r.seconds))
    assert str(r).startswith(
        f"{r.value:.3f} ± {r.halfwidth:.3f} (90% confidence, n = 100,000, crude"
    )
    assert json.loads(json.dumps(r.to_dict()))["ci"] == list(r.ci)
    assert pickle.loads(pickle.dumps(r)).to_dict() == r.to_dict()
    with pytest.raises(dataclasses.FrozenInstanceError):
        r.value = 0


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (10.45058, 0.00996, "10.451 ± 0.010"),
        (-0.00001, 0.02, "0.000 ± 0.020"),
        (123456.0, 789.0, "123460 ± 790"),
        (2.86652e-7, 1.2e-9, "(2.867 ± 0.012)e-07"),
        (3.2e40, 5e39, "(3.20 ± 0.50)e+40"),
        (0.2345, 0.0, "0.2345 ± 0"),
    ],
)
def test_rounding_to_the_error(value, error, text):
    assert in_one_notation([Measured(value, error)]) == [text]


def test_g_cannot_corrupt_the_result():
    kept, buffer = [], np.empty(10**5)

    def unruly(z):
        for old in kept[-2:]:
            old[:] = np.nan
        z *= 2
        kept.append(z)
        return z

    def reusing(z):
        return np.multiply(z, 2, out=buffer[: len(z)])

    options = {"controls": hw.Control(np.square, 1), "method": "crude", "rng": 1}
    expected = bits(hw.estimate(lambda z: 2 * z, Z, **options))
    assert (
        bits(hw.estimate(unruly, Z, **options))
        == bits(hw.estimate(reusing, Z, **options))
        == expected
    )
    assert 100_000 <= sum(map(len, kept)) < 100_050  # a few are test rows


@pytest.mark.parametrize(
    ("g", "error", "cause"),
    [
        (lambda z: None, TypeError, "returned None"),
        (lambda z: z + 1j, TypeError, "complex"),
        (lambda z: z.astype(str), TypeError, "real numbers"),
        (lambda z: z.mean(), ValueError, r"returned shape \(\)"),
        (lambda z: z[1:], ValueError, "one value for each draw"),
        (lambda z: np.array([z, z]), ValueError, "one value for each draw"),
        (lambda z: z[None, :, None], ValueError, "one value for each draw"),
        (lambda z: np.ma.masked_less(z, 0), ValueError, "masked"),
        (lambda z: z if len(z) == 8192 else z[:, None], ValueError, "same shape"),
        (math.exp, TypeError, "written for scalars"),
        (lambda z: 1 if z > 0 else 0, TypeError, "np.where"),
        (3, TypeError, "g must be callable"),
    ],
)
def test_bad_functions(g, error, cause):
    with pytest.raises(error, match=cause):
        hw.estimate(g, Z, vectorized=True)


@pytest.mark.parametrize(("d", "n"), [(256, 4096), (100, 100)])
def test_a_sum_along_the_wrong_axis_is_noticed(d, n):
    with pytest.raises(ValueError, match="one value for each draw"):
        hw.estimate(lambda z: z.sum(axis=0), Z.iid(d), n=n)


@pytest.mark.parametrize(
    "options",
    [
        *({"n": n} for n in (0, 1, -5, 2.5, np.nan, np.inf, "9", True, 1e30)),
        *({"confidence": level} for level in (0, 1, 95, np.nan, None)),
        *({"workers": workers} for workers in (0, -1, 1.5)),
        *({"atol": atol} for atol in (0, -1, np.nan, [1, 1])),
        {"method": "qmc"},
        {"rtol": -0.1},
        {"max_n": 0, "atol": 1},
        {"max_seconds": 0},
        {"atol": 1, "n": 100},
        {"controls": [np.exp]},
        {"executor": 4},
        {"resume": 1.5},
        {"checkpoint": 3},
    ],
    ids=str,
)
def test_bad_options_are_named(options):
    with pytest.raises((TypeError, ValueError), match=rf"\b{next(iter(options))}\b"):
        hw.estimate(identity, Z, **options)


@pytest.mark.parametrize(
    ("make", "name"),
    [
        (lambda: hw.Normal(0, -1), "sd"),
        (lambda: hw.Normal(np.nan), "mean"),
        (lambda: hw.Normal("1"), "mean"),
        (lambda: hw.Uniform(2, 1), "low"),
        (lambda: hw.Gamma(0), "shape"),
        (lambda: hw.Beta(1, np.inf), "b"),
        (lambda: hw.Triangular(0, 2, 1), "mode"),
        (lambda: hw.Poisson(1e30), "mean"),
        (lambda: hw.Binomial(2.5, 0.5), "n"),
        (lambda: hw.Geometric(0), "p"),
        (lambda: Z.iid(0), "d"),
        (lambda: Z.iid(10**9), "d"),
        (lambda: Z.sample(-1), "n"),
        (lambda: Z.sample(3, out=np.empty(4)), "out"),
        (lambda: Z.sample(3, out=np.empty(3, np.float32)), "out"),
        (lambda: hw.estimate(identity, []), "inputs"),
        (lambda: hw.estimate(identity, [Z, "three"]), "inputs"),
        (lambda: hw.estimate(identity, hw.Normal), "inputs"),
    ],
)
def test_bad_parameters_are_named(make, name):
    with pytest.raises((TypeError, ValueError), match=rf"\b{name}\b"):
        make()


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("wrap", [identity, hw.fuse])
@pytest.mark.parametrize("bad", [np.nan, -np.inf])
def test_a_value_that_is_not_finite_shows_its_inputs(method, wrap, bad):
    def g(k, z):
        z += 100
        return np.where(z > 103.9, bad, k)

    inputs = {"k": hw.Poisson(9), "z": Z}
    k, z = hw.simulate(lambda k, z: (k, z), inputs, 2**18, method=method, rng=1).T
    first = np.argmax(z + 100 > 103.9)
    with pytest.raises(ValueError, match="not finite") as caught:
        hw.estimate(wrap(g), inputs, n=2**18, method=method, rng=1, workers=2)
    assert f"k = {k[first]:.0f}, z = {z[first].item()!r}" in str(caught.value)


@pytest.mark.parametrize("workers", [1, 3])
def test_an_exception_reaches_the_caller(workers):
    def g(z):
        if z.max() > 4.5:
            raise KeyError("from g")
        return z

    before = set(threading.enumerate())
    with pytest.raises(KeyError, match="from g"):
        hw.estimate(g, Z, n=1e12, workers=workers, rng=1)
    for thread in set(threading.enumerate()) - before:
        thread.join(60)  # one that went on towards n would take hours
        assert not thread.is_alive()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(
    "run",
    [
        "hw.estimate(call, hw.Normal(), n=1e13)",
        "hw.estimate(hw.fuse(call), hw.Normal(), n=1e13, workers=1)",
        "hw.estimate(hw.fuse(call), hw.Normal(), atol=1e-9, max_n=1e13, workers=3)",
        "hw.estimate(hw.fuse(lambda x: x[:, 0]), hw.Normal().iid(300_000), n=1e13, workers=1)",
        "hw.quantile(call, hw.Normal(), 0.5, n=1e12, workers=2)",
        "hw.describe(hw.fuse(call), hw.Normal(), n=1e12)",
        "hw.sensitivity(hw.fuse(np.add), [hw.Normal()] * 2, n=1e10)",
        "hw.study(lambda rng: rng.random(99), np.mean, reps=1e8, workers=2)",
    ],
)
def test_ctrl_c(run):
    """The signal comes once a task is under way, so it must interrupt the work itself."""
    code = f"""
        import os, signal, threading, time, traceback
        signal.signal(signal.SIGINT, signal.default_int_handler)

        def working():
            stacks = map(traceback.extract_stack, sys._current_frames().values())
            return any(frame.name == "timed" for stack in stacks for frame in stack)

        def interrupt():
            while not working():
                time.sleep(0.01)
            os.kill(os.getpid(), signal.SIGINT)

        threading.Thread(target=interrupt, daemon=True).start()
        {run}
    """
    with start_python(code) as process:
        assert "KeyboardInterrupt" in process.communicate(timeout=120)[1]


@pytest.mark.slow
def test_more_than_2_to_the_32_draws():
    r = hw.estimate(hw.fuse(identity), U, n=2**32 + 10, rng=1)
    assert r.n == 2**32 + 10 and r.variance == pytest.approx(1 / 12, rel=1e-4)
    assert_near(r, 0.5, stderr=1.01 / np.sqrt(12 * 2**32))


@pytest.mark.parametrize("wrap", [lambda g: g, hw.fuse])
@pytest.mark.parametrize(
    ("inputs", "told"),
    [
        (hw.Normal().iid(2), r"one array of shape \(rows, 2\)"),
        ([hw.Normal()] * 3, "3 in all"),
        ({"a": hw.Normal(), "c": hw.Normal()}, r"keywords \(a, c\)"),
    ],
)
def test_arguments_that_do_not_fit_g_are_explained(wrap, inputs, told):
    with pytest.raises(TypeError, match=rf"g gets .*{told}.* parameters are \(a, b\)"):
        hw.estimate(wrap(lambda a, b: a + b), inputs)
