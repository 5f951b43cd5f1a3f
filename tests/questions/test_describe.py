"""hw.describe, against closed forms and against the same draws held in memory."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from problems import models
from scipy import stats
from support import METHODS, assert_near, bits, call, identity, quietly

import halfwidth as hw
from halfwidth._statistics.histogram import histograms
from mc_ext._reduction.histogram import Histogram

U, Z = hw.Uniform(), hw.Normal()
EVERY_METHOD = [*METHODS, "auto"]


def shortfall_of(x, q):
    """Exactly, for a sample."""
    v = np.quantile(x, q, method="inverted_cdf")
    return v + np.maximum(x - v, 0).mean() / (1 - q)


def all_bits(d):
    figures = [d.mean, d.sd, d.quantile([0.025, 0.5, 0.9]), d.shortfall(0.95), d.probability(1)]
    return [(bits(figure), np.array(figure.ci).tobytes()) for figure in figures]


@pytest.mark.parametrize("method", EVERY_METHOD)
def test_known_answers(method):
    with quietly():
        d = hw.describe(
            lambda z, u: {"z": z, "e": np.exp(u)}, [Z, U], n=2**18, method=method, rng=1
        )
    assert_near(d.mean, [0, math.e - 1], stderr=[0.002, 0.001])
    # Both squares are nearly even, so under pairs their errors are sqrt(2) times crude's.
    assert_near(
        d.sd, [1, math.sqrt((math.e**2 - 1) / 2 - (math.e - 1) ** 2)], stderr=[0.002, 0.0007]
    )
    z = d["z"]
    assert_near(z.quantile([0.025, 0.3, 0.999]), stats.norm.ppf([0.025, 0.3, 0.999]), stderr=0.025)
    assert_near(z.shortfall(0.99), 2.665214, stderr=0.012)
    assert_near(z.shortfall(0.99, tail="lower"), -2.665214, stderr=0.012)
    # Crude's error is 0.0006. One that is found from 32 batches varies by 13% from run to run.
    assert_near(z.probability(above=1.2345), stats.norm.sf(1.2345), stderr=0.0009)
    assert_near(z.probability(above=-1, below=2), 0.8185946, stderr=0.0009)
    assert_near(z.probability(above=2, below=-1), 0.1814054, stderr=0.0009)
    assert_near(d["e"].coverage_interval(0.9).ends, np.exp([0.05, 0.95]), stderr=0.0015)
    assert d.names == ("z", "e") and d.method == method
    assert ["cancel" in text for text in d.warnings] == [True] * (method == "antithetic")


@pytest.mark.parametrize("method", METHODS)
def test_the_mean_is_that_of_estimate(method):
    d, r = (run(call, Z, method=method, rng=1) for run in (hw.describe, hw.estimate))
    assert bits(d.mean) == bits(r)


SHAPES = {
    "normal": (identity, Z),
    "far from 0": (lambda z: 1e15 + 100 * z, Z),
    "narrow": (lambda z: -7e8 + 1e-4 * z, Z),
    "tiny": (lambda z: 1e-300 * z, Z),
    "huge": (lambda z: 1e300 * z, Z),
    "over 100 decades": (lambda z: np.exp(25 * z), Z),
    "Cauchy": (identity, hw.Cauchy()),
    "two far modes": (lambda z, u: z + 1e9 * (u < 0.01), [Z, U]),
    "rare losses": (lambda z, u: np.exp(z) * (u < 2e-4), [Z, U]),
    "floor and cap": (lambda z: np.clip(z, -0.3, 1.7), Z),
    "an atom inside": (lambda z, u: np.where(u < 0.2, 0.1, z), [Z, U]),
    "signed zeros": (lambda z: z * (np.abs(z) > 1), Z),
    "counts": (identity, hw.Poisson(4)),
    "wide counts": (identity, hw.Poisson(1e7)),
    "tenths": (lambda k: 0.1 * k, hw.Binomial(60, 0.3)),
    "boolean": (lambda z: z > 1, Z),
}


@pytest.mark.parametrize("n", [5000, 300_000])
@pytest.mark.parametrize("name", SHAPES)
def test_binning_stays_inside_each_interval(name, n):
    """At 1% confidence an interval is nearly all binning. At 95%, that must add little."""
    g, inputs = SHAPES[name]
    x = np.sort(hw.simulate(g, inputs, n, rng=1)).astype(float)
    q = np.array([0.001, 0.1, 0.37, 0.5, 0.8, 0.988, 0.992, 0.9995])
    with quietly():
        d = hw.describe(g, inputs, n=n, confidence=0.01, rng=1)
        found, exact = d.quantile(q), hw.quantile(g, inputs, q, n=n, rng=1)
        assert (found.ci[0] <= exact.value).all() and (exact.value <= found.ci[1]).all()
        low, high = (x.searchsorted(ends) for ends in found.interval(0.95))
        least = x.searchsorted(exact.ci[1]) - x.searchsorted(exact.ci[0])
        assert (high - low <= 1.35 * least + 4).all()
        for bound in [*exact.value, *(exact.value + np.abs(exact.value) * 1e-3)]:
            for r, share in (
                (d.probability(above=bound), x > bound),
                (d.probability(below=bound), x < bound),
            ):
                assert r.ci[0] <= share.mean() <= r.ci[1] and r.halfwidth < 4e-4
        for share in (0.5, 0.99):
            r = d.shortfall(share)
            slack = 4 * np.spacing(abs(r.value))
            assert r.ci[0] - slack <= shortfall_of(x, share) <= r.ci[1] + slack
    unit = np.abs(x - x[n // 2]).max() or 1
    assert d.sd.value == pytest.approx(unit * ((x - x[n // 2]) / unit).std(ddof=1), rel=1e-4)


@pytest.mark.parametrize("method", ["crude", "sobol", "auto"])
@pytest.mark.parametrize("scale", [1, 0.1])
def test_atoms_are_exact(method, scale):
    law = stats.poisson(4)
    d = hw.describe(lambda k: scale * k, hw.Poisson(4), n=4e5, method=method, rng=1)
    r = d.quantile([0.025, 0.3, 0.99])
    assert (
        r.value.tolist() == (scale * law.ppf([0.025, 0.3, 0.99])).tolist() and not r.halfwidth.any()
    )
    assert_near(d.probability(above=scale * 4), law.sf(4), stderr=0.001)
    assert_near(d.probability(below=scale * 4), law.cdf(3), stderr=0.001)
    k = np.arange(9, 60)
    assert_near(d.shortfall(0.99), scale * (9 + (k - 9) @ law.pmf(k) / 0.01), stderr=scale * 0.03)
    assert d.coverage_interval(0.9) == (scale * 1, scale * 8)


def test_the_shortest_interval():
    law = stats.gamma(3)
    starts = np.linspace(1e-6, 0.05, 100_001)[:-1]
    start = starts[(law.ppf(starts + 0.95) - law.ppf(starts)).argmin()]
    d = hw.describe(identity, hw.Gamma(3), n=2e6, rng=1)
    found = d.coverage_interval(0.95, shortest=True)
    assert_near(found.ends, law.ppf([start, start + 0.95]), stderr=0.04)
    assert found == pytest.approx(law.ppf([start, start + 0.95]), abs=0.03)
    assert d.coverage_interval() == tuple(d.quantile([0.025, 0.975]).value)
    with quietly():
        falling = hw.describe(identity, hw.Exponential(), n=1e6, rng=1).coverage_interval(0.9, True)
    assert falling == pytest.approx((0, math.log(10)), abs=0.01)


@pytest.mark.parametrize("method", ["crude", "lhs", "sobol", "auto"])
def test_a_tolerance_holds_for_every_listed_figure(method):
    d = hw.describe(call, Z, quantiles=[0.2, 0.999], rtol=0.004, method=method, rng=1)
    for r in (d.mean, d.sd, d.quantile([0.2, 0.999])):
        assert np.all(r.halfwidth <= 0.004 * r.value)
    assert d.converged and d.n < 4.5e6  # the far quantile needs 3.7e6 crude draws
    if method == "crude":
        assert bits(d.quantile(0.999)) == bits(hw.quantile(call, Z, 0.999, n=d.n, rng=1))
    named = hw.describe(lambda z: {"a": z, "b": 1e3 * z}, Z, atol={"a": 0.05}, method=method, rng=1)
    assert named.n < 1e5 and named["a"].sd.halfwidth <= 0.05


def test_weights_far_from_zero():
    inputs = hw.Importance(Z, hw.Normal(0.5, 1.5))
    d = hw.describe(lambda z: 1e9 + z, inputs, quantiles=[0.9999], rng=1)
    assert_near(d.mean, 1e9, stderr=0.004)
    assert_near(d.sd, 1, stderr=0.002)
    v = stats.norm.ppf(0.9999)
    assert_near(d.quantile(0.9999), 1e9 + v, stderr=0.016)  # a fifth of that of plain draws
    assert_near(d.shortfall(0.9999), 1e9 + stats.norm.pdf(v) / 1e-4, stderr=0.02)
    assert_near(d.probability(below=1e9 + 5), stats.norm.cdf(5), stderr=4e-8)


def test_auto_aims_at_a_far_shortfall():
    d = hw.describe(
        lambda x: x.sum(axis=1) / 4, Z.iid(16), quantiles=[1 - 1e-7], method="auto", rng=1
    )
    v = stats.norm.isf(1e-7)
    assert_near(d.quantile(1 - 1e-7), v, stderr=0.002)
    assert_near(d.shortfall(1 - 1e-7), stats.norm.pdf(v) / 1e-7, stderr=0.002)
    assert_near(d.sd, 1, stderr=0.005)


def test_controls_serve_every_figure():
    controls = [hw.Control(identity, 0), hw.Control(np.square, 1)]
    plain, d = (
        hw.describe(np.exp, hw.Normal(0, 1).truncate(-9, 9), controls=c, rng=1)
        for c in ((), controls)
    )
    assert_near(d.mean, math.exp(0.5), stderr=plain.mean.stderr / 2)
    assert_near(
        d.shortfall(0.5),
        2 * math.exp(0.5) * stats.norm.cdf(1),
        stderr=plain.shortfall(0.5).stderr / 1.5,
    )


SETTINGS = {
    "crude": {},
    "antithetic": {"method": "antithetic"},
    "sobol": {"method": "sobol"},
    "controls": {"controls": hw.Control(identity, 0)},
    "weights": {"inputs": hw.Importance(Z, hw.Normal(0.5, 1.3))},
    "auto": {"method": "auto"},
    "model": {"g": models.annual_claims, "inputs": None},
}


@pytest.mark.parametrize("name", SETTINGS)
@pytest.mark.parametrize("goal", [{"n": 300_001}, {"rtol": 0.01}], ids=["n", "rtol"])
def test_the_same_bits_however_the_work_is_cut(name, goal, tmp_path, monkeypatch):
    settings = {"g": hw.fuse(call), "inputs": Z, "rng": 1, "quantiles": [0.025, 0.9]} | SETTINGS[
        name
    ]

    def run(**options):
        with quietly():
            return hw.describe(**settings, **options)

    with quietly():
        expected = all_bits(run(workers=1, **goal))
        assert all_bits(run(workers=3, **goal)) == expected
        if name != "auto":  # which would keep the plan of the shorter run
            early = pickle.loads(
                pickle.dumps(run(n=10_002 if "n" in goal else 2002, checkpoint=tmp_path / "run"))
            )
            assert all_bits(run(resume=early, **goal)) == expected
        for _ in range(2):
            assert all_bits(run(checkpoint=tmp_path / "run", **goal)) == expected
        monkeypatch.setattr(histograms, "BUDGET", 300)
        assert all_bits(run(workers=2, **goal)) == expected


def test_other_processes():
    inputs = hw.Importance(Z, hw.Normal(0, 1.5))
    with ProcessPoolExecutor(2) as pool:
        there = hw.describe(call, inputs, rng=1, executor=pool)
        quantile = hw.quantile(call, Z, 0.9, n=1e6, rng=1, executor=pool)
    assert all_bits(there) == all_bits(hw.describe(call, inputs, rng=1))
    assert bits(quantile) == bits(hw.quantile(call, Z, 0.9, n=1e6, rng=1))


def test_other_work_is_not_resumed(tmp_path):
    d = hw.describe(call, Z, n=5000, rng=1, checkpoint=tmp_path / "run")
    with pytest.raises(TypeError, match=r"resume must be an Estimate from hw\.estimate"):
        hw.estimate(call, Z, resume=d.mean)
    with pytest.raises(TypeError, match="resume must be a Description"):
        hw.describe(call, Z, resume=hw.quantile(call, Z, 0.5))
    with pytest.raises(ValueError, match="of kind 'describe'"):
        hw.quantile(call, Z, 0.5, checkpoint=tmp_path / "run")
    with pytest.raises(ValueError, match="different quantiles"):
        hw.describe(call, Z, quantiles=[0.5], resume=d)
    with pytest.raises(ValueError, match="different function"):
        hw.describe(np.exp, Z, resume=d)


def test_warnings_belong_to_their_figures():
    with pytest.warns(hw.ReliabilityWarning, match="output 't': heavy tail: the fourth moment"):
        d = hw.describe(lambda z, t: {"z": z, "t": t}, [Z, hw.StudentT(3)], rng=1)
    assert d["t"].sd.warnings and not (d["z"].sd.warnings or d.mean.warnings or d["z"].warnings)
    with quietly():
        d = hw.describe(identity, hw.Pareto(1.5), rng=1)
    with pytest.warns(hw.ReliabilityWarning, match=r"heavy tail.*shortfall"):
        d.shortfall(0.99)
    assert not d.shortfall(0.99, "lower").warnings and not d.quantile(0.99).warnings
    with pytest.warns(hw.ReliabilityWarning, match="too small for q"):
        assert d.quantile(1 - 1e-7).ci[1] == math.inf
    with pytest.warns(hw.ReliabilityWarning, match="too few events"):
        assert 0 < d.probability(above=1e9).ci[1] < 1e-4
    with pytest.warns(hw.ReliabilityWarning, match="too few events"):
        hw.describe(identity, Z, rng=1).shortfall(0.9999)


def test_weighted_counts_are_no_heavy_tail():
    for seed in range(20):  # the suite makes any warning an error
        d = hw.describe(identity, hw.Poisson(4), quantiles=[0.99], n=2e4, method="auto", rng=seed)
        assert_near(d.sd, 2, stderr=0.01)


def test_the_table():
    d = hw.describe(lambda z: {"loss": 4e5 + 3e5 * z, "gain": z}, Z, quantiles=[0.999], rng=1)
    lines = str(d).splitlines()
    assert lines[0].split() == ["loss", "gain"] and "e+" not in str(d) and len(lines) == 6
    assert (
        lines[3].startswith("sd ")
        and lines[4].startswith("q = 0.999")
        and "<table>" in d._repr_html_()
    )
    pytest.importorskip("pandas")
    assert d.to_pandas().loc[("gain", "sd"), "value"] == d["gain"].sd.value
    assert d["loss"].to_pandas().loc["q = 0.999", "high"] == d.quantile(0.999)["loss"].ci[1]


def test_bad_input():
    d = hw.describe(identity, Z, n=1000, quantiles=(), rng=1)
    for wrong, error, cause in [
        (lambda: hw.describe(identity, Z, quantiles=[50]), ValueError, r"quantiles must.*pass 0.5"),
        (lambda: hw.describe(identity, Z.iid(513)), ValueError, "at most 512"),
        (
            lambda: hw.describe(lambda z: np.where(z > 3, np.nan, z), Z),
            ValueError,
            "g is not finite",
        ),
        (lambda: d.shortfall(0.9, "left"), ValueError, "tail must be"),
        (lambda: d.shortfall(1), ValueError, "q must"),
        (lambda: d.probability(), TypeError, "above= or below="),
        (lambda: d.coverage_interval(95), ValueError, "p must"),
        (lambda: d.plot("pie"), ValueError, "kind must"),
        (lambda: d["x"], TypeError, "one output"),
    ]:
        with pytest.raises(error, match=cause):
            wrong()


FLOATS = st.floats(allow_nan=False, allow_infinity=False) | st.integers(-8, 8).map(lambda k: k / 4)


@settings(max_examples=300, derandomize=True, deadline=None)
@given(st.lists(FLOATS, max_size=30), st.lists(FLOATS, max_size=30), st.integers(0, 10**7))
def test_every_value_finds_its_cell(edges, values, rows):
    edges = np.unique(np.array(edges) + 0.0)
    with np.errstate(over="ignore"):
        x = np.concatenate(
            [values, edges, np.nextafter(edges, np.inf), np.nextafter(edges, -np.inf)]
        )
    edges = np.union1d(edges, x[len(values) + len(edges) :][: len(edges) // 2])
    edges, x = edges[np.isfinite(edges)] + 0.0, x[np.isfinite(x)]
    kept = np.arange(len(edges) + 1) % 3 == 1
    histogram = Histogram(edges, kept.view(np.uint8), np.zeros((1, len(kept), 1), np.int64), rows)
    histogram.add_rows(x, np.zeros(len(x), np.uint8), np.empty(0))
    cells = edges.searchsorted(x, "right")
    assert np.array_equal(histogram.counts.ravel(), np.bincount(cells, minlength=len(kept)))
    assert sorted(histogram.rows()[0]) == sorted(x[kept[cells]])
    assert np.array_equal(histogram.rows()[0], x[kept[cells]])
