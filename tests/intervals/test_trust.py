"""Stopping rules and diagnostics. `make coverage` measures their rates at length."""

import numpy as np
import pytest
from scipy import stats
from support import CALL_PRICE, CALL_VARIANCE, METHODS, assert_near, bits, call, identity, quietly

import halfwidth as hw
from halfwidth._statistics.tails import fit_pareto

Z = hw.Normal()


@pytest.mark.parametrize("atol", [0.08, 0.05, 0.031, 0.02])
def test_a_tolerance_is_met_without_waste(atol):
    r = hw.estimate(call, Z, atol=atol, rng=1)
    assert r.converged and r.halfwidth <= atol
    assert 0.97 < r.n / hw.required_n(CALL_VARIANCE, atol) < 1.16
    assert bits(r) == bits(hw.estimate(call, Z, n=r.n, rng=1))


@pytest.mark.parametrize("method", METHODS)
def test_every_output_meets_its_tolerance(method):
    r = hw.estimate(
        lambda z: (call(z), z * z), Z, rtol=0.01, atol=[1e-9, 0.02], method=method, rng=1
    )
    assert r.halfwidth[0] <= 0.01 * r.value[0] and r.halfwidth[1] <= 0.02
    assert abs(r.value[0] - CALL_PRICE) < 4.5 * r.stderr[0]


@pytest.mark.parametrize("method", METHODS)
def test_ending_short(method):
    with pytest.warns(hw.ReliabilityWarning, match="not converged.*max_n") as caught:
        r = hw.estimate(call, Z, atol=1e-7, max_n=50_001, method=method, rng=1)
    assert not r.converged and 25_000 < r.n <= 50_001 and caught[0].filename == __file__
    with pytest.warns(hw.ReliabilityWarning, match="max_seconds"):
        r = hw.estimate(call, Z, n=3e10, max_seconds=0.05, method=method, rng=1)
    assert not r.converged and bits(r) == bits(hw.estimate(call, Z, n=r.n, method=method, rng=1))


@pytest.mark.parametrize("method", METHODS)
def test_one_value_so_far_is_not_convergence(method):
    with quietly():
        never = hw.estimate(lambda z: z > 9, Z, rtol=0.1, max_n=1e5, method=method)
        flat = hw.estimate(lambda z: 5.0 + (z > 9), Z, atol=0.1, max_n=1e5, method=method)
        rare = hw.estimate(lambda z: 1e3 * (z > 4), Z, atol=0.5, method=method, rng=1)
    assert not never.converged and not flat.converged and never.ci[1] > 0
    # Its ten or so events give an error of 0.015, and those that it may have missed 0.012.
    assert_near(rare, 1e3 * stats.norm.sf(4), stderr=0.02)


def test_exact_cancellation_converges_with_a_warning():
    with pytest.warns(hw.ReliabilityWarning, match="values cancel"):
        r = hw.estimate(identity, hw.Normal(3), atol=1e-9, method="antithetic", rng=1)
    assert r.converged and r.value == pytest.approx(3, abs=1e-15)


@pytest.mark.parametrize("shape", [-0.3, 0, 0.5, 1])
def test_tail_index(shape):
    x = stats.genpareto(shape).rvs(20_000, random_state=1)
    assert fit_pareto(np.sort(x)[::-1]).shape == pytest.approx(shape, abs=0.05)


@pytest.mark.parametrize(
    ("law", "n"),
    [
        (hw.Bernoulli(0.001), 1000),
        (hw.Pareto(1.5), 10_000),
        (hw.LogNormal(0, 2), 1000),
        (hw.Cauchy(), 10_000),
    ],
    ids=repr,
)
@pytest.mark.parametrize("sign", [1.0, -1.0])
def test_hard_cases_cover_or_warn(law, n, sign):
    with quietly():
        runs = [hw.estimate(lambda x: sign * x, law, n=n, rng=seed) for seed in range(300)]
    assert np.mean([bool(r.warnings) or r.ci[0] <= sign * law.mean <= r.ci[1] for r in runs]) > 0.95


@pytest.mark.parametrize("method", METHODS)
def test_well_behaved_runs_cover_quietly(method):
    with quietly():
        runs = [hw.estimate(call, Z, n=4096, method=method, rng=seed) for seed in range(1000)]
    assert 0.925 < np.mean([r.ci[0] <= CALL_PRICE <= r.ci[1] for r in runs]) < 0.985
    assert np.mean([bool(r.warnings) for r in runs]) < 0.02


@pytest.mark.slow
def test_stopping_early_on_a_long_tail_still_covers():
    law = hw.LogNormal(0, 0.75)
    options = {"atol": 0.011, "method": "stratified"}  # only a low variance meets it at first
    with quietly():
        runs = [hw.estimate(identity, law, rng=seed, **options) for seed in range(3000)]
    assert np.mean([r.ci[0] <= law.mean <= r.ci[1] for r in runs]) > 0.94


def test_skewness_is_reported_with_advice():
    with pytest.warns(hw.ReliabilityWarning, match="skewness.*Raise n"):
        hw.summarize([0.0, 1.0] * 40 + [40.0])


def test_the_residuals_of_a_lognormal_are_not_called_heavy():
    control = hw.Control(np.log, 0)
    with quietly():
        results = [
            hw.estimate(identity, hw.LogNormal(0, 0.75), controls=control, n=5000, rng=seed)
            for seed in range(500)
        ]
    assert sum(bool(r.warnings) for r in results) < 5
