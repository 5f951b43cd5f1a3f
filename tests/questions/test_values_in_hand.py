"""hw.describe of values, hw.summarize of a chain, and the fan chart."""

import numpy as np
import pytest
from scipy import signal
from support import assert_near, quietly

import halfwidth as hw


def autoregression(seed, n, phi=0.95):
    noise = np.random.default_rng(seed).normal(size=n + 500)
    return signal.lfilter([1], [1, -phi], noise)[500:]


def waits(seed, n, load=0.7):
    """In an M/M/1 queue, by Lindley's recursion."""
    rng = np.random.default_rng(seed)
    walk = np.cumsum(rng.exponential(1, n + 500) - rng.exponential(1 / load, n + 500))
    return (walk - np.minimum.accumulate(np.minimum(walk, 0)))[500:]


def seasons(seed, n):
    noise = np.random.default_rng(seed).normal(size=n + 600)
    return signal.lfilter([1], [1, *[0] * 11, -0.7], noise)[600:]


def switches(seed, n):
    return np.cumsum(np.random.default_rng(seed).random(n + 500) < 0.02)[500:] % 2 == 1


@pytest.mark.parametrize("n", [9, 1000, 300_000])
def test_the_description_of_values_is_numpys(n):
    x = 1e6 + np.random.default_rng(1).normal(3, size=n)
    d = hw.describe(x, quantiles=[0.5])
    assert d.mean.ci == pytest.approx(hw.summarize(x).ci, rel=1e-14) and (d.n, d.seed) == (n, None)
    assert d.sd.value == pytest.approx(x.std(ddof=1), rel=1e-8)
    assert d.quantile(0.5).value == np.quantile(x, 0.5, method="inverted_cdf")
    if n > 9:
        assert_near(d.probability(above=1e6 + 3), 0.5, stderr=0.6 / n**0.5)
        assert "crude" not in repr(d)


def test_tables_keep_their_names_and_kinds():
    pd = pytest.importorskip("pandas")
    x = np.random.default_rng(1).normal(size=5000)
    table = pd.DataFrame({"x": x, "count": np.round(x).astype(int), "high": x > 1})
    d = hw.describe(table)
    np.testing.assert_allclose(d.mean.value, table.mean())
    assert d.names == ("x", "count", "high") and d["count"].quantile(0.5).ci == (0, 0)
    assert hw.describe(table["x"]).mean.value == d["x"].mean.value
    with pytest.warns(hw.ReliabilityWarning, match="conditional"):
        d = hw.describe(table["x"].where(x < 1), nan_policy="omit")
    assert d.mean.value == pytest.approx(x[x < 1].mean()) and d.omitted == (x >= 1).sum()


@pytest.mark.parametrize(
    ("values", "options", "error", "text"),
    [
        ([1.0, np.nan, 3], {}, ValueError, "finite"),
        ([1.0], {}, ValueError, "at least 2"),
        (["a", "b"], {}, TypeError, "values"),
        (np.ma.array([1, 2, 3], mask=[0, 1, 0]), {}, (TypeError, ValueError), "mask"),
        ([1, 2, 3], {"n": 100}, ValueError, "n is an option of a run"),
        ([1, 2, 3], {"method": "sobol"}, ValueError, "method is an option of a run"),
    ],
)
def test_bad_values(values, options, error, text):
    with pytest.raises(error, match=text):
        hw.describe(values, **options)


@pytest.mark.parametrize(
    ("make", "n", "truth"),
    [
        (autoregression, 2000, 0),
        (autoregression, 20_000, 0),
        (lambda seed, n: autoregression(seed, n, -0.8), 2000, 0),
        (lambda seed, n: autoregression(seed, n, 0), 200, 0),
        (waits, 20_000, 7 / 3),
        (seasons, 20_000, 0),
        (switches, 20_000, 0.5),
    ],
)
def test_the_interval_of_a_chain_covers(make, n, truth):
    with quietly():
        runs = [hw.summarize(make(seed, n), dependent=True) for seed in range(600)]
    assert 0.93 <= np.mean([r.ci[0] <= truth <= r.ci[1] for r in runs]) < 0.99
    assert 0.8 < np.mean([r.stderr for r in runs]) / np.std([r.value for r in runs]) < 1.35


def test_the_effective_sample_size():
    x = np.column_stack([autoregression(1, 200_000), autoregression(2, 200_000, 0.5)])
    r = hw.summarize(np.column_stack([x, x[:, 0]]), dependent=True)
    np.testing.assert_allclose(r.effective_sample_size[:2], [200_000 / 39, 200_000 / 3], rtol=0.25)
    assert r[1].effective_sample_size == r.effective_sample_size[1]
    assert r.apply(lambda a, b, c: a - c).stderr < 1e-6


def test_a_walk_that_never_settles_is_warned_of():
    with pytest.warns(hw.ReliabilityWarning, match="short for its memory"):
        hw.summarize(autoregression(1, 5000, 1), dependent=True)


@pytest.mark.parametrize("summary", [hw.summarize, hw.describe])
@pytest.mark.parametrize("make", [autoregression, waits, switches])
def test_plainly_dependent_values_get_a_warning(make, summary):
    with quietly():
        assert "dependent_rows" in [each.kind for each in summary(make(1, 1000)).warnings]


@pytest.mark.parametrize("law", [hw.Normal(), hw.Cauchy(), hw.Bernoulli(0.004), hw.LogNormal(0, 3)])
@pytest.mark.parametrize("n", [30, 20_000])
def test_independent_values_do_not(law, n):
    with quietly():
        found = [x.kind for s in range(150) for x in hw.summarize(law.sample(n, rng=s)).warnings]
    assert "dependent_rows" not in found


def test_a_fan_has_the_quantiles_of_each_step():
    figure = pytest.importorskip("matplotlib.figure").Figure
    times = np.linspace(0.1, 3, 30)
    d = hw.describe(lambda w: w + times, hw.BrownianMotion(times), rng=1)
    ax = d.plot(ax=figure().subplots(), x=times)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), times, atol=0.03)
    widest = ax.collections[-1].get_paths()[0].vertices
    assert widest[:, 1].max() == pytest.approx(3 + 1.96 * 3**0.5, abs=0.06)
    with pytest.raises(ValueError, match="one path"):
        d[0].plot("fan")
