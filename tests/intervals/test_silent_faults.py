"""Problems that are built to make an interval lie. `make coverage` runs thousands of them."""

import numpy as np
import pytest
from marks import slow_if
from problems import generated, programs, traps
from scipy import special
from support import assert_near, identity, opaque, quietly

import halfwidth as hw

Z = hw.Normal()


@pytest.mark.parametrize("name", slow_if(traps.CASES, "a_total_life_two_sided"))
def test_a_trap_covers_or_warns(name):
    found = np.array([traps.outcome(name, seed) for seed in range(8)])
    assert found.any(axis=1).sum() >= 6  # at 95%, fewer has a chance of 0.6%
    assert name not in traps.QUIET or not found[:, 1].any()


def test_a_few_random_systems_cover_or_warn():
    assert sum(any(generated.outcome("A", number)[1:]) for number in range(4)) >= 3


@pytest.mark.parametrize("kind", slow_if(generated.KINDS, "A"))
def test_random_problems_cover_with_no_warning(kind):
    found = [generated.outcome(kind, number) for number in range(20)]
    assert sum(covers or warns for _, covers, warns in found) >= 17
    assert sum(covers and not warns for _, covers, warns in found) >= 14


@pytest.mark.parametrize("first", range(0, 400, 100))
def test_random_programs_are_traced_bit_for_bit(first):
    assert [n for n in range(first, first + 100) if programs.verdict(n) != "same"] == []


def test_the_plan_says_what_was_searched():
    def cost(x, y):
        return x + y + 200 * (x - y > 5)

    traced, plain = (
        hw.estimate(g, [Z, Z], atol=0.01, method="auto", rng=1).plan for g in (cost, opaque(cost))
    )
    assert "along 1 of 1 branches" in traced and "branches could not be searched" in plain


def test_a_kink_is_not_padded_as_a_jump_would_be():
    def exchange(a, b):
        return 100 * np.maximum(np.exp(0.2 * a - 0.02) - np.exp(0.3 * b - 0.045), 0)

    truth = 100 * special.erf(np.hypot(0.2, 0.3) / 8**0.5)
    runs = [hw.estimate(exchange, [Z, Z], atol=1e-5, method="auto", rng=i) for i in range(24)]
    assert 0.6 < np.sqrt(np.mean([((r.value - truth) / r.stderr) ** 2 for r in runs])) < 1.5


def test_a_constant_that_the_graph_shows_is_exact():
    r = hw.estimate(lambda z: (np.exp(z / 4), np.full_like(z, 2)), Z, atol=0.01, method="auto")
    assert r.converged and r.value[1] == 2 and r.halfwidth[1] == 0 and r.n < 2**16


@pytest.mark.parametrize(
    ("f", "options", "truth"),
    [
        (special.j0, {}, 1),
        (lambda x: np.sin(x) / x, {"rtol": 0.05, "max_n": 1e6}, np.pi / 2),
        (lambda x: np.exp(-x) + hw.Normal(5000, 100).pdf(x), {}, 2),
    ],
)
def test_an_integral_that_reaches_far_covers_or_warns(f, options, truth):
    with quietly():
        runs = [hw.integrate(f, 0, np.inf, method="auto", rng=i, **options) for i in range(10)]
    assert sum(bool(r.warnings) or r.ci[0] <= truth <= r.ci[1] for r in runs) >= 8


def test_rounding_noise_has_no_indices():
    with pytest.warns(hw.ReliabilityWarning):
        hw.sensitivity(lambda a, b: np.sin(a) ** 2 + np.cos(a) ** 2, [hw.Uniform(1, 2)] * 2, rng=1)


def test_a_normal_vector_in_a_model_is_one_factor():
    def model(rng, size):
        return rng.multivariate_normal([0, 0], [[1, 0], [0, 4]], size)[:, 1] + rng.normal(size=size)

    assert_near(hw.sensitivity(model, rng=1).total, [0.8, 0.2], stderr=0.01)


def test_an_empty_tail_is_called_so():
    with quietly():
        r = hw.describe(identity, Z, n=50, quantiles=[0.5], rng=1).shortfall(0.99)
    assert "no value lies beyond the quantile" in r.warnings[0]
