import numpy as np
import pytest
from scipy import stats
from support import METHODS, assert_near, bits, call, identity, opaque, quietly

import halfwidth as hw
from halfwidth._statistics.histogram import figures, histograms

Z = hw.Normal()


@pytest.mark.parametrize("budget", [64, 5000, 2**21])
@pytest.mark.parametrize(("g", "law"), [(identity, Z), (call, Z), (identity, hw.Poisson(3))])
def test_values_and_intervals_are_exact_order_statistics(g, law, budget, monkeypatch):
    """A small budget forces replays, as a very large n would."""
    monkeypatch.setattr(histograms, "BUDGET", budget)
    n, q = 60_000, np.array([0.001, 0.07, 0.44, 0.99])
    r, x = hw.quantile(g, law, q, n=n, rng=1), np.sort(hw.simulate(g, law, n, rng=1))
    assert np.array_equal(r.value, x[np.round(q * n).astype(int) - 1])
    for level in (0.95, 0.8):
        low, high = (
            stats.binom(n, q).ppf(p).astype(int) for p in ((1 - level) / 2, (1 + level) / 2)
        )
        assert np.array_equal(r.interval(level), (x[low - 1], x[high]))


def test_a_stream_in_the_worst_order():
    """Rising values leave every watched cell behind. g is given the numbers of its rows."""
    n, q = 200_000, np.array([1e-5, 0.3, 0.99])
    u = hw.simulate(identity, hw.Uniform(), n, rng=1)
    order = u.argsort()

    def rising(draws):
        return order[u[order].searchsorted(draws)] // 3

    r = hw.quantile(rising, hw.Uniform(), q, n=n, rng=1, confidence=0.5, check=False)
    assert r.value.tolist() == ((np.rint(q * n) - 1) // 3).tolist()


def test_a_g_that_changes_is_refused_on_a_replay(monkeypatch):
    monkeypatch.setattr(histograms, "BUDGET", 64)
    noise = np.random.default_rng(1)
    with pytest.raises(ValueError, match="must be deterministic"):
        hw.quantile(lambda z: z + noise.normal(size=len(z)), Z, 0.5, rng=1)


@pytest.mark.parametrize("n", [2, 3, 8, 100, 12_345, 10**7, 10**10])
@pytest.mark.parametrize("q", [1e-9, 0.01, 0.25, 0.5, 0.9, 1 - 1e-6])
def test_the_ranks_of_the_ends(n, q):
    outside = (1 - figures.LEVELS) / 2
    shares = np.append(outside, 1 - outside)
    assert np.array_equal(figures.binomial_ranks(n, q, shares), hw.Binomial(n, q).ppf(shares))


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("budget", [256, 2**20])
def test_every_method_gives_its_own_order_statistic(method, budget, monkeypatch):
    q = np.array([0.125, 0.5, 0.96875])
    expected = hw.quantile(call, Z, q, n=2**16, method=method, rng=1)
    monkeypatch.setattr(histograms, "BUDGET", budget)
    r = hw.quantile(call, Z, q, n=2**16, method=method, rng=1)
    x = np.sort(hw.simulate(call, Z, 2**16, method=method, rng=1))
    assert np.array_equal(r.value, x[(q * 2**16).astype(int) - 1]) and bits(r) == bits(expected)
    assert_near(r, call(stats.norm.ppf(q)), stderr=[0, 0.11 if method == "crude" else 0.01, 0.35])


@pytest.mark.parametrize("budget", [256, 2**20])
@pytest.mark.parametrize("q", [1e-12, 0.001, 0.9999])
def test_weights_add_up_from_the_nearer_tail(q, budget, monkeypatch):
    monkeypatch.setattr(histograms, "BUDGET", budget)
    truth = stats.norm.ppf(q)
    r = hw.quantile(identity, hw.Importance(Z, hw.Normal(truth)), q, n=50_000, rng=1)
    x = np.sort(hw.simulate(identity, hw.Normal(truth), 50_000, rng=1))[:: 1 if q < 0.5 else -1]
    reached = np.exp(truth**2 / 2 - truth * x).cumsum() / 50_000
    assert r.value == x[reached.searchsorted(min(q, 1 - q))]
    assert_near(r, truth, stderr=0.004)
    assert r.effective_sample_size < 5000


def test_a_proposal_for_the_wrong_tail_warns():
    proposal = hw.Importance(Z, hw.Normal(4))
    with pytest.warns(hw.ReliabilityWarning, match="misses a region"):
        hw.quantile(np.abs, proposal, 0.9999, rng=1)
    with quietly():
        assert "a few weights" in hw.quantile(identity, proposal, 0.01, rng=1).warnings[0]


@pytest.mark.parametrize("q", [1e-10, 0.02, 0.5, 0.999])
@pytest.mark.parametrize("wrap", [lambda g: g, opaque], ids=["traced", "opaque"])
def test_auto_aims_at_the_tail(q, wrap):
    g = wrap(lambda x: np.exp(x.sum(axis=1) / 3))
    r = hw.quantile(g, Z.iid(9), q, rtol=0.001, method="auto", rng=1)
    assert r.converged and r.n < 200_000 and "Chose Sobol" in r.plan
    assert_near(r, np.exp(stats.norm.ppf(q)), stderr=0.0006 * r.value)


def test_controls_narrow_the_interval():
    control = hw.Control(lambda z: z > 1.25, stats.norm.sf(1.25))
    plain, controlled = (hw.quantile(call, Z, 0.9, controls=c, rng=1) for c in ((), control))
    assert_near(controlled, call(stats.norm.ppf(0.9)), stderr=plain.stderr / 3)


@pytest.mark.parametrize("method", ["crude", "sobol", "auto"])
def test_a_tolerance_for_each_q(method):
    r = hw.quantile(identity, Z, [0.5, 0.99], atol=[0.003, 0.02], method=method, rng=1)
    assert r.converged and (r.halfwidth <= [0.003, 0.02]).all() and r.n < 1_200_000
    assert r[1].value == r.value[1] and "q = 0.99" in str(r[1])
    with pytest.warns(hw.ReliabilityWarning, match="not converged"):
        assert not hw.quantile(identity, Z, 0.9, atol=1e-9, max_n=1e4, method=method).converged


def test_the_range_between_two_quantiles():
    r = hw.quantile(identity, hw.Uniform(), [0.25, 0.75], n=1e6, rng=1)
    assert r.apply(lambda low, high: high - low).stderr == pytest.approx(0.0005, rel=0.1)
    pytest.importorskip("pandas")
    assert r.to_pandas().index.tolist() == [0.25, 0.75]


def test_coverage():
    runs = [hw.quantile(identity, Z, 0.9, n=500, rng=seed) for seed in range(500)]
    assert 0.92 < np.mean([r.ci[0] <= stats.norm.ppf(0.9) <= r.ci[1] for r in runs]) < 0.99


def test_several_outputs_and_workers():
    g = hw.fuse(lambda z: (z, np.exp(z)))
    one, many = (hw.quantile(g, Z, [0.1, 0.5, 0.9], n=3e6, rng=1, workers=w) for w in (1, 3))
    assert bits(one) == bits(many) and one.value.shape == (3, 2)
    np.testing.assert_allclose(np.exp(one.value[:, 0]), one.value[:, 1])


def test_too_small_an_n():
    with pytest.warns(hw.ReliabilityWarning, match="too small.*3,688"):
        r = hw.quantile(identity, Z, 0.999, n=3687, rng=1)
    assert r.ci[1] == np.inf and np.isfinite(r.ci[0]) and "inf" in str(r)
    assert np.isfinite(hw.quantile(identity, Z, 0.999, n=3688, rng=1).ci[1])
    for q in (0, 1, 95, np.nan, []):
        with pytest.raises(ValueError, match="q must"):
            hw.quantile(identity, Z, q, n=100)
