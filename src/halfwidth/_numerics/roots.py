"""Inversion of monotone functions, elementwise: no result depends on the rest of the batch."""

import numpy as np

from .._types import Array, Curve, TailProbability

_MAGNITUDE = np.int64(2**63 - 1)  # every bit of a float but its sign
HUGE = float(np.finfo(np.float64).max)


def _ordinal(x: Array) -> Array:
    """The position of each float among all floats. On positions, it is its own inverse."""
    bits = x.view(np.int64)
    return np.where(bits < 0, bits ^ _MAGNITUDE, bits)


def _middle(a: Array, b: Array) -> Array:
    return np.asarray((a >> 1) + (b >> 1) + (a & b & 1))


def invert(f: Curve, targets: Array, grid: Array, values: Array) -> Array:
    """The least x with f(x) >= target, to a few ulp, for a non-decreasing f with f(grid) = values.

    False position with the Anderson-Bjorck correction, and bisection over the floats whenever
    three steps fail to halve the bracket. Targets beyond the values give the ends of the grid.
    """
    right = np.searchsorted(values, targets)
    result = grid[np.minimum(right, len(grid) - 1)]
    live = np.flatnonzero((right > 0) & (right < len(grid)))
    right, goal = right[live], targets[live]
    a, b = np.clip(grid[right - 1], -HUGE, HUGE), np.clip(grid[right], -HUGE, HUGE)
    fa, fb = values[right - 1] - goal, values[right] - goal
    last = np.zeros(len(live), bool)
    span = np.full(len(live), np.inf)
    with np.errstate(all="ignore"):
        for step in range(400):
            low, high = _ordinal(a), _ordinal(b)
            done = high <= low + 1
            if done.any():
                result[live[done]] = b[done]
                state = (live, goal, a, b, fa, fb, last, span, low, high)
                live, goal, a, b, fa, fb, last, span, low, high = (x[~done] for x in state)
            if not len(live):
                break
            guess = a + (b - a) * (fa / (fa - fb))
            tried = np.clip(_ordinal(guess), low + 1, high - 1)
            bisect = ~np.isfinite(guess)
            if step % 3 == 0:
                width = (high.view(np.uint64) - low.view(np.uint64)).astype(float)
                bisect |= width > 0.5 * span
                span = np.where(bisect, 0.5 * width, width)
            x = _ordinal(np.where(bisect, _middle(low, high), tried)).view(np.float64)
            fx = f(x) - goal
            above = fx >= 0
            shrink = 1 - fx / np.where(above, fb, fa)
            shrink = np.where((above == last) & (step > 0), np.where(shrink > 0, shrink, 0.5), 1)
            # A second hit in a row may be a plateau, whose left end is the answer.
            hit = (fx == 0) & (fb != 0) & (np.abs(b - a) < 1e-7 * np.abs(x))
            a, fa = np.where(above & ~hit, a, x), np.where(above, fa * shrink, fx)
            b, fb = np.where(above, x, b), np.where(above, fx, fb * shrink)
            last = above
    result[live] = b
    return result


def invert_between(f: Curve, targets: Array, low: float, high: float) -> Array:
    """Invert a function as `invert` does, with nothing known but the ends."""
    grid = np.array([low, high])
    return invert(f, targets, grid, f(grid))


def least_integer(reached: Curve, low: int, high: int, size: int) -> Array:
    """For each of `size` searches, the least k in [low, high] with reached(k), or else `high`."""
    a, b = np.full(size, low, np.int64), np.full(size, high, np.int64)
    while (a < b).any():
        middle = _middle(a, b)
        found = reached(middle) | (a == b)
        a, b = np.where(found, a, middle + 1), np.where(found, middle, b)
    return a


class TailInverse:
    """The quantile function of `tail(x, upper)`, bracketed by its values on an ascending grid."""

    def __init__(self, tail: TailProbability, grid: Array) -> None:
        self._tail, self._grid = tail, grid
        with np.errstate(all="ignore"):
            self._values = [np.maximum.accumulate(self._level(grid, up)) for up in (False, True)]

    def _level(self, x: Array, upper: bool) -> Array:
        """The fourth root of a tail is closer to a line than the tail, and costs few digits."""
        root = np.sqrt(np.sqrt(np.maximum(self._tail(x, upper), 0)))
        return np.asarray(-root if upper else root)

    def __call__(self, p: Array, upper: bool) -> Array:
        root = np.sqrt(np.sqrt(p))
        targets = -root if upper else root
        return invert(lambda x: self._level(x, upper), targets, self._grid, self._values[upper])
