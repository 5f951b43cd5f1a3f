"""From the means at several levels to their limit, and a bound on the bias that is left.

The bias is taken for a series in powers of the step. Richardson's extrapolation to a *depth*
removes that many of its terms (Lemaire and Pagès, 2017). What is left is bounded by how the
extrapolations at successive levels differ: by the next power, or by the decay that they show, if
that is slower.
"""

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..._types import Array

DEEPEST = 4  # each depth about doubles the noise, so only a level with next to none can use more
USUAL_DEPTH = 2  # beyond which a finer level costs less than the noise of a deeper extrapolation
_MARGIN = 1.5  # times the bound of a pure power, for the terms that follow it
_CLEAR = 2.5  # standard errors, from which a difference is more than noise
_SURE = 3.0  # and from which it justifies a finer level, as that is asked in every round
_SLOW = 1.2  # the ratio of successive changes that is assumed, where noise leaves that open
_BELOW = 0.2  # a given order, from which the order that is seen contradicts it
_LOWEST = 0.05  # of an order; a lower one is taken for no limit
_STEADY = 0.003  # between the orders at successive levels; that of a barrier still moves by 0.03


class Series(NamedTuple):
    """The powers that are removed in turn: multiples of the order, which may be off by `doubt`."""

    order: float = 0.5  # that of a barrier or an extreme, whose multiples hold the other usual ones
    doubt: float = 0.0

    def powers(self, depth: int) -> list[float]:
        return [self.order * k for k in range(1, depth + 1)]

    def left(self, depth: int) -> float:
        """The least power that is taken to be left. A deep extrapolation is believed less."""
        following = min(self.order * (depth + 1), self.order + depth / 2)
        return following if depth <= USUAL_DEPTH else min(following, self.order + 0.5)


class Extrapolation(NamedTuple):
    """That of one output. Its value, and the change that sets its bound, are sums of the terms."""

    depth: int
    weights: Array
    change: Array
    factor: float  # from a change to the sum of all later ones; infinite if they do not shrink
    bias: float  # the bound
    lasting: float  # the part of the bound that more draws would not remove


class Levels(NamedTuple):
    """The independent `terms` of one output, and their `errors`. The means are `sums` @ terms."""

    terms: Array
    errors: Array
    sums: Array

    def measured(self, weights: Array) -> tuple[float, float]:
        return float(weights @ self.terms), float(np.linalg.norm(weights * self.errors))

    def extrapolated(self, series: Series, depth: int) -> Extrapolation:
        """It needs depth + 3 levels."""
        table = self.sums
        for power in series.powers(depth):
            table = table[1:] + np.diff(table, axis=0) / (2**power - 1)
        changes = np.diff(table[-3:], axis=0)
        (before, noise_before), (last, noise) = map(self.measured, changes)
        rounding = 1e-13 * float(np.abs(changes[1]) @ np.abs(self.terms) + abs(self.terms[0]))
        ratio = expected = 2 ** series.left(depth)
        if abs(last) > _CLEAR * noise + rounding:
            hopeful = (abs(before) + noise_before) / (abs(last) - noise)
            ratio = min(max(abs(before / last), min(hopeful, _SLOW)), expected)
        factor = 1 / (ratio - 1) if ratio > 1 else math.inf
        if before * last < 0 and abs(last) < 4 * abs(before) + noise_before:
            factor = min(factor, max(2, 1 / (expected - 1)))  # changes that alternate do not add up
        # One change may be small by chance, as where the bias changes its sign.
        shrinking = min(expected, 2)
        foreseen = max(abs(before) - 2 * noise_before, 0) / shrinking
        deciding = changes[0] / shrinking if foreseen > abs(last) else changes[1]
        sure = max(abs(last) - _SURE * noise, (abs(before) - _SURE * noise_before) / shrinking)
        removed = abs((table[-1] - self.sums[-1]) @ self.terms)
        of_order = removed * series.doubt * math.log(2) / (1 - 2**-series.order)
        # A run stops in a round whose last change is small, which may be by chance. Where a bias
        # shows, the bound must outlast such rounds.
        both, noise_of_both = self.measured(changes.sum(axis=0))
        chance = noise * (_CLEAR if abs(both) > 2 * noise_of_both else 1)
        bias = factor * (_MARGIN * max(abs(last), foreseen) + chance) + of_order
        lasting = (factor * _MARGIN * sure if sure > 0 else 0) + of_order
        return Extrapolation(depth, table[-1], deciding, factor, bias, lasting)

    def orders(self) -> list[tuple[float, float]]:
        """The power by which each change of the mean is less than the last, and its error."""
        changes = [self.measured(each) for each in np.diff(self.sums, axis=0)]
        return [
            (math.log2(a / b), math.hypot(of_a / a, of_b / b) / math.log(2))
            if a * b > 0
            else (math.nan, math.inf)
            for (a, of_a), (b, of_b) in itertools.pairwise(changes)
        ]

    def series(self, given: float | None) -> Series:
        """That of the `given` order, unless the levels show a lower one; or of a steady order."""
        last = self.orders()[-3:]
        order, error = last[-1]
        if given is not None and not order + 2 * error < given - _BELOW:
            return Series(given)
        doubt = max(abs(x - order) + 3 * error for x, error in last)
        is_steady = len(last) == 3 and doubt < _STEADY and order > _LOWEST
        is_odd = is_steady and abs(math.remainder(order, 0.5)) > 10 * _STEADY
        return Series(order, doubt) if is_odd else Series()

    def is_diverging(self) -> bool:
        """Whether each of the last three changes is clearly no smaller than the one before."""
        last = self.orders()[-3:]
        return len(last) == 3 and all(x + 2 * error < 0.03 for x, error in last)
