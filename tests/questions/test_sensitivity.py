"""Sobol indices, against closed forms."""

from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from problems import models
from problems.figures_of_g import FIRST, ISHIGAMI, TOTAL, ishigami
from support import METHODS, assert_near, bits, quietly

import halfwidth as hw

U, Z = hw.Uniform(), hw.Normal()


def both(s):
    return bits(s.first), bits(s.total)


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_ishigami(method):
    s = hw.sensitivity(ishigami, ISHIGAMI, atol=0.01, method=method, rng=1)
    assert_near(s.first, FIRST, stderr=0.0052)
    assert_near(s.total, TOTAL, stderr=0.0052)
    assert s.names == s.first.names == ("x[0]", "x[1]", "x[2]") and s.converged and not s.warnings
    assert s.total["x[2]"].value == s.total.value[2] and (s.plan is None) == (method != "auto")


def test_the_intervals_are_not_padded():
    runs = [hw.sensitivity(ishigami, ISHIGAMI, n=20_000, rng=seed).total for seed in range(100)]
    ratio = np.mean([r.stderr for r in runs], axis=0) / np.std([r.value for r in runs], axis=0)
    assert (ratio > 0.8).all() and (ratio < 1.3).all()


@pytest.mark.parametrize(("offset", "scale"), [(1e9, 1), (0, 1e-200), (-3e200, 1e200)])
def test_any_offset_and_scale(offset, scale):
    s = hw.sensitivity(lambda x: offset + scale * ishigami(x), ISHIGAMI, rng=1)
    assert_near(s.first, FIRST, stderr=0.003)


def mixed(pair, x, k, fixed):
    return pair.sum(axis=1) + x[:, 0] * x[:, 1] + k + fixed


MIXED = [hw.MultivariateNormal([0, 0], [[1, 0.5], [0.5, 1]]), Z.iid(2), hw.Poisson(4), 7.0]


@pytest.mark.parametrize("wrap", [lambda g: g, hw.fuse], ids=["plain", "fused"])
def test_vectors_counts_constants_and_groups(wrap):
    s = hw.sensitivity(wrap(mixed), MIXED, atol=0.005, rng=1)
    assert s.names == ("pair", "x[0]", "x[1]", "k", "fixed")
    assert_near(s.first, np.array([3, 0, 0, 4, 0]) / 8, stderr=0.003)
    assert_near(s.total, np.array([3, 1, 1, 4, 0]) / 8, stderr=0.003)
    groups = {"product": "x", "rest": ["pair", 3], "overlapping": ["x[0]", "k"]}
    s = hw.sensitivity(wrap(mixed), MIXED, groups=groups, atol=0.005, rng=1)
    assert s.names == ("product", "rest", "overlapping", "fixed")
    assert_near(s.first, np.array([1, 7, 4, 0]) / 8, stderr=0.003)
    assert_near(s.total, np.array([1, 7, 5, 0]) / 8, stderr=0.003)
    assert hw.sensitivity(mixed, MIXED, groups=[[1, 2]], n=1000).names[0] == "x[0] + x[1]"


def test_models_proposals_and_controls():
    def model(rng, size):
        return rng.normal(0, 3, size) + rng.exponential(1, (size, 2)) @ [1, 2]

    s = hw.sensitivity(model, rng=1)
    assert s.names == ("draw 1 (normal)", "draw 2 (exponential)[0]", "draw 2 (exponential)[1]")
    assert_near(s.first, np.array([9, 1, 4]) / 14, stderr=0.002)
    inputs = {"a": hw.Importance(Z, hw.Normal(2)), "b": Z}
    control = hw.Control(lambda a, b: a * a + b * b, 2)
    s = hw.sensitivity(lambda a, b: a * a + b, inputs, controls=control, method="crude", rng=1)
    assert_near(s.total, [2 / 3, 1 / 3], stderr=0.01)
    with pytest.raises(ValueError, match="sensitivity needs a model that makes the same draws"):
        hw.sensitivity(models.annual_claims)


def test_several_outputs():
    s = hw.sensitivity(lambda a, b: {"sum": a + 2 * b, "both": (a > 0) & (b > 0)}, [Z, Z], rng=1)
    assert_near(s.first, [[0.2, 0.8], [1 / 3, 1 / 3]], stderr=0.002)
    assert s["both"].total.value.tolist() == s.total.value[1].tolist()
    interaction = s["sum"].first.apply(lambda a, b: 1 - a - b)
    assert_near(interaction, 0, stderr=0.002)
    assert "both, b" in str(s) and "<table>" in s._repr_html_()
    pytest.importorskip("pandas")
    assert s.to_pandas().loc[("both", "a"), "total_high"] == s["both"].total["a"].ci[1]


def test_n_counts_evaluations():
    rows = []
    s = hw.sensitivity(
        lambda x: rows.append(len(x)) or ishigami(x), ISHIGAMI, n=5000, method="crude", check=False
    )
    assert s.n == 5000 == sum(rows) - 128
    with pytest.warns(hw.ReliabilityWarning, match=r"not converged.*n = 40,960"):
        assert hw.sensitivity(ishigami, ISHIGAMI, atol=1e-6, max_n=50_000).n == 40_960


def test_the_same_bits_however_the_work_is_cut(tmp_path):
    def run(g=ishigami, **options):
        return hw.sensitivity(g, ISHIGAMI, rng=1, **options)

    expected = both(run(atol=0.002))
    assert both(run(atol=0.002, workers=3)) == expected
    assert both(run(atol=0.002, resume=run(checkpoint=tmp_path / "run"))) == expected
    with ProcessPoolExecutor(2) as pool:
        assert both(run(atol=0.002, executor=pool, checkpoint=tmp_path / "run")) == expected
    assert both(run(hw.fuse(ishigami), n=1e6, workers=1)) == both(run(hw.fuse(ishigami), n=1e6))
    with pytest.raises(ValueError, match="different groups"):
        run(groups=[[0, 1]], checkpoint=tmp_path / "run")


def test_doubts():
    with pytest.warns(hw.ReliabilityWarning, match="heavy tail"):
        hw.sensitivity(np.add, [Z, hw.StudentT(3)], rng=1)
    with quietly():
        s = hw.sensitivity(lambda a, b: 0 * a + 1, [Z, Z], atol=0.01, rng=1)
        mixing = hw.sensitivity(lambda a, b: a - a.mean() + b, [Z, Z], rng=1)
    assert not s.converged and np.isinf(s.first.halfwidth).all() and "not varied" in s.warnings[0]
    assert "mixes rows" in mixing.warnings[0]


@pytest.mark.parametrize(
    ("options", "error", "cause"),
    [
        ({"groups": {"a": ["y"]}}, ValueError, r"groups has 'y'.*x\[0\]"),
        ({"groups": {"a": [3]}}, ValueError, "groups has 3"),
        ({"groups": {"a": []}}, ValueError, "at least one input"),
        ({"groups": {"x[2]": [0, 1]}}, ValueError, "would name two"),
        ({"groups": "x"}, TypeError, "groups must map"),
        ({"atol": {"y": 0.1}}, ValueError, "atol has 'y'"),
        ({"max_n": 100}, ValueError, "max_n must be at least 320"),
        ({"n": 1}, ValueError, "n must be at least 2"),
        ({"inputs": U.iid(257)}, ValueError, "at most 256 indices.*groups="),
        ({"g": lambda x: np.where(x[:, 0] > 3.14, np.nan, 1)}, ValueError, "not finite.*input 0 ="),
    ],
)
def test_bad_input(options, error, cause):
    with pytest.raises(error, match=cause):
        hw.sensitivity(**{"g": ishigami, "inputs": ISHIGAMI, "rng": 1} | options)
