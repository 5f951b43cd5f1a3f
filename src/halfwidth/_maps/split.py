"""Cutting the first coordinate where a margin crosses 0, so that g is smooth on each side.

This is the sampling form of preintegration (Griewank, Kuo, Leövey and Sloan, 2018; Liu and Owen,
2023). The cut does not depend on the first score, so the mean is kept wherever it falls.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

MARGIN_CALLS = 3  # for each row: a step of Newton's method and two secant steps
_LOW_SHARE = 1 / 8  # of the rows go below the cut. It is an edge between cells of a Sobol net
_FURTHEST = 6.0  # a cut beyond this has 1e-9 of the probability on one side

Curve = Callable[[Any], Any]


def _within_reach(t: Any) -> Any:
    """A NaN becomes a number too."""
    return np.fmin(np.fmax(t, -_FURTHEST), _FURTHEST)


class Split(NamedTuple):
    """The margin is expected to rise at `slope`, and to cross 0 near `start`."""

    start: float
    slope: float
    tapered: bool = False  # more rows go to the upper tail, where a payoff grows

    def cut(self, margin: Curve, like: Any) -> Any:
        """A step of Newton's method, and then secant steps. `like` has a value for each row."""
        t = np.zeros_like(like) + self.start
        value = margin(t)
        following = _within_reach(t - value * (1 / self.slope))
        for _ in range(MARGIN_CALLS - 1):
            reached = margin(following)
            with np.errstate(all="ignore"):  # the step may have been 0
                slope = (reached - value) / (following - t)
            slope = np.where(slope > self.slope / 100, slope, self.slope)
            t, value = following, reached
            following = _within_reach(t - value / slope)
        return following

    def place(self, score: Any, cut: Any, quantile: Curve) -> tuple[Any, Any]:
        """The coordinate for a normal score, and its weight. `quantile` is the normal's."""
        low = score < special.ndtri(_LOW_SHARE)
        side = np.where(low, 1.0, -1.0)
        crowding = np.where(low, 1 / _LOW_SHARE, 1 / (1 - _LOW_SHARE))
        mass = special.ndtr(side * cut)
        depth = special.ndtr(side * score) * crowding  # from 0 in the tail to 1 at the cut
        weight = mass * crowding
        if self.tapered:
            weight = np.where(low, weight, 2 * depth * weight)
            depth = np.where(low, depth, depth * depth)
        return side * quantile(mass * depth), weight
