import mpmath as mp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from support import assert_near

import halfwidth as hw

weights = st.lists(st.just(0.0) | st.floats(1e-30, 1e3), min_size=1, max_size=300).filter(any)


@given(weights)
def test_ppf_is_a_plain_cumulative_search(w):
    cumulative = np.cumsum(w) / np.cumsum(w)[-1]
    u = np.concatenate([cumulative, np.arange(257) / 256, np.random.default_rng(1).random(500)])
    u = np.concatenate([u, np.nextafter(u, 0), np.nextafter(u, 1), u - 1e-13, u + 1e-13])
    u = u[(u > 0) & (u < 1)]
    law, expected = hw.Discrete(w), np.searchsorted(cumulative, u)
    assert np.array_equal(law._sampler(1).apply(u[:, None])[:, 0], expected)
    # Within rounding of a step, ppf settles the tie as exact sums would.
    clear = np.abs(u[:, None] - cumulative).min(axis=1) > 1e-14
    assert np.array_equal(law.ppf(u[clear]), expected[clear])


def test_a_million_categories():
    w = np.random.default_rng(1).random(1_000_000) ** 20
    u = hw.Uniform().sample(100_000, rng=1)
    expected = np.searchsorted(np.cumsum(w) / np.cumsum(w)[-1], u)
    assert np.array_equal(hw.Discrete(w).sample(100_000, rng=1), expected)


def test_categories_of_no_probability_are_never_chosen():
    assert hw.Discrete([0, 0.5, 0.5]).ppf(0) == 1
    assert hw.Discrete([0.5, 0.5, 0]).ppf(1) == 1
    assert hw.Discrete([1, 0, 1]).ppf([0.5, np.nextafter(0.5, 1)]).tolist() == [0, 2]
    assert hw.Discrete([1e308, 1e308]).mean == hw.Discrete([5e-324, 5e-324]).mean == 0.5


def test_any_kind_of_array_is_accepted_and_copied():
    frozen = np.array([2.0, 3, 5])
    frozen.flags.writeable = False
    strided = np.array([2.0, 0, 3, 0, 5])[::2]
    laws = [hw.Discrete(w) for w in (np.float32([0.2, 0.3, 0.5]), [2, 3, 5], strided, frozen)]
    strided[0] = 100
    assert [law.ppf([0.1, 0.4, 0.6]).tolist() for law in laws] == [[0, 1, 2]] * 4


def test_pandas_series_are_read_by_position():
    pd = pytest.importorskip("pandas")
    w = pd.Series([2, 3, 5], index=[9, 8, 7])
    assert hw.Discrete(w, pd.Series(["a", "b", "c"], index=w.index)).ppf(0.4) == "b"
    assert hw.Empirical(w).mean == pytest.approx(10 / 3)
    assert hw.Normal(w, w.astype("float32")).variance.tolist() == [4, 9, 25]


def test_values():
    words = hw.Discrete([1, 3], values=["no", "yes"])
    assert_near(hw.estimate(lambda word: word == "yes", words, rng=1), 0.75, stderr=0.0017)
    assert hw.Discrete([1, 1], [(1, 2), "x"]).ppf([0.1, 0.9]).tolist() == [(1, 2), "x"]
    assert hw.Discrete([1, 1], [1, "x"]).ppf([0.1, 0.9]).tolist() == [1, "x"]
    unsorted = hw.Discrete([1, 2, 1], [2.5, -1, 7])
    assert unsorted.ppf([0, 0.5, 0.6, 1]).tolist() == [-1, -1, 2.5, 7]
    assert unsorted.cdf([-2, -1, 3, 7]).tolist() == [0, 0.5, 0.75, 1]
    with pytest.raises(TypeError, match="not numbers"):
        _ = words.mean


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (([],), "empty"),
        (([0, 0],), "all zero"),
        (([1, -1],), "negative"),
        (([1, np.nan],), "finite"),
        (([[1, 2]],), "1-dimensional"),
        (([1, 2], [1]), "length"),
        (([1, 2], [1, np.nan]), "finite"),
    ],
)
def test_bad_weights(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        hw.Discrete(*arguments)


def test_poisson_reaches_its_tails():
    law = hw.Poisson(196)
    r = hw.estimate(lambda k: ((k < 154) | (k > 238), (k - 196.0) ** 2), law, n=1e7, rng=1)
    assert_near(r, [0.0024399, 196], stderr=[1.9e-05, 0.11])
    assert law.ppf([2**-53, 1e-60]).tolist() == stats.poisson(196).ppf([2**-53, 1e-60]).tolist()
    assert law.ppf(1 - 1e-12) == stats.poisson(196).isf(1e-12)
    assert hw.Poisson(3).ppf(0) == 0


def test_truncated_poisson():
    cut = hw.Poisson(196).truncate(154, 238)
    assert cut.ppf([0, 1]).tolist() == [154, 238]
    assert cut.variance + (cut.mean - 196) ** 2 == pytest.approx(191.1418, abs=1e-4)
    assert cut.mass_dropped == pytest.approx(0.0024399, abs=1e-7)
    assert hw.Poisson(3).truncate(1.5, 2.5).sample(3).tolist() == [2, 2, 2]


def test_truncation_far_out():
    terms = [mp.mpf(3) ** k / mp.factorial(k) for k in range(1000, 1020)]
    mean = sum(k * term for k, term in enumerate(terms, 1000)) / sum(terms)
    assert hw.Poisson(3).truncate(1000).mean == pytest.approx(float(mean), rel=1e-14)
    assert hw.Geometric(1e-9).truncate(10**13).mean == pytest.approx(10**13 - 1 + 1e9, rel=1e-11)
    start = 10**14 + 50 * 10**7
    assert hw.Poisson(1e14).truncate(start).mean - start == pytest.approx(1e7 / 50, rel=2e-3)


@pytest.mark.parametrize(
    "law",
    [hw.Poisson(604800), hw.Poisson(1e15), hw.Binomial(2**62, 0.4), hw.Geometric(1e-15)],
    ids=repr,
)
def test_wide_laws(law):
    k = law.sample(400_000, rng=1)
    scores = (k - int(law.mean)) / np.sqrt(law.variance)
    assert_near(hw.summarize(np.column_stack([scores, scores**2])), [0, 1], stderr=[0.002, 0.0054])


@pytest.mark.parametrize(
    "law",
    [hw.Poisson(604800), hw.Poisson(1e15), hw.Binomial(2**62, 0.4), hw.Geometric(1e-12)],
    ids=repr,
)
def test_the_lowest_bits_are_random_up_to_a_spread_of_1e13(law):
    assert stats.chisquare(np.bincount(law.sample(400_000, rng=1) % 8, minlength=8)).pvalue > 1e-5


def test_wide_poisson_against_a_sum_of_its_probabilities():
    mean = 1.1e8 + 0.25
    k = np.arange(int(mean) - 100_000, int(mean) + 100_000)
    p = np.cumprod(np.longdouble(mean) / k * 1.0)
    cdf = (np.cumsum(p) / p.sum()).astype(float)
    u = hw.Uniform().sample(100_000, rng=1)
    assert np.array_equal(hw.Poisson(mean).ppf(u), k[np.searchsorted(cdf, u)])
    np.testing.assert_allclose(hw.Poisson(mean).cdf(k[40_000::9000]), cdf[40_000::9000], rtol=1e-9)


def test_degenerate_laws():
    laws = hw.Poisson(0), hw.Binomial(50, 1), hw.Binomial(50, 0), hw.Normal(3, 0), hw.Geometric(1)
    for law, value in zip(laws, (0, 50, 0, 3, 1), strict=True):
        assert set(law.sample(1000)) == set(law.ppf([0, 0.5, 1])) == {value}
        assert (law.mean, law.variance) == (value, 0)
        assert law.cdf([value - 0.1, value]).tolist() == [0, 1]


def test_binomial_close_to_certainty():
    k = hw.Binomial(1000, 1000 / 1001).sample(200_000, rng=1)
    assert_near(hw.summarize(k), 1000 * 1000 / 1001, stderr=0.0027)
    assert k.min() >= 0 and k.max() == 1000
    assert_near(
        hw.summarize(2**62 - hw.Binomial(2**62, 1 - 2**-53).sample(10_000, rng=1)), 512, stderr=0.28
    )
