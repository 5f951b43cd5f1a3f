"""Continuous quantiles against mpmath: within 1e-12, from u = 2**-53 to 1 - 2**-53."""

import functools
import itertools

import mpmath as mp
import numpy as np
import pytest

import halfwidth as hw

TAILS = np.append(2.0 ** -np.linspace(2, 53, 14), [0.26, 0.33, 0.41, 0.47, 0.499, 0.5 - 2**-40])
U = np.unique(np.concatenate([TAILS, 1 - TAILS, [0.5]]))


def integral(log_density, x, end, step):
    """The mass from x towards `end`, for laws too narrow for mpmath's series."""
    # Far out, the density falls by e within a fraction of a standard deviation.
    step /= max(1, 4 * abs(log_density(x + step / 4) - log_density(x))) ** 0.75
    edges = [x + step * t for t in (0, 3, 8, 22)]
    edges = [min(t, end) if step > 0 else max(t, end) for t in edges]
    nodes, weights = np.polynomial.legendre.leggauss(18)
    return sum(
        abs(b - a) / 2 * weight * mp.exp(log_density(a + (b - a) * (node + 1) / 2))
        for a, b in itertools.pairwise(edges)
        for node, weight in zip(nodes.tolist(), weights.tolist(), strict=True)
    )


@functools.cache
def log_beta(a, b):
    return mp.log(mp.beta(a, b))


def gamma(a):
    a = mp.mpf(a)

    def tail(x, upper):
        if a > 2000:
            step = mp.sqrt(a) * (1 if upper else -1)
            return integral(
                lambda t: (a - 1) * mp.log(t) - t - mp.loggamma(a), x, 2 * a * upper, step
            )
        lower = mp.gammainc(a, 0, x, regularized=True)
        return 1 - lower if upper else lower

    return tail


def beta(a, b):
    a, b = mp.mpf(a), mp.mpf(b)

    def log_density(t):
        return (a - 1) * mp.log(t) + (b - 1) * mp.log1p(-t) - log_beta(a, b)

    def tail(x, upper):
        if min(a, b) > 500:
            step = mp.sqrt(a * b / (a + b) ** 3) * (1 if upper else -1)
            return integral(log_density, x, upper, step)
        lower = mp.betainc(a, b, 0, min(x, 1), regularized=True)
        return 1 - lower if upper else lower

    return tail


def student(df):
    df = mp.mpf(df)

    def tail(x, upper):
        if abs(x) < 40 and df > 100:
            inner = mp.betainc(0.5, df / 2, 0, x * x / (df + x * x), regularized=True)
            beyond = (1 - inner) / 2
        else:
            beyond = mp.betainc(df / 2, 0.5, 0, df / (df + x * x), regularized=True) / 2
        return beyond if (x > 0) == upper else 1 - beyond

    return tail


def from_cdf(cdf):
    return lambda x, upper: 1 - cdf(x) if upper else cdf(x)


def triangular(a, c, b):
    a, c, b = map(mp.mpf, (a, c, b))

    def cdf(x):
        if x <= a or x >= b:
            return int(x >= b)
        if x < c:
            return (x - a) ** 2 / ((b - a) * (c - a))
        return 1 - (b - x) ** 2 / ((b - a) * (b - c))

    return from_cdf(cdf)


def window(sf, low, high):
    low, high = mp.mpf(low), mp.mpf(high)
    return from_cdf(lambda x: (sf(low) - sf(x)) / (sf(low) - sf(high)))


def normal_sf(x):
    return mp.ncdf(-x)


# Each is the law, its tails, and its scale if its quantile changes sign.
CASES = [
    (lambda: hw.Uniform(-3, 0), from_cdf(lambda x: (x + 3) / 3), 0),
    (hw.Normal, from_cdf(mp.ncdf), 1),
    (lambda: hw.Normal(5, 2), from_cdf(lambda x: mp.ncdf(x, 5, 2)), 2),
    (lambda: hw.Exponential(3), from_cdf(lambda x: -mp.expm1(-x / 3)), 0),
    (hw.Cauchy, from_cdf(lambda x: mp.atan(x) / mp.pi + 0.5), 1),
    (hw.Gumbel, from_cdf(lambda x: mp.exp(-mp.exp(-x))), 1),
    (lambda: hw.PERT(0, 0.25, 1), beta(2, 4), 0),
    (hw.Logistic, from_cdf(lambda x: 1 / (1 + mp.exp(-x))), 1),
    *[
        (lambda s=s: hw.LogNormal(1, s), from_cdf(lambda x, s=s: mp.ncdf(mp.log(x), 1, s)), 0)
        for s in (0.01, 1, 5, 30)
    ],
    *[
        (lambda k=k: hw.Weibull(k), from_cdf(lambda x, k=k: -mp.expm1(-(x**k))), 0)
        for k in (0.02, 0.7, 50)
    ],
    *[(lambda a=a: hw.Pareto(a), from_cdf(lambda x, a=a: 1 - x**-a), 0) for a in (0.06, 1.5, 400)],
    *[
        (lambda p=p: hw.Triangular(*p), triangular(*p), int(p[0] < 0 < p[2]))
        for p in [(0, 1, 3), (0, 0, 1), (0, 1, 1), (-1, -0.3, 0), (-2, 0.1, 1), (0, 1e-9, 1)]
    ],
    *[
        (lambda a=a: hw.Gamma(a), gamma(a), 0)
        for a in (1e-8, 1e-4, 0.001, 0.01, 0.1, 0.5, 1, 2.5, 30, 250, 9999, 1e4, 1e7, 1e13)
    ],
    *[
        (lambda p=p: hw.Beta(*p), beta(*p), 0)
        for p in [
            (2, 5),
            (0.5, 0.5),
            (1, 1),
            (0.01, 0.02),
            (0.002, 7),
            (300, 0.05),
            (3, 1e6),
            (0.3, 4e7),
            (0.3, 1e12),
            (1000, 4000),
            (9e5, 2e5),
            (1e6, 3e8),
        ]
    ],
    *[
        (lambda df=df: hw.StudentT(df), student(df), 1)
        for df in (0.06, 0.3, 0.7, 1, 2, 4, 6, 7.5, 90, 1e4, 9e5, 2e6)
    ],
    *[
        (lambda w=w: hw.Normal().truncate(*w), window(normal_sf, *w), int(w[0] < 0))
        for w in [(0, np.inf), (-1, 2), (10, 11), (100, 101), (1e4, np.inf), (1, 1 + 1e-7)]
    ],
    (lambda: hw.Exponential().truncate(900, 1000), window(lambda x: mp.exp(-x), 900, 1000), 0),
    (lambda: hw.Pareto(2).truncate(1e200), window(lambda x: x**-2, 1e200, np.inf), 0),
    (lambda: hw.Gamma(0.3).truncate(0, 2), window(lambda x: gamma(0.3)(x, True), 0, 2), 0),
]


@pytest.mark.parametrize(("make", "tail", "scale"), CASES, ids=[repr(c[0]()) for c in CASES])
def test_ppf_is_within_1e_12(make, tail, scale):
    """The true quantile lies between x - 1e-12 |x| and x + 1e-12 |x|."""
    law = make()
    with mp.workdps(50):
        for u, x in zip(U.tolist(), law.ppf(U).tolist(), strict=True):
            upper = u > 0.5
            p = mp.mpf(1 - u if upper else u)
            slack = 1e-12 * max(abs(x), scale) + 1e-300
            ends = [
                tail(max(mp.mpf(x) + side * slack, mp.mpf(law.ppf(0))), upper) for side in (-1, 1)
            ]
            assert min(ends) <= p <= max(ends), (u, x)


@pytest.mark.parametrize(("make", "tail", "scale"), CASES, ids=[repr(c[0]()) for c in CASES])
def test_ppf_is_monotone_and_agrees_with_its_exact_function(make, tail, scale):
    """Densely, and across the edges of segments, where mpmath would be too slow."""
    law = make()
    edges = (2.0 ** np.arange(-53, -1)[:, None] * (1 + np.arange(16) / 16)).ravel()
    p = np.concatenate([edges, np.nextafter(edges[1:], 0), np.geomspace(2**-53, 0.5, 20_000)])
    u = np.unique(np.concatenate([p, 1 - p, np.linspace(0.001, 0.999, 20_000)]))
    x = law.ppf(u)
    slack = 1e-12 * np.maximum(np.abs(x), scale) + 1e-300
    assert (np.diff(x) >= -slack[1:]).all()
    assert (np.abs(x - law._quantile(u, 1 - u)) <= slack).all()


def test_probabilities_beyond_the_table():
    assert hw.Normal().ppf(1e-300) == pytest.approx(-37.0470962993612, rel=1e-13)
    assert hw.Exponential().ppf(1e-200) == pytest.approx(1e-200, rel=1e-13, abs=0)


def test_normal_is_exactly_antisymmetric():
    u = hw.Uniform().sample(10_000, rng=1)
    assert np.array_equal(hw.Normal().ppf(u), -hw.Normal().ppf(1 - u))
    assert hw.Normal().ppf(0.5) == 0


@pytest.mark.parametrize("shape", [0.0123, 0.456, 7.89, 23456.7])
def test_draws_do_not_depend_on_what_is_cached(shape):
    for make in (
        hw.Gamma,
        hw.StudentT,
        lambda a: hw.Beta(a, 3),
        lambda a: hw.Triangular(0, a, 1e5),
    ):
        cold = make(shape).sample(100, rng=1)
        assert np.array_equal(cold, make(shape).sample(5000, rng=1)[:100])
        assert np.array_equal(cold, make(shape).sample(100, rng=1))
