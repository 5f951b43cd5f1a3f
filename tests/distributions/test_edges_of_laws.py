"""Exact ties, rounded covariances, poles and unusual values."""

from decimal import Decimal
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats
from support import assert_near, identity

import halfwidth as hw


@pytest.mark.parametrize("n", [1, 19, 33, 101, 10_001, 10**7 + 1, 10**10 + 1])
def test_the_median_of_a_symmetric_binomial(n):
    assert hw.Binomial(n, 0.5).ppf(0.5) == n // 2


@pytest.mark.parametrize("size", [3, 7, 10, 12, 49, 1000, 300_000])
def test_ties_among_equal_weights(size):
    k = np.arange(size - 1)
    for law in (hw.Discrete([1 / size] * size), hw.distribution(stats.randint(0, size))):
        np.testing.assert_array_equal(law.ppf((k + 1) / size), k)
        np.testing.assert_array_equal(law.ppf((k + 1) / size + 1e-11), k + 1)


def test_ties_at_decimals():
    assert hw.Discrete([0.7, 0.1, 0, 0.2], [5, 6, 7, 8]).ppf([0.7, 0.8]).tolist() == [5, 6]
    assert hw.Geometric(0.1).ppf([0.1, 0.19, 0.271]).tolist() == [1, 2, 3]
    assert all(hw.Bernoulli(p / 100).ppf((100 - p) / 100) == 0 for p in range(1, 100))


@pytest.mark.parametrize(
    "law",
    [
        hw.Poisson(7.3),
        hw.Poisson(1e10),
        hw.Binomial(500, 0.31),
        hw.Geometric(1e-6),
        hw.NegativeBinomial(0.7, 1e-6),
        hw.Poisson(30).truncate(20, 35),
        hw.Discrete(np.random.default_rng(1).random(500)),
        hw.distribution(stats.zipf(2.5)),
        hw.distribution(stats.hypergeom(50, 20, 17)),
        hw.distribution(stats.dlaplace(0.3)),
    ],
    ids=repr,
)
def test_ppf_undoes_cdf(law):
    k = np.unique(law.ppf(np.append(np.geomspace(1e-14, 0.5, 300), np.linspace(0.5, 0.9999, 300))))
    np.testing.assert_array_equal(law.ppf(law.cdf(k)), k)


def two_blocks(x):
    return 1.0 * ((x <= 2) | (x >= 5))


def test_the_quantile_at_a_gap_is_its_lower_end():
    histogram = stats.rv_histogram(([1, 0, 1], [0, 2, 5, 7]), density=False)
    for law in (
        hw.from_pdf(two_blocks, (0, 7)),
        hw.from_cdf(histogram.cdf, (0, 7)),
        hw.distribution(histogram),
        hw.distribution(histogram).truncate(1, 6),
    ):
        assert law.ppf([0.5, 0.5 + 1e-9]) == pytest.approx([2, 5])
    assert hw.from_pdf(two_blocks, (1, 7)).ppf(1 / 3) == pytest.approx(2)


def posterior(points, scale, jitter, route):
    def kernel(a, b):
        return 2.3 * np.exp(-0.5 * ((a[:, None] - b) / scale) ** 2)

    seen, grid = np.linspace(0, 1, points), np.linspace(0, 1, 41)
    own, cross = kernel(seen, seen) + jitter * np.eye(points), kernel(seen, grid)
    if route == "cholesky":
        half = np.linalg.solve(np.linalg.cholesky(own), cross)
        return kernel(grid, grid) - half.T @ half
    solved = np.linalg.solve(own, cross) if route == "solve" else np.linalg.inv(own) @ cross
    return kernel(grid, grid) - cross.T @ solved


@pytest.mark.parametrize("route", ["cholesky", "solve", "inverse"])
@pytest.mark.parametrize(
    "design", [(3, 0.2, 0), (5, 0.3, 0), (6, 0.3, 1e-10), (11, 0.1, 0), (9, 0.3, 1e-8), (5, 1, 0)]
)
def test_gaussian_process_posteriors_are_accepted(design, route):
    cov = posterior(*design, route)
    law = hw.MultivariateNormal(np.zeros(41), cov)
    assert np.abs(np.cov(law.sample(50_000, rng=1).T) - cov).max() < 0.04 * cov.max()
    assert law.variance.min() >= 0


def test_a_covariance_that_is_valid_up_to_rounding():
    for corner in (0, -1e-17):
        x = hw.MultivariateNormal([0, 0], [[1, 1e-17], [1e-17, corner]]).sample(10_000, rng=1)
        assert x.std(axis=0) == pytest.approx([1, 0], abs=0.03) and np.abs(x[:, 1]).max() < 1e-8


@pytest.mark.parametrize(
    "cov",
    [
        [[1e-6, 2], [2, 1e6]],
        [[1, 2000], [2000, 1e6]],
        [[1e8, 0], [0, -1]],
        [[1, 0.001], [0.001, 0]],
        [[1, 1.0001], [1.0001, 1]],
        [[1e8, 0, 0], [0, 1, 0.5], [0, 0.2, 1]],
    ],
)
def test_a_real_fault_is_not_taken_for_rounding(cov):
    with pytest.raises(ValueError, match=r"semi-definite|symmetric"):
        hw.MultivariateNormal(np.zeros(len(cov)), cov)


def test_the_cdf_of_a_component_that_does_not_vary():
    assert hw.BrownianMotion([0, 1]).cdf([[0, 0], [-1e-9, 0], [1, 9]]) == pytest.approx([0.5, 0, 1])
    assert hw.MultivariateNormal([1, 2], np.zeros((2, 2))).cdf([1, 2]) == 1
    assert hw.MultivariateNormal([0, 0], [[1e-20, 0], [0, 1e20]]).cdf([0, 0]) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("target", "proposal", "mean"),
    [
        (hw.Beta(0.5, 0.5), hw.Beta(0.3, 0.3), 0.5),
        (hw.Beta(0.1, 0.05), hw.Beta(0.08, 0.04), 2 / 3),
        (stats.beta(0.5, 0.5), stats.beta(0.3, 0.3), 0.5),
        (hw.Gamma(0.01), hw.Gamma(0.008, 2), 0.01),
        (hw.Beta(0.5, 0.5).iid(2), hw.Beta(0.3, 0.3).iid(2), [0.5, 0.5]),
    ],
)
def test_a_draw_on_a_pole_has_a_weight(target, proposal, mean):
    r = hw.estimate(identity, hw.Importance(target, proposal), n=1e6, rng=1)
    assert_near(r, mean, stderr=1e-3)


@pytest.mark.parametrize("kind", [Fraction, Decimal])
def test_exact_numbers_are_sorted(kind):
    values = [kind("0.75"), kind("0.1"), kind("0.5")]
    law = hw.Discrete([1, 2, 1], values)
    assert law.ppf([0.1, 0.6, 0.9]).tolist() == sorted(values)
    assert law.mean == pytest.approx(0.3625) and law.cdf(kind("0.1")) == 0.5
    assert law.truncate(kind("0.5")).ppf([0.2, 0.8]).tolist() == [kind("0.5"), kind("0.75")]
    assert hw.Empirical(values).ppf(0.5) == kind("0.5")


def test_equal_laws_have_equal_hashes():
    for a, b in (
        (hw.Discrete([1, 1], [1, 2]), hw.Discrete([1.0, 1.0], [1.0, 2.0])),
        (hw.Empirical([0.0, 1.0]).iid(2), hw.Empirical([-0.0, 1]).iid(2)),
        (hw.Discrete([1, 1], [[1], [2, 3]]), hw.Discrete([1, 1], [[1.0], [2, 3]])),
    ):
        assert a == b and hash(a) == hash(b)
