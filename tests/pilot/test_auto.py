"""method="auto": what it gains, what it counts, and what it does with each kind of g."""

import json
import math
import pickle
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
from problems import models
from problems.hard_problems import BY_DESIGN, BY_ROWS, outcomes
from problems.showcase import OPTIONS, PEAKS, asian, bump, digital_asian, of_bump, solve
from scipy import special, stats
from support import (
    CALL_PRICE,
    CALL_VARIANCE,
    ROOT,
    assert_near,
    bits,
    call,
    identity,
    is_plain,
    opaque,
    quietly,
)

import halfwidth as hw

Z, U = hw.Normal(), hw.Uniform()


def auto(g, inputs=None, **options):
    return hw.estimate(g, inputs, method="auto", **options)


def pilot_of(result):
    return int(result.plan.split("pilot cost ")[1].split()[0].replace(",", ""))


def gain_of(result):
    return float(result.plan.split("about ")[-1].removesuffix("x.").replace(",", ""))


class Counted:
    def __init__(self, g, fails_after=math.inf):
        self.g, self.rows, self.fails_after = g, 0, fails_after

    def __call__(self, x):
        self.rows += len(x)  # which a trace cannot do
        if self.rows > self.fails_after:
            raise KeyboardInterrupt
        return self.g(x)


@pytest.mark.parametrize("name", OPTIONS)
def test_options_need_few_evaluations(name):
    """Crude sampling would take some 1e8 for the digital, and 1e9 for the others."""
    atol = 1e-4 if "digital" in name else 5e-4
    r = solve(name, atol=atol, rng=1)
    assert_near(r, OPTIONS[name].truth, stderr=atol / 2)
    assert r.n < 1e6 and "rotated" in r.plan and not r.warnings
    assert "split" in r.plan or "digital" not in name


@pytest.mark.parametrize("name", PEAKS)
def test_peaks(name):
    r = solve(name, rtol=1e-3, rng=2)
    assert_near(r, PEAKS[name].truth, stderr=5e-4 * PEAKS[name].truth)
    assert r.n < 5e5 and not r.warnings


def squares(x):
    return (x * x).sum(axis=1)


@pytest.mark.parametrize(
    ("f", "lower", "upper", "truth"),
    [
        (lambda x: np.exp(-1e6 * (x - 0.3) ** 2), 0, 1, (np.pi / 1e6) ** 0.5),
        (lambda x: np.exp(-((x - 50) ** 2) / 2), -np.inf, np.inf, (2 * np.pi) ** 0.5),
        (lambda x: np.exp(-x / 1e4), 0, np.inf, 1e4),
        (
            lambda x: np.exp(-2 * squares(x - 5)) + np.exp(-2 * squares(x + 5)),
            [-np.inf] * 2,
            np.inf,
            np.pi,
        ),
        (lambda x: bump(x, 1 / 3) - 0.5 * bump(x, 2 / 3), [0] * 4, 1, 0.5 * of_bump(1 / 3, 4)),
        (lambda x: bump(x, 1 / 3) + 0.02 * bump(x, 2 / 3), [0] * 4, 1, 1.02 * of_bump(1 / 3, 4)),
        (lambda x: 1e-3 * x[:, 0] + bump(x, 0.5), [0] * 4, 1, 5e-4 + of_bump(0.5, 4)),
        (
            lambda x: np.exp(-2000 * (x[:, 0] - x[:, 1]) ** 2 - 100 * (x.sum(axis=1) - 1) ** 2),
            [0, 0],
            1,
            np.pi / 2 / 2e5**0.5,
        ),
    ],
)
def test_awkward_peaks(f, lower, upper, truth):
    r = hw.integrate(f, lower, upper, method="auto", rtol=1e-3, max_n=2e6, rng=3)
    assert_near(r, truth, stderr=5e-4 * truth)
    assert not r.warnings


def test_the_plan_is_a_few_lines_and_its_gain_is_true():
    r = auto(call, Z, atol=1e-5, rng=4)
    assert_near(r, CALL_PRICE, stderr=5e-6)
    assert r.method == "auto" and len(r.plan.splitlines()) == 5 and "Traced" in r.plan
    assert gain_of(r) == pytest.approx(CALL_VARIANCE / r.variance, rel=0.2)
    assert json.loads(json.dumps(r.to_dict()))["plan"] == r.plan
    assert pickle.loads(pickle.dumps(r)).plan == r.plan
    assert hw.estimate(call, Z, rng=4).plan is None


def test_its_plot_counts_evaluations():
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    assert auto(call, Z, atol=1e-5, rng=4).plot(ax=ax).get_xlabel() == "evaluations of g"


CASES = {
    "smooth": (asian, Z.iid(8), 3e-4),
    "rare": (lambda x: x.sum(axis=1) > 10, Z.iid(4), 3e-9),
    "one input": (call, Z, 1e-4),
}


@pytest.mark.parametrize("name", CASES)
def test_n_counts_every_evaluation(name):
    g, inputs, atol = CASES[name]
    r = auto(counted := Counted(g), inputs, atol=atol, rng=5, check=False)
    assert r.n == counted.rows and pilot_of(r) > 2048
    r = auto(counted := Counted(g), inputs, atol=atol, rng=5)
    assert 0 <= counted.rows - r.n < 50  # the check for mixed rows


@pytest.mark.parametrize("name", CASES)
@pytest.mark.parametrize("n", [2, 63, 100, 1000, 1500, 10_000, 30_000, 300_000])
def test_the_pilot_takes_at_most_a_quarter_of_n(name, n):
    g, inputs, _ = CASES[name]
    with quietly():
        r = auto(g, inputs, n=n, rng=6, check=False)
        limited = auto(g, inputs, atol=1e-30, max_n=n, rng=6)
    assert 0.96 * n <= r.n <= n
    assert "pilot cost" not in r.plan if n <= 1024 else pilot_of(r) <= n / 4
    assert 0.3 * n <= limited.n <= n and not limited.converged


def test_a_fixed_n_gains_too():
    assert (
        auto(asian, Z.iid(64), n=1e5, rng=7).stderr
        < hw.estimate(asian, Z.iid(64), rng=7).stderr / 50
    )
    assert_near(auto(lambda z: z > 5, Z, n=20_000, rng=7), special.ndtr(-5), stderr=3e-9)


def rare_sum(x):
    return x.sum(axis=1) > 25


SPREAD = {
    "split": (digital_asian, Z.iid(16), {"atol": 1e-5}),
    "mixture": (rare_sum, hw.Exponential().iid(5), {"rtol": 0.01}),
    "black box": (Counted(asian), Z.iid(16), {"n": 2e5}),
    "model": (models.merton, None, {"atol": 3e-3}),
}


@pytest.fixture(scope="module")
def processes():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        yield pool


@pytest.mark.parametrize("name", SPREAD)
def test_the_same_bits_for_any_workers_or_executor(name, processes):
    g, inputs, options = SPREAD[name]
    one = auto(g, inputs, rng=8, workers=1, **options)
    with ThreadPoolExecutor(2) as threads:
        for way in ({"workers": 3}, {"executor": threads}, {"executor": processes}):
            r = auto(g, inputs, rng=8, **options, **way)
            assert (bits(r), r.plan) == (bits(one), one.plan)


def test_the_plan_does_not_follow_the_clock():
    def slow(x):
        time.sleep(0.002)
        return asian(x)

    quick, late = (
        auto(opaque(g), Z.iid(8), atol=1e-3, rng=9, max_seconds=60) for g in (asian, slow)
    )
    assert (bits(quick), quick.plan) == (bits(late), late.plan)


def test_max_seconds_ends_a_pilot_and_nothing_of_it_is_kept():
    g, options = opaque(asian), {"atol": 1e-3, "rng": 10}
    with pytest.warns(hw.ReliabilityWarning, match="max_seconds"):
        cut = auto(g, Z.iid(8), max_seconds=1e-9, **options)
    assert cut.n == 2048 and "during the pilot" in cut.plan
    assert bits(auto(g, Z.iid(8), resume=cut, **options)) == bits(auto(g, Z.iid(8), **options))


@pytest.mark.parametrize("name", SPREAD)
def test_a_resume_keeps_its_plan(name, tmp_path):
    g, inputs, options = SPREAD[name]
    path = tmp_path / "run"
    first = auto(g, inputs, rng=11, checkpoint=path, **options)
    assert json.loads(path.read_text().splitlines()[0])["version"] == 3
    assert bits(auto(g, inputs, checkpoint=path, **options)) == bits(first)
    further = {key: value * 4 if key == "n" else value / 4 for key, value in options.items()}
    resumed = auto(g, inputs, resume=first, **further)
    assert resumed.plan.splitlines()[:-1] == first.plan.splitlines()[:-1]
    assert resumed.n > first.n and resumed.stderr < first.stderr
    assert bits(auto(g, inputs, checkpoint=path, **further)) == bits(resumed)


@pytest.mark.parametrize("options", [{"atol": 5e-5}, {"n": 4e5}, {"n": 2e4}])
@pytest.mark.parametrize("share", [0.02, 0.5, 0.8])
def test_an_interrupted_run_ends_as_a_whole_one(options, share, tmp_path):
    whole = auto(Counted(asian), Z.iid(8), rng=12, **options)
    options = options | {"rng": 12, "checkpoint": tmp_path / "run"}
    with pytest.raises(KeyboardInterrupt):
        auto(Counted(asian, fails_after=share * whole.n), Z.iid(8), **options)
    assert bits(auto(Counted(asian), Z.iid(8), **options)) == bits(whole)


STORED = {
    "split": (digital_asian, Z.iid(4), {"atol": 1e-6}),
    "mixture": (rare_sum, hw.Exponential().iid(5), {"rtol": 0.02}),
    "grid": (rare_sum, hw.Bernoulli(0.5).iid(28), {"rtol": 0.02}),
}


@pytest.mark.parametrize("name", STORED)
def test_stored_plans_open(name, tmp_path):
    """The files hold format version 2. Never write them again."""
    g, inputs, options = STORED[name]
    stored = (ROOT / "tests" / "data" / f"{name}.checkpoint").read_bytes()
    (tmp_path / "run").write_bytes(stored)
    r = auto(g, inputs, checkpoint=tmp_path / "run", **options)
    body = json.loads(stored.splitlines()[1])
    assert name in r.plan and r.converged
    assert (r.seed, pilot_of(r)) == (1, body["identity"]["plan"]["pilot"])


def test_a_resume_must_be_of_the_same_run():
    earlier = auto(digital_asian, Z.iid(8), atol=1e-5, rng=13)
    for g in (asian, opaque(digital_asian)):
        with pytest.raises(ValueError, match="different function"):
            auto(g, Z.iid(8), atol=1e-6, resume=earlier)
    with pytest.raises(ValueError, match="different method"):
        hw.estimate(digital_asian, Z.iid(8), n=1e7, resume=earlier)
    with pytest.raises(ValueError, match="different method"):
        auto(call, Z, n=1e6, resume=hw.estimate(call, Z))


@pytest.mark.parametrize(
    ("law", "g", "truth"),
    [
        (hw.Poisson(3).iid(6), lambda k: k.sum(axis=1) ** 2, 18 + 18**2),
        (hw.Discrete([0.3, 0.7], ["a", "b"]), lambda s: s == "a", 0.3),
        (stats.gamma(2.5), np.log, special.digamma(2.5)),
        (hw.Dirichlet([1, 2, 3]), lambda x: x[:, 0] * x[:, 1], 1 / 21),
        (hw.MultivariateT([0, 0], np.eye(2), 9), squares, 2 * 9 / 7),
        (hw.Mixture([Z, hw.Exponential()], [0.5, 0.5]), lambda x: x**2, 1.5),
        (hw.Normal(method="transform").iid(2), lambda z: np.exp(z.mean(axis=1)), math.exp(0.25)),
        (hw.GaussianCopula([U, U], [[1, 0.5], [0.5, 1]]), lambda u: (u > 0.5).all(axis=1), 1 / 3),
        (hw.Transform(np.sqrt, U), identity, 2 / 3),
        (hw.Importance(Z, hw.Normal(4)), lambda z: 1e4 * (z > 4), 1e4 * special.ndtr(-4)),
        (
            {"a": Z, "b": 2.0, "c": hw.Bernoulli(0.2)},
            lambda a, b, c: abs(a) * b + c,
            2 * (2 / np.pi) ** 0.5 + 0.2,
        ),
        ([hw.Exponential(), hw.Gamma(2)], lambda x, y: x + y > 4, stats.gamma(3).sf(4)),
        (Z.iid(3000), lambda z: z.mean(axis=1) ** 2 + 1, 1 + 1 / 3000),
    ],
)
def test_every_kind_of_input(law, g, truth):
    r = auto(g, law, rtol=2e-4, rng=14)
    assert_near(r, truth, stderr=1.1e-4 * truth)
    assert r.converged and not r.warnings


def test_several_outputs_each_meet_the_tolerance():
    def g(x):
        return np.maximum(x.sum(axis=1), 0), x[:, 0] > 4.5, np.exp(x[:, 1])

    truth = np.array([(2 / np.pi) ** 0.5, special.ndtr(-4.5), math.exp(0.5)])
    r = auto(g, Z.iid(4), rtol=0.01, rng=15)
    assert_near(r, truth, stderr=0.0052 * truth)
    assert r.n < 1e6 and r.covariance.shape == (3, 3) and not r.warnings


def test_many_outputs():
    r = auto(lambda z: z[:, None] * np.arange(1, 201) + 1, Z, n=40_000, rng=16)
    assert_near(r, 1, stderr=0.1)
    assert "Sobol points, shifted" in r.plan


@pytest.mark.parametrize("wrap", [identity, opaque])
def test_controls(wrap):
    def mean_path(z):
        return np.exp(z @ np.linspace(0.1, 0.0125, 8))

    control = hw.Control(wrap(mean_path), math.exp((np.linspace(0.1, 0.0125, 8) ** 2).sum() / 2))
    r = auto(asian, Z.iid(8), controls=control, atol=2e-4, rng=17)
    reference = hw.estimate(hw.fuse(asian), Z.iid(8), method="sobol", n=2**24, rng=1)
    assert abs(r.value - reference.value) < 4.5 * math.hypot(r.stderr, reference.stderr)
    assert r.n < 1e6 and r.coefficients.shape == (1,) and not r.warnings


def test_a_native_function():
    numba = pytest.importorskip("numba")
    g = hw.native(numba.cfunc("float64(float64)")(lambda z: z * z))
    r = hw.probability(g, Z, above=36, rtol=0.01, rng=18)
    assert_near(r, 2 * special.ndtr(-6), stderr=1e-11)


def test_a_trace_that_differs_is_not_used():
    def everywhere(z):
        return z * z if is_plain(z) else z

    def only_far_out(z):
        return z > (5 if is_plain(z) else 5.2)

    for g, truth in ((everywhere, 1), (only_far_out, special.ndtr(-5))):
        r = auto(g, Z, rtol=0.01, rng=19, check=False)
        assert_near(r, truth, stderr=0.0052 * truth)
        assert "black box: its trace gives other values" in r.plan


def test_integers_too_large_for_a_trace_start_it_again():
    r = auto(lambda k: (k**4 * 2**40) % 7 * 1.0, hw.Geometric(0.75), atol=1e-5, rng=20)
    k = np.arange(1, 40)
    assert_near(r, stats.geom(0.75).pmf(k) @ (k**4 * 2**40 % 7), stderr=5e-6)
    assert "black box" in r.plan


def test_a_g_that_fails_far_out_is_not_taken_there():
    def g(x):
        if (x < 0).any():
            raise ValueError("a negative length")
        return np.sqrt(x[:, 0] * x[:, 0])

    assert_near(auto(g, hw.Normal(6.4, 1).iid(2), atol=1e-5, rng=21), 6.4, stderr=5e-6)


def test_the_faults_of_g_are_still_reported():
    with pytest.raises(ZeroDivisionError):
        auto(lambda z: 1 / 0, Z)
    with pytest.raises(ValueError, match="one value for each draw"):
        auto(lambda z: z.mean(), Z)
    with pytest.warns(hw.ReliabilityWarning, match="mixes rows"):
        auto(lambda z: z - z.mean() + z * z, Z, rng=22)


@pytest.mark.parametrize("model", models.FIXED, ids=lambda model: model.__name__)
def test_fixed_models(model):
    values = model(np.random.default_rng(0), 50_000)
    error = values.std() / len(values) ** 0.5
    r = auto(model, atol=error / 3, rng=23)
    # So few rows of the repulsion mostly miss its peak.
    truth = 5 * np.pi**2 / 256 if model is models.repulsion else values.mean()
    assert abs(r.value - truth) < 4.5 * math.hypot(error, r.stderr)
    assert r.converged and r.halfwidth <= error / 3 and "Traced" in r.plan


@pytest.mark.parametrize("model", models.FREE, ids=lambda model: model.__name__)
def test_free_models_run_as_under_crude(model):
    r = auto(model, n=20_000, rng=24)
    assert 19_800 < r.n < 20_000 and "independent points" in r.plan  # the rest are test calls
    assert bits(r) == bits(hw.estimate(model, n=r.n, rng=24))


def test_a_model_that_departs_starts_again(tmp_path):
    def truncated(rng, size):
        z = rng.normal(size=size)
        while (far := z > 3.5).any():
            z[far] = rng.normal(size=far.sum())
        return z

    r = auto(truncated, atol=2e-3, rng=25, checkpoint=tmp_path / "run")
    assert_near(r, -stats.norm.pdf(3.5) / special.ndtr(3.5), stderr=1.1e-3)
    assert "began again" in r.plan
    assert auto(truncated, atol=1e-3, checkpoint=tmp_path / "run").n > 3 * r.n


def test_compare_takes_auto():
    table = hw.compare(asian, Z.iid(16), n=2e5, methods=["sobol", "auto"], rng=26)
    assert table["auto"].variance_ratio > 30 * table["sobol"].variance_ratio


def test_a_slow_crude_run_suggests_auto():
    with pytest.warns(hw.ReliabilityWarning, match='not converged.*try method="auto"'):
        hw.estimate(call, Z, atol=1e-5, max_n=1e5, rng=27)
    with quietly():
        assert "auto" not in auto(call, Z, atol=1e-9, max_n=1e5, rng=27).warnings[-1]


@pytest.mark.parametrize(
    ("g", "inputs"),
    [
        (identity, hw.Pareto(1.8)),
        (lambda z: np.exp(0.3 * z * z), Z),
        (lambda x: np.maximum(x - 1e4, 0), hw.Pareto(1.5)),
        (lambda z: np.exp(0.3 * z.sum(axis=1) ** 2 / 8), Z.iid(8)),
    ],
)
def test_a_map_hides_no_infinite_variance(g, inputs):
    with pytest.warns(hw.ReliabilityWarning):
        r = auto(g, inputs, rtol=1e-3, max_n=1e6, rng=28)
    assert any("heavy tail" in text for text in r.warnings)


def test_a_lognormal_tail_is_not_heavy():
    assert_near(auto(lambda z: np.exp(4 * z), Z, rtol=1e-3, rng=29), math.exp(8), stderr=1.6)


@pytest.mark.slow
@pytest.mark.parametrize("name", list(BY_ROWS | BY_DESIGN))
def test_hard_problems_cover_or_warn(name):
    assert outcomes((BY_ROWS | BY_DESIGN)[name], range(100), "auto").any(axis=1).mean() >= 0.88


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_any_scale(scale):
    r = auto(lambda z: scale * asian(z), Z.iid(8), rtol=1e-4, rng=30)
    plain = auto(asian, Z.iid(8), rtol=1e-4, rng=30)
    assert r.value / scale == pytest.approx(plain.value, rel=3e-4) and r.n < 4 * plain.n
