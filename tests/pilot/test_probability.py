"""hw.probability, and rare events under "auto"."""

import math

import numpy as np
import pytest
from problems.showcase import RARE, solve
from scipy import special, stats
from support import METHODS, assert_near, bits, identity, opaque

import halfwidth as hw

Z = hw.Normal()
N = special.ndtr
DIRECTIONS = np.linalg.qr(np.random.default_rng(0).normal(size=(100, 30)))[0]


def total(x):
    return x.sum(axis=1)


def assert_found(result, truth, most=10**6):
    assert result.converged and not result.warnings and result.n <= most
    assert_near(result, truth, stderr=0.0052 * truth * 1.03)


@pytest.mark.parametrize("name", RARE)
def test_reliability_problems(name):
    assert_found(solve(name, rtol=0.01, rng=1), RARE[name].truth)


@pytest.mark.parametrize(
    ("g", "inputs", "truth"),
    [
        (lambda z: z > 7, Z, N(-7)),
        (lambda z: abs(z) > 12, Z, 2 * N(-12)),
        (lambda z: (z > 4) & (z < 4.01), Z, N(-4) - N(-4.01)),
        (lambda u: u < 1e-12, hw.Uniform(), 1e-12),
        (lambda x: x > 27, hw.Exponential(), math.exp(-27)),
        (lambda x: total(x) > 70, Z.iid(100), N(-7)),
        (lambda x: abs(total(x)) > 65, Z.iid(100), 2 * N(-6.5)),
        (lambda x: (abs(x) > 5.5).any(axis=1), Z.iid(20), 40 * N(-5.5)),
        (lambda x: (x @ DIRECTIONS).max(axis=1) > 5.5, Z.iid(100), 30 * N(-5.5)),
        (lambda a, b: np.minimum(1000 * (4 - a), 4.5 - b) < 0, [Z, Z], N(-4) + N(-4.5)),
        (lambda x: total(x * x) < 0.01, Z.iid(5), stats.chi2(5).cdf(0.01)),
        (lambda x: total(x) > 1e6, hw.Cauchy().iid(5), stats.cauchy(0, 5).sf(1e6)),
        (lambda k: k >= 20, hw.Poisson(3), stats.poisson(3).sf(19)),
        (lambda w: w[:, -1] > 5, hw.BrownianMotion(np.arange(1, 33) / 32), N(-5)),
        (lambda rng, size: total(rng.normal(size=(size, 4))) > 10, None, N(-5)),
        (opaque(lambda x: abs(total(x)) > 12), Z.iid(4), 2 * N(-6)),
        (lambda x: np.maximum(total(x) / 8 - 5, 0), Z.iid(64), stats.norm.pdf(5) - 5 * N(-5)),
        (
            opaque(lambda x: np.maximum(total(x) / 8 - 4, 0)),
            Z.iid(64),
            stats.norm.pdf(4) - 4 * N(-4),
        ),
    ],
)
def test_auto_finds_every_region(g, inputs, truth):
    assert_found(hw.estimate(g, inputs, method="auto", rtol=0.01, rng=2), truth)


def test_an_event_on_all_sides():
    r = hw.probability(lambda x: total(x * x), Z.iid(10), above=60, rtol=0.01, rng=3)
    assert_found(r, stats.chi2(10).sf(60), most=5 * 10**6)


@pytest.mark.parametrize(
    ("p", "bounds", "truth"),
    [
        (0.1, {"above": 19.5}, stats.binom(50, 0.1).sf(19)),
        (0.5, {"above": 42.5, "below": 7.5}, 2 * stats.binom(50, 0.5).sf(42)),
    ],
)
def test_a_count_of_defaults_gets_a_grid(p, bounds, truth):
    r = hw.probability(total, hw.Bernoulli(p).iid(50), rtol=0.01, rng=4, **bounds)
    assert_found(r, truth, most=2 * 10**6)
    assert "grid" in r.plan


def test_a_black_box_is_followed_by_its_value():
    r = hw.probability(opaque(lambda x: 70 - total(x)), Z.iid(100), below=0, rtol=0.01, rng=5)
    assert_found(r, N(-7))
    assert "black box" in r.plan


def test_a_poor_proposal_is_mended_but_one_that_misses_a_region_still_warns():
    half_way = hw.Importance(Z, hw.Normal(2))
    assert_found(hw.probability(identity, half_way, above=5, rtol=0.01, rng=16), N(-5))
    with pytest.warns(hw.ReliabilityWarning, match="misses a region"):
        hw.probability(identity, half_way, above=5, below=-5, rtol=0.01, rng=16)


def test_a_near_certainty():
    r = hw.probability(identity, Z, below=5, atol=3e-9, rng=6)
    assert_near(r, N(5), stderr=1.6e-9)
    assert r.n < 10**6


def test_several_events_at_once():
    r = hw.probability(lambda x: x * [1, 0.9, 6], Z.iid(3), above=5, rtol=0.02, rng=7)
    truth = N(-5 / np.array([1, 0.9, 6]))
    assert_near(r, truth, stderr=0.011 * truth)
    assert r.converged and r.n < 2 * 10**6


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize(
    ("bounds", "truth"),
    [
        ({"above": 1}, N(-1)),
        ({"below": -0.5}, N(-0.5)),
        ({"above": -1, "below": 2}, N(2) - N(-1)),
        ({"above": 2, "below": -1}, N(-2) + N(-1)),
        ({"above": -math.inf, "below": 1}, N(1)),
    ],
)
def test_bounds(method, bounds, truth):
    assert_near(hw.probability(identity, Z, method=method, rng=8, **bounds), truth, stderr=2e-3)


def test_bounds_are_strict():
    r = hw.probability(identity, hw.Poisson(3), above=2, below=4, rng=9)
    assert_near(r, stats.poisson(3).pmf(3), stderr=1e-3)


def test_crude_is_the_mean_of_the_comparison():
    a = hw.probability(identity, Z, above=2, method="crude", rng=10)
    b = hw.probability(lambda z: z > 2, Z, method="crude", rng=10)
    c = hw.estimate(lambda z: z > 2, Z, rng=10)
    assert bits(a) == bits(b) == bits(c) and a.ci == c.ci and a.plan is None


@pytest.mark.parametrize("options", [{}, {"rtol": 0.01}, {"atol": 0.01}, {"rtol": 1, "max_n": 1e5}])
@pytest.mark.parametrize(
    ("g", "inputs"),
    [
        (opaque(lambda x: abs(total(x) - 70) < 1e-6), Z.iid(100)),
        (opaque(lambda u: abs(u - 0.3) < 1e-11), hw.Uniform()),
        (lambda u: u > 2, hw.Uniform()),
    ],
)
def test_with_nothing_to_follow_it_says_so(g, inputs, options):
    with pytest.warns(hw.ReliabilityWarning):
        r = hw.probability(g, inputs, rng=11, **options)
    assert r.value == 0 < r.ci[1] and not r.converged and r.n < 3e6
    assert "no event was seen" in r.warnings[-1]


@pytest.mark.parametrize("n", [2000, 10_000])
def test_a_pilot_that_is_cut_short_says_so(n):
    with pytest.warns(hw.ReliabilityWarning):
        r = hw.probability(
            lambda x: (x @ DIRECTIONS[:, :5]).max(axis=1), Z.iid(100), above=6, n=n, rng=17
        )
    assert any("too few evaluations" in text for text in r.warnings) and r.halfwidth > 0


def test_beyond_what_a_uniform_resolves_it_warns():
    with pytest.warns(hw.ReliabilityWarning, match="rarer than 1e-13"):
        hw.probability(identity, hw.Exponential(), above=35, rtol=0.1, rng=12)


def test_a_nan_is_an_error_and_no_event():
    with pytest.raises(ValueError, match=r"g is not finite.*input 0 = -"):
        hw.probability(hw.fuse(np.sqrt), Z, above=1, rng=13)


def test_a_nan_that_only_the_map_reaches_is_warned_of_if_it_matters():
    root = hw.fuse(lambda z: np.sqrt(6 - z))
    with pytest.warns(hw.ReliabilityWarning, match="not finite at draws .* about 1e-09"):
        hw.probability(root, Z, below=1, rtol=0.01, rng=14)
    r = hw.probability(root, Z, below=1.5, rtol=0.01, rng=14)
    assert_near(r, special.ndtr(-3.75), stderr=5e-7)


@pytest.mark.parametrize(
    ("g", "bounds", "error", "text"),
    [
        (identity, {}, TypeError, "above= or below="),
        (identity, {"above": 1, "below": 1}, ValueError, "both 1"),
        (identity, {"above": math.nan}, ValueError, "above"),
        (identity, {"below": "0"}, TypeError, "below"),
        (identity, {"below": 0, "method": "best"}, ValueError, "method.*auto"),
    ],
)
def test_bad_arguments(g, bounds, error, text):
    with pytest.raises(error, match=text):
        hw.probability(g, Z, **bounds)


def test_a_resume_must_have_the_same_bounds():
    earlier = hw.probability(identity, Z, above=5, rng=15)
    with pytest.raises(ValueError, match="different event"):
        hw.probability(identity, Z, above=6, n=1e6, resume=earlier)
