import numpy as np
import pytest
from scipy import stats
from support import bits, call, identity

import halfwidth as hw
from halfwidth._statistics import selection

Z = hw.Normal()


@pytest.mark.parametrize("budget", [64, 5000, 2**21])
@pytest.mark.parametrize(("g", "law"), [(identity, Z), (call, Z), (identity, hw.Poisson(3))])
def test_values_and_intervals_are_exact_order_statistics(g, law, budget, monkeypatch):
    """A small budget forces replays, as a very large n would."""
    monkeypatch.setattr(selection, "BUDGET", budget)
    n, q = 60_000, np.array([0.001, 0.07, 0.44, 0.99])
    r, x = hw.quantile(g, law, q, n=n, rng=1), np.sort(hw.simulate(g, law, n, rng=1))
    assert np.array_equal(r.value, x[np.round(q * n).astype(int) - 1])
    for level in (0.95, 0.8):
        low, high = (
            stats.binom(n, q).ppf(p).astype(int) for p in ((1 - level) / 2, (1 + level) / 2)
        )
        assert np.array_equal(r.interval(level), (x[low - 1], x[high]))


def test_selection_survives_a_stream_in_the_worst_order(monkeypatch):
    monkeypatch.setattr(selection, "BUDGET", 200)
    x = np.arange(20_000.0) // 3
    found = selection.select(lambda: x.reshape(-1, 1, 500), len(x), [[0, 1], [7777], [19_999]])
    assert found == {(0, rank): x[rank] for rank in (0, 1, 7777, 19_999)}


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
