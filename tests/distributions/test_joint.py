"""Vectors, joint laws and general transformations."""

import pickle
import threading

import numpy as np
import pytest
from scipy import stats
from support import METHODS, assert_near, identity, quietly

import halfwidth as hw

COV = np.array([[4, 1.2, -0.5], [1.2, 1, 0], [-0.5, 0, 2]])


def products(x):
    return (x[:, :, None] * x[:, None, :]).reshape(len(x), -1)


def test_array_parameters():
    law = hw.Gamma([1, 2.5, 9], scale=np.float32(2))
    assert law.mean.tolist() == [2, 5, 18] and law.variance.tolist() == [4, 10, 36]
    x = law.sample(100_000, rng=1)
    assert_near(hw.summarize(products(x - law.mean)), np.diag(law.variance).ravel(), stderr=0.23)
    np.testing.assert_allclose(law.cdf(law.ppf([0.1, 0.5, 0.9])), [0.1, 0.5, 0.9])
    assert hw.Poisson([1, 1e12]).sample(3).dtype == np.int64
    assert hw.Normal([[0, 1], [2, 3]], [1, 2]).iid(5).sample(3).shape == (3, 5, 2, 2)
    assert hw.Normal([0, 9], method="transform").sample(999, rng=1).mean(
        axis=0
    ).round().tolist() == [0, 9]
    assert law.truncate(1, [2, 3, 4]).sample(999).max(axis=0).round().tolist() == [2, 3, 4]
    assert pickle.loads(pickle.dumps(law)) == law
    with pytest.raises(ValueError, match="component 1: sd"):
        hw.Normal(0, [1, -1])
    with pytest.raises(ValueError, match="broadcast"):
        hw.Normal([0, 1], [1, 2, 3])


@pytest.mark.parametrize("method", METHODS)
def test_multivariate_normal(method):
    law = hw.MultivariateNormal([1, 2, 3], COV)
    r = hw.estimate(lambda x: products(x - [1, 2, 3]), law, n=50_000, method=method, rng=1)
    assert_near(r, COV.ravel(), stderr=0.044)


def test_singular_and_badly_scaled_covariances():
    x = hw.MultivariateNormal([0, 0, 5], [[1, 2, 0], [2, 4, 0], [0, 0, 0]]).sample(999, rng=1)
    np.testing.assert_allclose(x[:, 1], 2 * x[:, 0], atol=1e-14)
    assert (x[:, 2] == 5).all() and x[:, 0].std() > 0.9
    scales = np.array([1e-30, 1, 1e30])
    x = hw.MultivariateNormal(np.zeros(3), COV * scales * scales[:, None]).sample(50_000, rng=1)
    assert_near(hw.summarize(products(x / scales)), COV.ravel(), stderr=0.031)


@pytest.mark.parametrize(
    ("cov", "cause"),
    [
        ([[1, 2], [2, 1]], "positive semi-definite"),
        ([[1e-20, 2], [2, 1e20]], "positive semi-definite"),
        ([[-1, 0], [0, 1]], "positive semi-definite"),
        ([[1, 0.5], [0.2, 1]], "symmetric"),
        ([[1, np.nan], [np.nan, 1]], "finite"),
        (np.eye(3), "shape"),
    ],
)
def test_bad_covariances(cov, cause):
    with pytest.raises(ValueError, match=cause):
        hw.MultivariateNormal([0, 0], cov)
    with pytest.raises(ValueError, match=cause):
        hw.GaussianCopula([hw.Normal()] * 2, cov)


def test_copula():
    marginals = [stats.gamma(2), hw.Beta(2, 3), hw.Poisson(3)]
    law = hw.GaussianCopula(marginals, [[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])
    x = law.sample(100_000, rng=1)
    assert stats.kstest(x[:, 0], stats.gamma(2).cdf).pvalue > 1e-5
    assert stats.spearmanr(x[:, 0], x[:, 1])[0] == pytest.approx(
        6 / np.pi * np.arcsin(0.3), abs=0.01
    )
    assert_near(hw.summarize(x), law.mean, stderr=[0.0054, 0.00076, 0.0067])
    assert_near(hw.summarize((x <= [2, 0.4, 3]).all(axis=1)), law.cdf([2, 0.4, 3]), stderr=0.0017)
    with pytest.raises(ValueError, match="diagonal"):
        hw.GaussianCopula(marginals, COV)


@pytest.mark.parametrize("times", [[2.0], [0, 0.5, 1], [0.01, 0.02, 0.7, 3, 3.5, 9, 9.1]])
def test_brownian_covariance_is_exact(times):
    """The path is linear in the normals, so unit normals reveal its whole covariance."""
    law = hw.BrownianMotion(times)
    loadings = law.ppf(stats.norm.cdf(np.eye(len(times))))
    np.testing.assert_allclose(loadings.T @ loadings, np.minimum.outer(times, times), atol=1e-12)


def test_leading_uniforms_carry_the_variance():
    path = hw.BrownianMotion(np.arange(1, 253) / 252)
    shares = (path.ppf(stats.norm.cdf(np.eye(252))) ** 2).sum(axis=1)
    assert shares[:4].sum() > 0.9 * shares.sum()
    shares = (hw.MultivariateNormal(np.zeros(3), COV).ppf(stats.norm.cdf(np.eye(3))) ** 2).sum(1)
    np.testing.assert_allclose(shares, np.linalg.eigvalsh(COV)[::-1])
    with pytest.raises(ValueError, match="increasing"):
        hw.BrownianMotion([1, 1])


@pytest.mark.parametrize("method", METHODS)
def test_transform(method):
    ratio = hw.Transform(np.divide, hw.ChiSquared(4), stats.chi2(20))
    nested = hw.Transform(lambda v, k: v.sum(axis=1) + k, ratio.iid(2), hw.Poisson(1))
    assert_near(
        hw.estimate(identity, nested, n=30_000, method=method, rng=1), 1 + 8 / 18, stderr=0.0071
    )


def test_transform_keeps_dtypes_and_names_faults():
    assert hw.Transform(np.add, hw.Poisson(1), hw.Poisson(2)).sample(3).dtype == np.int64
    assert hw.Transform(np.signbit, hw.Normal()).sample(3).dtype == bool
    with pytest.raises(ValueError, match="one value for each"):
        hw.Transform(np.sum, hw.Normal())
    with pytest.raises(ValueError, match="NaN"), np.errstate(invalid="ignore"):
        hw.Transform(np.sqrt, hw.Normal()).sample(99)


def test_constructions_at_large_shapes():
    assert_near(
        hw.summarize(hw.Gamma(5000, method="transform").sample(3000, rng=1)), 5000, stderr=1.6
    )
    assert_near(
        hw.summarize(hw.Beta(900, 2700, method="transform").sample(3000, rng=1)),
        0.25,
        stderr=0.00016,
    )
    for make in (
        lambda: hw.Gamma(2.3, method="transform"),
        lambda: hw.Gamma(1e9, method="transform"),
        lambda: hw.ChiSquared(2.5, method="transform"),
        lambda: hw.Beta(1, 0.2, method="transform"),
    ):
        with pytest.raises(ValueError, match="inversion"):
            make()


def test_a_vector_keeps_the_weights_of_its_components():
    law = hw.Importance(hw.Normal(), hw.Normal(2)).iid(2).truncate([0, 0], [5, 5])
    r = hw.estimate(identity, law, n=1e6, rng=1)
    assert r.value == pytest.approx(stats.truncnorm(0, 5).mean(), abs=0.01)


def test_a_vector_keeps_the_labels_of_its_components():
    flags = hw.Discrete([1, 3], [False, True]).iid(2)
    assert flags.truncate([0, 0], [1, 1]).sample(5, rng=1).dtype == bool
    with pytest.raises(TypeError, match="same values"):
        flags.truncate([0, 1], [1, 1])


@pytest.mark.parametrize(
    "wrap",
    [
        lambda law: hw.Importance(law, hw.Normal(0, 2)),
        lambda law: hw.Importance(hw.Normal(), law).iid(2),
        lambda law: hw.Importance(law.truncate(0).iid(2), hw.Exponential().iid(2)),
        lambda law: hw.Importance(law, hw.Normal(0, 2)).iid(2).truncate([0, -1], 9),
        lambda law: hw.Importance(hw.GaussianCopula([law], [[1]]), hw.Normal([0], 2)),
    ],
)
def test_a_density_of_the_user_s_stays_on_the_calling_thread(wrap):
    threads = set()

    def density(x):
        threads.add(threading.get_ident())
        return np.exp(-np.abs(x))

    law = wrap(hw.from_pdf(density, (-np.inf, np.inf)))
    with quietly():
        hw.estimate(hw.fuse(np.abs), law, n=2**19, rng=1)
    assert threads == {threading.get_ident()}
