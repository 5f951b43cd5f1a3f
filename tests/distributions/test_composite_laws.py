"""Mixtures, Dirichlet and t vectors, laws by their moments, shapes of copies, and constants."""

import pickle

import numpy as np
import pytest
from scipy import stats
from support import Z, assert_near, bits

import halfwidth as hw

N = 200_000
SHAPE = np.array([[2, 0.6, 0], [0.6, 1, -0.3], [0, -0.3, 0.5]])


@pytest.mark.parametrize("family", [hw.LogNormal, hw.Gamma, hw.Beta, hw.Weibull, hw.Gumbel])
@pytest.mark.parametrize(("mean", "sd"), [(0.3, 0.1), (0.01, 0.09), (0.9, 1e-6), (1e-9, 1e-9)])
def test_from_moments(family, mean, sd):
    law = family.from_moments(mean, sd)
    assert type(law) is family
    assert (law.mean, law.variance) == pytest.approx((mean, sd * sd), rel=1e-9, abs=0)
    vector = family.from_moments(mean=[mean, 0.5], sd=sd)
    np.testing.assert_allclose(vector.mean, [mean, 0.5], rtol=1e-9)


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: hw.Beta.from_moments(0.5, 0.5), "sd must be below"),
        (lambda: hw.Beta.from_moments(1.5, 0.1), "mean must lie"),
        (lambda: hw.Gamma.from_moments(-1, 1), "mean must be positive"),
        (lambda: hw.Gumbel.from_moments(1, -1), "sd must"),
        (lambda: hw.PERT(0, 3, 2), "mode"),
        (lambda: hw.Integers(3, 3), "high"),
        (lambda: hw.Integers(0.5, 3), "low must be a whole number"),
        (lambda: hw.Dirichlet([1, 0]), "alpha"),
        (lambda: hw.MultivariateT([0, 0], np.eye(3), 4), "shape"),
        (lambda: hw.MultivariateT([0, 0], np.eye(2), 0), "df"),
        (lambda: hw.Mixture([hw.Normal()], [1, 1]), "weights has length"),
        (lambda: hw.Mixture([hw.Normal(), 1], [1, -1]), "weights must not be negative"),
        (lambda: hw.Mixture([hw.Normal(), hw.Normal().iid(2)], [1, 1]), r"components\[1\]"),
        (lambda: hw.Mixture([hw.Normal(), "a"], [1, 1]), r"components\[1\]"),
        (lambda: hw.Normal().iid((2, 0)), "d must be at least 1"),
        (lambda: hw.estimate(np.add, [hw.Normal(), np.nan]), "constant input must be finite"),
        (lambda: hw.estimate(np.exp, 1000), "n=1000"),
        (lambda: hw.Gamma(np.linspace(1, 2, 10_000)).sample(10**4), "limit is 4,096"),
    ],
)
def test_bad_arguments(make, named):
    with pytest.raises((TypeError, ValueError), match=named):
        make()


@pytest.mark.parametrize("alpha", [[170, 24, 6], [0.3, 0.3], [0.001, 0.002, 0.004]])
def test_dirichlet(alpha):
    law, reference = hw.Dirichlet(alpha), stats.dirichlet(alpha)
    x = law.sample(N, rng=1)
    np.testing.assert_allclose(x.sum(axis=1), 1, rtol=1e-14)
    np.testing.assert_allclose([law.mean, law.variance], [reference.mean(), reference.var()])
    for column, a in zip(x.T, alpha, strict=True):
        for cut in a / sum(alpha) * np.array([0.5, 0.95, 1.05]):
            p = stats.beta(a, sum(alpha) - a).cdf(cut)
            assert abs((column <= cut).mean() - p) <= Z * np.sqrt(p * (1 - p) / N)
    assert law.pdf(law.mean) == pytest.approx(reference.pdf(law.mean))
    assert hw.distribution(reference) == law == pickle.loads(pickle.dumps(law))


def test_multivariate_t():
    law, reference = (
        hw.MultivariateT([1, 2, 3], SHAPE, 5),
        stats.multivariate_t([1, 2, 3], SHAPE, 5),
    )
    x = law.sample(N, rng=1)
    centred = x - [1, 2, 3]
    squares = np.einsum("ni,ij,nj->n", centred, np.linalg.inv(SHAPE), centred)
    assert stats.kstest(squares / 3, stats.f(3, 5).cdf).pvalue > 1e-5
    assert stats.kstest(centred[:, 0] / np.sqrt(2), stats.t(5).cdf).pvalue > 1e-5
    np.testing.assert_allclose(law.pdf(x[:9]), reference.pdf(x[:9]), rtol=1e-11)
    assert_near(hw.summarize((x <= 2.5).all(axis=1)), law.cdf([2.5] * 3), stderr=0.001)
    assert hw.distribution(reference) == law
    assert np.isinf(hw.MultivariateT([0], [[1]], 2).variance).all()


def test_labelled_parameters_are_matched():
    pd = pytest.importorskip("pandas")
    loc, shape = pd.Series({"a": 0, "b": 1}), pd.DataFrame([[4, 0], [0, 1]], ["b", "a"], ["b", "a"])
    assert hw.MultivariateT(loc, shape, 4).variance.tolist() == [2, 8]


MIXTURES = {
    "overlapping": ([stats.norm(-1, 0.5), stats.gamma(2.5), stats.t(5)], [2, 1, 1]),
    "far apart": ([stats.norm(0, 1e-3), stats.norm(1e3, 1)], [0.999, 0.001]),
    "with a gap": ([stats.uniform(0, 1), stats.uniform(5, 1)], [0.3, 0.7]),
    "with atoms": ([stats.poisson(2), stats.lognorm(1)], [0.4, 0.6]),
    "wide counts": ([stats.poisson(3), stats.poisson(1e10)], [0.5, 0.5]),
}


@pytest.mark.parametrize("name", MIXTURES)
def test_mixtures(name):
    parts, weights = MIXTURES[name]
    shares = np.array(weights) / sum(weights)
    law = hw.Mixture(parts, weights)
    x = law.sample(N, rng=1)
    cuts = np.concatenate([part.ppf([0.02, 0.3, 0.5, 0.9]) for part in parts])
    expected = shares @ [part.cdf(cuts) for part in parts]
    np.testing.assert_allclose(law.cdf(cuts), expected, atol=1e-9)
    error = np.abs((x[:, None] <= cuts).mean(axis=0) - expected)
    assert (error <= Z * np.sqrt(expected * (1 - expected) / N)).all()
    mean = shares @ [part.mean() for part in parts]
    square = shares @ [part.var() + part.mean() ** 2 for part in parts]
    assert (law.mean, law.variance) == pytest.approx((mean, square - mean**2))
    assert np.array_equal(pickle.loads(pickle.dumps(law)).sample(99, rng=1), x[:99])
    if name != "wide counts":
        u = np.linspace(1e-4, 1 - 1e-4, 777)
        q = law.ppf(u)
        assert (law.cdf(q) >= u - 1e-10).all() and (law.cdf(q - 1e-9) <= u + 1e-10).all()


def test_an_atom_is_drawn_exactly_and_survives_truncation():
    claim = hw.Mixture([0, hw.Exponential(2), 10], [0.5, 0.4, 0.1])
    shares = hw.estimate(lambda x: (x == 0, x == 10), claim, n=N, rng=1)
    assert (np.abs(shares.value - [0.5, 0.1]) < Z * shares.stderr).all()
    window = claim.truncate(0, 3)
    assert window.cdf(0) == pytest.approx(0.5 / (0.5 + 0.4 * stats.expon.cdf(1.5)))
    with pytest.raises(TypeError, match="atoms"):
        claim.pdf(1)


def test_a_mixture_of_vectors_as_a_proposal():
    z = hw.Normal().iid(2)
    sides = hw.Mixture([hw.MultivariateNormal([s, 0], np.eye(2)) for s in (-4, 4)] + [z], [4, 4, 1])
    r = hw.estimate(lambda x: abs(x[:, 0]) > 4, hw.Importance(z, sides), rng=1)
    assert_near(r, 2 * stats.norm.sf(4), stderr=6e-7)
    assert sides.cdf([0, 0]) == pytest.approx(0.25, abs=1e-4)


def test_very_wide_integers_reach_every_remainder():
    x = hw.Integers(-(2**61), 2**61).sample(N, rng=1)
    assert stats.chisquare(np.bincount(x % 1024, minlength=1024)).pvalue > 1e-5
    assert stats.kstest(x / 2.0**61, stats.uniform(-1, 2).cdf).pvalue > 1e-5


def test_a_shape_of_copies_is_the_flat_vector_reshaped():
    flat = hw.Gamma(2).iid(24).sample(50, rng=1)
    assert np.array_equal(hw.Gamma(2).iid((2, 3, 4)).sample(50, rng=1), flat.reshape(50, 2, 3, 4))


@pytest.mark.parametrize("wrap", [lambda g: g, hw.fuse])
def test_numbers_among_the_inputs(wrap):
    def g(z, strike, count, put):
        return np.where(put, -1, 1) * np.maximum(z - strike, 0) * count

    inputs = {"z": hw.Normal(), "strike": 0.5, "count": 3, "put": False}
    expected = hw.estimate(lambda z: g(z, 0.5, 3, False), hw.Normal(), rng=1)
    assert bits(hw.estimate(wrap(g), inputs, rng=1)) == bits(expected)
