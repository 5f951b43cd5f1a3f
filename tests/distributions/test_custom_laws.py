"""SciPy's laws, and those from a ppf, cdf or density."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats
from support import assert_near, identity
from sweep_scipy import u_error

import halfwidth as hw
from halfwidth._distributions.scipy import functions as scipy_functions

LINE = (-np.inf, np.inf)
TAILS = np.geomspace(2**-53, 0.01, 60)
U = np.concatenate([TAILS, 1 - TAILS, np.random.default_rng(2).random(20_000), [0.25, 0.5]])


def assert_inverts(law, cdf):
    x = law.ppf(U)
    step = 2 * np.spacing(np.abs(x))
    assert (cdf(x - step) - 1e-10 <= U).all() and (cdf(x + step) + 1e-10 >= U).all()
    assert law.accuracy <= 1e-10


def mixture(*parts):
    return (
        lambda x: sum(w * law.pdf(x) for w, law in parts),
        lambda x: sum(w * law.cdf(x) for w, law in parts),
    )


HARD = {
    "kink": (*mixture((1, stats.laplace(0.3))), LINE),
    "gap": (*mixture((0.25, stats.uniform(0, 1)), (0.75, stats.uniform(2.3, 1))), (0, 3.3)),
    "open gap": (*mixture((0.3, stats.uniform(-7, 1)), (0.7, stats.expon(2.3))), LINE),
    "modes": (*mixture((0.3, stats.norm(-20)), (0.7, stats.norm(15, 0.5))), LINE),
    "far peak": (*mixture((1, stats.norm(1e4, 0.05))), LINE),
    "hidden peak": (*mixture((0.99, stats.norm()), (0.01, stats.norm(1234.5, 0.02))), LINE),
    "round peak": (*mixture((0.5, stats.norm()), (0.5, stats.norm(1e6))), LINE),
    "spike": (*mixture((0.999, stats.uniform()), (0.001, stats.norm(0.4321, 1e-5))), (0, 1)),
    "poles": (*mixture((1, stats.beta(0.5, 0.5))), (0, 1)),
    "heavy": (*mixture((1, stats.t(0.7))), LINE),
    "tiny scale": (*mixture((1, stats.expon(scale=1e-40))), (0, np.inf)),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_densities(name):
    pdf, cdf, support = HARD[name]
    assert_inverts(hw.from_pdf(lambda x: 1e-7 * pdf(x), support), cdf)


@pytest.mark.parametrize("name", HARD)
def test_hard_cdfs(name):
    _, cdf, support = HARD[name]
    assert_inverts(hw.from_cdf(cdf, support), cdf)


def test_a_peak_too_narrow_to_find_is_refused_until_it_is_pointed_at():
    narrow = stats.norm(1234567.89, 1e-3)
    with pytest.raises(ValueError, match="points="):
        hw.from_pdf(narrow.pdf, LINE)
    assert_inverts(hw.from_pdf(narrow.pdf, LINE, points=1234567.89), narrow.cdf)


def test_tails_keep_their_relative_accuracy():
    u = np.array([2**-53, 1e-10, 1 - 2**-40, 1 - 2**-53])
    expected = np.where(u < 0.5, special.ndtri(u), -special.ndtri(1 - u))
    for law in (
        hw.from_pdf(lambda x: np.exp(-x * x / 2), LINE),
        hw.from_ppf(special.ndtri),
        hw.distribution(stats.norm()),
    ):
        np.testing.assert_allclose(law.ppf(u), expected, rtol=1e-11)


def test_functions_written_for_scalars():
    assert hw.from_pdf(lambda x: math.exp(-x * x / 2), LINE).variance == pytest.approx(1)
    assert hw.from_cdf(lambda x: 1 - math.exp(-x), (0, math.inf)).mean == pytest.approx(1)
    assert hw.from_ppf(lambda u: u if u < 0.3 else u + 1).mean == pytest.approx(1.2)


def test_moments_that_diverge():
    assert hw.from_ppf(lambda u: (1 - u) ** (-1 / 1.5)).mean == pytest.approx(3, rel=1e-5)
    assert hw.from_ppf(lambda u: (1 - u) ** (-1 / 1.5)).variance == np.inf
    assert np.isnan(hw.from_pdf(lambda x: 1 / (1 + x * x), LINE).mean)
    assert hw.Cauchy().truncate(1).mean == np.inf


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: hw.from_pdf(np.sin, (0, 6)), "negative"),
        (lambda: hw.from_pdf(lambda x: -np.ones_like(x), (0, 1)), "negative"),
        (lambda: hw.from_pdf(lambda x: np.where(x > 0.5, np.nan, 1.0), (0, 1)), "not finite"),
        (lambda: hw.from_pdf(lambda x: np.where(abs(x) < 0.1, np.inf, 1), (-1, 1)), "not finite"),
        (lambda: hw.from_pdf(np.zeros_like, (0, 1)), "zero"),
        (lambda: hw.from_pdf(lambda x: 1 / x, (0, 1)), "not integrable"),
        (lambda: hw.from_pdf(np.ones_like, (0, np.inf)), "not integrable"),
        (lambda: hw.from_pdf(lambda x: 1 / (x * np.log(x) ** 2), (2, np.inf)), "tail too long"),
        (lambda: hw.from_pdf(np.exp, (1, 0)), "support is empty"),
        (lambda: hw.from_cdf(lambda x: x + 0.2 * np.sin(4 * np.pi * x), (0, 1)), "not monotone"),
        (lambda: hw.from_cdf(lambda x: 1 - x, (0, 1)), "not monotone"),
        (lambda: hw.from_cdf(lambda x: x / 2, (0, 1)), "from 0 to 1"),
        (lambda: hw.from_cdf(lambda x: 2 * x, (0, 1)), "from 0 to 1"),
        (lambda: hw.from_cdf(special.ndtr, (0, np.inf)), "from 0 to 1"),
        (lambda: hw.from_ppf(lambda u: np.sin(6 * u)), "not monotone"),
        (lambda: hw.from_ppf(lambda u: -u), "not monotone"),
        (lambda: hw.from_ppf(lambda u: np.sqrt(u - 0.1)), "not finite"),
        (lambda: hw.Normal().truncate(2, 1), "empty"),
        (lambda: hw.Normal().truncate(1, 1), "empty"),
        (lambda: hw.Gamma(2).truncate(-3, -1), "empty"),
        (lambda: hw.Poisson(2).truncate(1.2, 1.8), "empty"),
        (lambda: hw.Discrete([1, 0, 1]).truncate(0.5, 1.5), "empty"),
        (lambda: hw.from_pdf(HARD["gap"][0], (0, 3.3)).truncate(1.2, 2), "empty"),
        (lambda: hw.distribution(stats.gamma(-1)), "invalid parameters"),
        (lambda: hw.distribution(stats.zipf(1.2)), "cannot be sampled"),
    ],
)
def test_faults_are_named(make, cause):
    with pytest.raises(ValueError, match=cause):
        make()


@pytest.mark.parametrize(
    "frozen",
    [
        stats.norm(1e6, 1e-3),
        stats.dgamma(0.6),
        stats.rice(0.8),
        stats.trapezoid(0.2, 0.8),
        stats.vonmises(2, loc=1),
        stats.rv_histogram(([1, 0, 3, 2], [0, 1, 2, 3, 5]), density=False)(),
        stats.hypergeom(30, 12, 6),
        stats.poisson(4, loc=-2),
        stats.binom(10**9, 0.5, loc=3),
        stats.skellam(15, 8),
        stats.yulesimon(1.2),
        stats.zipf(2),
        stats.planck(1e-8),
        stats.randint(-5, 10**12),
    ],
    ids=lambda frozen: frozen.dist.name,
)
def test_scipy_laws(frozen):
    points = 0 if frozen.dist.name == "zipf" else 400
    law = hw.distribution(frozen)
    if points:
        assert u_error(frozen, law, points) <= 1e-10
    else:  # SciPy's cdf of this law sums every term, and would run out of memory
        k = law.ppf(U[U < 1 - 1e-14])
        assert np.abs(special.zeta(2, k + 1.0) / special.zeta(2) - (1 - law.cdf(k))).max() < 1e-12
        assert law.ppf(1 - 1e-9) == pytest.approx(6 / np.pi**2 * 1e9, rel=1e-6)


def test_subclasses_that_define_one_function():
    class Tent(stats.rv_continuous):
        def _pdf(self, x):
            return 1 - np.abs(x)

    class Square(stats.rv_continuous):
        def _cdf(self, x):
            return x**2

    assert_inverts(hw.distribution(Tent(a=-1, b=1)), stats.triang(0.5, -1, 2).cdf)
    assert hw.distribution(Tent(a=-1, b=1)).variance == pytest.approx(1 / 6)
    assert_inverts(hw.distribution(Square(a=0, b=1)()), np.square)
    with pytest.raises(ValueError, match=r"integrates to 0\.5"):
        hw.distribution(Tent(a=0, b=1))


@pytest.mark.parametrize(
    ("frozen", "low", "high"),
    [(stats.yulesimon(1.2), 5, np.inf), (stats.randint(0, 10**9), 5, 10**8)],
)
def test_wide_windows_of_discrete_laws(frozen, low, high):
    cut, u = hw.distribution(frozen).truncate(low, high), np.linspace(1e-7, 1 - 1e-7, 999)
    kept, k = frozen.sf(low - 1) - frozen.sf(high), cut.ppf(u)
    below, above = ((frozen.sf(low - 1) - frozen.sf(x)) / kept for x in (k - 1, k))
    assert (below - 1e-10 <= u).all() and (u <= above + 1e-10).all()
    assert cut.mass_dropped == pytest.approx(1 - kept) and cut.ppf(0) == low


def test_a_sum_that_stalls_still_ends():
    assert 20 < hw.distribution(stats.logser(0.25739239425774363)).ppf(1 - 2**-53) < 40


def test_scipy_laws_as_inputs():
    inputs = {"a": stats.gamma(2), "b": stats.Uniform(a=0, b=2), "c": stats.norm([1, 2], 1)}
    assert_near(hw.estimate(lambda a, b, c: a * b + c.sum(axis=1), inputs, rng=1), 5, stderr=0.0094)
    atoms = stats.rv_discrete(values=([0.5, 2.5], [0.2, 0.8]))
    assert_near(hw.estimate(identity, atoms, rng=1), 2.1, stderr=0.0031)
    parts = [stats.Normal(mu=-3, sigma=1), stats.Normal(mu=4, sigma=0.5)]
    assert_near(
        hw.estimate(identity, stats.Mixture(parts, weights=[0.4, 0.6]), rng=1), 1.2, stderr=0.014
    )
    with pytest.raises(TypeError, match="freeze"):
        hw.estimate(identity, stats.gamma)


@pytest.mark.parametrize(
    "make",
    [
        lambda: stats.abs(stats.Normal(mu=1, sigma=1)),
        lambda: stats.Normal() ** 2,
        lambda: stats.make_distribution(stats.exponnorm)(K=2.0),
        lambda: stats.Mixture([stats.Uniform(a=0, b=1), stats.Uniform(a=3, b=4)]),
        lambda: stats.Mixture(
            [stats.Normal(), stats.Normal(mu=1e4, sigma=1e-3)], weights=[0.9999, 0.0001]
        ),
    ],
)
def test_random_variables_without_a_quantile_formula(make):
    assert_inverts(hw.distribution(make()), make().cdf)


def test_slowness_is_judged_by_the_cost_of_a_point_and_not_of_a_call(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(scipy_functions, "time", clock)

    def costing(a_call, a_point):
        class Square(stats.rv_continuous):
            def _cdf(self, x):
                return x**2

            def _ppf(self, u):
                clock.now += a_call + a_point * u.size
                return np.sqrt(u)

        return Square(a=0, b=1)()

    assert_inverts(hw.distribution(costing(0.6, 0)), np.square)
    clock.now = 0.0
    with pytest.raises(ValueError, match="too slowly"):
        hw.distribution(costing(0, 0.01))
    assert clock.now < 3


def test_far_windows():
    assert hw.Normal().truncate(10, 11).mean == pytest.approx(10.09806837, abs=1e-8)
    assert hw.Normal().truncate(100, 101).mean == pytest.approx(100.009998, abs=1e-8)
    assert hw.Normal().truncate(-101, -100).mean == pytest.approx(-100.009998, abs=1e-8)
    assert hw.distribution(stats.norm()).truncate(100, 101).mean == pytest.approx(100.009998)
    assert hw.Normal().truncate(1e9).ppf(0.5) == pytest.approx(1e9, rel=1e-12)
    assert hw.Gamma(2).truncate(5000).mean == pytest.approx(5001 + 1 / 5001, rel=1e-12)
    assert hw.Gamma(50).truncate(0, 1e-20).mean == pytest.approx(1e-20 * 50 / 51, rel=1e-10, abs=0)
    assert hw.Normal().truncate(-30, 30).mass_dropped == pytest.approx(2 * special.ndtr(-30), abs=0)
    bell = hw.from_pdf(lambda x: np.exp(-x * x / 2), LINE)
    assert bell.truncate(20, 21).mean == pytest.approx(stats.truncnorm(20, 21).mean())
    assert hw.Normal().truncate(0, 5).truncate(-1, 2) == hw.Normal().truncate(0, 2)


def test_tiny_shapes():
    assert_near(
        hw.estimate(lambda x: x <= 1e-100, hw.Gamma(0.001), n=1e6, rng=1), 0.794786, stderr=0.00049
    )
    assert_near(hw.estimate(identity, hw.Beta(4e-300, 3e-300), n=1e5, rng=1), 4 / 7, stderr=0.0019)
    assert hw.Beta(4e-300, 3e-300).mean == pytest.approx(4 / 7)
