"""A slow g: hard budgets, calls that are never wasted or lost, and workers that stay busy."""

import itertools
import math
import os
import random
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from problems.slow_models import ISHIGAMI
from support import METHODS, assert_near, bits, opaque, quietly, start_python

import halfwidth as hw

Z = hw.Normal()
INPUTS = {"a": Z, "b": hw.Uniform()}
BY_ROW = {"vectorized": False, "rng": 1}


class Counted:
    """A function that lists the rows that it gets, and can be made to fail at one of its calls."""

    def __init__(self, g=lambda a, b: math.sin(a) + 1.5 * b * b):
        self.g, self.rows, self.fails_at = g, [], None

    def __call__(self, *args, **named):
        if len(self.rows) == self.fails_at:
            raise RuntimeError("the solver diverged")
        given = (*args, *named.values())
        self.rows += zip(*map(np.atleast_1d, given), strict=True) if given else [()]
        return self.g(*args, **named)


@pytest.mark.parametrize("n", [70, 256, 5000])
@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("goal", [{}, {"atol": 1e-9}])
def test_n_and_max_n_are_hard_limits(method, n, goal):
    g = Counted()
    with quietly():
        r = hw.estimate(g, INPUTS, method=method, **{"max_n" if goal else "n": n}, **goal, **BY_ROW)
    assert n / 2 <= len(g.rows) <= n and r.n <= n
    assert_near(r, 0.5, stderr=1.5 / math.sqrt(n))
    if n < 5000:
        assert len(set(g.rows)) == len(g.rows) == r.n


@pytest.mark.parametrize("n", [40, 600, 5000])
@pytest.mark.parametrize("method", ["crude", "auto"])
def test_so_they_are_for_a_trial_and_for_a_g_that_fails_on_arrays(method, n):
    trial, calls = Counted(lambda: random.gauss(1, 1)), itertools.count()
    r = hw.estimate(trial, n=n, method=method, rng=1)
    assert_near(r, 1, stderr=1.5 / math.sqrt(n))
    assert len(trial.rows) <= n and (method == "auto" or len(trial.rows) == r.n == n)
    hw.estimate(lambda z: 0 * next(calls) + math.sin(z), Z, n=n, method=method, rng=1)
    assert 0.7 * n <= next(calls) <= n


@pytest.mark.parametrize("n", [200, 2000])
@pytest.mark.parametrize("method", ["crude", "lhs", "auto"])
def test_and_for_every_question(method, n):
    pytest.importorskip("pandas")
    asks = [
        lambda g, **options: hw.describe(g, INPUTS, quantiles=[0.5], **options),
        lambda g, **options: hw.quantile(g, INPUTS, 0.7, **options),
        lambda g, **options: hw.probability(g, INPUTS, above=1, **options),
        lambda g, **options: hw.estimate(g, INPUTS, nan_policy="omit", **options),
        lambda g, n, **options: hw.sensitivity(g, INPUTS, n=max(n, 300), **options),
    ]
    for ask in asks:
        g = Counted()
        r = ask(g, n=n, method=method, **BY_ROW)
        assert len(g.rows) == len(r.runs()) <= r.n <= max(n, 300 * (ask is asks[-1]))


@pytest.mark.parametrize("n", [32, 500, 3000, 20_000])
def test_under_auto_they_are_for_any_g(n):
    rows = []

    def plain(z):
        rows.extend(z.tolist())
        return np.sin(z) + (z > 1)

    weighted = hw.Importance(Z, hw.Normal(0, 1.5))
    asks = [
        lambda **options: hw.estimate(plain, Z, **options),
        lambda **options: hw.estimate(plain, weighted, **options),
        lambda **options: hw.estimate(plain, Z, controls=hw.Control(np.sin, 0), **options),
        lambda **options: hw.estimate(lambda rng, size: plain(rng.normal(size=size)), **options),
        lambda **options: hw.describe(plain, Z, **options),
        lambda **options: hw.probability(plain, Z, above=1.9, **options),
        lambda **options: hw.sensitivity(lambda a, b: plain(a) + b, [Z, Z], **options),
    ]
    for ask, goal in itertools.product(asks, ({"n": n}, {"max_n": n, "atol": 1e-7})):
        rows.clear()
        with quietly():
            r = ask(method="auto", rng=1, **goal)
        assert n / 3 < len(rows) <= n and r.n <= n


@pytest.mark.parametrize("method", ["crude", "sobol", "auto"])
def test_a_tolerance_can_be_met_from_a_few_dozen_rows(method):
    g = Counted()
    r = hw.estimate(g, INPUTS, atol=0.4, method=method, **BY_ROW)
    assert r.converged and len(g.rows) == r.n <= 64 and "no search" in r.plan


def test_a_slow_trial_stops_early_and_a_quick_one_is_searched():
    def trial(seconds=0.0):
        time.sleep(seconds)
        return random.random() + 1000 * (random.gauss(0, 1) > 3.2)

    assert hw.estimate(lambda: trial(0.011), atol=0.5, rng=1).n < 50
    assert_near(hw.estimate(trial, atol=0.5, rng=1), 0.5 + 0.68714, stderr=0.26)


def test_a_short_run_gives_way_to_a_pilot_where_there_is_room():
    r = hw.probability(lambda a, b: a + b, INPUTS, above=5, rtol=0.05, **BY_ROW)
    assert_near(r, 7.0918e-6, stderr=2e-7)
    r = hw.estimate(lambda a, b: abs(a), INPUTS, atol=0.005, **BY_ROW)
    assert_near(r, math.sqrt(2 / math.pi), stderr=0.003)
    assert r.plan is None
    with pytest.raises(ValueError, match="has not kept"):
        r.runs()


@pytest.mark.parametrize("goal", [{}, {"n": 300}, {"atol": 1e-9}])
@pytest.mark.parametrize("method", ["crude", "antithetic", "auto"])
def test_no_call_starts_after_max_seconds(method, goal, monkeypatch):
    g = Counted()
    monkeypatch.setattr(time, "perf_counter", lambda: 60.0 * len(g.rows))  # a minute for each
    with pytest.warns(hw.ReliabilityWarning, match="max_seconds"):
        r = hw.estimate(g, INPUTS, max_seconds=60 * 45.5, method=method, **goal, **BY_ROW)
    assert len(g.rows) == r.n == 46 and not r.converged


def test_the_runs_are_a_table():
    pytest.importorskip("pandas")

    def g(x, kind):
        return {"sum": x.sum(), "is rush": kind == "rush"}

    inputs = [Z.iid(2), hw.Discrete([1, 3], ["rush", "usual"])]
    r = hw.estimate(g, inputs, n=100, **BY_ROW)
    table = r.runs()
    assert list(table.columns) == ["x[0]", "x[1]", "kind", "sum", "is rush"]
    assert (table["x[0]"] + table["x[1]"] == table["sum"]).all()
    assert ((table["kind"] == "rush") == table["is rush"]).all()
    assert table["sum"].mean() == pytest.approx(r["sum"].value)
    labels = hw.frequencies(lambda z: "up" if z > 0 else "down", Z, n=50, **BY_ROW).runs()
    assert ((labels["z"] > 0) == (labels["value"] == "up")).all()


@pytest.mark.parametrize("how", ["checkpoint", "resume"])
@pytest.mark.parametrize("method", ["crude", "antithetic", "sobol", "auto"])
def test_a_larger_budget_uses_every_earlier_call(method, how, tmp_path):
    g, options = Counted(), {"method": method, "vectorized": False}
    kept = {"checkpoint": tmp_path / "run"} if how == "checkpoint" else {}
    first = hw.estimate(g, INPUTS, n=128, rng=1, **options, **kept)
    later = hw.estimate(g, INPUTS, n=512, **options, **(kept or {"resume": first}))
    assert len(set(g.rows)) == len(g.rows) == later.n == 512
    assert bits(later) == bits(hw.estimate(g, INPUTS, n=512, rng=1, **options))


@pytest.mark.parametrize("n", [300, 6000])
def test_a_g_that_failed_on_arrays_resumes(n, tmp_path):
    options = {"rng": 1, "checkpoint": tmp_path / "run"}
    hw.estimate(math.sin, Z, n=n, **options)
    later = hw.estimate(math.sin, Z, n=2 * n, **options)
    assert bits(later) == bits(hw.estimate(math.sin, Z, n=2 * n, rng=1))


SOLVER = """
    import os, signal
    def g(a, b):
        with open(sys.argv[2], "a") as log:
            print(a, file=log)
            if log.tell() > int(sys.argv[3]):
                log.flush()
                os.kill(os.getpid(), signal.SIGTERM)
        return a * b
    print(hw.estimate(g, [hw.Normal()] * 2, n=100, method="auto", vectorized=False, rng=1,
                      checkpoint=sys.argv[1]).value)
"""


def test_a_kill_loses_only_the_call_that_is_under_way(tmp_path):
    path, log = tmp_path / "run", tmp_path / "log"
    for bytes_until_killed in (700, 1400, 10**6):
        with start_python(SOLVER, path, log, bytes_until_killed) as process:
            out = process.communicate(timeout=100)[0]
        with path.open("ab") as file:
            file.write(b'[123, {"count": 1, "dra' * (not out))  # as if it was killed in a write
    calls = log.read_text().split()
    assert (len(calls), len(set(calls))) == (102, 100)
    fresh = hw.estimate(lambda a, b: a * b, [Z] * 2, n=100, method="auto", **BY_ROW)
    assert float(out) == fresh.value


def test_an_error_names_its_inputs_and_loses_no_call(tmp_path):
    pytest.importorskip("pandas")
    g, options = Counted(), BY_ROW | {"n": 100, "checkpoint": tmp_path / "run"}
    g.fails_at = 60
    with pytest.raises(RuntimeError, match="diverged") as caught:
        hw.estimate(g, INPUTS, **options)
    assert len(caught.value.runs()) == 60
    g.fails_at = None
    hw.estimate(g, INPUTS, **options)
    assert "a = {}, b = {}".format(*g.rows[61]) in caught.value.__notes__[0]
    assert len(g.rows) == 101  # g has changed, so one call checks that it has the same values
    with pytest.raises(ValueError, match="different function"):
        hw.estimate(Counted(lambda a, b: a + b), INPUTS, **options)


def test_an_error_on_arrays_names_the_row_too():
    def g(a, b):
        if (a > 3).any():
            raise ArithmeticError(a[a > 3][0])
        return a

    for options in ({}, {"method": "auto", "n": 1000}):
        with pytest.raises(ArithmeticError) as caught:
            hw.estimate(opaque(g), [Z, Z], rng=3, **options)
        assert repr(float(caught.value.args[0])) in " ".join(caught.value.__notes__)


def test_a_nan_ends_the_run_at_once_and_may_then_be_omitted(tmp_path):
    g = Counted(lambda a, b: a if a < 1.5 else math.nan)
    options = BY_ROW | {"n": 200, "checkpoint": tmp_path / "run"}
    with pytest.raises(ValueError, match="not finite"):
        hw.estimate(g, INPUTS, **options)
    assert [a >= 1.5 for a, _ in g.rows] == [False] * (len(g.rows) - 1) + [True]
    with pytest.warns(hw.ReliabilityWarning, match="conditional"):
        r = hw.estimate(g, INPUTS, nan_policy="omit", **options)
    kept = [a for a, _ in g.rows if a < 1.5]
    assert len(g.rows) == 200 == len(kept) + r.omitted and r.value == pytest.approx(np.mean(kept))


class Elsewhere:
    """A function that fails in the thread that made it."""

    def __init__(self, g, is_strict=True):
        self.g, self.home = g, is_strict and (os.getpid(), threading.get_ident())

    def __call__(self, *draws):
        values = self.g(*draws)
        if self.home == (os.getpid(), threading.get_ident()):
            raise RuntimeError("it was called at home")
        return values


def _ishigami_of_arrays(*draws):
    return opaque(ISHIGAMI.g)(*draws)


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
@pytest.mark.parametrize("n", [100, 6000])
@pytest.mark.parametrize("by_row", [True, False])
def test_every_call_goes_to_the_workers(pool, n, by_row):
    g = ISHIGAMI.g if by_row else _ishigami_of_arrays
    options = {"n": n, "method": "auto", "vectorized": not by_row, "rng": 1}
    with pool(2) as executor:
        r = hw.estimate(Elsewhere(g), ISHIGAMI.inputs, executor=executor, **options)
    assert bits(r) == bits(hw.estimate(Elsewhere(g, False), ISHIGAMI.inputs, **options))


def test_one_long_call_holds_up_no_other():
    calls, others_are_done = itertools.count(1), threading.Event()

    def g(z):
        number = next(calls)
        if number == 60:
            others_are_done.set()
        assert number > 1 or others_are_done.wait(20)
        return z

    with ThreadPoolExecutor(2) as pool:
        assert hw.estimate(g, Z, n=100, executor=pool, **BY_ROW).n == 100


def test_a_small_budget_still_finds_mixed_rows():
    with pytest.warns(hw.ReliabilityWarning, match="mixes rows"):
        hw.estimate(lambda z: z - z.mean(), Z, n=100, method="auto", rng=1)


def test_a_budget_that_a_design_cannot_fit_is_refused():
    with pytest.raises(ValueError, match="at least 64"):
        hw.estimate(max, INPUTS, n=50, method="lhs", **BY_ROW)
