"""Outputs in any number and shape."""

import json
import pickle

import numpy as np
import pytest
from support import METHODS, bits

import halfwidth as hw

Z = hw.Normal()
WIDE = 4200  # more than the accumulator holds a block of


def fan(k):
    slopes = np.linspace(0.1, 0.5, k)
    return lambda x: np.exp(x[:, :1] * slopes + x[:, 1:] * slopes[::-1])


def observations(g, n, method):
    """The means of the groups of rows, or the replicates, that the method takes as independent."""
    x = hw.simulate(g, Z.iid(2), n, method=method, rng=1)
    if method == "sobol" and n > 2**15:
        return x.reshape(-1, 32, 1024, x.shape[1]).mean(axis=(0, 2))
    group = {"crude": 1, "antithetic": 2}.get(method, n // 32)
    return x.reshape(-1, group, x.shape[1]).mean(axis=1)


@pytest.mark.parametrize("k", [128, 129, WIDE])
@pytest.mark.parametrize(
    ("method", "n"), [("crude", 2100), ("antithetic", 2100), ("lhs", 1024), ("stratified", 4096)]
)
def test_means_and_covariances_are_numpys(k, method, n):
    r = hw.estimate(fan(k), Z.iid(2), n=n, method=method, rng=1, check=False)
    x = observations(fan(k), n, method)
    np.testing.assert_allclose(r.value, x.mean(axis=0), rtol=1e-12)
    expected = np.cov(x[:, ::30].T) / len(x)
    found = r[::30].covariance
    if method in ("lhs", "stratified"):  # their variances have allowances
        assert (found.diagonal() >= expected.diagonal() * (1 - 1e-9)).all()
        np.fill_diagonal(expected, found.diagonal())
    np.testing.assert_allclose(found, expected, rtol=1e-8)
    np.testing.assert_allclose(found.diagonal(), r.stderr[::30] ** 2, rtol=1e-12)


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_a_replayed_covariance_is_the_accumulated_one(method):
    control = hw.Control(lambda x: x, [0, 0])
    options = {"n": 2**16, "rng": 2, "controls": control, "method": method, "check": False}
    many = hw.estimate(fan(200), Z.iid(2), **options)
    if method == "auto":  # its plan is its own, so only the matrix itself can be judged
        correlation = many.covariance / np.outer(many.stderr, many.stderr)
        assert np.linalg.eigvalsh(correlation).min() > -1e-6 and correlation[0, 1] > 0.3
        return
    few = hw.estimate(lambda x: fan(200)(x)[:, :50], Z.iid(2), **options)
    np.testing.assert_allclose(many.value[:50], few.value, rtol=1e-12)
    np.testing.assert_allclose(many.covariance[:50, :50], few.covariance, rtol=1e-6)


def test_a_covariance_outlives_a_loop_variable_but_not_a_change_in_g():
    results = []
    for scale in (1, 2):
        g = lambda x: scale * fan(130)(x)  # noqa: B023, E731
        results.append(hw.estimate(g, Z.iid(2), n=1000, rng=1))
    np.testing.assert_allclose(4 * results[0].covariance, results[1].covariance)
    weights = np.ones(130)
    r = hw.estimate(lambda z: z[:, None] * weights, Z, n=1000, rng=1)
    kept = pickle.loads(pickle.dumps(r[:]))
    weights *= 2
    with pytest.raises(ValueError, match="g now gives other values"):
        _ = r.covariance
    assert r.to_dict()["covariance"] is None
    np.testing.assert_allclose(kept.covariance, r.stderr[0] ** 2)


def test_a_matrix_too_large_is_refused_with_the_way_out():
    r = hw.estimate(fan(WIDE), Z.iid(2), n=1000, rng=1)
    for ask in (lambda: r.covariance, lambda: r.apply(max)):
        with pytest.raises(ValueError, match="take a part"):
            ask()
    assert len(json.loads(json.dumps(r.to_dict()))["value"]) == WIDE
    assert pickle.loads(pickle.dumps(r)).covariance is None
    with pytest.raises(ValueError, match="more than the 1,048,576 allowed"):
        hw.estimate(lambda z: np.broadcast_to(z[:, None], (len(z), 2**20 + 1)), Z)
    with pytest.raises(ValueError, match="quantiles take at most"):
        hw.quantile(fan(WIDE), Z.iid(2), 0.5)


@pytest.mark.parametrize("k", [300, WIDE])
@pytest.mark.parametrize("method", ["crude", "antithetic"])
def test_workers_and_a_resume_change_no_bit(k, method, tmp_path):
    def run(n, **options):
        return hw.estimate(fan(k), Z.iid(2), n=n, method=method, rng=3, **options)

    whole = run(3300)
    run(1500, checkpoint=tmp_path / "run")
    for other in (run(3300, workers=3), run(3300, checkpoint=tmp_path / "run")):
        assert other.value.tobytes() == whole.value.tobytes()
        assert other.stderr.tobytes() == whole.stderr.tobytes()
        assert np.array_equal(*(x._state.accumulator.extremes() for x in (other, whole)))


def test_one_bad_output_among_thousands_is_named():
    def g(z, x):
        values = z[:, None] * np.ones(WIDE)
        values[:, 4000], values[:, 17] = x, z > 6
        return values

    with pytest.warns(hw.ReliabilityWarning):
        r = hw.estimate(g, [Z, hw.Pareto(0.7)], n=5000, rng=1)
    assert [(w.output, w.kind) for w in r.warnings] == [(17, "no_variation"), (4000, "heavy_tail")]


@pytest.mark.parametrize("k", [128, 129, 400])
def test_auto_has_no_cliff(k):
    def path(rng, size):
        return np.exp(0.2 / k**0.5 * np.cumsum(rng.standard_normal((size, k)), axis=1))

    r = hw.estimate(path, n=100_000, method="auto", rng=4)
    truth = np.exp(0.02 * np.arange(1, k + 1) / k)
    assert np.abs((r.value - truth) / r.stderr).max() < 5
    assert (np.exp(0.08) - np.exp(0.04)) / r.variance[-1] > 400


def test_auto_aims_at_the_one_output_of_many_that_has_a_tolerance():
    def g(z):
        return {"x": z[:, None] * np.arange(1, 300), "rare": z > 4.5}

    r = hw.estimate(g, Z, rtol={"rare": 0.02}, method="auto", rng=5)
    assert r["rare"].value == pytest.approx(3.3976731e-6, rel=0.05) and r.n < 1e6


GRID = np.arange(1.0, 7).reshape(2, 3)


def grid(z):
    return (z[:, None, None] + GRID) ** 2


def grid_model(rng, size):
    return grid(rng.standard_normal(size))


@pytest.mark.parametrize("method", ["crude", "sobol", "auto"])
@pytest.mark.parametrize("arguments", [(grid, Z), (hw.fuse(grid), Z), (grid_model,)])
def test_a_result_keeps_the_shape(arguments, method):
    pytest.importorskip("pandas")
    r = hw.estimate(*arguments, atol=0.01 * GRID, method=method, rng=6)
    assert r.value.shape == r.ci[0].shape == r.variance.shape == (2, 3)
    assert (r.halfwidth <= 0.01 * GRID).all()
    assert (np.abs(r.value - GRID**2 - 1) < 5 * r.stderr).all()
    assert r.covariance.shape == (6, 6)
    assert r[1, 2].value == r[1][2].value == r[:, 2][1].value == r.value[1, 2]
    assert r.to_pandas().loc[(1, 2), "value"] == r.value[1, 2]
    assert repr(r).splitlines()[5].startswith("[1, 2] ")


def test_a_shape_changes_no_bit():
    flat = hw.estimate(lambda z: grid(z).reshape(-1, 6), Z, rng=7)
    assert bits(hw.estimate(grid, Z, rng=7)[1, 0]) == bits(flat[3])


def test_every_entry_point_keeps_the_shape():
    pytest.importorskip("pandas")
    values = hw.simulate(grid, Z, 5000, rng=8)
    assert values.shape == (5000, 2, 3)
    np.testing.assert_allclose(hw.summarize(values).value, values.mean(axis=0))
    q = hw.quantile(grid, Z, [0.25, 0.5], n=5000, rng=8)
    np.testing.assert_array_equal(
        q.value, np.quantile(values, [0.25, 0.5], 0, method="inverted_cdf")
    )
    assert q[1][0, 2].value == q.value[1, 0, 2] and len(q.to_pandas()) == 12
    d = hw.describe(grid, Z, n=5000, rng=8)
    np.testing.assert_allclose(d.sd.value, values.std(axis=0, ddof=1))
    assert d[1, 2].quantile(0.5).value == d.quantile(0.5).value[1, 2]
    assert d.to_pandas().loc[(1, 2, "mean"), "value"] == d.mean.value[1, 2]
    assert hw.probability(grid, Z, above=9, rng=8).value.shape == (2, 3)
    s = hw.sensitivity(lambda a, b: a[:, None, None] * GRID + b[:, None, None], [Z, Z], rng=8)
    assert s[1, 0].total["b"].value == pytest.approx(1 / 17, abs=0.01)
    controlled = hw.estimate(np.exp, Z, controls=hw.Control(grid, GRID**2 + 1), rng=8)
    assert controlled.variance_saved > 0.8


def test_a_named_part_keeps_its_shape():
    r = hw.estimate(lambda z: {"grid": grid(z), "square": z * z}, Z, rng=9)
    assert r.names[5] == "grid[1, 2]"
    assert r["grid"].value.shape == (2, 3) and r["grid"][1, 2].value == r["grid[1, 2]"].value
    scaled = r.apply(lambda grid, square: grid / square)
    np.testing.assert_allclose(scaled.value, r["grid"].value / r["square"].value)


def test_errors_name_the_index():
    with pytest.raises(ValueError, match=r"output \[1, 1\] of g is not finite"):
        hw.estimate(lambda z: np.where(GRID == 5, np.nan, grid(z)), Z)
    with pytest.raises(ValueError, match=r"atol has shape \(3, 2\)"):
        hw.estimate(grid, Z, atol=GRID.T)
