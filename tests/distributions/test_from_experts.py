"""Laws from percentiles, correlations and tables, as people hold those."""

import math
import pickle

import numpy as np
import pytest
from scipy import integrate, special, stats
from support import assert_near

import halfwidth as hw

FAMILIES = {
    hw.Normal: stats.norm(3, 2),
    hw.LogNormal: stats.lognorm(0.7, scale=5),
    hw.Gamma: stats.gamma(0.4, scale=3),
    hw.Weibull: stats.weibull_min(1.7, scale=9),
    hw.Gumbel: stats.gumbel_r(-2, 3),
    hw.Logistic: stats.logistic(1, 0.1),
    hw.Uniform: stats.uniform(-4, 7),
}
LEVELS = np.array([0.001, 0.2, 0.5, 0.9, 0.9999])


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("given", [(0.1, 0.9), (0.95, 0.5), (0.05, 0.3, 0.99)])
def test_from_quantiles_finds_the_law_that_has_them(family, given):
    truth = FAMILIES[family]
    law = family.from_quantiles({p: truth.ppf(p) for p in given})
    np.testing.assert_allclose(law.ppf(LEVELS), truth.ppf(LEVELS), rtol=1e-9)


@pytest.mark.parametrize("values", [(1, 1.0001), (1e-6, 1e6)])
def test_a_gamma_of_any_spread(values):
    law = hw.Gamma.from_quantiles(dict(zip((0.1, 0.9), values, strict=True)))
    np.testing.assert_allclose(law.ppf([0.1, 0.9]), values, rtol=1e-8)


@pytest.mark.parametrize(
    ("make", "quantiles", "error", "text"),
    [
        (hw.Normal.from_quantiles, {0.1: 5, 0.9: 3}, ValueError, "must rise"),
        (hw.Normal.from_quantiles, {10: 3, 90: 5}, ValueError, "probability in quantiles"),
        (hw.Normal.from_quantiles, {0.5: 3}, ValueError, "at least 2"),
        (hw.Normal.from_quantiles, [3, 5], TypeError, "must map"),
        (hw.Normal.from_quantiles, {0.1: 1, 0.5: 2, 0.9: 9}, ValueError, "has 5 at 0.5.*Metalog"),
        (hw.LogNormal.from_quantiles, {0.1: 0, 0.9: 5}, ValueError, "is positive"),
        (hw.Gamma.from_quantiles, {0.1: 1, 0.9: math.nan}, ValueError, r"quantiles\[0.9\]"),
        (hw.Metalog, {0.1: 1, 0.5: 1.1, 0.9: 9}, ValueError, "falls near"),
        (lambda q: hw.Metalog(q, low=1), {0.1: 1, 0.9: 9}, ValueError, "strictly between"),
        (hw.Metalog, {k / 20: k for k in range(1, 20)}, ValueError, "2 to 16"),
    ],
)
def test_percentiles_that_no_such_law_has(make, quantiles, error, text):
    with pytest.raises(error, match=text):
        make(quantiles)


@pytest.mark.parametrize(("low", "high"), [(None, None), (0, None), (None, 100), (5, 100)])
@pytest.mark.parametrize("levels", [(0.1, 0.9), (0.1, 0.5, 0.9), (0.05, 0.25, 0.5, 0.8, 0.95)])
def test_a_metalog_passes_through_its_points(levels, low, high):
    values = stats.gamma(9, scale=3).ppf(levels)
    law = hw.Metalog(dict(zip(levels, values, strict=True)), low, high)
    np.testing.assert_allclose(law.ppf(levels), values, rtol=1e-11)
    np.testing.assert_allclose(law.cdf(law.ppf(LEVELS)), LEVELS, rtol=1e-9)
    mass = integrate.quad(law.pdf, values[0], values[-1])[0]
    assert mass == pytest.approx(levels[-1] - levels[0], rel=1e-8)
    assert law.ppf([0, 1]).tolist() == [-math.inf if low is None else low, high or math.inf]
    assert pickle.loads(pickle.dumps(law)) == law


def test_a_metalog_has_keelins_form():
    law = hw.Metalog({0.1: 10, 0.5: 20, 0.9: 40})
    a2, a3 = 15 / math.log(9), 10 / (0.8 * math.log(9))
    logits = special.logit(LEVELS)
    np.testing.assert_allclose(law.ppf(LEVELS), 20 + (a2 + a3 * (LEVELS - 0.5)) * logits)
    assert law.mean == pytest.approx(20 + a3 / 2)
    assert_near(hw.estimate(lambda x: x, law, method="sobol", rng=1), law.mean, stderr=0.01)


MEASURES = {"spearman": stats.spearmanr, "kendall": stats.kendalltau, "pearson": stats.pearsonr}
PAIRS = [
    [hw.Exponential(), hw.Beta(2, 5)],
    [hw.Poisson(2), hw.Gamma(3)],
    [hw.Bernoulli(0.3), hw.Binomial(3, 0.5)],
    [hw.Mixture([0, hw.Exponential()], [0.3, 0.7]), stats.uniform()],
]


def pair(r):
    return [[1, r], [r, 1]]


@pytest.mark.parametrize("target", [-0.5, 0.6])
@pytest.mark.parametrize("marginals", PAIRS)
@pytest.mark.parametrize("kind", MEASURES)
def test_a_copula_meets_its_target(kind, marginals, target):
    law = hw.GaussianCopula(marginals, pair(target), kind=kind)
    x = law.ppf(stats.qmc.Sobol(2, rng=1).random(2**16))
    assert MEASURES[kind](*x.T).statistic == pytest.approx(target, abs=0.002)


def test_pearson_targets_of_lognormals_have_a_closed_form():
    marginals = [hw.LogNormal(0, 1), hw.LogNormal(2, 0.5)]
    scale = math.sqrt(math.expm1(1) * math.expm1(0.25))
    law = hw.GaussianCopula(marginals, pair(0.4), kind="pearson")
    assert law.normal_corr[0, 1] == pytest.approx(2 * math.log1p(0.4 * scale), abs=1e-5)
    assert pickle.loads(pickle.dumps(law)) == law != hw.GaussianCopula(marginals, pair(0.4))
    least, most = math.expm1(-0.5) / scale, math.expm1(0.5) / scale
    with pytest.raises(ValueError, match=f"from {least:.4g} to {most:.4g}"):
        hw.GaussianCopula(marginals, pair(-0.7), kind="pearson")


INVALID = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]


@pytest.mark.parametrize("kind", ["normal", *MEASURES])
def test_an_invalid_matrix_is_not_repaired(kind):
    with pytest.raises(ValueError, match="nearest_correlation") as caught:
        hw.GaussianCopula([hw.Uniform()] * 3, INVALID, kind=kind)
    mended = hw.nearest_correlation(getattr(caught.value, "scores", INVALID))
    assert hw.GaussianCopula([hw.Uniform()] * 3, mended).sample(2).shape == (2, 3)


def test_targets_that_mean_nothing():
    faults = {"so long a tail": hw.Pareto(1.5), "is constant": hw.Normal(1, 0)}
    for text, law in faults.items():
        with pytest.raises(ValueError, match=rf"marginals\[1\].*{text}"):
            hw.GaussianCopula([hw.Normal(), law], pair(0.3), kind="pearson")
    with pytest.raises(ValueError, match="from -1 to 1"):
        hw.GaussianCopula([hw.Normal()] * 2, pair(1.2), kind="spearman")


def test_the_nearest_correlations_meet_the_conditions_for_a_minimum():
    matrix = np.random.default_rng(1).uniform(-1, 1, (30, 30))
    matrix = (matrix + matrix.T) / 2
    found = hw.nearest_correlation(matrix)
    assert (found.diagonal() == 1).all() and np.linalg.eigvalsh(found)[0] > -1e-12
    # The change, but for its diagonal, must be positive semi-definite and orthogonal to the result.
    change = found - matrix
    change -= np.diag((change @ found).diagonal())
    assert np.abs(change @ found).max() < 1e-8 and np.linalg.eigvalsh(change)[0] > -1e-8
    assert hw.nearest_correlation(pair(0.3)).tolist() == pair(0.3)


def test_the_nearest_correlations_keep_their_labels():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame(INVALID, list("abc"), list("abc"))
    found = hw.nearest_correlation(table[["c", "a", "b"]])
    assert list(found.index) == list(found.columns) == list("abc")
    np.testing.assert_allclose(found, hw.nearest_correlation(INVALID))
    for bad, text in (([[1, 2, 3]], "square"), (pair(math.nan), "finite"), (pair(90), "Divide")):
        with pytest.raises(ValueError, match=text):
            hw.nearest_correlation(bad)


TABLE = np.random.default_rng(1).normal(size=(50, 3)).cumsum(axis=1)


@pytest.mark.parametrize("method", ["crude", "sobol", "auto"])
def test_the_rows_of_a_table_stay_whole(method):
    law = hw.Empirical(TABLE)
    r = hw.estimate(lambda x: x[:, 0] * x[:, 2], law, method=method, rng=1)
    assert_near(r, (TABLE[:, 0] * TABLE[:, 2]).mean(), stderr=0.007)
    assert {tuple(row) for row in law.iid(4).sample(500, rng=1).reshape(-1, 3)} == set(
        map(tuple, TABLE)
    )
    np.testing.assert_allclose([law.mean, law.variance], [TABLE.mean(0), TABLE.var(0)])


def test_a_data_frame_of_any_columns():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"kind": ["a", "b", "b"], "size": [1, 2, 6]})
    law = pickle.loads(pickle.dumps(hw.Empirical(table)))
    r = hw.estimate(lambda row: row[1] * (row[0] == "b"), law, vectorized=False, n=4000, rng=1)
    assert_near(r, 8 / 3, stderr=0.05)
    assert hw.Empirical(table[["size"]]).sample(4).dtype == np.int64
    with pytest.raises(ValueError, match=r"data\[1, 1\]"):
        hw.Empirical(table.replace(2, np.nan))


@pytest.mark.parametrize("method", ["crude", "auto"])
@pytest.mark.parametrize("bounds", [(2, -1), (np.inf, 0), (0, -np.inf)])
def test_reversed_bounds_are_as_in_scipy(bounds, method):
    def f(x):
        return np.exp(-((x - 0.5) ** 2))

    r = hw.integrate(f, *bounds, method=method, rng=1)
    assert_near(r, integrate.quad(f, *bounds)[0], stderr=0.005)
    assert_near(hw.integrate(lambda x: x.prod(axis=1), [1, 2], [0, 0], rng=1), 1, stderr=0.003)


def test_equal_bounds_give_exactly_nothing():
    for f, bound in ((np.exp, 1), (lambda x: 1 / x, 0), (math.log, 0), (np.exp, np.inf)):
        r = hw.integrate(f, bound, bound, atol=1e-9)
        assert (r.value, r.ci, r.converged) == (0, (0, 0), True) and "0" in repr(r)
    r = hw.integrate(lambda x: {"a": x[:, 0], "b": x[:, 1]}, [0, 3], [np.inf, 3])
    assert r.names == ("a", "b") and not r.value.any()
