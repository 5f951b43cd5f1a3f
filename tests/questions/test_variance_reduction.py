"""Controls, replicated designs, importance sampling, integrals and comparisons."""

import dataclasses

import numpy as np
import pytest
from scipy import stats
from scipy.stats import qmc
from support import CALL_PRICE, CALL_VARIANCE, METHODS, assert_near, call, identity, quietly

import halfwidth as hw
from halfwidth._methods import directions

Z, U = hw.Normal(), hw.Uniform()
LINEAR = hw.Control(identity, 0.5)


def test_control_variate():
    r = hw.estimate(np.exp, U, n=1e6, controls=[LINEAR], rng=1)
    assert_near(r, np.e - 1, stderr=7.6e-05)
    assert r.coefficients == pytest.approx([1.690309], abs=1e-3)
    assert r.variance == pytest.approx(0.00394022, rel=0.005)
    assert 1 / (1 - r.variance_saved) == pytest.approx(61.43, rel=0.01)


def test_controls_are_ordinary_least_squares():
    def g(u):
        return np.exp(u), np.sin(3 * u)

    r = hw.estimate(g, U, n=50, controls=[LINEAR, hw.Control(np.square, 1 / 3)], rng=1)
    u = U.sample(50, rng=1)
    design = np.column_stack([u**0, u - 0.5, u * u - 1 / 3])
    beta, residuals, *_ = np.linalg.lstsq(design, np.column_stack(g(u)))
    stderr = np.sqrt(residuals / 47 * np.linalg.inv(design.T @ design)[0, 0])
    np.testing.assert_allclose(np.vstack([r.value, r.coefficients.T]), beta, rtol=1e-10)
    np.testing.assert_allclose(r.halfwidth, stats.t(47).ppf(0.975) * stderr, rtol=1e-7)


@pytest.mark.parametrize("method", METHODS)
def test_redundant_and_badly_scaled_controls_are_harmless(method):
    def run(*controls):
        return hw.estimate(np.exp, U, n=1e5, method=method, controls=controls, rng=1)

    square = hw.Control(np.square, 1 / 3)
    plain = run(LINEAR, square)
    assert_near(plain, np.e - 1, stderr=2e-5 if method in METHODS[:2] else 7e-8)
    constant, mixed = hw.Control(np.ones_like, 1), hw.Control(lambda u: 2 * u - 3 * u * u, 0)
    scaled = hw.Control(lambda u: 1e-30 * u, 0.5e-30), hw.Control(lambda u: 1e30 * u * u, 1e30 / 3)
    for r in (run(LINEAR, constant, square, LINEAR, mixed), run(*scaled)):
        assert abs(r.value - plain.value) < 0.01 * plain.stderr + 1e-15
        assert r.stderr == pytest.approx(plain.stderr, rel=0.01)
    assert_near(
        run(hw.Control(lambda u: 1e12 + u, 1e12 + 0.5)),
        np.e - 1,
        stderr=3e-4 if method in METHODS[:2] else 7e-7,
    )


def test_a_control_on_a_large_offset_keeps_its_benefit():
    r = hw.estimate(np.exp, U, controls=hw.Control(lambda u: 1e12 + u, 1e12 + 0.5), rng=1)
    assert r.variance == pytest.approx(0.00394022, rel=0.02)


@pytest.mark.parametrize("method", METHODS)
def test_a_wrong_control_mean_is_noticed(method):
    with pytest.warns(hw.ReliabilityWarning, match="contradict its stated mean"):
        hw.estimate(np.exp, U, n=1000, method=method, controls=hw.Control(identity, 0.4), rng=1)


@pytest.mark.parametrize("axes", [1, 40, directions.TABULATED_AXES + 1])
def test_direction_numbers_rebuild_scipy_s_points(axes):
    gray = np.arange(256) ^ np.arange(256) >> 1
    used = (gray[:, None] >> np.arange(8) & 1).astype(np.uint64)
    numbers = directions.direction_numbers(axes, 8)
    points = np.bitwise_xor.reduce(used[:, :, None] * numbers, axis=1) / 2**30
    assert np.array_equal(points, qmc.Sobol(axes, scramble=False).random(256))


@pytest.mark.parametrize(("axes", "bits"), [(directions.TABULATED_AXES, 18), (12, 24)])
def test_the_table_of_direction_numbers_is_scipy_s(axes, bits):
    """No polynomial in the table has a degree above 15, so 18 bits use every entry."""
    assert np.array_equal(directions.from_table(axes, bits), directions.from_scipy(axes, bits))


def test_designs_have_their_structure():
    def points(method, n):
        u = hw.simulate(lambda a, b: (a, b), [U, U], n, method=method, rng=1)
        assert u.min() > 0 and u.max() < 1
        return u

    def one_in_each(u, columns, rows):
        return len({(int(a * columns), int(b * rows)) for a, b in u}) == columns * rows == len(u)

    for design in points("lhs", 8192).reshape(32, 256, 2):
        assert one_in_each(design, 256, 1) and one_in_each(design, 1, 256)
    assert all(one_in_each(d, 16, 16) for d in points("stratified", 8192).reshape(32, 256, 2))
    replicate = points("sobol", 2**17).reshape(4, 32, 1024, 2)[:, 5].reshape(-1, 2)
    assert all(one_in_each(replicate, 2**b, 2 ** (12 - b)) for b in range(13))


@pytest.mark.parametrize("method", METHODS[2:])
@pytest.mark.parametrize("n", [2000, 65_536])
def test_standard_errors_match_the_spread_over_seeds(method, n):
    g = hw.fuse(lambda x: np.exp(x[:, 0] * x[:, 1]) + np.abs(x[:, 2] - x[:, 4]))
    runs = [hw.estimate(g, U.iid(5), n=n, method=method, rng=seed) for seed in range(200)]
    errors = np.array([r.value for r in runs]) - (1.3179021514544038 + 1 / 3)
    assert abs(errors.mean()) < 4.5 * errors.std() / np.sqrt(200)
    assert np.mean([r.stderr**2 for r in runs]) / np.mean(errors**2) == pytest.approx(1, abs=0.35)
    assert runs[0].n == {2000: 2048 if method == "sobol" else 2016, 65_536: 65_536}[n]


def test_keister():
    def g(z):
        return np.pi**3 * np.cos(np.sqrt((z * z).sum(axis=-1) / 2))

    r = hw.estimate(hw.fuse(g), Z.iid(6), atol=2e-3, method="sobol", rng=1)
    assert_near(r, -2.327303729, stderr=2e-3 / 1.96)


def test_asian_call_matches_linetsky():
    times = (np.arange(256) + 0.5) / 256  # the midpoint rule leaves a step bias near 1e-6

    def g(w):
        average = np.mean(2 * np.exp(-0.075 * times + 0.5 * w), axis=-1)
        return np.exp(-0.05) * np.maximum(average - 2, 0)

    r = hw.estimate(hw.fuse(g), hw.BrownianMotion(times), n=2**17, method="sobol", rng=1)
    assert_near(r, 0.2464156905, stderr=5.8e-05)
    assert r.stderr < 1e-4


@pytest.mark.parametrize("method", METHODS)
def test_rare_event(method):
    r = hw.estimate(lambda z: z > 5, hw.Importance(Z, hw.Normal(5, 1)), method=method, rng=1)
    assert_near(r, 2.866516e-7, stderr=2.6e-9 if method in METHODS[:2] else 2e-11)
    assert r.stderr < 0.01 * r.value


@pytest.mark.parametrize(
    ("target", "proposal"),
    [
        (hw.Gamma(0.7, 2), hw.Weibull(0.6, 2)),
        (hw.Beta(30, 4), hw.Triangular(0, 0.9, 1)),
        (hw.LogNormal(0, 0.3), hw.Cauchy(1)),
        (hw.Pareto(5), hw.Pareto(2)),
        (hw.Logistic(1), hw.StudentT(2)),
        (hw.ChiSquared(50), hw.Exponential(50)),
        (Z.truncate(40), hw.Uniform(40, 41)),
        (stats.gumbel_r(), stats.laplace(scale=3)),
        (hw.Poisson(30), hw.NegativeBinomial(3, 0.1)),
        (hw.Binomial(40, 0.3).truncate(9, 20), hw.Geometric(0.05)),
        (hw.Discrete([1, 2, 3]), hw.Discrete([1, 1, 1])),
        (hw.MultivariateNormal([1, 0], [[1, 0.5], [0.5, 1]]), hw.Normal([0, 0], 2)),
        (hw.GaussianCopula([Z, hw.Beta(3, 3)], [[1, 0.4], [0.4, 1]]), hw.Logistic(0, [1, 0.5])),
        (hw.BrownianMotion([0.5, 2]), hw.StudentT(3).iid(2)),
    ],
    ids=lambda law: type(law).__name__,
)
def test_densities_weight_correctly(target, proposal):
    with quietly():
        r = hw.estimate(lambda x: (np.ones(len(x)), x), hw.Importance(target, proposal), rng=1)
    truth = np.append(1, hw.distribution(target).mean)
    assert_near(r, truth, stderr=0.016 * np.maximum(np.abs(truth), 1))


def test_effective_sample_size_and_degenerate_weights():
    r = hw.estimate(identity, hw.Importance(Z, hw.Normal(0.5)).iid(2), method="lhs", rng=1)
    assert r.effective_sample_size / r.n == pytest.approx(np.exp(-0.5), rel=0.03)
    for proposal in (hw.Normal(6), hw.Normal(0, 0.2)):
        with quietly():
            r = hw.estimate(np.square, hw.Importance(Z, proposal), rng=1)
        assert any("weights are degenerate" in text for text in r.warnings)
    with pytest.warns(hw.ReliabilityWarning, match="support"):
        hw.estimate(identity, hw.Importance(Z, U), rng=1, check=False)
    with pytest.raises(TypeError, match="both discrete"):
        hw.Importance(hw.Poisson(1), Z)
    with pytest.raises(TypeError, match="weights"):
        hw.simulate(identity, hw.Importance(Z, Z), 100)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("f", "lower", "upper", "truth"),
    [
        (np.sin, 0, np.pi, 2),
        (lambda x: (x * x).sum(axis=1) < 1, [-1, -1], 1, np.pi),
        (lambda x: x * x * np.exp(-x), 0, np.inf, 2),
        (np.exp, -np.inf, 1, np.e),
        (
            lambda x: np.exp(-(x[:, 0] ** 2) - x[:, 1]) * x[:, 2],
            [-np.inf, 1, 0],
            [np.inf, np.inf, 4],
            8 * np.pi**0.5 / np.e,
        ),
    ],
)
def test_integrals(method, f, lower, upper, truth):
    assert_near(
        hw.integrate(f, lower, upper, method=method, rng=1),
        truth,
        stderr=truth * (0.0045 if method in METHODS[:2] else 0.002),
    )


def test_integrate_takes_the_options_of_estimate():
    r = hw.integrate(hw.fuse(np.exp), 0, 2, atol=1e-3, controls=hw.Control(identity, 2), rng=1)
    assert_near(r, np.e**2 - 1, stderr=0.0006)
    for lower, upper in [(np.nan, 1), ([0, 0], [1, 1, 1]), ([], [])]:
        with pytest.raises(ValueError, match="lower"):
            hw.integrate(np.exp, lower, upper)


def test_compare():
    table = hw.compare(call, Z, n=1e5, controls=hw.Control(identity, 0), halfwidth=0.01, rng=1)
    assert list(table) == [name + extra for name in METHODS for extra in ("", " + controls")]
    crude, paired = table["crude"], table["antithetic"]
    assert crude.n_needed == hw.required_n(crude.estimate, 0.01)
    assert paired.variance_ratio == pytest.approx(
        crude.estimate.variance / paired.estimate.variance
    )
    assert paired.relative_efficiency == pytest.approx(
        paired.estimate.efficiency / crude.estimate.efficiency
    )
    for row in table.values():
        assert_near(row.estimate, CALL_PRICE, stderr=1.05 * np.sqrt(CALL_VARIANCE / 1e5))
    assert all(name in str(table) and name in table._repr_html_() for name in table)


def test_compare_shows_a_method_that_hurts():
    table = hw.compare(np.square, Z, n=1e5, methods=["antithetic"], rng=1)
    assert table["antithetic"].variance_ratio == pytest.approx(0.5, rel=0.06)
    # The verdict also weighs the time taken, so give both methods the same.
    timed = {name: dataclasses.replace(row.estimate, seconds=1.0) for name, row in table.items()}
    verdicts = [line.split()[-1] for line in str(hw.Comparison(timed, None, 0)).splitlines()[2:4]]
    assert verdicts == ["best", "worse"]


def test_ties_at_a_smooth_peak_are_not_taken_for_a_step():
    r = hw.integrate(lambda x: np.exp(-x * x), -np.inf, np.inf, atol=1e-8, method="sobol", rng=1)
    assert_near(r, np.sqrt(np.pi), stderr=6.4e-10)
    assert r.n <= 2**21  # allowing for a step would take 2**31


def test_a_doubtful_integral_gets_advice_about_integrals():
    with quietly():
        r = hw.integrate(np.reciprocal, 1, np.inf, rng=1)
    assert "may diverge" in r.warnings[-1]
    assert not any("proposal" in text for text in r.warnings)
