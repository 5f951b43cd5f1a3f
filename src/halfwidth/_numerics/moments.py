"""Moments that are summed numerically, each with a bound on its error."""

import math
from typing import NamedTuple

import numpy as np

from .._types import Array

TOLERANCE = 1e-6  # relative: a moment with a larger error is refused
_DIVERGENT = -1e-5  # parts whose logarithms fall more slowly than this have no finite sum
_STEPS = np.arange(1, 1100)  # halvings, enough to span the range of float64


class Sum(NamedTuple):
    value: float
    error: float = 0.0

    def plus(self, other: "Sum") -> "Sum":
        return Sum(self.value + other.value, self.error + other.error)


class Moment(NamedTuple):
    """A moment with its error, which is judged against `size`."""

    value: float
    error: float
    size: float

    @property
    def is_resolved(self) -> bool:
        if not math.isfinite(self.value):
            return self.error < math.inf
        return self.error <= TOLERANCE * self.size

    def confirms(self, value: float) -> bool:
        """Whether a formula's value could be right."""
        if self.error == math.inf or not (self.is_resolved or math.isfinite(value)):
            return True
        if not math.isfinite(self.value):
            return not math.isfinite(value)
        return abs(value - self.value) <= 3 * self.error + 0.1 * TOLERANCE * self.size


def remainder(last: float, slope: float, drift: float, most: float = math.inf) -> Sum:
    """The sum of the parts of a tail that follow `last`, each covering half the last's probability.

    Their logarithms change by `slope` a step, and the slope by `drift`. `most` bounds the part
    `last`, where the support is bounded, and halves at each step.
    """
    if last == 0:
        return Sum(0.0)

    def total(rate: float) -> float:
        if most < math.inf:
            return float(np.minimum(last * np.exp(rate * _STEPS), most * 0.5**_STEPS).sum())
        return last / math.expm1(-rate) if rate < _DIVERGENT else math.inf

    if not math.isfinite(last + slope + drift):
        return Sum(0.0, math.inf)
    if most == math.inf and slope >= _DIVERGENT:
        stays = slope - max(-300 * drift, 30 * drift) >= 10 * _DIVERGENT
        return Sum(math.inf, 0.0 if stays else math.inf)
    steady = total(slope)
    drifting = total(slope + drift / max(-slope, 0.01))
    if drifting == math.inf:
        return Sum(steady, math.inf)
    return Sum(drifting, abs(drifting - steady))


def about(centre: float, below: tuple[Sum, Sum], above: tuple[Sum, Sum]) -> tuple[Moment, Moment]:
    """The mean and variance, from the first two absolute moments on each side of `centre`."""
    shift = above[0].value - below[0].value
    first, second = (a.plus(b) for a, b in zip(below, above, strict=True))
    mean = Moment(centre + shift, first.error, first.value + 1e-7 * abs(centre))
    if not math.isfinite(shift):
        # One side diverges. Whether the mean is infinite or undefined depends on the other.
        sure = all(side[0].error <= 0.01 * side[0].value for side in (below, above))
        return mean._replace(error=0 if sure else math.inf), Moment(abs(shift), first.error, 0)
    if second.value == math.inf:
        errors = [side[1].error for side in (below, above) if side[1].value == math.inf]
        return mean, Moment(math.inf, min(errors), 0)
    variance = second.value - shift * shift
    return mean, Moment(variance, second.error + 2 * abs(shift or 1e-300) * first.error, variance)


def of_weights(start: int, weights: Array, low: float, high: float) -> tuple[Moment, Moment]:
    """The moments of probabilities on the integers from `start`, unlisted to `low` and `high`."""
    middle = int(np.searchsorted(np.cumsum(weights), weights.sum() / 2))
    sides = []
    for p, reach in (
        (weights[middle::-1], start + middle - low),
        (weights[middle:], high - start - middle),
    ):
        distance = np.arange(len(p), dtype=np.float64)
        sums = [_along(p * distance**power, reach) for power in (1, 2)]
        sides.append((sums[0], sums[1]))
    return about(float(start + middle), *sides)


def _along(terms: Array, reach: float) -> Sum:
    """The sum of terms at distances 0, 1, ... and beyond them, by doublings, to `reach`."""
    total = Sum(float(terms.sum()))
    size = len(terms) // 16 * 16
    if reach < len(terms) or not size or terms[-1] * len(terms) < 1e-13 * total.value:
        return total
    # Half of each end term goes to either side, as in the trapezoidal rule.
    running = np.cumsum(terms[::-1])[::-1] - terms / 2
    size -= 16 if size == len(terms) else 0
    parts = -np.diff(running[size // np.array([16, 8, 4, 2, 1])])
    with np.errstate(all="ignore"):
        slopes = np.diff(np.log(parts))
        earlier, drift = np.diff(slopes).tolist()
        # A power of a shifted count has a drift that halves at each step, and so adds up to itself.
        settles = drift if abs(earlier - 2 * drift) < 0.1 * abs(drift) < 0.001 else 0
        unexplained = earlier - 2 * drift if settles else drift
        rest = remainder(parts[-1] * math.exp(-settles), slopes[-1] + settles, unexplained)
    if reach < math.inf:
        return Sum(total.value, rest.value + rest.error)
    return rest.plus(Sum(total.value - float(running[size])))
