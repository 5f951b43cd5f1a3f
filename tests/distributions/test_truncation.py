"""A truncated distribution keeps every atom, bin and mode of its base."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from support import assert_near

import halfwidth as hw

Z = hw.Normal()


def censored_cdf(x):
    return np.where(x < 0, 0, 1 - 0.7 * np.exp(-np.maximum(x, 0)))


@pytest.mark.parametrize(
    ("make", "window", "mean", "dropped"),
    [
        (lambda: hw.from_ppf(lambda u: np.maximum(u - 0.5, 0)), (-np.inf, np.inf), 0.125, 0),
        (lambda: hw.from_ppf(lambda u: np.maximum(u - 0.5, 0)), (0, 0.25), 1 / 24, 0.25),
        (lambda: hw.from_ppf(lambda u: np.minimum(u, 0.5)), (0.25, 0.5), 11 / 24, 0.25),
        (lambda: hw.from_ppf(lambda u: np.ceil(6 * u)), (3, 6), 4.5, 1 / 3),
        (lambda: hw.from_ppf(lambda u: np.ceil(6 * u)), (2.5, 4.5), 3.5, 2 / 3),
        (lambda: hw.from_ppf(lambda u: np.ceil(6 * u)), (4, 4), 4, 5 / 6),
        (lambda: hw.from_cdf(censored_cdf, (-np.inf, np.inf)), (0, np.inf), 0.7, 0),
        (lambda: hw.from_cdf(censored_cdf, (-1, np.inf)), (-1, 0), 0, 0.7),
    ],
)
def test_atoms_are_kept(make, window, mean, dropped):
    law = make().truncate(*window)
    assert law.mean == pytest.approx(mean, abs=1e-8)
    assert law.mass_dropped == pytest.approx(dropped, abs=1e-9)
    assert law.sample(100_000, rng=1).mean() == pytest.approx(mean, abs=0.015)


@pytest.mark.parametrize("low", [0, 1, 12])
def test_lone_bins_are_kept(low):
    counts, edges = np.histogram(stats.t(2).rvs(2000, random_state=1), 3000)
    law = hw.distribution(stats.rv_histogram((counts, edges), density=False)).truncate(low)
    a, b = np.maximum(edges[:-1], low), np.maximum(edges[1:], low)
    mass = counts * (b - a)
    assert law.mean == pytest.approx(mass @ (a + b) / 2 / mass.sum(), rel=1e-7)
    assert law.variance + law.mean**2 == pytest.approx(
        mass @ (a * a + a * b + b * b) / 3 / mass.sum(), rel=1e-6
    )


@pytest.mark.parametrize("bins", [30, 3000])
def test_a_histogram_far_from_zero(bins):
    counts, edges = np.histogram(stats.norm(1e9).rvs(2000, random_state=1), bins)
    law = hw.distribution(stats.rv_histogram((counts, edges), density=False))
    middles = (edges[1:] - 1e9) / 2 + (edges[:-1] - 1e9) / 2
    assert law.mean - 1e9 == pytest.approx(counts @ middles / 2000, abs=1e-5)
    assert law.variance == pytest.approx(1, abs=0.1)
    assert law.truncate(1e9).mean - 1e9 == pytest.approx(0.8, abs=0.05)


@pytest.mark.parametrize("share", [0.3, 0.003])
def test_a_narrow_mode_keeps_its_share(share):
    parts = [stats.Normal(), stats.Normal(mu=1.2345, sigma=1e-4)]
    law = hw.distribution(stats.Mixture(parts, weights=[1 - share, share])).truncate(0)
    half = (1 - share) / 2
    assert law.mean == pytest.approx((half * np.sqrt(2 / np.pi) + share * 1.2345) / (half + share))
    assert np.diff(law.cdf([1.233, 1.236]))[0] == pytest.approx(share / (half + share), abs=2e-3)


def test_a_far_second_mode_of_a_count_is_kept():
    class TwoModes(stats.rv_discrete):
        def _pmf(self, k):
            return 0.7 * stats.poisson.pmf(k, 5) + 0.3 * stats.poisson.pmf(k, 5000)

    law = hw.distribution(TwoModes()())
    assert law.mean == pytest.approx(1503.5)
    assert law.truncate(1).mean == pytest.approx(1503.5 / (1 - 0.7 * np.exp(-5)))


def test_weights_survive_bounds_by_component():
    law = hw.Importance(Z, hw.Normal(2)).iid(2).truncate([0, 0], [5, 5])
    assert_near(hw.estimate(lambda x: x[:, 0], law, rng=1), 0.79788, stderr=0.03)


def test_bounds_by_component_of_nested_copies():
    law = Z.iid(2).iid(3).truncate([0, 1], 9)
    np.testing.assert_allclose(law.mean, [[0.797885, 1.525135]] * 3, rtol=1e-6)
    with pytest.raises(ValueError, match="must fit the shape of a draw"):
        Z.iid(2).truncate([[0, 1], [1, 2]])
    with pytest.raises(TypeError, match="drawn as a whole"):
        hw.BrownianMotion([1, 2]).iid(2).truncate([0, 1])


# Pieces of a distribution: the gap before each, its width (0 for an atom), and its weight.
PIECES = st.lists(
    st.tuples(
        st.sampled_from([0.25, 1, 40]), st.sampled_from([0, 1e-5, 0.5, 3]), st.integers(1, 20)
    ),
    min_size=2,
    max_size=5,
)


@pytest.mark.parametrize("kind", ["ppf", "cdf", "histogram"])
@settings(max_examples=12)
@given(pieces=PIECES, data=st.data())
def test_truncation_agrees_with_rejection(kind, pieces, data):
    gaps, widths, weights = np.array(pieces, float).T
    widths = np.maximum(widths, 1e-3) if kind == "histogram" else widths
    edges = np.cumsum(np.column_stack([gaps, widths]).ravel()) - 1.25
    starts, stops = edges[::2], edges[1::2]
    cumulative = np.append(0, np.cumsum(weights)) / weights.sum()

    def ppf(u):
        i = np.clip(np.searchsorted(cumulative, u) - 1, 0, len(pieces) - 1)
        return starts[i] + widths[i] * (u - cumulative[i]) / np.diff(cumulative)[i]

    def cdf(x):
        passed = np.clip((x[:, None] - starts) / np.maximum(widths, 1e-300), 0, 1)
        return np.where(x[:, None] >= stops, 1, passed) @ np.diff(cumulative)

    if kind == "histogram":
        counts = np.column_stack([weights, 0 * weights]).ravel()[:-1]
        base = hw.distribution(stats.rv_histogram((counts, edges), density=False))
    else:
        base = hw.from_ppf(ppf) if kind == "ppf" else hw.from_cdf(cdf, (-9, edges[-1] + 1))
    first = data.draw(st.integers(0, len(pieces) - 1))
    last = data.draw(st.integers(first, len(pieces) - 1))
    low = starts[first] + data.draw(st.sampled_from([-0.1, 0, widths[first] / 2]))
    high = stops[last] + data.draw(st.sampled_from([0, 0.1, np.inf]))

    x = ppf((np.arange(400_000) + 0.5) / 400_000)
    accepted = x[(x >= low) & (x <= high)]
    law = base.truncate(low, high)
    assert law.mass_dropped == pytest.approx(1 - len(accepted) / len(x), abs=1e-5)
    assert law.mean == pytest.approx(accepted.mean(), abs=1e-3 * np.ptp(accepted) + 1e-8)
    drawn = law.sample(20_000, rng=1)
    for point in np.append(edges + 1e-9, starts + widths / 2 + 1e-9):
        assert np.mean(drawn <= point) == pytest.approx(np.mean(accepted <= point), abs=0.016)
