"""A moment is right to 1e-6, or an error."""

import numpy as np
import pytest
from scipy import special, stats

import halfwidth as hw


@pytest.mark.parametrize("sigma", [1, 3, 4, 5, 8])
@pytest.mark.parametrize("low", [1e-3, 1, 50])
def test_a_truncated_lognormal(sigma, low):
    z = np.log(low) / sigma
    first, second = (
        np.exp((k * sigma) ** 2 / 2) * special.ndtr(k * sigma - z) / special.ndtr(-z)
        for k in (1, 2)
    )
    law = hw.LogNormal(0, sigma).truncate(low)
    assert (law.mean, law.variance) == pytest.approx((first, second - first**2), rel=1e-6)


def built(route, law):
    if route == "from_ppf":
        return hw.from_ppf(law.ppf)
    function = law.cdf if route == "from_cdf" else law.pdf
    return getattr(hw, route)(function, law.support())


HEAVY = [stats.lognorm(s) for s in (1.5, 2, 2.5, 3, 5)]
HEAVY += [stats.lomax(a) for a in (0.9, 1.05, 1.5, 2, 2.05, 2.5)]
HEAVY += [stats.t(2), stats.t(2.2), stats.weibull_min(0.05), stats.weibull_min(0.15)]


@pytest.mark.parametrize("route", ["from_ppf", "from_cdf", "from_pdf"])
@pytest.mark.parametrize("law", HEAVY, ids=lambda law: f"{law.dist.name}{law.args}")
def test_a_heavy_tail_is_right_or_refused(route, law):
    ours = built(route, law)
    for name, truth in (("mean", law.mean()), ("variance", law.var())):
        try:
            found = getattr(ours, name)
        except ValueError as error:
            assert "cannot be computed to 1e-06" in str(error)
        else:
            assert found == pytest.approx(truth if np.isfinite(truth) else np.inf, 1e-6, 1e-6)


@pytest.mark.parametrize("route", ["from_ppf", "from_cdf", "from_pdf"])
@pytest.mark.parametrize(
    "law", [stats.lognorm(1), stats.t(3), stats.pareto(3), stats.t(1.5), stats.powerlaw(0.5)]
)
def test_ordinary_tails_are_resolved(route, law):
    ours = built(route, law)
    assert (ours.mean, ours.variance) == pytest.approx((law.mean(), law.var()), rel=1e-6, abs=1e-6)


def test_the_mean_stands_where_only_the_variance_is_refused():
    law = hw.from_ppf(stats.lognorm(3).ppf)
    for each in (law, law.iid(2), hw.GaussianCopula([law], [[1]])):
        assert each.mean == pytest.approx(np.exp(4.5), rel=1e-6)
        with pytest.raises(ValueError, match=r"variance of .* cannot be computed"):
            _ = each.variance


@pytest.mark.parametrize("low", [1, -3, 20])
def test_scipys_formula_is_checked(low):
    law = hw.distribution(stats.truncnorm(low, low + 1e-5))
    assert law.variance == pytest.approx(1e-10 / 12, rel=1e-6)


def test_the_narrow_window_of_a_normal():
    assert hw.distribution(stats.truncnorm(1, 1 + 1e-6)).variance == pytest.approx(
        1e-12 / 12, rel=1e-6, abs=0
    )
    assert hw.distribution(stats.lognorm(6)).variance == pytest.approx(stats.lognorm(6).var())


@pytest.mark.parametrize("a", [2.5, 3, 3.5, 4.5])
def test_a_truncated_heavy_count(a):
    law = hw.distribution(stats.zipf(a)).truncate(3)
    mean = special.zeta(a - 1, 3) / special.zeta(a, 3)
    variance = special.zeta(a - 2, 3) / special.zeta(a, 3) - mean**2 if a > 3 else np.inf
    assert (law.mean, law.variance) == pytest.approx((mean, variance), rel=1e-6)


def test_a_window_that_ends_far_out():
    assert hw.Cauchy().truncate(0, 1e100).ppf(0.5) == pytest.approx(1)
    assert hw.Cauchy().truncate(0, 1e100).variance == pytest.approx(2e100 / np.pi)
    assert hw.Cauchy().truncate(-1e12, 1e12).variance == pytest.approx(2e12 / np.pi)


@pytest.mark.parametrize(
    ("ppf", "mean"),
    [
        (lambda u: 2.0**20 * (u > 1 - 2.0**-20 / 3), 1 / 3),
        (lambda u: np.minimum((1 - u) ** -2, 1e20), 2e10 - 1),
        (lambda u: np.floor((1 - u) ** -0.3), special.zeta(1 / 0.3)),
    ],
)
def test_steps_and_kinks_deep_in_a_tail(ppf, mean):
    assert hw.from_ppf(ppf).mean == pytest.approx(mean)
