"""Each method of a model's generator has the law, shape, dtype and errors of NumPy's own."""

import numpy as np
import pytest
from scipy import stats

import halfwidth as hw

N = 40_000
TWO = np.array([1.5, 4.0])
FIXED = [
    lambda r, n: r.random(n),
    lambda r, n: r.random(out=np.empty((n, 2))),
    lambda r, n: r.standard_normal(size=[n, 2]),
    lambda r, n: r.standard_exponential(n),
    lambda r, n: r.standard_cauchy(n),
    lambda r, n: r.uniform(-1, TWO, (n, 2)),
    lambda r, n: r.uniform(r.random(n), 3),
    lambda r, n: r.normal(TWO[:, None], [[1], [0.1]], (2, n)).T,
    lambda r, n: r.normal(np.zeros(n), 2),
    lambda r, n: r.lognormal(1, 0.4, n),
    lambda r, n: r.exponential(1 + r.random(n)),
    lambda r, n: r.logistic(1, 2, n),
    lambda r, n: r.gumbel(1, 2, n),
    lambda r, n: r.laplace(1, 2, n),
    lambda r, n: r.rayleigh(TWO, (n, 2)),
    lambda r, n: r.weibull(1.5, n),
    lambda r, n: r.weibull(1 + r.random(n)),
    lambda r, n: r.pareto(3, n),
    lambda r, n: r.power(TWO, (n, 2)),
    lambda r, n: r.triangular(0, 1, 5, n),
    lambda r, n: r.triangular(0, TWO, 4, (n, 2)),
    lambda r, n: r.wald(TWO, 3, (n, 2)),
    lambda r, n: r.standard_gamma(TWO, (n, 3, 2))[:, 1],
    lambda r, n: r.gamma(2.5, r.random(n)),
    lambda r, n: r.gamma(TWO[:, None], 2, (2, n)).T,
    lambda r, n: r.chisquare(3, n),
    lambda r, n: r.f(3, 7, n),
    lambda r, n: r.standard_t(TWO, (n, 2)),
    lambda r, n: r.beta(TWO, 3, (n, 2)),
    lambda r, n: r.noncentral_chisquare(3, 2, n),
    lambda r, n: r.noncentral_f(3, 20, 2, n),
    lambda r, n: r.vonmises(3, 2, n),
    lambda r, n: r.poisson(size=n),
    lambda r, n: r.poisson([2, 30], (n, 2)),
    lambda r, n: r.binomial(20, 0.3, n),
    lambda r, n: r.binomial(1, r.random(n) ** 2),
    lambda r, n: r.geometric(0.2, n),
    lambda r, n: r.negative_binomial(2.5, 0.3, n),
    lambda r, n: r.hypergeometric(7, 12, 5, n),
    lambda r, n: r.logseries(0.6, n),
    lambda r, n: r.zipf(4, n),
    lambda r, n: r.integers(6, size=n),
    lambda r, n: r.integers(1, 6, n, np.int8, endpoint=True),
    lambda r, n: r.integers([0, -5], [3, 5], (n, 2)),
    lambda r, n: r.integers(0, 1 + r.poisson(3, n)),
    lambda r, n: r.choice(5, n),
    lambda r, n: r.choice([-1, 1, 7], (n, 2), p=[0.2, 0.7, 0.1]),
    lambda r, n: r.choice(np.arange(6.0).reshape(3, 2), n),
    lambda r, n: r.dirichlet([0.5, 2, 3], n),
    lambda r, n: r.multivariate_normal([1, 2], [[1, -0.8], [-0.8, 2]], n) @ [[1, 1], [0, 1]],
    lambda r, n: r.multivariate_normal([0, 0], np.ones((2, 2)), (3, n)).sum(axis=0),
]
UNFUSED = [
    lambda r, n: r.random(n, np.float32),
    lambda r, n: r.standard_gamma(2, n, dtype="f4"),
    lambda r, n: r.choice(["a", "b"], n, p=[0.3, 0.7]) == "a",
    lambda r, n: r.integers(2**40, size=n),
    lambda r, n: r.integers(2, size=n, dtype=bool),
    lambda r, n: r.dirichlet([0.05, 0.08], n) < 0.3,
    lambda r, n: r.poisson(r.gamma(2, 3, n)),
]


@pytest.mark.parametrize("draw", FIXED + UNFUSED)
def test_laws(draw):
    theirs = draw(np.random.default_rng(1), N)

    def free(rng, size):
        rng.bytes(1)
        x = draw(rng, size)
        assert (x.dtype, x.shape[1:]) == (theirs.dtype, theirs.shape[1:])
        return x

    for model in (draw, free):
        ours = hw.simulate(model, N, rng=1)
        for a, b in zip(ours.reshape(N, -1).T, theirs.reshape(N, -1).T, strict=True):
            assert stats.ks_2samp(a, b, method="asymp").pvalue > 1e-5


@pytest.mark.parametrize("draw", FIXED)
def test_each_is_fixed_and_fuses(draw):
    plain, fused = (hw.simulate(f, 300, rng=1, method="lhs") for f in (draw, hw.fuse(draw)))
    assert plain.dtype == fused.dtype
    np.testing.assert_allclose(fused, plain, rtol=1e-11, atol=1e-13)


@pytest.mark.parametrize("draw", FIXED[2:])
def test_single_numbers(draw):
    """Where a size of None is allowed."""
    try:
        theirs = draw(np.random.default_rng(1), None)
    except (TypeError, IndexError, DeprecationWarning):  # older NumPy only warns of zeros(None)
        return
    seen = []

    def model(rng, size):
        seen.append(np.asarray(draw(rng, None)))
        return rng.random(size)

    hw.simulate(model, 50, check=False)
    assert {(x.shape, x.dtype) for x in seen} == {(np.shape(theirs), np.asarray(theirs).dtype)}


@pytest.mark.parametrize(
    "draw",
    [
        lambda r, n: r.normal(0, -1, n),
        lambda r, n: r.normal(np.zeros(3), 1, n),
        lambda r, n: r.normal(size=-n),
        lambda r, n: r.normal(size=n / 2),
        lambda r, n: r.random(n, np.int64),
        lambda r, n: r.uniform(2, 1, n),
        lambda r, n: r.exponential(-TWO, (n, 2)),
        lambda r, n: r.gamma(-1, 1, n),
        lambda r, n: r.chisquare(0, n),
        lambda r, n: r.pareto(0, n),
        lambda r, n: r.triangular(0, TWO, 2, (n, 2)),
        lambda r, n: r.poisson(np.nan, n),
        lambda r, n: r.binomial(1, TWO, (n, 2)),
        lambda r, n: r.integers(3, 3, n),
        lambda r, n: r.integers([0, 5], [3, 5], (n, 2)),
        lambda r, n: r.integers(0, 300, n, np.int8),
        lambda r, n: r.choice(2, n, p=[0.5, 0.6]),
        lambda r, n: r.choice([], n),
        lambda r, n: r.dirichlet([1, -1], n),
        lambda r, n: r.multivariate_normal([0], np.eye(2), n),
    ],
)
def test_what_numpy_refuses_is_refused(draw):
    with pytest.raises((TypeError, ValueError)) as theirs:
        draw(np.random.default_rng(1), 17)
    with pytest.raises(theirs.type):
        hw.simulate(draw, 100)
