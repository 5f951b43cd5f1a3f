"""hw.frequencies."""

import enum
import random

import numpy as np
import pytest
from scipy import stats
from support import METHODS, assert_near, bits, identity

import halfwidth as hw

Z = hw.Normal()


def weather():
    u = random.random()
    return "hail" if u < 2e-4 else "rain" if u < 0.3 else "sun"


@pytest.mark.parametrize("method", [*METHODS, "auto"])
def test_labels_with_a_rare_one(method):
    r = hw.frequencies(weather, method=method, rng=1)
    assert r.names == ("hail", "rain", "sun") and r.value.sum() == pytest.approx(1)
    assert_near(r, [2e-4, 0.2998, 0.7], stderr=[6e-5, 0.0019, 0.0019])
    assert bits(hw.estimate(weather, method=method, rng=1)) == bits(r)
    np.testing.assert_allclose(r.covariance.diagonal(), r.stderr**2)


@pytest.mark.parametrize("method", ["crude", "auto"])
def test_its_intervals_cover(method):
    law, covered = stats.poisson(3), []
    for seed in range(150):
        r = hw.frequencies(identity, hw.Poisson(3), atol=0.01, method=method, rng=seed)
        truth = law.pmf(list(map(int, r.names)))
        covered += ((r.ci[0] <= truth) & (truth <= r.ci[1]))[:8].tolist()
        assert r.halfwidth.max() <= 0.01
    assert np.mean(covered) > 0.93


class Coin(enum.Enum):
    HEADS, TAILS = 1, 2


@pytest.mark.parametrize(
    ("g", "inputs", "names"),
    [
        (lambda: random.random() < 0.5, None, ("False", "True")),
        (lambda: random.choice([10, 9]), None, ("9", "10")),
        (lambda: random.choice([0.5, None]), None, ("0.5", "None")),
        (lambda: random.choice(list(Coin)), None, ("Coin.HEADS", "Coin.TAILS")),
        (lambda rng: (rng.integers(2), "a"), None, ("(0, 'a')", "(1, 'a')")),
        (lambda: [random.randrange(2)], None, ("[0]", "[1]")),
        (lambda z: np.where(z > 0, "up", "down"), Z, ("down", "up")),
        (lambda z: "up" if z > 0 else "down", Z, ("down", "up")),
        (lambda z: (z > 0, z > 9), Z, ("(False, False)", "(True, False)")),
        (lambda rng, size: rng.choice(["a", "b"], size), None, ("a", "b")),
        (hw.fuse(lambda z: z > 0), Z, ("False", "True")),
    ],
)
def test_any_kind_of_g_and_of_outcome(g, inputs, names):
    r = hw.frequencies(g, inputs, n=30_000, rng=1)
    assert r.names == names
    assert_near(r, [0.5, 0.5], stderr=0.003)


def test_weights_and_controls():
    wide = hw.Importance(Z, hw.Normal(0, 3))
    r = hw.frequencies(lambda z: (z > 4) * 1, wide, method="crude", rng=1)
    assert_near(r["1"], stats.norm.sf(4), stderr=1e-6)
    r = hw.frequencies(lambda z: z > 0, Z, controls=hw.Control(identity, 0), method="crude", rng=1)
    assert_near(r, [0.5, 0.5], stderr=0.0013)  # without the control, 0.0016


def test_a_ratio_of_two():
    odds = hw.frequencies(weather, method="crude", rng=1).apply(lambda hail, rain, sun: rain / sun)
    assert odds.stderr == pytest.approx(0.4283 * (1 / 29_980 + 1 / 70_000) ** 0.5, rel=0.03)


def test_too_many_outcomes():
    with pytest.raises(ValueError, match=r"more than 1,000 .*hw.describe"):
        hw.frequencies(random.random, n=1e9)


def test_its_plot_has_a_bar_for_each():
    ax = pytest.importorskip("matplotlib.figure").Figure().subplots()
    r = hw.frequencies(weather, rng=1)
    assert [bar.get_height() for bar in r.plot(ax).patches] == r.value.tolist()
