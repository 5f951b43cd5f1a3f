"""Programs that run one trial a call, as their authors wrote them."""

# ruff: noqa: NPY002

import math
import random
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from marks import slow_if
from problems import trials
from scipy import stats
from support import METHODS, assert_near, bits, run_python

import halfwidth as hw

Z = hw.Normal()


def two_dice():
    return random.randint(1, 6) + random.randint(1, 6)


@pytest.mark.parametrize("method", ["crude", "auto"])
@pytest.mark.parametrize("program", trials.TRUTH, ids=lambda program: program.__name__)
def test_each_program_has_its_true_mean(program, method):
    if program is trials.simpy_bank:
        pytest.importorskip("simpy")
    n = 2000 if program is trials.simpy_bank else 40_000
    r, truth = hw.estimate(program, n=n, method=method, rng=1), trials.TRUTH[program]
    if isinstance(truth, dict):
        truth = [truth[name] for name in r.names]
    truth, error = truth if isinstance(truth, tuple) else (truth, 0)
    assert np.all(np.abs(r.value - truth) <= 4.5 * np.hypot(r.stderr, error))
    assert np.all(r.stderr <= 6 * np.maximum(np.abs(truth), 0.2) / math.sqrt(n))


@pytest.mark.parametrize("method", METHODS)
def test_every_method(method):
    assert_near(hw.estimate(trials.craps, n=30_000, method=method, rng=2), 244 / 495, stderr=0.004)


def test_sobol_points_lie_behind_the_draws():
    r = hw.estimate(trials.insurance_year, n=2**15, method="sobol", rng=3)
    assert_near(r, trials.TRUTH[trials.insurance_year], stderr=50)  # crude sampling gives 190


def test_every_entry_point():
    assert_near(hw.probability(two_dice, above=10, rng=1), 3 / 36, stderr=2e-4)
    assert hw.quantile(two_dice, 0.3, n=10_000, rng=1).value == 6
    assert_near(hw.describe(two_dice, n=20_000, rng=1).sd, math.sqrt(35 / 6), stderr=0.015)
    means = np.cumsum(hw.simulate(two_dice, 500, rng=1)) / np.arange(1, 501)
    assert hw.estimate(two_dice, n=500, rng=1).value in means[475:]  # the rest are test calls
    assert hw.compare(two_dice, n=4096, methods=["sobol"], rng=1)["sobol"].variance_ratio > 5
    s = hw.sensitivity(lambda: random.gauss(0, 1) + random.gauss(0, 2), n=20_000, rng=1)
    assert_near(s.total, [0.2, 0.8], stderr=0.02)


def test_a_control_gets_the_same_draws():
    first = hw.Control(lambda: random.randint(1, 6), 3.5)
    for method in ("crude", "auto"):
        r = hw.estimate(two_dice, controls=first, n=30_000, method=method, rng=1)
        assert_near(r, 7, stderr=0.0105)


def with_rng(rng, sides=6):
    return rng.integers(1, sides + 1)


def annotated(source: np.random.Generator):
    return source.integers(1, 7)


def many(n, sides=6):
    return [random.randint(1, sides) for _ in range(n)]


@pytest.mark.parametrize(
    "g",
    [
        with_rng,
        annotated,
        many,
        lambda n: np.random.randint(1, 7, n),
        lambda rng, size=1: rng.integers(1, 7, size),
    ],
)
def test_the_parameters_say_how_to_call_it(g):
    r = hw.estimate(g, n=10_000, rng=1)
    assert_near(r, 3.5, stderr=0.0175)
    assert bits(r) == bits(hw.estimate(g, n=10_000, rng=1))


def test_vectorized_settles_a_doubt():
    r = hw.estimate(lambda source: source.random(), vectorized=False, n=1000, rng=1)
    assert_near(r, 0.5, stderr=0.01)
    assert_near(
        hw.estimate(lambda n=5: np.random.rand(n), vectorized=True, rng=1), 0.5, stderr=1e-3
    )
    with pytest.raises(TypeError, match="written for scalars"):
        hw.estimate(math.exp, Z, vectorized=True)
    with pytest.raises(TypeError, match="vectorized must be"):
        hw.estimate(two_dice, vectorized="no")
    with pytest.raises(ValueError, match=r"called as g\(n\)"):
        hw.estimate(lambda n: np.random.rand(n).mean())


@pytest.mark.parametrize("method", ["crude", "sobol", "auto"])
def test_a_g_of_inputs_that_is_written_for_scalars(method):
    def cost(demand, kind):
        return max(demand, 0) * (2 if kind == "rush" else 1) + round(random.random())

    inputs = {"demand": Z, "kind": hw.Discrete([0.25, 0.75], ["rush", "usual"])}
    r = hw.estimate(cost, inputs, n=30_000, method=method, rng=1)
    assert_near(r, 1.25 / math.sqrt(2 * math.pi) + 0.5, stderr=0.006)


def test_a_scalar_g_has_the_values_of_its_twin_and_is_traced():
    plain, twin = (hw.simulate(g, [Z, Z], 1000, rng=1) for g in (max, np.maximum))
    assert np.array_equal(plain, twin)
    r = hw.integrate(lambda x: math.exp(x[0] * x[1]), [0, 0], [1, 1], method="auto", rng=1)
    assert_near(r, 1.3179021514544038, stderr=1e-5)
    assert "Traced" in r.plan


def test_a_rare_event_of_a_trial():
    def fails():
        strength, load = random.gauss(500, 40), np.random.normal(250, 30)
        return not strength > load

    r = hw.probability(fails, rtol=0.01, rng=1)
    assert_near(r, stats.norm.sf(5), stderr=1.5e-9)
    assert r.n < 1e6


def test_a_reused_result_is_copied():
    result = {}

    def g():
        result["x"] = random.random()
        return result

    assert_near(hw.estimate(g, n=11_000, rng=1), [0.5], stderr=0.003)


@pytest.mark.parametrize(
    "program", [trials.craps, trials.pump_station_life, trials.poker_hand, many]
)
def test_workers_and_executors_give_the_same_bits(program):
    alone = hw.estimate(program, n=20_000, rng=4)
    assert bits(hw.estimate(program, n=20_000, rng=4, workers=2)) == bits(alone)
    with ThreadPoolExecutor(3) as pool:
        assert bits(hw.estimate(program, n=20_000, rng=4, executor=pool)) == bits(alone)


def test_a_lambda_of_a_script_runs_in_other_processes():
    code = """
        from random import random as uniform, gauss
        own = np.random.default_rng()
        g = lambda: (uniform() + gauss(0, 1) + own.normal(), float(os.getpid() != here))
        here = os.getpid()
        with quietly():
            one, two = (hw.estimate(g, n=5000, rng=1, workers=k).value for k in (1, 2))
        print(one[0] == two[0], two[1])
    """
    assert run_python(code).split() == ["True", "1.0"]


@pytest.mark.parametrize("method", ["crude", "auto"])
@pytest.mark.parametrize(
    "program",
    slow_if([trials.craps, trials.barrier_call, trials.election_winner], trials.barrier_call),
)
def test_a_checkpoint_resumes(program, method, tmp_path):
    options = {"method": method, "checkpoint": tmp_path / "run"}
    first = hw.estimate(program, n=30_000, rng=5, **options)
    later = hw.estimate(program, n=100_000, **options)
    assert bits(later) == bits(hw.estimate(program, n=100_000, method=method, resume=first))
    assert method == "auto" or bits(later) == bits(hw.estimate(program, n=100_000, rng=5))


def test_a_small_n_makes_few_other_calls():
    calls = iter(range(10**6))
    hw.estimate(lambda: random.random() + 0 * next(calls), n=100, rng=1, check=False)
    assert next(calls) <= 107


def test_an_error_comes_with_the_way_to_replay_it():
    def g(x):
        if random.random() < 0.001:
            raise KeyError(x + random.gauss(0, 1))
        return x

    for options in ({}, {"workers": 2}, {"method": "auto"}):
        with pytest.raises(KeyError) as first:
            hw.estimate(g, Z, vectorized=False, rng=1, **options)
        with pytest.raises(KeyError) as again:
            hw.replay(g, first.value.__notes__[-1].split('"')[1])
        assert again.value.args == first.value.args
    with pytest.raises(ValueError, match="trial must be"):
        hw.replay(g, "nonsense")


def test_a_free_model_gets_sobol_points_behind_its_first_draws(tmp_path):
    def claims(rng, size):
        counts = rng.poisson(3, size)
        return np.bincount(np.repeat(np.arange(size), counts), rng.gamma(9, 1, counts.sum()), size)

    r = hw.estimate(claims, n=200_000, method="auto", rng=1, checkpoint=tmp_path / "run")
    assert_near(r, 27, stderr=0.018)  # crude sampling gives 0.037
    assert hw.estimate(claims, n=400_000, method="auto", checkpoint=tmp_path / "run").n > r.n


def test_a_free_model_that_pools_its_first_draws_does_not():
    def pooled(rng, size):
        pool = rng.normal(size=(size, 2)).ravel()
        return pool[:size] ** 2 + rng.random(2 * size)[:size]

    r = hw.estimate(pooled, n=200_000, method="auto", rng=1, check=False)
    assert "independent points" in r.plan


def test_a_number_of_numpys_may_meet_a_draw():
    def g():
        return np.sqrt(9.0) * random.random() ** 2 + (np.int64(1) < 4 * random.random())

    r = hw.estimate(g, n=50_000, method="auto", rng=1)
    assert "Traced" in r.plan and abs(r.value - 1.75) < 1e-3
