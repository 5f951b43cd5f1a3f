"""One contract, over every univariate family."""

import copy
import pickle

import numpy as np
import pytest
import scipy
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import METHODS, Z, assert_near, identity, quietly

import halfwidth as hw


def logistic_cdf(x):
    return 1 / (1 + np.exp(-x))


def gamma_kernel(x):
    return 7 * x**1.5 * np.exp(-x)


def weibull_ppf(u):
    return (-np.log1p(-u)) ** 0.5


LAWS = {
    "uniform": (lambda: hw.Uniform(-1, 3), stats.uniform(-1, 4)),
    "normal": (lambda: hw.Normal(2, 3), stats.norm(2, 3)),
    "lognormal": (lambda: hw.LogNormal(1, 0.5), stats.lognorm(0.5, scale=np.e)),
    "exponential": (lambda: hw.Exponential(2), stats.expon(scale=2)),
    "gamma": (lambda: hw.Gamma(0.7, 3), stats.gamma(0.7, scale=3)),
    "beta": (lambda: hw.Beta(2, 5), stats.beta(2, 5)),
    "chi-squared": (lambda: hw.ChiSquared(3), stats.chi2(3)),
    "t": (lambda: hw.StudentT(9.5), stats.t(9.5)),
    "weibull": (lambda: hw.Weibull(1.7, 2), stats.weibull_min(1.7, scale=2)),
    "pareto": (lambda: hw.Pareto(9, 2), stats.pareto(9, scale=2)),
    "cauchy": (lambda: hw.Cauchy(1, 2), stats.cauchy(1, 2)),
    "logistic": (lambda: hw.Logistic(1, 2), stats.logistic(1, 2)),
    "triangular": (lambda: hw.Triangular(1, 2, 5), stats.triang(0.25, 1, 4)),
    "gumbel": (lambda: hw.Gumbel(1, 2), stats.gumbel_r(1, 2)),
    "pert": (lambda: hw.PERT(2, 5, 14), stats.beta(2, 4, 2, 12)),
    "integers": (lambda: hw.Integers(-3, 40), stats.randint(-3, 40)),
    "wide integers": (lambda: hw.Integers(5, 10**9), stats.randint(5, 10**9)),
    # These two sum to a uniform one.
    "mixture": (
        lambda: hw.Mixture([hw.Beta(1, 2), hw.Triangular(0, 1, 1)], [3, 3]),
        stats.uniform(),
    ),
    "discrete mixture": (
        lambda: hw.Mixture([hw.Integers(0, 4), 4, hw.Integers(5, 7)], [4, 1, 2]),
        stats.randint(0, 7),
    ),
    "box-muller": (lambda: hw.Normal(2, 3, method="transform"), stats.norm(2, 3)),
    "gamma sum": (lambda: hw.Gamma(40.5, 2, method="transform"), stats.gamma(40.5, scale=2)),
    "gamma half": (lambda: hw.Gamma(0.5, method="transform"), stats.gamma(0.5)),
    "beta ratio": (lambda: hw.Beta(1.5, 4, method="transform"), stats.beta(1.5, 4)),
    "chi odd": (lambda: hw.ChiSquared(3, method="transform"), stats.chi2(3)),
    "chi even": (lambda: hw.ChiSquared(4, method="transform"), stats.chi2(4)),
    "truncated": (lambda: hw.Normal().truncate(-1, 2), stats.truncnorm(-1, 2)),
    "half-normal": (lambda: hw.Normal().truncate(0), stats.halfnorm()),
    "far window": (lambda: hw.Normal().truncate(50, 51), stats.truncnorm(50, 51)),
    "from_ppf": (lambda: hw.from_ppf(weibull_ppf), stats.weibull_min(2)),
    "from_cdf": (lambda: hw.from_cdf(logistic_cdf, (-np.inf, np.inf)), stats.logistic()),
    "from_pdf": (lambda: hw.from_pdf(gamma_kernel, (0, np.inf)), stats.gamma(2.5)),
    "scipy": (lambda: hw.distribution(stats.gumbel_r(1, 2)), stats.gumbel_r(1, 2)),
    "scipy variable": (lambda: hw.distribution(stats.Normal(mu=1, sigma=2)), stats.norm(1, 2)),
    "scipy discrete": (lambda: hw.distribution(stats.dlaplace(0.3, 2)), stats.dlaplace(0.3, 2)),
    "discrete": (
        lambda: hw.Discrete([2, 3, 5]),
        stats.rv_discrete(values=([0, 1, 2], [0.2, 0.3, 0.5])),
    ),
    "empirical": (lambda: hw.Empirical([5, 3, 4, 6]), stats.randint(3, 7)),
    "bernoulli": (lambda: hw.Bernoulli(0.3), stats.bernoulli(0.3)),
    "binomial": (lambda: hw.Binomial(40, 0.2), stats.binom(40, 0.2)),
    "wide binomial": (lambda: hw.Binomial(10**9, 0.3), stats.binom(10**9, 0.3)),
    "poisson": (lambda: hw.Poisson(196), stats.poisson(196)),
    "geometric": (lambda: hw.Geometric(0.1), stats.geom(0.1)),
    "wide geometric": (lambda: hw.Geometric(1e-6), stats.geom(1e-6)),
    "negative binomial": (lambda: hw.NegativeBinomial(2.5, 0.2), stats.nbinom(2.5, 0.2)),
    "wide negative binomial": (lambda: hw.NegativeBinomial(0.7, 1e-6), stats.nbinom(0.7, 1e-6)),
    "normal negative binomial": (lambda: hw.NegativeBinomial(1e7, 0.1), stats.nbinom(1e7, 0.1)),
}
U = np.concatenate([[1e-6, 1 - 1e-6], np.random.default_rng(1).random(200)])


@pytest.fixture(scope="module", params=LAWS)
def pair(request):
    if request.param == "wide binomial" and np.lib.NumpyVersion(scipy.__version__) < "1.17.0":
        pytest.skip("the reference is wrong: older SciPy's binom.cdf is off by 1e-8 at this n")
    make, reference = LAWS[request.param]
    return make(), reference


def is_discrete(reference):
    return hasattr(reference, "pmf")


def test_ppf_and_cdf(pair):
    law, reference = pair
    x = law.ppf(U)
    if is_discrete(reference):
        assert x.dtype == np.int64
        assert (reference.cdf(x - 1) < U).all() and (reference.cdf(x) >= U).all()
    else:
        np.testing.assert_allclose(x, reference.ppf(U), rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(law.cdf(x), reference.cdf(x), rtol=1e-7, atol=1e-11)
    assert law.cdf([-np.inf, np.inf]).tolist() == [0, 1]
    assert np.isnan(law.cdf(np.nan))
    assert np.ndim(law.ppf(0.3)) == 0 and law.ppf(U[:6].reshape(2, 3)).shape == (2, 3)


def test_pdf(pair):
    law, reference = pair
    if "from_ppf" in repr(law) or "from_cdf" in repr(law):
        with pytest.raises(TypeError, match="no known density"):
            law.pdf(law.ppf(0.5))
        return
    x = np.append(reference.ppf(U[:20]), [-1e3, 0.37])
    expected = reference.pmf(x) if is_discrete(reference) else reference.pdf(x)
    np.testing.assert_allclose(law.pdf(x), expected, rtol=1e-6, atol=1e-300)
    assert law.pdf([-np.inf, np.inf]).tolist() == [0, 0]
    assert np.isnan(law.pdf(np.nan)) and np.ndim(law.pdf(1)) == 0


def test_ends_of_the_support(pair):
    law, reference = pair
    ends = np.array(reference.support(), float)
    if is_discrete(reference):
        ends = np.clip(ends, -(2.0**63), 2.0**63)
    assert law.ppf([0, 1]).astype(float).tolist() == ends.tolist()


def test_goodness_of_fit(pair):
    law, reference = pair
    x = law.sample(200_000, rng=1)
    assert law.ppf(0) <= x.min() and x.max() <= law.ppf(1)
    edges = np.unique(reference.ppf([0.0005, 0.005, *np.linspace(0.05, 0.95, 19), 0.995, 0.9995]))
    edges = edges[reference.cdf(edges) < 1]
    expected = np.diff(reference.cdf(edges), prepend=0, append=1) * len(x)
    assert stats.chisquare(np.bincount(np.searchsorted(edges, x)), expected).pvalue > 1e-5


def test_moments(pair):
    law, reference = pair
    expected = [reference.mean(), reference.var()]
    np.testing.assert_allclose([law.mean, law.variance], expected, rtol=1e-6, atol=1e-9)
    if np.isfinite(law.mean):
        x = law.sample(200_000, rng=2)
        assert abs(x.mean() - law.mean) < Z * np.sqrt(law.variance / len(x))


@pytest.mark.parametrize("method", METHODS)
def test_works_with_every_method(pair, method):
    law, reference = pair
    cut = reference.ppf(0.3)
    with quietly():
        r = hw.estimate(lambda x: x <= cut, law, n=4096, method=method, rng=3)
    assert abs(r.value - reference.cdf(cut)) < Z * r.stderr + 1e-9


def test_pickles_and_is_immutable(pair):
    law, _ = pair
    for twin in (pickle.loads(pickle.dumps(law)), copy.deepcopy(law)):
        assert repr(twin) == repr(law)
        assert np.array_equal(twin.sample(999, rng=4), law.sample(999, rng=4))
    for name in ("mean", "scale", "_low"):
        with pytest.raises(AttributeError, match="immutable"):
            setattr(law, name, 1)


def test_sampling_is_one_stream(pair):
    law, _ = pair
    x = law.sample(3001, rng=5)
    assert np.array_equal(x, hw.simulate(identity, law, 3001, rng=5))
    assert np.array_equal(x[:7], law.sample(7, rng=5)) and law.sample(0).shape == (0,)
    assert law.iid(3).sample(11, rng=5).shape == (11, 3)
    strided = np.zeros(6002, x.dtype)[::2]
    unaligned = np.zeros(8 * 3001 + 1, np.uint8)[1:].view(x.dtype)
    for out in (np.zeros_like(x), strided, unaligned):
        assert law.sample(3001, rng=5, out=out) is out and np.array_equal(out, x)


def test_ppf_takes_any_buffer_and_refuses_bad_probabilities(pair):
    law, _ = pair
    unaligned = np.zeros(8 * 13 + 1, np.uint8)[1:].view(np.float64)
    unaligned[:] = U[:13]
    for size in range(14):
        assert np.array_equal(law.ppf(unaligned[:size]), law.ppf(U)[:size])
    for bad in (np.nan, -0.1, 1.5, np.inf):
        with pytest.raises(ValueError, match="u must lie between 0 and 1"):
            law.ppf([0.5, bad])


def test_truncation(pair):
    law, reference = pair
    low, high = reference.ppf([0.35, 0.9])
    before = reference.cdf(low - is_discrete(reference))
    kept, cut = reference.cdf(high) - before, law.truncate(low, high)
    share = 1 - getattr(law, "mass_dropped", 0)  # a second truncation counts from the original
    assert cut.mass_dropped == pytest.approx(1 - kept * share, abs=1e-9)
    x = cut.sample(20_000, rng=6)
    assert low <= x.min() and x.max() <= high
    np.testing.assert_allclose(cut.cdf(x[:50]), (reference.cdf(x[:50]) - before) / kept, atol=1e-8)
    assert_near(hw.summarize(x), cut.mean, stderr=1.1 * np.sqrt(cut.variance / len(x)))
    assert x.var() == pytest.approx(cut.variance, rel=0.06)
    assert np.array_equal(pickle.loads(pickle.dumps(cut)).sample(9, rng=6), x[:9])


def powers(low, high):
    return st.floats(low, high).map(lambda exponent: 10.0**exponent)


shapes = powers(-300, 300) | powers(-4, 16)
chances = st.sampled_from([0.0, 1.0]) | powers(-300, 0) | powers(-16, 0).map(lambda q: 1 - q)
EXTREME = {
    hw.Normal: (st.floats(-1e300, 1e300), powers(-300, 300)),
    hw.LogNormal: (st.floats(-700, 700), powers(-300, 4)),
    hw.Gamma: (shapes, powers(-100, 5)),
    hw.Beta: (shapes, shapes),
    hw.StudentT: (shapes,),
    hw.Weibull: (shapes,),
    hw.Pareto: (shapes,),
    hw.Triangular: (powers(-300, 300).map(float.__neg__), st.just(0.0), powers(-300, 300)),
    hw.Poisson: (powers(-300, 18) | powers(0, 18),),
    hw.Binomial: (st.integers(0, 2**62) | st.integers(0, 10**6), chances),
    hw.Geometric: (powers(-17, 0),),
    hw.NegativeBinomial: (powers(-6, 9), powers(-8, 0)),
}


@pytest.mark.parametrize("family", EXTREME)
@given(data=st.data())
def test_extreme_parameters(family, data):
    law = family(*data.draw(st.tuples(*EXTREME[family])))
    u = np.array([0, 2**-53, 1e-9, 0.01, 0.3, 0.5, 0.7, 0.99, 1 - 1e-9, 1 - 2**-53, 1])
    quantiles, draws = law.ppf(u), law.sample(40, rng=1)
    assert not np.isnan(quantiles).any() and not np.isnan(draws).any()
    with np.errstate(over="ignore", invalid="ignore"):
        assert not (quantiles[1:] < quantiles[:-1] - 1e-12 * np.abs(quantiles[:-1]) - 1e-300).any()
    assert quantiles[0] <= draws.min() and draws.max() <= quantiles[-1]
    assert not np.isnan(law.cdf(draws)).any()
    undefined = family is hw.StudentT and law.df <= 1
    assert np.isnan(law.variance) if undefined else law.variance >= 0


def test_the_cdf_of_a_very_lopsided_beta():
    x = np.linspace(1, 30, 50)
    np.testing.assert_allclose(hw.Beta(10, 1e155).cdf(x / 1e155), stats.gamma(10).cdf(x), 1e-12)
