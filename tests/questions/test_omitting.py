"""nan_policy="omit": every answer is that for the draws at which g works."""

import math
import random

import numpy as np
import pytest
from problems.slopes import claims
from scipy import stats
from support import METHODS, assert_near, bits, opaque, quietly

import halfwidth as hw

Z, U = hw.Normal(), hw.Uniform()
KEPT, FAILS = stats.truncnorm(-np.inf, 1), stats.norm.sf(1)
OMIT = {"nan_policy": "omit", "rng": 1}

pytestmark = pytest.mark.filterwarnings("ignore:g gave NaN in")


def below_one(z):
    return np.where(z < 1, z, np.nan)


def _trial():
    z = random.gauss(0, 1)
    return z if z < 1 else math.nan


KINDS = {
    "plain": (below_one, Z),
    "black box": (opaque(below_one), Z),
    "fused": (hw.fuse(below_one), Z),
    "scalar": (lambda z: z if z < 1 else math.nan, Z),
    "model": (lambda rng, size: below_one(rng.normal(size=size)), None),
    "trial": (_trial, None),
    "n trials": (lambda n: below_one(np.random.normal(size=n)), None),  # noqa: NPY002
    "weighted": (below_one, hw.Importance(Z, hw.Normal(0.3, 1.3))),
}


@pytest.mark.parametrize("method", [*METHODS, "auto"])
@pytest.mark.parametrize("kind", KINDS)
def test_every_kind_of_g_and_method(kind, method):
    with pytest.warns(hw.ReliabilityWarning, match="conditional"):
        r = hw.estimate(*KINDS[kind], n=2**15, method=method, **OMIT)
    assert_near(r, KEPT.mean(), stderr=0.006)
    assert [each.kind for each in r.warnings] == ["omitted_rows"] and r.omitted > 1000


def test_a_crude_run_is_the_summary_of_the_rows_that_are_kept():
    def g(z):
        return 1e9 + below_one(z), z > 0

    r, z = hw.estimate(g, Z, n=5000, **OMIT), Z.sample(5000, rng=1)
    for found, values in zip((r[0], r[1]), g(z[z < 1]), strict=True):
        np.testing.assert_allclose(found.ci, hw.summarize(values).ci, rtol=1e-14, atol=1e-9)
    assert (r.n, r.omitted) == (5000, (z >= 1).sum())
    q = hw.quantile(below_one, Z, 0.9, n=5000, **OMIT)
    assert q.value == np.quantile(z[z < 1], 0.9, method="inverted_cdf")


@pytest.mark.parametrize("method", ["crude", "antithetic", "sobol"])
@pytest.mark.parametrize("controls", [(), hw.Control(np.sin, 0)])
def test_the_standard_error_is_that_of_the_runs(method, controls):
    options = {"n": 4096, "method": method, "controls": controls, "nan_policy": "omit"}
    with quietly():
        runs = [hw.estimate(below_one, Z, rng=seed, **options) for seed in range(200)]
    assert sum(len(r.warnings) > 1 for r in runs) <= 10
    scores = np.array([(r.value - KEPT.mean()) / r.stderr for r in runs])
    assert abs(scores.mean()) < 0.3 and (0.4 if method == "sobol" else 0.85) < scores.std() < 1.2


def test_a_free_model_and_a_g_that_never_fails():
    def model(rng, size):
        return np.where(rng.random(size) < 0.3, np.nan, claims(rng, size, 3, 2))

    assert_near(hw.estimate(model, **OMIT), 6, stderr=0.02)
    r, plain = hw.estimate(np.exp, Z, **OMIT), hw.estimate(np.exp, Z, rng=1)
    assert r.ci == pytest.approx(plain.ci, rel=1e-14) and not r.omitted and not r.warnings


@pytest.mark.parametrize("method", ["crude", "sobol", "auto"])
def test_every_question(method):
    options = OMIT | {"method": method}
    r = hw.probability(below_one, Z, below=-2, **options)
    assert_near(r, KEPT.cdf(-2), stderr=6e-4)
    d = hw.describe(below_one, Z, quantiles=[0.9], **options)
    assert_near(d.sd, KEPT.std(), stderr=0.003)
    assert_near(d.quantile(0.9), KEPT.ppf(0.9), stderr=0.004)
    assert_near(d.probability(above=0), KEPT.sf(0), stderr=0.002)
    r = hw.frequencies(lambda z: np.sign(below_one(z)), Z, **options)
    assert_near(r, [KEPT.cdf(0), KEPT.sf(0)], stderr=0.002)
    r = hw.integrate(lambda x: np.where(x < 3, x * x, np.nan), 0, 5, **options)
    assert_near(r, 5 * 3, stderr=0.06)
    s = hw.sensitivity(lambda a, b: below_one(a) + b, [Z, Z], **options)
    assert_near(s.total, np.array([KEPT.var(), 1]) / (KEPT.var() + 1), stderr=0.01)
    assert min(d.omitted, r.omitted, s.omitted) > 1000


def test_a_rare_event_keeps_its_map():
    r = hw.probability(
        lambda x: x[:, 1] + 0 * below_one(x[:, 0]), Z.iid(2), above=5, rtol=0.02, **OMIT
    )
    assert_near(r, stats.norm.sf(5), stderr=4e-9)
    assert r.n < 1e6


def test_questions_about_a_parameter():
    def g(z, a):
        return a * a + below_one(z) ** 2

    mean = KEPT.moment(2)
    s = hw.sweep(g, Z, over={"a": np.linspace(0, 1, 130)}, n=2e4, method="crude", **OMIT)
    assert_near(s.at(a=1), 1 + mean, stderr=0.01)
    assert s.difference({"a": 1}, {"a": 0}).value == pytest.approx(1) and s.omitted
    assert_near(hw.gradient(g, Z, at={"a": 2}, **OMIT)["value"], 4 + mean, stderr=1e-3)
    r = hw.solve(g, Z, within={"a": (0, 5)}, equals=4 + mean, atol=1e-3, **OMIT)
    assert abs(r.value - 2) < 2e-3 and r.omitted
    r = hw.limit(lambda z, m: below_one(z + 1 / m), Z, of="m", atol=0.01, **OMIT)
    assert abs(r.value - KEPT.mean()) < 0.015 and "NaN" in r.plan


def test_workers_and_checkpoints_give_the_same_bits(tmp_path):
    whole = hw.estimate(below_one, Z, n=50_000, **OMIT)
    hw.estimate(below_one, Z, n=10_001, checkpoint=tmp_path / "run", **OMIT)
    r = hw.estimate(below_one, Z, n=50_000, checkpoint=tmp_path / "run", workers=2, **OMIT)
    assert bits(r) == bits(whole) and r.omitted == whole.omitted
    assert r.omitted == pytest.approx(FAILS * r.n, rel=0.05)
    with pytest.raises(ValueError, match="different nan_policy"):
        hw.estimate(below_one, Z, n=60_000, checkpoint=tmp_path / "run")


def test_what_cannot_be_omitted():
    weighted = hw.Importance(Z, hw.Normal(1))
    faults = {
        "leaves too few": lambda: hw.estimate(lambda z: z * np.nan, Z, **OMIT),
        "not finite": lambda: hw.estimate(lambda z: np.where(z < 1, z, np.inf), Z, **OMIT),
        "only for a mean": lambda: hw.quantile(below_one, weighted, 0.5, **OMIT),
        "finite bounds": lambda: hw.integrate(below_one, 0, np.inf, **OMIT),
        "nan_policy must be": lambda: hw.estimate(below_one, Z, nan_policy="drop"),
        'pass nan_policy="omit"': lambda: hw.estimate(below_one, Z),
    }
    for text, call in faults.items():
        with pytest.raises(ValueError, match=text), quietly():
            call()
