"""hw.sweep."""

import itertools
import random
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from problems.decisions import CHOICES
from problems.slopes import claims, failure, profit
from scipy import special
from support import bits, opaque, quietly

import halfwidth as hw

Z = hw.Normal()
STOCKS = {"stock": range(90, 105)}


def assert_holds(r, truth, within):
    assert np.all(abs(r.value - np.array(truth)) <= 2 * r.halfwidth), r
    assert np.all(r.halfwidth <= within), r


@pytest.mark.parametrize("method", ["crude", "sobol", "auto"])
def test_a_difference_is_closer_than_its_parts(method):
    s = hw.sweep(profit, over=STOCKS, n=300_000, method=method, rng=1)
    assert_holds(s.at(stock=97), 180.7741, 0.1)
    change = s.difference({"stock": 97}, {"stock": 98})
    assert_holds(change, 180.77411 - 180.73720, 0.01)  # independent runs would give 0.1
    assert s.best()[0] == {"stock": 97} and s.best(maximize=False) == [{"stock": 90}]


def _trial(mean):
    return random.gauss(mean, 1) ** 2


@pytest.mark.parametrize(
    ("g", "inputs"),
    [
        (lambda z, mean: (z + mean) ** 2, Z),
        (hw.fuse(lambda z, mean: (z + mean) ** 2), {"z": Z}),
        (lambda z, mean: opaque(np.square)(z + mean), Z),
        (lambda z, mean: (z + mean) ** 2 if z < 99 else 0, Z),
        (lambda rng, size, mean: rng.normal(mean, 1, size) ** 2, None),
        (lambda rng, size, mean: rng.gamma(1 + mean**2, size=size), None),
        (lambda rng, size, mean: claims(rng, size, 2, (1 + mean**2) / 2), None),
        (lambda n, mean: np.random.normal(mean, 1, n) ** 2, None),  # noqa: NPY002
        (_trial, None),
    ],
)
def test_every_kind_of_g_shares_its_draws(g, inputs):
    s = hw.sweep(g, inputs, over={"mean": [1, 1.01]}, n=20_000, method="crude", rng=1)
    assert_holds(s, [2, 2.0201], 0.04)
    assert_holds(s.difference({"mean": 1.01}, {"mean": 1}), 0.0201, 0.0005)


@pytest.mark.parametrize(
    ("name", "method", "n"),
    [
        ("all are equal", "crude", 5000),
        ("all are equal", "auto", 5000),
        ("rare wins", "crude", 5000),
        ("rare wins", "auto", 100_000),  # with less, it warns that its pilot was too short
    ],
)
def test_equal_settings_are_not_ranked(name, method, n):
    g, inputs, over, best = CHOICES[name]
    with quietly():
        runs = [hw.sweep(g, inputs, over=over, n=n, method=method, rng=s) for s in range(40)]
    assert sum(len(s.best()) == len(best) for s in runs) >= 36


def test_the_best_of_many_is_found():
    g, inputs, over, _ = CHOICES["one of 200 is a little better"]
    assert len(hw.sweep(g, inputs, over=over, n=2000, method="crude", rng=1).best()) > 150
    assert hw.sweep(g, inputs, over=over, n=2**17, method="sobol", rng=1).best() == [{"pick": 7}]


def test_settings_that_give_the_same_values():
    s = hw.sweep(lambda z, a: z * z, Z, over={"a": ["a", "b", "b"]}, rng=1)
    change = s.difference({"a": "a"}, {"a": "b"})
    assert len(s.best()) == 3 and change.value == 0 < change.halfwidth < 0.01


def test_rare_events():
    means = np.array([280, 300, 320])
    s = hw.sweep(failure, over={"mean": means, "sd": [30]}, rtol=0.01, rng=1)
    truth = special.ndtr((means[:, None] - 500) / 50)
    assert_holds(s, truth, 0.0102 * truth)
    assert s.n < 1e6


def test_a_grid_of_any_objects_with_named_outputs():
    def g(u, f, weights):
        return {"mean": f(u) * weights.sum(), "large": u > 0.25}

    over = {"f": [np.sqrt, np.square], "weights": [np.ones(2), np.ones(3)]}
    s = hw.sweep(g, hw.Uniform(), over=over, atol={"mean": 1e-5}, rng=1)
    assert s.value.shape == (2, 2, 2) and len(s) == 4
    assert_holds(s.at(f=np.square, weights=np.ones(3))["mean"], 1, 1e-5)
    assert [x["f"] for x in s.best(output="mean")] == [np.sqrt]
    assert s.difference(s.settings[1], s.settings[0])["mean"].value == pytest.approx(2 / 3, 1e-4)
    assert "square" in repr(s) and "<table>" in s._repr_html_()
    with pytest.raises(ValueError, match="give output="):
        s.best()
    with pytest.raises(KeyError, match="not among"):
        s.at(f=np.exp, weights=np.ones(3))
    pytest.importorskip("pandas")
    assert list(s.to_pandas()["output"]) == ["mean", "large"] * 4


def test_pictures():
    figure = pytest.importorskip("matplotlib.figure").Figure
    over = {"a": np.linspace(0, 1, 11), "b": range(1, 4)}
    s = hw.sweep(lambda z, a, b: a * b + z * z, Z, over=over, rng=1)
    assert s.at(a=0.3, b=2).value == s.value[3, 1]
    lines = s.plot(figure().subplots()).lines
    assert len(lines) == 3 and (lines[2].get_ydata() == s.value[:, 2]).all()
    assert (s.plot(figure().subplots(), kind="heatmap").images[0].get_array() == s.value.T).all()


def test_workers_checkpoints_and_plans(tmp_path):
    options = {"over": STOCKS, "atol": 0.01, "rng": 1}
    with ProcessPoolExecutor(2) as pool:
        ways = {}, {"workers": 2}, {"executor": pool}, *[{"checkpoint": tmp_path / "run"}] * 2
        runs = [hw.sweep(profit, **options, **way) for way in ways]
    assert len(set(map(bits, runs))) == 1
    assert hw.sweep(profit, over=STOCKS, atol=0.001, resume=runs[0]).halfwidth.max() <= 0.001
    assert "no pilot" in hw.sweep(profit, plan=runs[0], **options).plan


@pytest.mark.parametrize(
    ("over", "error", "text"),
    [
        ({"stcok": [1]}, ValueError, "'stcok', which g does not take"),
        ({"stock": []}, ValueError, "no values"),
        ({"stock": 3}, TypeError, "list of values"),
        ({"stock": itertools.count()}, ValueError, "4,096"),
        ({"stock": range(100), "mean": range(100)}, ValueError, "4,096"),
        ([1, 2], TypeError, "over must map"),
    ],
)
def test_bad_arguments(over, error, text):
    with pytest.raises(error, match=text):
        hw.sweep(profit, over=over)
