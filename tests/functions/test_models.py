"""A model(rng, size) gives right answers, the same bits however it is run, and clear errors."""

import copy
import functools
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from problems import models
from scipy import stats
from support import CALL_PRICE, METHODS, Z, assert_near, bits, call, quietly

import halfwidth as hw

ALL = models.FIXED + models.FREE


def option(rng, size):
    return call(rng.standard_normal(size))


def rarely_more(rng, size):
    """The test calls do not reach its second draw. The mean is 100 / 5,000 + 1 / 2."""
    u = rng.random(size)
    value, rare = np.zeros(size), u < 2e-4
    if rare.any():
        value[rare] = rng.normal(100, 1, rare.sum())
    return value + rng.random(size)


def sometimes_fewer(rng, size):
    u = rng.random(size)
    return u if u.min() < 1e-4 else u + rng.standard_normal(size) * 0


def merton_price():
    """Merton (1976): a Poisson mixture of Black-Scholes prices."""
    k = np.arange(40)
    sd = np.sqrt(0.2**2 + 0.25**2 * k)
    mean = 0.05 - 0.2**2 / 2 - 0.75 * np.expm1(-0.1 + 0.25**2 / 2) - 0.1 * k
    prices = np.exp(mean + sd**2 / 2) * stats.norm.cdf(mean / sd + sd) - stats.norm.cdf(mean / sd)
    return 100 * np.exp(-0.05) * stats.poisson.pmf(k, 0.75) @ prices


KNOWN = {
    models.merton: merton_price(),
    models.birthday: 1 - np.prod(1 - np.arange(23) / 365),
    models.three_of_five: stats.beta(3, 3).expect(stats.weibull_min(1.5, scale=5000).ppf),
    models.annual_claims: 12 * np.exp(9.5),
    models.responders: 60,
    models.ruin: 1 - 1 / (1 + (0.51 / 0.49) ** 10),
    rarely_more: 0.52,
    sometimes_fewer: 0.5,
}


@pytest.mark.parametrize("model", KNOWN)
def test_known_answers(model):
    with quietly():
        r = hw.estimate(model, n=400_000, rng=1)
    assert_near(r, KNOWN[model], stderr=0.005 * KNOWN[model])


@pytest.mark.parametrize("model", ALL)
def test_the_law_is_that_under_numpys_own_generator(model):
    ours = hw.simulate(model, 30_000, rng=1)
    theirs = model(np.random.default_rng(2), 30_000)
    assert ours.dtype == theirs.dtype
    assert stats.ks_2samp(ours, theirs, method="asymp").pvalue > 1e-5


@pytest.mark.parametrize("model", models.FIXED)
@pytest.mark.parametrize("method", ["crude", "antithetic", "sobol"])
def test_a_fixed_model_fuses_to_the_same_values(model, method):
    plain = hw.simulate(model, 1500, rng=1, method=method)
    fused = hw.simulate(hw.fuse(model), 1500, rng=1, method=method)
    assert plain.dtype == fused.dtype
    np.testing.assert_allclose(fused, plain, rtol=1e-10, atol=1e-11)


@pytest.mark.parametrize("method", METHODS)
def test_its_draws_are_ordinary_inputs(method):
    def model(rng, size):
        a, b = rng.standard_normal((size, 3)), rng.poisson(2, (2, size))
        return a.sum(axis=1) * b[0] - b[1] * rng.random((2, size, 2))[1, :, 0]

    def g(a, b, c):
        return a.sum(axis=1) * b[:, 0] - b[:, 1] * c[:, 1, 0]

    inputs = [hw.Normal().iid(3), hw.Poisson(2).iid(2), hw.Uniform().iid((2, 2))]
    expected = bits(hw.estimate(g, inputs, n=40_000, method=method, rng=1))
    for form in (model, hw.fuse(model)):
        assert bits(hw.estimate(form, n=40_000, method=method, rng=1)) == expected


VARYING = [models.merton, models.shielding, models.annual_claims, rarely_more, sometimes_fewer]


@pytest.mark.parametrize("model", VARYING)
@pytest.mark.parametrize("block_size", [None, 300, 20_000])
def test_the_same_bits_however_it_is_run(model, block_size, tmp_path):
    run = functools.partial(hw.estimate, model, rng=1, block_size=block_size)
    path = tmp_path / "run"
    with quietly():
        expected = run(n=75_001)
        assert bits(run(n=75_001, workers=3)) == bits(expected)
        for earlier in (700, 21_003, 65_536):
            part = pickle.loads(pickle.dumps(run(n=earlier, checkpoint=path)))
            assert bits(run(n=75_001, resume=part)) == bits(expected)
        for _ in range(2):
            assert bits(run(n=75_001, checkpoint=path)) == bits(expected)
        stopped = run(atol=1.5 * expected.halfwidth)
        assert stopped.converged and bits(run(n=stopped.n)) == bits(stopped)
        values = hw.simulate(model, 75_001, rng=1, block_size=block_size, workers=2)
        assert values.mean() == pytest.approx(expected.value, rel=1e-12)
        high = hw.quantile(model, 0.9, n=75_001, rng=1, block_size=block_size)
        assert high.value == np.quantile(values * 1.0, 0.9, method="inverted_cdf")


@pytest.mark.parametrize("model", [models.project_length, hw.fuse(models.birthday), models.ruin])
def test_other_processes(model):
    with ProcessPoolExecutor(2) as pool:
        there = hw.estimate(model, n=20_000, rng=1, executor=pool)
    assert bits(there) == bits(hw.estimate(model, n=20_000, rng=1))


def test_a_resume_notices_another_model_or_block_size():
    first = hw.estimate(models.responders, n=9000, rng=1)
    with pytest.raises(ValueError, match="different function"):
        hw.estimate(models.ruin, n=20_000, resume=first)
    with pytest.raises(ValueError, match="blocks of"):
        hw.estimate(models.responders, n=20_000, resume=first, block_size=512)


def test_block_size():
    sizes = []

    def model(rng, size):
        sizes.append(size)
        return rng.random(size)

    hw.estimate(model, n=5000, block_size=3000, check=False)
    assert sizes == [17, 29, 2048, 2048, 904]
    hw.estimate(
        lambda u: model(np.random.default_rng(), len(u)),
        hw.Uniform(),
        n=8,
        block_size=4,
        check=False,
    )
    assert sizes[5:] == [4, 4]
    with pytest.raises(ValueError, match="block_size"):
        hw.estimate(model, block_size=0)


@pytest.mark.parametrize("wrap", [lambda f: f, hw.fuse])
def test_controls_see_the_same_draws(wrap):
    def model(rng, size):
        return option(rng, size) + rng.uniform(-1, 1, size)

    stock = hw.Control(wrap(lambda rng, size: rng.lognormal(0.03, 0.2, size)), np.exp(0.05))
    r = hw.estimate(wrap(model), controls=stock, method="antithetic", rng=1)
    assert_near(r, CALL_PRICE, stderr=0.012)


def test_a_free_model_takes_a_control():
    count = hw.Control(lambda rng, size: rng.poisson(12, size), 12)
    r = hw.estimate(models.annual_claims, controls=count, rng=1)
    assert r.variance_saved == pytest.approx(np.exp(-1), abs=0.02)


@pytest.mark.parametrize(
    ("model", "why"),
    [
        (models.annual_claims, "draw number 2, from rng.normal, has no axis of rows"),
        (models.responders, "rng.binomial, has a shape parameter that differs by row"),
        (lambda rng, n: rng.permuted(np.tile([1, 2], (n, 1)), axis=1)[:, 0], "shuffle"),
        (lambda rng, n: rng.gamma(np.arange(1, 2000), size=(n, 1999))[:, 0], "shape parameters"),
    ],
)
def test_what_needs_a_fixed_model_says_why(model, why):
    with pytest.raises(ValueError, match=f"sobol.*{why}"):
        hw.estimate(model, method="sobol")
    with pytest.raises(TypeError, match=f"fuse.*{why}"):
        hw.estimate(hw.fuse(model))
    with pytest.warns(hw.ReliabilityWarning, match=why):
        assert hw.compare(model, n=1000, rng=1).best == "crude"


@pytest.mark.parametrize("model", [rarely_more, sometimes_fewer])
def test_a_late_departure_is_an_error_under_other_methods(model):
    with pytest.raises(ValueError, match="has now drawn otherwise"):
        hw.estimate(model, method="lhs", rng=1)


def test_compare():
    assert hw.compare(option, n=20_000, rng=1)["sobol"].variance_ratio > 100


def test_scipy_draws_from_it():
    def model(rng, size):
        draw = {"size": size, "random_state": rng}
        return stats.gamma.rvs(2, scale=3, **draw) + stats.norm(1, 2).rvs(
            **draw
        ) * stats.poisson.rvs(4, **draw)

    for form in (model, hw.fuse(model)):
        assert_near(hw.estimate(form, method="sobol", rng=1), 10, stderr=0.005)

    def other(rng, size):
        vector = stats.multivariate_normal([1, 2], [[1, 0.5], [0.5, 1]]).rvs(size, rng)
        return (
            vector.prod(axis=1)
            + stats.Normal().sample(size, rng=rng)
            + stats.skewnorm.rvs(0, size=size, random_state=rng)
        )

    assert_near(hw.estimate(other, rng=1), 2.5, stderr=0.012)


def test_numba_draws_from_it():
    numba = pytest.importorskip("numba")

    @numba.njit
    def draws_to_pass_one(rng, size):
        counts = np.zeros(size)
        for i in range(size):
            total = 0.0
            while total < 1:
                total += rng.random()
                counts[i] += 1
        return counts

    def mixed(rng, size):
        return draws_to_pass_one(rng, size) + rng.standard_normal(size)

    for model in (draws_to_pass_one, mixed):
        r = hw.estimate(model, rng=1)
        assert_near(r, np.e, stderr=0.005)
        assert bits(hw.estimate(model, rng=1, workers=2)) == bits(r)


def rejection(rng, size):
    kept = np.empty(0)
    while len(kept) < size:
        x = rng.standard_normal(2 * size)
        kept = np.append(kept, x[x > 0])
    return kept[:size]


@pytest.mark.parametrize(
    ("model", "mean"),
    [
        (lambda rng, n: [max(rng.random(), rng.uniform()) for _ in range(n)], 2 / 3),
        (lambda rng, n: [(rng.permutation(9) == np.arange(9)).sum() for _ in range(n)], 1),
        (lambda rng, n: rng.multinomial(10, [0.3, 0.7], n)[:, 0], 3),
        (lambda rng, n: rng.spawn(1)[0].random(n), 0.5),
        (lambda rng, n: np.random.default_rng(rng).random(n), 0.5),
        (lambda rng, n: np.random.default_rng(rng.integers(2**31)).random(n), 0.5),
        (lambda rng, n: rng.random(3 * n).reshape(n, 3).sum(axis=1), 1.5),
        (lambda rng, n: rng.poisson(0.0, n) + rng.gamma(0, 1, n) + rng.random(n), 0.5),
        (rejection, np.sqrt(2 / np.pi)),
    ],
)
def test_other_ways_to_draw_are_right_and_raise_no_warning(model, mean):
    r = hw.estimate(model, n=70_000, rng=1)
    assert_near(r, mean, stderr=0.006)
    assert bits(hw.estimate(model, n=70_000, rng=1, workers=2)) == bits(r)


def test_a_state_that_is_saved_replays_its_draws():
    def by_state(rng, size):
        state = rng.bit_generator.state
        first = rng.standard_normal(size)
        rng.bit_generator.state = state
        return first * rng.standard_normal(size)

    def by_copy(rng, size):
        return copy.deepcopy(rng).standard_normal(size) * rng.standard_normal(size)

    for model in (by_state, by_copy):
        assert_near(hw.estimate(model, rng=1), 1, stderr=0.005)


def hidden_shared_draw(rng, size):
    own = np.random.Generator(rng.bit_generator)
    return own.normal(own.normal(), 1, size)


@pytest.mark.parametrize(
    ("model", "said"),
    [
        (lambda rng, n: (x := rng.random(n)) - x.mean(), "mixes rows"),
        (lambda rng, n: np.cumsum(rng.normal(size=(n, 3)), axis=0)[:, -1], "mixes rows"),
        (lambda rng, n: rng.random(n) + np.random.default_rng().random(n), "own random"),
        (lambda rng, n: (x := models.annual_claims(rng, n)) / x.sum(), "mixes rows"),
        (lambda rng, n: (x := models.annual_claims(rng, n)) / x.max(), "not independent"),
        (lambda rng, n: (x := models.responders(rng, n)) / x.std(), "mixes rows"),
        (lambda rng, n: rng.binomial(9, rng.beta(2, 2), n), "shares one draw, from rng.beta"),
        (lambda rng, n: rng.normal(size=(n, 3)) @ rng.random(3), "shares one draw"),
        (lambda rng, n: np.random.default_rng(0).random(n), "draws nothing from rng"),
        (lambda rng, n: np.random.random(n), "own random"),  # noqa: NPY002
        (hidden_shared_draw, "vary far more"),
        (lambda rng, n: rng.permutation(n) / (n - 1), "vary far less"),
    ],
)
def test_dependent_rows_are_noticed(model, said):
    with quietly():
        r = hw.estimate(model, rng=1)
    assert any(said in text for text in r.warnings), r.warnings


@pytest.mark.parametrize(
    ("model", "error", "said"),
    [
        (lambda a, b, c: a, TypeError, r"no inputs.*g\(rng, size\)"),
        (lambda rng, n: rng.random(n).mean(), ValueError, "not their mean"),
        (lambda rng, n: rng.random(2 * (n // 2)), ValueError, "odd ones too"),
        (lambda rng, n: None, TypeError, "returned None"),
        (lambda rng, n: rng.normal(0, rng.normal(2.9, 1, n)), ValueError, "scale < 0"),
        (hw.fuse(lambda rng, n: rng.normal(0, rng.normal(3.9, 1, n))), ValueError, "scale < 0"),
        (lambda rng, n: np.where(rng.random(n) < 1e-3, np.nan, 1), ValueError, "NaN.*draw 1"),
        (lambda rng, n: np.where(models.ruin(rng, n), np.inf, 1), ValueError, "not finite"),
        (3, TypeError, "callable"),
    ],
)
def test_errors(model, error, said):
    with pytest.raises(error, match=said):
        hw.estimate(model, rng=1)


def test_a_kept_generator_cannot_be_used_later():
    kept = []

    def model(rng, size):
        kept.append(rng)
        return rng.random(size)

    hw.estimate(model, n=100, check=False)
    assert isinstance(kept[-1], np.random.Generator)
    with pytest.raises(RuntimeError, match="only the call"):
        kept[-1].random(100)


def test_intervals_cover():
    with quietly():
        errors = np.array(
            [
                ((r := hw.estimate(models.shielding, n=5000, rng=s)).value, r.stderr)
                for s in range(150)
            ]
        )
    spread = errors[:, 0].std(ddof=1) / errors[:, 1].mean()
    assert abs(spread - 1) < Z / np.sqrt(2 * 150)
