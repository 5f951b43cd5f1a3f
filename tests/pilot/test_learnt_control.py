"""The control variate that a short run learns from its own rows."""

import numpy as np
import pytest
from problems.slow_models import BOREHOLE, ISHIGAMI, TUNED, UNSEEN, WING
from scipy import stats
from support import assert_near, quietly

import halfwidth as hw
from halfwidth._statistics.learnt.basis import Basis
from halfwidth._statistics.learnt.pursuit import fitted

AUTO = {"method": "auto", "vectorized": False}
LAWS = [
    hw.Uniform(2, 5),
    hw.Normal(),
    hw.Beta(0.5, 3),
    hw.Pareto(1.5),
    hw.Poisson(3),
    hw.Bernoulli(0.01),
    hw.Discrete([1, 2, 3], ["a", "b", "c"]),
    hw.Mixture([0, hw.Exponential()], [0.7, 0.3]),
    hw.Normal(4, 0),
]


@pytest.mark.parametrize("law", LAWS, ids=repr)
def test_the_basis_is_orthonormal(law):
    u = (np.arange(2**19)[:, None] + 0.5) / 2**19
    values = Basis([law], 1).at(u)[0, :4]
    values = np.vstack([np.ones(len(u)), values[values.any(axis=1)]])
    np.testing.assert_allclose(values @ values.T / len(u), np.eye(len(values)), atol=0.01)


def test_a_sparse_polynomial_is_found_exactly():
    basis = Basis([hw.Uniform().iid(12)], 12).at(np.random.default_rng(1).random((80, 12)))
    y = (3 + 2 * basis[4, 0] - basis[7, 2] + 0.5 * basis[1, 0] * basis[9, 0])[None]
    polynomial, residuals = fitted(basis, y, y)
    assert np.abs(residuals).max() < 1e-8
    assert (polynomial.mean, polynomial.variance()) == pytest.approx((3, 5.25))


@pytest.mark.parametrize(("model", "gain"), [(BOREHOLE, 5000), (WING, 5000), (ISHIGAMI, 300)])
def test_it_removes_nearly_all_the_variance_of_a_smooth_model(model, gain):
    runs = [hw.estimate(model.g, model.inputs, n=256, rng=seed, **AUTO) for seed in range(5)]
    for r in runs:
        assert_near(r, model.truth, stderr=(model.variance / 256 / gain) ** 0.5)
    assert "explains 99.9" in runs[0].plan and "Kept it" in runs[0].plan


@pytest.mark.parametrize("name", ["slanted jump", "call", "counts", "stop loss of a sum"])
def test_it_is_unbiased_and_covers(name):
    model = (TUNED | UNSEEN)[name]
    with quietly():
        runs = [hw.estimate(model.g, model.inputs, n=32, rng=seed, **AUTO) for seed in range(100)]
    assert abs(stats.ttest_1samp([r.value for r in runs], model.truth).statistic) < 3.5
    assert sum(r.ci[0] <= model.truth <= r.ci[1] for r in runs) >= 90


def test_a_fit_that_does_not_beat_the_points_is_not_used():
    r = hw.estimate(lambda a, b: np.sin(900 * a * b), [hw.Uniform()] * 2, n=128, rng=1, **AUTO)
    assert "explains 0%" in r.plan and "not used" in r.plan


def test_a_spread_gains_too():
    d = hw.describe(BOREHOLE.g, BOREHOLE.inputs, n=256, rng=1, **AUTO)
    assert_near(d.mean, BOREHOLE.truth, stderr=0.03)  # crude sampling gives 3
    assert_near(d.sd, BOREHOLE.variance**0.5, stderr=0.05)


def test_so_do_indices():
    s = hw.sensitivity(ISHIGAMI.g, ISHIGAMI.inputs, n=500, rng=1, **AUTO)
    assert_near(s.first, [0.313905, 0.442411, 0], stderr=0.003)
    assert_near(s.total, [0.557589, 0.442411, 0.243684], stderr=0.003)
    inputs = [hw.Normal().iid(2), hw.MultivariateNormal([0, 0], [[1, 0.5], [0.5, 1]])]
    s = hw.sensitivity(lambda x, y: x[0] * x[1] + x[1] + y.sum(), inputs, n=500, rng=1, **AUTO)
    assert_near(s.total, [0.2, 0.4, 0.6], stderr=0.01)


@pytest.mark.parametrize("outputs", [3, 200])
def test_several_outputs(outputs):
    rates = np.linspace(0.1, 1, outputs)
    r = hw.estimate(lambda u: np.exp(rates * u.sum()), hw.Uniform().iid(2), n=128, rng=1, **AUTO)
    assert_near(r, (np.expm1(rates) / rates) ** 2, stderr=1e-3)
    np.testing.assert_allclose(r.covariance.diagonal(), r.stderr**2)
