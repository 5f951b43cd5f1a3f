"""The levels that a limit chooses, on terms whose means and noise are set by the test."""

import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np
import pytest

from halfwidth._compound.limits.ladder import Ladder
from halfwidth._compound.parts import Parts
from halfwidth._running.options import Options


class Drawn:
    """Terms with normal noise, for a model whose limit is 0 and whose mean is bias(steps)."""

    most = 13

    def __init__(self, bias, sd, are_coupled, seed):
        self._bias, self._sd, self.are_coupled = bias, sd, are_coupled
        self._rng = np.random.default_rng(seed)
        self._noise = defaultdict(float)  # its sum, for each run

    def is_settled(self, output):
        return False

    def cost(self, level):
        return 4 << level

    def figures(self, level, n, noise):
        """The term and its standard error, from the mean of n standard normal draws."""
        mean, sd = self._bias(4 << level), self._sd
        if level and self.are_coupled:
            mean, sd = mean - self._bias(2 << level), sd * 2 ** (-level / 4)
        return mean + sd * noise, sd / math.sqrt(n)

    def run(self, parts, key, level, n):
        spent = parts.notes["spent"]
        self._noise[key] += self._rng.normal(0, math.sqrt(n - spent.get(key, 0)))
        spent[key] = n
        value, stderr = self.figures(level, n, self._noise[key] / n)
        return SimpleNamespace(
            value=value,
            stderr=stderr,
            halfwidth=1.96 * stderr,
            confidence=0.95,
            n=n,
            names=None,
            warnings=(),
            _interval=None,
        )


def climbed(terms, atol, order=None):
    """The error, which must be within the half-width, that half-width, and the draws."""
    with Parts("limit", Options(atol=atol, max_n=1e12, progress=False), {}) as parts:
        interval = Ladder(parts, terms, order).climbed().interval
    return abs(interval.value[0]), interval.at(0.95)[2][0], parts.spent


def coverage(bias, are_coupled, atol, order=None):
    runs = [climbed(Drawn(bias, 0.3, are_coupled, seed), atol, order) for seed in range(200)]
    return np.mean([error <= half <= atol for error, half, _ in runs])


@pytest.mark.parametrize("atol", [0.03, 0.022])
def test_a_change_that_is_small_by_chance_does_not_end_the_run(atol):
    """Each tolerance is just under the bias of a coarse level, so to stop there is to miss."""
    assert coverage(lambda m: 0.15 / m**0.5 - 0.1 / m, False, atol) >= 0.95


@pytest.mark.parametrize("are_coupled", [False, True])
def test_a_given_order_holds_where_noise_would_hide_it(are_coupled):
    assert coverage(lambda m: 0.07 * m**-0.3, are_coupled, 0.006, order=0.3) >= 0.95


def test_a_stray_mean_at_a_coarse_level_is_drawn_again():
    class Stray(Drawn):
        def figures(self, level, n, noise):
            return super().figures(level, n, 2.9 / math.sqrt(n) * (level == 0))

    error, half, n = climbed(Stray(lambda m: 0, 0.3, False, 0), atol=0.004)
    assert error <= half <= 0.004 and n < 1e8


def test_a_change_that_has_shown_no_event_is_not_taken_for_0():
    class Blind(Drawn):
        def figures(self, level, n, noise):
            return (0.0, 0.0) if level == 2 and n < 30_000 else super().figures(level, n, 0)

    error, half, _ = climbed(Blind(lambda m: m**-0.5, 0.3, True, 0), atol=0.01)
    assert error <= half <= 0.01
