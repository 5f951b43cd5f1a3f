"""plan=: an earlier result's plan in place of a pilot."""

import functools
import pickle
import random

import numpy as np
import pytest
from problems.slopes import Z, call, claims
from scipy import special, stats
from support import opaque, quietly

import halfwidth as hw


def at(g, vol):
    return functools.partial(g, spot=100, vol=vol)


def test_the_estimate_is_smooth():
    g, slope = call, 37.52403
    first = hw.estimate(at(g, 0.25), Z, atol=1e-6, method="auto", rng=1)
    runs = [hw.estimate(at(g, 0.2 + h), Z, n=2**15, plan=first, rng=2) for h in (-1e-6, 1e-6)]
    assert (runs[1].value - runs[0].value) / 2e-6 == pytest.approx(slope, rel=1e-3)
    assert "no pilot" in runs[0].plan and runs[0].n <= 2**15


def test_it_is_unbiased_under_a_plan_for_other_parameters():
    first = hw.probability(np.sin, hw.Normal(0, 0.2), above=0.7, rtol=0.01, rng=1)
    first = pickle.loads(pickle.dumps(first))
    runs = [
        hw.probability(lambda x: x, Z, above=3.5, n=4096, plan=first, rng=seed, check=False)
        for seed in range(100)
    ]
    assert abs(stats.ttest_1samp([r.value for r in runs], special.ndtr(-3.5)).statistic) < 4
    assert runs[0].halfwidth < 0.05 * runs[0].value


def _two_modes(x, second):
    return np.minimum(4.5 - x[:, 0], second - x[:, 1])


@pytest.mark.parametrize("wrap", [lambda g: g, opaque])
def test_a_plan_that_has_come_to_miss_a_region_is_warned_of(wrap):
    def run(second, **options):
        g = wrap(functools.partial(_two_modes, second=second))
        return hw.probability(g, Z.iid(2), below=0, **options)

    first = run(30, rtol=0.01, rng=1)
    assert not run(20, n=20_000, plan=first, rng=1).warnings
    with quietly():
        r = run(4.5, n=20_000, plan=first, rng=1)
    assert "poor_plan" in [each.kind for each in r.warnings]
    assert r.ci[0] < 2 * special.ndtr(-4.5) < r.ci[1]


def test_a_plan_for_the_other_tail_is_warned_of():
    first = hw.probability(lambda x: x, Z, above=4, rtol=0.01, rng=1)
    with quietly():
        r = hw.probability(lambda x: x, Z, below=-2.5, n=20_000, plan=first, rng=1)
    assert "poor_plan" in [each.kind for each in r.warnings]


def test_other_questions_and_kinds_of_g():
    first = hw.quantile(np.exp, Z, 0.999, method="auto", rtol=0.01, rng=1)
    r = hw.quantile(np.exp, hw.Normal(0.1), 0.999, n=20_000, plan=first, rng=1)
    assert r.value == pytest.approx(np.exp(0.1 + special.ndtri(0.999)), rel=0.01)
    first = hw.describe(np.sin, Z, method="auto", rng=1)
    assert abs(hw.describe(np.sin, Z, plan=first, rng=2).mean.value) < 0.01
    for g in (functools.partial(claims, rate=3, scale=2), lambda: random.expovariate(1 / 6)):
        r = hw.estimate(g, plan=hw.estimate(g, method="auto", rng=1), rng=2)
        assert abs(r.value - 6) < 2 * r.halfwidth < 0.1


def test_a_plan_that_does_not_fit_is_refused():
    first = hw.estimate(np.exp, Z, method="auto", rng=1)
    faults = {
        "numbers in each draw differ": (lambda x: x.sum(axis=1), Z.iid(2), {}),
        "outputs differ": (lambda x: (x, x * x), Z, {}),
        "controls differ": (np.exp, Z, {"controls": hw.Control(np.sin, 0)}),
        "goes with method": (np.exp, Z, {"method": "lhs"}),
        "no other has one": (np.exp, Z, {"plan": hw.estimate(np.exp, Z, rng=1)}),
    }
    for text, (g, inputs, options) in faults.items():
        with pytest.raises(ValueError, match=text):
            hw.estimate(g, inputs, **{"plan": first} | options)
    with pytest.raises(TypeError, match="plan must be an earlier result"):
        hw.estimate(np.exp, Z, plan=first.plan)
